"""The recipe that turns variables into a design matrix, for the data and for new rows.

patsy parses the formula and chooses the contrasts and the column names. The matrix is filled
here, which is faster, lets the recipe be saved, and does not depend on statsmodels' version or
on the formula engine that it is set to.
"""

from __future__ import annotations

import ast
import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._numerics.types import Array
from . import syntax
from .aliasing import Aliasing
from .caller import warn
from .columns import get_column, listing, missing_rows, plain
from .expressions import expression_concerns
from .factors import Factor, Values, Variables

# The factors of one block of columns, each with its contrast matrix (None when numeric).
Block = tuple[tuple[str, Array | None], ...]


@dataclass(frozen=True)
class Term:
    name: str
    start: int
    stop: int
    blocks: tuple[Block, ...]

    @property
    def codes(self) -> frozenset[str]:
        return frozenset(code for block in self.blocks for code, _ in block)


@dataclass(frozen=True)
class Design:
    """``terms`` and ``column_names`` describe the fitted columns, which aliasing may make fewer."""

    formula: str
    factors: dict[str, Factor]
    terms: tuple[Term, ...]
    column_names: tuple[str, ...]
    variables: tuple[str, ...]  # the names that hold one value a row
    environment: Mapping[str, Any]  # every other name that the factors use
    outside: tuple[str, ...] = ()  # the variables that were not columns of the frame
    aliasing: Aliasing | None = None
    unaliased: tuple[Term, ...] = ()

    @property
    def whole_terms(self) -> tuple[Term, ...]:
        """The terms as they were before any column was dropped."""
        return self.unaliased or self.terms

    @property
    def written_order(self) -> list[int]:
        """The columns in R's order: by the degree of their term, and then as they were written.

        patsy puts the factors first, wherever they stand in the formula.
        """
        written = list(map(frozenset, syntax.parse(self.formula, needs_response=False).terms))
        terms = sorted(self.terms, key=lambda term: (len(term.codes), written.index(term.codes)))
        return [column for term in terms for column in range(term.start, term.stop)]

    def without(self, aliasing: Aliasing) -> Design:
        """The design of the kept columns. A term that has none left is gone from ``terms``."""
        before = [0, *np.cumsum(aliasing.kept).tolist()]
        terms = (replace(t, start=before[t.start], stop=before[t.stop]) for t in self.terms)
        return replace(
            self,
            terms=tuple(term for term in terms if term.stop > term.start),
            column_names=tuple(itertools.compress(aliasing.names, aliasing.kept)),
            aliasing=aliasing,
            unaliased=self.terms,
        )

    @property
    def own_columns(self) -> dict[str, slice]:
        """Where each numeric factor that is a term of its own stands in the design."""
        return {
            term.name: slice(term.start, term.stop)
            for term in self.terms
            if len(term.codes) == 1
            and self.factors[term.name].levels is None
            and self.factors[term.name].width == term.stop - term.start
        }

    def fill(self, encoded: Mapping[str, Array], n_rows: int) -> Array:
        """The design matrix, columns contiguous, from each factor's encoded values.

        A row that cannot be estimated without the dropped columns is NaN, with a warning.
        """
        return self._fitted(self.fill_whole(encoded, n_rows))

    def _fitted(self, whole: Array) -> Array:
        return whole if self.aliasing is None else self.aliasing.fitted_rows(whole)

    def fill_whole(self, encoded: Mapping[str, Array], n_rows: int) -> Array:
        """With the aliased columns too."""
        matrix = np.empty((n_rows, self.whole_terms[-1].stop), order="F")
        targets = iter(matrix.T)
        for block in (block for term in self.whole_terms for block in term.blocks):
            widths = [(encoded[code] if table is None else table).shape[1] for code, table in block]
            # patsy's order: the first factor varies fastest.
            for picks in itertools.product(*map(range, reversed(widths))):
                columns = [
                    encoded[code][:, pick] if table is None else table[:, pick].take(encoded[code])
                    for (code, table), pick in zip(block, reversed(picks), strict=True)
                ]
                target = next(targets)
                target[:] = columns[0] if columns else 1.0
                with np.errstate(all="ignore"):
                    for column in columns[1:]:
                        target *= column
        return matrix

    def evaluate(self, code: str, variables: Variables) -> Values:
        """A variable, a factor or any part of one, on all rows: a plain column or a float matrix.

        Stateful transforms keep what they learnt, and a row with a missing input is missing.
        """
        factor = self.factors.get(code) or self._part(code)
        rows = self._complete([factor], variables, len(variables[next(iter(variables))]))
        if not rows.any():
            return plain(rows * np.nan)
        value = factor.evaluate(variables, self.environment, rows)
        table = value if isinstance(value, pd.Series) else pd.DataFrame(value)
        table = table.set_axis(np.flatnonzero(rows)).reindex(range(len(rows)))
        return plain(table) if table.ndim == 1 else table.to_numpy()

    def _complete(self, factors: Iterable[Factor], variables: Variables, n_rows: int) -> Array:
        missing = missing_inputs(factors, variables, self.environment)
        return ~np.any([np.zeros(n_rows, dtype=bool), *missing.values()], axis=0)

    def _part(self, code: str) -> Factor:
        wanted = ast.unparse(ast.parse(code.strip()))
        for factor in (factor for factor in self.factors.values() if factor.transforms):
            for run in map(ast.unparse, ast.walk(ast.parse(factor.run.strip()))):
                if re.sub(r"_patsy_stobj\d+__(\w+)__\.transform", r"\1", run) == wanted:
                    return Factor(code, run, factor.transforms)
        return Factor(code, code)

    def plain_variables(self, variables: Variables) -> dict[str, Any]:
        """The variables indexed from 0, and plain unless a factor's value hangs on their dtype."""
        own = (f for f in self.factors.values() if f.compares or f.fills(self.environment))
        delicate = {name for factor in own for name in factor.names}

        def tidy(name: str, value: Any) -> Any:
            if isinstance(value, np.ndarray):
                return plain(value) if value.ndim == 1 else value
            keep = value.ndim == 2 or (
                name in delicate and (value.hasnans or str(value.dtype).lower() == "float32")
            )
            return value.reset_index(drop=True) if keep else plain(value)

        return {name: tidy(name, variables[name]) for name in self.variables}

    def read(self, frame: pd.DataFrame) -> dict[str, Any]:
        """The variables of new rows."""
        if absent := [name for name in self.outside if name not in frame.columns]:
            raise ValueError(
                f"The formula took {listing(absent)} from outside the data, so new rows must bring "
                f"it too: as a column, or in a dict such as {{{absent[0]!r}: new_values}}."
            )
        return {name: get_column(frame, name) for name in self.variables}

    def matrix(self, frame: pd.DataFrame, variables: Variables | None = None) -> Array:
        """The design of new rows, all NaN where a row has a missing value."""
        variables = variables or self.read(frame)
        if shifting := [code for code, factor in self.factors.items() if not factor.rowwise]:
            warn(
                f"In {listing(shifting)} a row's value depends on the other rows, and is now "
                "computed from the new rows alone. Use center(x) or standardize(x), which remember "
                "the fitted data, or make the column before the fit."
            )
        complete = self._complete(self.factors.values(), variables, len(frame))
        matrix = np.full((len(frame), len(self.column_names)), np.nan)
        if not complete.any():
            return matrix
        encoded, unknown = {}, np.zeros(complete.sum(), dtype=bool)
        for code, factor in self.factors.items():
            value = factor.evaluate(variables, self.environment, complete)
            unknown |= missing_rows(value)
            for concern in expression_concerns(code, variables):
                warn(concern)
            encoded[code] = factor.encode(value)
        whole = self.fill_whole(encoded, len(unknown))
        matrix[complete] = self._fitted(np.where(unknown[:, None], np.nan, whole))
        return matrix

    def continuous_candidates(self, encoded: Mapping[str, Array]) -> tuple[int, ...]:
        """The columns that may enter robust distances: all but the codings of factors.

        A factor's interaction with a covariate counts only if the covariate has no term of its
        own, since it would otherwise repeat that column or be zero.
        """
        discrete = {
            code
            for code, factor in self.factors.items()
            if factor.levels is not None
            or (
                any(code in term.codes and len(term.codes) > 1 for term in self.terms)
                and len(pd.unique(encoded[code].ravel())) <= 2
            )
        }
        own_terms = {term.codes for term in self.terms}
        return tuple(
            column
            for term in self.terms
            if (smooth := term.codes - discrete)
            and (smooth == term.codes or smooth not in own_terms)
            for column in range(term.start, term.stop)
        )


def missing_inputs(
    factors: Iterable[Factor], variables: Variables, environment: Variables
) -> dict[str, Array]:
    """Where each variable is missing, for the variables whose factors cannot cope with that."""
    names = (name for factor in factors for name in factor.needs(environment))
    return {
        name: missing_rows(variables[name])
        for name in dict.fromkeys(names)
        if name in variables and not isinstance(variables[name], pd.DataFrame)
    }


def _contrast(factor: Factor) -> Any:
    """A lone level keeps a column of ones, which is then named among those that are aliased."""
    if factor.levels is not None and len(factor.levels) == 1:
        return patsy.ContrastMatrix(np.ones((1, 1)), [f"[{factor.levels[0]}]"])
    return factor.declared and factor.declared[0]


def lay_out(
    terms: list[list[str]], factors: Mapping[str, Factor]
) -> tuple[tuple[Term, ...], tuple[str, ...]]:
    """The terms in patsy's order with their contrasts, and the column names."""
    examples = {  # one row of each factor tells patsy all that it needs
        code: np.zeros((1, factor.width))
        if factor.levels is None
        else patsy.builtins.C([0], _contrast(factor), list(factor.levels))
        for code, factor in factors.items()
    }
    term_list = [patsy.Term(list(map(patsy.LookupFactor, codes))) for codes in terms]
    try:
        (info,) = patsy.design_matrix_builders(
            [term_list], lambda: iter([examples]), patsy.EvalEnvironment([])
        )
    except (patsy.PatsyError, ValueError, IndexError) as error:
        coded = [f for f in factors.values() if f.declared and f.declared[0] is not None]
        levels = (
            f" For {f.code!r} the levels in use are {listing(f.levels or ())}." for f in coded
        )
        raise ValueError(f"The formula cannot be used: {error}.{''.join(levels)}") from None

    def block(subterm: Any) -> Block:
        tables = {factor: table.matrix for factor, table in subterm.contrast_matrices.items()}
        return tuple((factor.name(), tables.get(factor)) for factor in subterm.factors)

    laid_out = tuple(
        Term(term.name(), where.start, where.stop, tuple(map(block, info.term_codings[term])))
        for term, where in info.term_slices.items()
    )
    return laid_out, tuple(info.column_names)
