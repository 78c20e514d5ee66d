"""The steps of reading a formula that take one row at a time, and so suit any part of a frame."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._numerics.types import Array
from .columns import missing_rows, plain, plain_rows, take_rows
from .dataset import Request, occupied
from .design import missing_inputs
from .factors import Factor, Values, Variables
from .response import read_response
from .rows import Rows


class Evaluated(NamedTuple):
    """On the rows in use."""

    rows: Rows
    factors: dict[str, Factor]  # with their stateful transforms fitted
    variables: dict[str, Any]
    values: dict[str, Values]  # of each factor
    response: dict[str, pd.Series]
    per_row: dict[str, Array]
    undefined: dict[str, int]  # the complete rows in which a factor has no value

    def covariates(self, codes: Iterable[str]) -> dict[str, Any]:
        """The variables that these factors read."""
        codes = list(codes)
        computed = (code for code in codes if code not in self.variables)
        read = {name for code in computed for name in self.factors[code].names}
        return {
            name: value if name in read else self.values[name]
            for name, value in self.variables.items()
            if name in read or name in codes
        }


@dataclass(frozen=True)
class Reader:
    factors: dict[str, Factor]
    left: tuple[str, ...]  # the codes of the response
    environment: dict[str, Any]
    request: Request
    partial: bool = False  # whether the rows are a part of the data, and so may all be dropped

    def complete(self, rows: Rows, variables: Variables) -> tuple[Rows, Array, dict[str, Array]]:
        """The rows with no missing input, their mask, and the per-row options of all."""
        per_row = self.request.per_row(rows) if len(rows) else {}
        missing = missing_inputs(self.factors.values(), variables, self.environment)
        missing |= {name: np.isnan(values) for name, values in per_row.items()}
        return *rows.drop_missing(missing, self.request.missing, self.partial), per_row

    def evaluate(
        self, rows: Rows, variables: Variables, hinting: Callable[[], Any] = nullcontext
    ) -> Evaluated:
        """``hinting`` is a context that adds advice to the error of a term."""
        rows, used, per_row = self.complete(rows, variables)
        if not len(rows):
            return Evaluated(rows, self.factors, {}, {}, {}, {}, {})
        factors, values = {}, {}
        for code, factor in self.factors.items():
            with hinting():
                factors[code], values[code] = factor.learn(variables, self.environment, used)
        computed = {code: missing_rows(values[code]) for code in values if code not in variables}
        rows, complete = rows.drop_missing(computed, self.request.missing, self.partial)
        undefined = {code: int(lost.sum()) for code, lost in computed.items()}
        if not len(rows):
            return Evaluated(rows, factors, {}, {}, {}, {}, undefined)
        used[used], values = complete, take_values(values, complete)

        response = response_columns({code: values[code] for code in self.left})
        trials = read_response(response, self.request.event).trials if len(response) > 1 else None
        filled = occupied(len(rows), trials, take_values(per_row, used), self.partial)
        used[used] = filled
        return Evaluated(
            rows.keep(filled),
            factors,
            {name: take_rows(value, used) for name, value in variables.items()},
            take_values(values, filled),
            take_values(response, filled),
            take_values(per_row, used),
            undefined,
        )


def response_columns(values: dict[str, Any]) -> dict[str, pd.Series]:
    columns: dict[str, Any] = {}
    for code, value in values.items():
        if isinstance(value, np.ndarray):
            columns |= {f"{code}[{j}]": plain(column) for j, column in enumerate(value.T)}
        else:
            columns[code] = value
    return columns


def take_values(values: dict[str, Any], mask: Array) -> dict[str, Any]:
    if mask.all():
        return values
    return {
        k: plain_rows(v, mask) if isinstance(v, pd.Series) else v[mask] for k, v in values.items()
    }
