"""One partition as a Dataset, by the design that was learnt on them all."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._input.columns import get_column, listing, missing_rows, plain, take_rows
from .._input.dataset import Dataset, Layout, Request, as_fields, refuse_infinite, take_response
from .._input.design import missing_inputs
from .._input.factors import Factor, Values
from .._input.formula import response_columns, take_values
from .._input.response import Response, read_response
from .._input.rows import Rows
from .._numerics.types import Array
from .sample import refuse


class Transforms(dict[str, Any]):
    """patsy's fitted transforms, which refuse to be pickled, in a form that workers can get."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, ({name: (type(each), vars(each)) for name, each in self.items()},)


def _rebuild(states: dict[str, tuple[Any, dict[str, Any]]]) -> Transforms:
    transforms = Transforms({name: cls.__new__(cls) for name, (cls, _) in states.items()})
    for name, (_, attributes) in states.items():
        vars(transforms[name]).update(attributes)
    return transforms


def portable(layout: Layout) -> Layout:
    """The layout for workers, provided that it reads a partition as it would read the whole."""
    if (design := layout.design) is None:
        return layout
    refuse_shifting(code for code, factor in design.factors.items() if not factor.rowwise)
    factors = {
        k: replace(f, transforms=Transforms(f.transforms)) for k, f in design.factors.items()
    }
    design = replace(design, factors=factors, environment=dict(design.environment))
    return replace(layout, design=design)


def refuse_shifting(codes: Iterable[str]) -> None:
    if shifting := list(codes):
        refuse(
            f"The term {listing(shifting)}, in which a row's value depends on the other rows,",
            "Use center(x) or standardize(x), or make the column before the fit.",
        )


class Evaluated(NamedTuple):
    """On the rows in use, of which there may be none."""

    rows: Rows
    variables: dict[str, Any]
    values: dict[str, Values]  # of each factor
    response: dict[str, pd.Series]
    per_row: dict[str, Array]
    undefined: dict[str, int]  # the complete rows in which a factor has no value


@dataclass(frozen=True)
class Reader:
    """The steps of ``FormulaSource.read`` that look at one row at a time."""

    factors: dict[str, Factor]
    left: tuple[str, ...]
    names: tuple[str, ...]  # the variables
    environment: dict[str, Any]
    request: Request  # whose per-row options are column names
    subset: Any  # the column of the mask, if there is one
    layout: Layout | None = None
    labels: pd.Series | None = None  # of a response in one column, since a partition may lack one

    def inputs(self, frame: pd.DataFrame) -> tuple[Rows, Array, dict[str, Any], dict[str, Array]]:
        """The complete rows and their mask; and the variables and options of the subset."""
        rows = Rows(frame.index, frame=frame)
        if self.subset is not None:
            rows = rows.keep(frame[self.subset].to_numpy(bool, na_value=False))
        variables = {name: rows.select(self._column(frame, name), name) for name in self.names}
        per_row = self.request.per_row(rows) if len(rows) else {}
        missing = missing_inputs(self.factors.values(), variables, self.environment)
        missing |= {name: np.isnan(values) for name, values in per_row.items()}
        return *self._drop(rows, missing), variables, per_row

    def _column(self, frame: pd.DataFrame, name: str) -> pd.Series:
        """Text that is only ever coded goes by categories, which spares a Python string a row."""
        column = get_column(frame, name)
        uses = {code for code, factor in self.factors.items() if name in factor.names}
        coded = uses <= {name, f"C({name})"} - set(self.left)
        return column.astype("category") if coded and column.dtype.name[:3] == "str" else column

    def _drop(self, rows: Rows, missing: dict[str, Array]) -> tuple[Rows, Array]:
        lost = np.any([np.zeros(len(rows), dtype=bool), *missing.values()], axis=0)
        if lost.any() and self.request.missing != "drop":
            rows.drop_missing(missing, self.request.missing)  # explains which value is missing
        return rows.keep(~lost, missing=True), ~lost

    def evaluate(self, frame: pd.DataFrame) -> Evaluated:
        rows, used, variables, per_row = self.inputs(frame)
        if not len(rows):
            return Evaluated(rows, {}, {}, {}, {}, {})
        values = {k: f.evaluate(variables, self.environment, used) for k, f in self.factors.items()}
        computed = {code: missing_rows(values[code]) for code in values if code not in variables}
        rows, complete = self._drop(rows, computed)
        undefined = {code: int(lost.sum()) for code, lost in computed.items()}
        if not len(rows):
            return Evaluated(rows, {}, {}, {}, {}, undefined)
        used[used], values = complete, take_values(values, complete)

        response = response_columns({code: values[code] for code in self.left})
        filled = np.ones(len(rows), dtype=bool)
        if len(response) > 1:
            filled &= np.asarray(read_response(response, self.request.event).trials) > 0
        if "freq_weights" in per_row:
            filled &= per_row["freq_weights"][used] > 0
        used[used], values = filled, take_values(values, filled)
        variables = {name: take_rows(value, used) for name, value in variables.items()}
        response, per_row = take_values(response, filled), take_values(per_row, used)
        return Evaluated(rows.keep(filled), variables, values, response, per_row, undefined)

    def dataset(self, part: Evaluated) -> Dataset:
        """Of a partition that has rows in use."""
        assert self.layout is not None and self.layout.design is not None
        design = self.layout.design
        encoded = {code: f.encode(part.values[code]) for code, f in design.factors.items()}
        exog = design.fill(encoded, len(part.rows))
        refuse_infinite(exog, design.column_names, part.rows)
        read = {n for k, f in design.factors.items() if k not in self.names for n in f.names}
        variables = {
            n: part.variables[n] if n in read else part.values[n] for n in design.variables
        }
        return Dataset(
            self.layout,
            part.rows,
            exog,
            self._response(part.response),
            (),
            variables=design.plain_variables(variables),
            encoded=encoded,
            **as_fields(part.per_row),
        )

    def _response(self, columns: dict[str, pd.Series]) -> Response:
        if self.labels is None:
            return read_response(columns, self.request.event)
        ((name, column),) = columns.items()
        padded = plain(pd.concat([column, self.labels], ignore_index=True))
        response = read_response({name: padded}, self.request.event)
        return take_response(response, np.arange(len(padded)) < len(column))
