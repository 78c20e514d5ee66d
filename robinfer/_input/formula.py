"""Reading a formula and a frame."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._numerics.types import Array
from .columns import as_frame, get_column, has_index, listing, plain
from .dataset import Dataset, Layout, Request, Source, occupied, refuse_infinite, take_response
from .design import Design, lay_out, least_width, missing_inputs
from .factors import Declared, Factor, is_builtin, missing_rows, take_rows
from .response import Response, read_response, require_both_classes
from .rows import Rows

_SQUARE_MATRICES = 10  # about how many p × p matrices a fit holds at once


@dataclass(frozen=True)
class FormulaSource(Source):
    """With ``covariates_only`` any left-hand side is ignored, and the response is a blank."""

    formula: str
    data: Any
    namespace: Mapping[str, Any]
    covariates_only: bool = False

    def read(self, request: Request) -> Dataset:
        try:
            return self._read(request)
        except patsy.PatsyError as error:
            raise ValueError(f"The formula {self.formula!r} cannot be used: {error}") from None

    def _read(self, request: Request) -> Dataset:
        left, terms = self._parse()
        right = list(dict.fromkeys(code for codes in terms for code in codes))
        factors = {code: Factor(code) for code in left + right}
        frame = as_frame(self.data)
        rows = Rows(frame.index, labelled=has_index(self.data), frame=frame).subset(request.subset)
        variables, environment = self._look_up(list(factors.values()), frame, rows)
        per_row = request.per_row(rows)

        # Incomplete rows go before any term is computed, so that center(x) never sees a NaN.
        missing = missing_inputs(list(factors.values()), variables)
        missing |= {name: np.isnan(values) for name, values in per_row.items()}
        given = len(rows)
        rows, complete = rows.drop_missing(missing, request.missing)
        whole, variables = variables, _take(variables, complete)
        values = {}
        for code, factor in factors.items():
            inputs, size = (whole, given) if factor.needs_whole_columns else (variables, len(rows))
            factors[code] = factor = factor.learn(inputs, environment)
            value = factor.evaluate(inputs, environment, size)
            values[code] = take_rows(value, complete) if factor.needs_whole_columns else value
        per_row = _take(per_row, complete)

        computed = {code: missing_rows(values[code]) for code in values if code not in variables}
        rows, complete = rows.drop_missing(computed, request.missing)
        values, variables, per_row = (
            _take(part, complete) for part in (values, variables, per_row)
        )

        response = self._response({code: values[code] for code in left}, request, len(rows))
        used = occupied(response, per_row)
        rows, response = rows.keep(used), take_response(response, used)
        values, variables, per_row = (_take(part, used) for part in (values, variables, per_row))
        require_both_classes(response)

        covariates = {code: factors[code].with_coding(values[code]) for code in right}
        _check_size(terms, covariates, len(rows), request.max_design_bytes)
        needed = {name for factor in covariates.values() for name in factor.names}
        encoded = {code: factor.encode(values[code]) for code, factor in covariates.items()}
        design = Design(
            self.formula,
            {
                code: f.probed(encoded[code], variables, environment)
                for code, f in covariates.items()
            },
            *lay_out(terms, covariates, values),
            variables=tuple(name for name in variables if name in needed),
            environment={name: value for name, value in environment.items() if name in needed},
        )
        exog = design.fill(encoded, len(rows))
        refuse_infinite(exog, design.column_names, rows)
        offset_column = request.offset if isinstance(request.offset, str) else None
        return Dataset(
            Layout(design.column_names, True, design, offset_column=offset_column),
            rows,
            exog,
            response,
            design.continuous_candidates(encoded),
            variables=_private_variables(design, variables, exog),
            encoded={
                code: encoded[code].copy() for code in encoded.keys() - design.own_columns.keys()
            },
            **per_row,
        )

    def _parse(self) -> tuple[list[str], list[list[str]]]:
        """The codes on the left, and the codes of each term on the right."""
        if not isinstance(self.formula, str):
            raise ValueError(
                f"The formula must be a string such as 'y ~ x'; got {type(self.formula).__name__}. "
                "For arrays use the class, as in robinfer.BiancoYohai(endog, exog)."
            )
        description = patsy.ModelDesc.from_formula(self.formula)
        terms = [[factor.code for factor in term.factors] for term in description.rhs_termlist]
        if not terms:
            raise ValueError(f"The formula {self.formula!r} has no terms and no intercept.")
        if self.covariates_only:
            return [], terms
        left = description.lhs_termlist
        if not left or any(len(term.factors) != 1 for term in left):
            raise ValueError(
                f"The formula {self.formula!r} needs a response: 'y ~ x', or "
                "'successes + failures ~ x' for counts."
            )
        return [term.factors[0].code for term in left], terms

    def _look_up(
        self, factors: list[Factor], frame: pd.DataFrame, rows: Rows
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The names that hold one value a row, and the others that the caller defines."""
        variables: dict[str, Any] = {}
        environment = {}
        for factor in factors:
            for name in factor.names:
                if name in frame.columns and name not in factor.called:
                    variables[name] = rows.align(name, name)
                elif name in self.namespace:
                    value = self.namespace[name]
                    if name in factor.called and is_builtin(name) and not callable(value):
                        continue  # a variable that happens to be named scale, say
                    tabular = isinstance(value, np.ndarray | pd.Series | pd.DataFrame)
                    if (tabular or factor.code == name) and np.shape(value)[:1] == (len(frame),):
                        variables[name] = _outside_variable(value, name, rows)
                    elif factor.code == name:
                        get_column(frame, name)
                    else:
                        mutable = tabular or isinstance(value, list | dict | set)
                        environment[name] = copy.copy(value) if mutable else value
                elif name in factor.called and not is_builtin(name):
                    raise ValueError(
                        f"The formula calls {name!r}, which is not defined where it was written."
                    )
                elif factor.code == name or not is_builtin(name):
                    get_column(frame, name)
        return variables, environment

    def _response(self, values: dict[str, Any], request: Request, n_rows: int) -> Response:
        if self.covariates_only:
            return Response("y", np.full(n_rows, 0.5))
        columns: dict[str, Any] = {}
        for code, value in values.items():
            if isinstance(value, np.ndarray):
                columns |= {f"{code}[{j}]": plain(column) for j, column in enumerate(value.T)}
            else:
                columns[code] = value.data if isinstance(value, Declared) else value
        return read_response(columns, request.event)


def _take(values: dict[str, Any], mask: Array) -> dict[str, Any]:
    return (
        values if mask.all() else {name: take_rows(value, mask) for name, value in values.items()}
    )


def _outside_variable(value: Any, name: str, rows: Rows) -> Any:
    if np.ndim(value) == 1:
        return rows.align(value, name)
    kept = slice(None) if rows.kept is None else rows.kept
    if isinstance(value, pd.DataFrame):
        positions = rows.align(pd.Series(range(len(value)), index=value.index), name)
        return value.iloc[positions.to_numpy()].reset_index(drop=True)
    return np.asarray(value)[kept]


def _private_variables(design: Design, variables: dict[str, Any], exog: Array) -> dict[str, Any]:
    """Copies of the covariates, except where the design already holds one."""
    columns = {name: position for position, name in enumerate(design.column_names)}
    return {
        name: pd.Series(exog[:, columns[name]], copy=False)
        if name in columns and variables[name].dtype == float
        else variables[name].copy()
        for name in design.variables
    }


def _check_size(
    terms: list[list[str]], factors: dict[str, Factor], n_rows: int, limit: float
) -> None:
    for code, factor in factors.items():
        if factor.levels is not None and len(factor.levels) < 2:
            raise ValueError(
                f"{code!r} is constant: its only level in the rows used is "
                f"{listing(factor.levels)}. Remove it from the formula."
            )
    widths = [least_width(codes, factors) for codes in terms]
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
