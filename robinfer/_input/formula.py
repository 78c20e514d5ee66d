"""Reading a formula and a frame."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.types import Array
from . import syntax
from .caller import warn
from .columns import (
    NumbersAsTextError,
    as_frame,
    get_column,
    has_index,
    listing,
    plain,
    refuse_numbers_as_text,
    snapshot,
)
from .dataset import (
    Dataset,
    Layout,
    Request,
    Source,
    as_fields,
    frequency_concerns,
    refuse_infinite,
)
from .design import Design, lay_out
from .expressions import expression_concerns
from .factors import BUILTINS, Factor
from .labels import mark_concerns, spelling_concerns
from .reader import Reader
from .response import Response, read_response, require_both_classes
from .rows import Rows

_SQUARE_MATRICES = 10  # about how many p × p matrices a fit holds at once
_PARTIAL = re.compile(r"\b(log\w*|sqrt|arc\w+|power|cut)\(|/|\*\*")  # not defined everywhere
_BLANKS = re.compile(r"\b(where|mask|replace|map|to_numeric)\(")  # may make NaN on purpose
_LOST_SHARE = 0.02  # fewer are stray values, which the summary counts


@dataclass(frozen=True)
class FormulaSource(Source):
    """With ``covariates_only`` any left-hand side is ignored, and the response is a blank."""

    formula: str
    data: Any
    namespace: Mapping[str, Any]
    covariates_only: bool = False
    fitted: Mapping[str, Factor] = field(default_factory=dict)  # on more rows than these

    def read(self, request: Request) -> Dataset:
        frame = snapshot(as_frame(self.data))
        if request.na_values is not None:
            request = replace(request, na_values=(codes := request.na_values.settled(frame)))
            frame = codes.blank(frame)
        try:
            return self._read(frame, request)
        except NumbersAsTextError as error:
            if error.column in frame.columns:  # the cell that is no number may be in a dropped row
                refuse_numbers_as_text(plain(frame[error.column].astype(object)), error.column)
            raise

    def _read(self, frame: pd.DataFrame, request: Request) -> Dataset:
        rows = Rows(frame.index, labelled=has_index(self.data), frame=frame).subset(request.subset)
        formula, factors, variables, environment = self.parse(frame, rows)
        terms = formula.terms
        right = list(dict.fromkeys(code for codes in terms for code in codes))
        reader = Reader(factors, tuple(formula.left), environment, request)
        part = reader.evaluate(rows, variables, partial(self._hinting, frame))
        rows, factors, values = part.rows, part.factors, part.values
        for code in part.undefined:
            for concern in (
                *expression_concerns(code, variables),
                *undefined_concerns(factors[code], part.undefined, len(rows), environment),
            ):
                warn(concern)
        variables = part.covariates(right)
        if self.covariates_only:
            response = Response("y", np.full(len(rows), 0.5))
        else:
            response = read_response(part.response, request.event)
        require_both_classes(response)

        factors = {code: factors[code].with_coding(values[code]) for code in right}
        if not request.drops_aliased:
            _require_two_levels(factors)
        _check_size(terms, factors, len(rows), request.max_design_bytes)
        for concern in dict.fromkeys(
            [*syntax.concerns(formula, values, frame.columns), *_spellings(factors)]
        ):
            warn(concern)
        needed = {name for factor in factors.values() for name in factor.names}
        encoded = {code: factor.encode(values[code]) for code, factor in factors.items()}
        design = Design(
            self.formula,
            {code: f.probed(encoded[code], variables, environment) for code, f in factors.items()},
            *lay_out(terms, factors),
            variables=tuple(variables),
            environment={name: value for name, value in environment.items() if name in needed},
            outside=tuple(name for name in variables if name not in frame.columns),
        )
        exog = design.fill(encoded, len(rows))
        refuse_infinite(exog, design.column_names, rows)
        offset_column = request.offset if isinstance(request.offset, str) else None
        dataset = Dataset(
            Layout(design.column_names, True, design, False, offset_column, request.na_values),
            rows,
            exog,
            response,
            design.continuous_candidates(encoded),
            variables=_private_variables(design, variables, exog),
            encoded={
                code: encoded[code].copy() for code in encoded.keys() - design.own_columns.keys()
            },
            **as_fields(part.per_row),
        )
        for concern in () if self.covariates_only else frequency_concerns(dataset):
            warn(concern)
        return dataset

    def parse(
        self, frame: pd.DataFrame, rows: Rows
    ) -> tuple[Any, dict[str, Factor], dict[str, Any], dict[str, Any]]:
        """The formula, its factors, and the variables and other names that they read."""
        with self._hinting(frame):
            formula = syntax.parse(self.formula, needs_response=not self.covariates_only)
            codes = formula.left + [code for codes in formula.terms for code in codes]
            factors = {code: self.fitted.get(code, Factor(code)) for code in codes}
            return formula, factors, *self._look_up(list(factors.values()), frame, rows)

    @contextmanager
    def _hinting(self, frame: pd.DataFrame) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            if hints := syntax.hints(self.formula, frame.columns, self.namespace):
                raise ValueError(f"{error}{hints}") from None
            raise

    def _look_up(
        self, factors: list[Factor], frame: pd.DataFrame, rows: Rows
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The names that hold one value a row, and the others that the caller defines."""
        variables: dict[str, Any] = {}
        environment = {}
        for factor, name in [(each, name) for each in factors for name in each.names]:
            value: Any = self.namespace.get(name)
            called, bare = name in factor.called, name == factor.code
            tabular = isinstance(value, np.ndarray | pd.Series | pd.DataFrame)
            if name in frame.columns and not called:
                variables[name] = rows.select(get_column(frame, name), name)
            elif (tabular or bare) and not called and np.shape(value)[:1] == (len(frame),):
                variables[name] = _outside_variable(value, name, rows)
            elif name in self.namespace and not bare and (callable(value) or not called):
                mutable = tabular or isinstance(value, list | dict | set)
                environment[name] = copy.copy(value) if mutable else value
            elif called and name not in BUILTINS:
                raise ValueError(
                    f"The formula calls {name!r}, which is not defined where it was written."
                )
            elif bare or name not in BUILTINS:
                get_column(frame, name)  # explains what is missing
        return variables, environment


def _spellings(factors: dict[str, Factor]) -> Iterator[str]:
    for code, factor in factors.items():
        if factor.levels and not (factor.declared and factor.declared[1] is not None):
            yield from spelling_concerns(code, factor.levels)
            yield from mark_concerns(code, factor.levels, factor.names)


def undefined_concerns(
    factor: Factor, undefined: Mapping[str, int], n_used: int, environment: dict[str, Any]
) -> Iterator[str]:
    """Complete rows that are lost because a term has no value there, as the log of -1 has none."""
    n_lost, n_rows = undefined[factor.code], n_used + max(undefined.values())
    chosen = factor.needs(environment) != list(factor.names) or _BLANKS.search(factor.code)
    if not chosen and _PARTIAL.search(factor.code) and n_lost > _LOST_SHARE * n_rows:
        yield (
            f"{factor.code!r} is undefined in {n_lost:,} of {n_rows:,} complete rows, "
            "which are dropped. Change the term, or choose the rows with subset=."
        )


def _outside_variable(value: Any, name: str, rows: Rows) -> Any:
    if isinstance(value, pd.Series | pd.DataFrame):
        positions = rows.select(pd.Series(range(len(value)), index=value.index), name)
        return value.take(positions).set_axis(rows.labels)
    if isinstance(value, np.ndarray) or np.ndim(value) > 1:
        return np.asanyarray(value)[slice(None) if rows.kept is None else rows.kept]
    return rows.align(value, name).set_axis(rows.labels)


def _private_variables(design: Design, variables: dict[str, Any], exog: Array) -> dict[str, Any]:
    """Copies of the covariates, except where the design already holds one."""
    columns = {name: position for position, name in enumerate(design.column_names)}
    return {
        name: pd.Series(exog[:, columns[name]], copy=False)
        if name in columns and value.dtype == float
        else value.copy()
        for name, value in design.plain_variables(variables).items()
    }


def _require_two_levels(factors: dict[str, Factor]) -> None:
    for code, factor in factors.items():
        if factor.levels is not None and len(factor.levels) < 2:
            raise ValueError(
                f"{code!r} is constant: its only level in the rows used is "
                f"{listing(factor.levels)}. Remove it from the formula, or pass aliased='drop'."
            )


def _check_size(
    terms: list[list[str]], factors: dict[str, Factor], n_rows: int, limit: float
) -> None:
    least = {code: len(f.levels) - 1 if f.levels else f.width for code, f in factors.items()}
    widths = [math.prod(least[code] for code in codes) for codes in terms]
    n_columns = sum(widths)
    size = 8 * n_columns * (n_rows + _SQUARE_MATRICES * n_columns)
    widest = f"The widest term, {':'.join(terms[int(np.argmax(widths))])!r}, has {max(widths):,}"
    if size > limit:
        raise ValueError(
            f"The design would have {n_rows:,} rows and at least {n_columns:,} columns, and need "
            f"{size / 2**30:.3g} GiB of memory. {widest}. If that is an identifier, remove it; "
            f"otherwise raise the limit, now {limit / 2**30:.3g} GiB, with max_design_bytes=."
        )
    if n_columns > n_rows and max(widths) > 1:
        raise ValueError(
            f"The design would have more columns ({n_columns:,}) than rows ({n_rows:,}). "
            f"{widest}. If that is an identifier, remove it."
        )
