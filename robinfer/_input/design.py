"""The recipe that turns variables into a design matrix, for the data and for new rows.

patsy parses the formula and chooses the contrasts and the column names. The matrix is filled
here, which is faster, lets the recipe be saved, and does not depend on statsmodels' version or
on the formula engine that it is set to.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._numerics.types import Array
from .caller import warn
from .columns import get_column, listing, plain
from .factors import Declared, Factor, missing_rows, take_rows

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
    formula: str
    factors: dict[str, Factor]
    terms: tuple[Term, ...]
    column_names: tuple[str, ...]
    variables: tuple[str, ...]  # the names that hold one value a row
    environment: Mapping[str, Any]  # every other name that the factors use

    @property
    def own_columns(self) -> dict[str, slice]:
        """Where each numeric factor that is a term of its own stands in the design."""
        return {
            term.name: slice(term.start, term.stop)
            for term in self.terms
            if len(term.codes) == 1 and self.factors[term.name].levels is None
        }

    def fill(self, encoded: Mapping[str, Array], n_rows: int) -> Array:
        """The design matrix, columns contiguous, from each factor's encoded values."""
        matrix = np.empty((n_rows, len(self.column_names)), order="F")
        targets = iter(matrix.T)
        for block in (block for term in self.terms for block in term.blocks):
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

    def matrix(self, frame: pd.DataFrame) -> Array:
        """The design of new rows, all NaN where a row has a missing value."""
        variables = {name: plain(get_column(frame, name)) for name in self.variables}
        if shifting := [code for code, factor in self.factors.items() if not factor.rowwise]:
            warn(
                f"In {listing(shifting)} a row's value depends on the other rows, and is now "
                "computed from the new rows alone. Use center(x) or standardize(x), which remember "
                "the fitted data, or make the column before the fit."
            )
        complete = np.ones(len(frame), dtype=bool)
        for marked in missing_inputs(list(self.factors.values()), variables).values():
            complete &= ~marked
        matrix = np.full((len(frame), len(self.column_names)), np.nan)
        if not complete.any():
            return matrix
        present = {name: take_rows(column, complete) for name, column in variables.items()}
        size, encoded = int(complete.sum()), {}
        unknown = np.zeros(size, dtype=bool)
        for code, factor in self.factors.items():
            if factor.needs_whole_columns:
                value = take_rows(
                    factor.evaluate(variables, self.environment, len(frame)), complete
                )
            else:
                value = factor.evaluate(present, self.environment, size)
            unknown |= missing_rows(value)
            encoded[code] = factor.encode(value)
        matrix[complete] = np.where(unknown[:, None], np.nan, self.fill(encoded, size))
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


def missing_inputs(factors: list[Factor], variables: Mapping[str, Any]) -> dict[str, Array]:
    """Where each variable is missing, for the variables whose factors cannot cope with that."""
    names = (name for factor in factors if not factor.needs_whole_columns for name in factor.names)
    return {
        name: missing_rows(variables[name])
        for name in dict.fromkeys(names)
        if name in variables and not isinstance(variables[name], pd.DataFrame)
    }


def least_width(codes: list[str], factors: Mapping[str, Factor]) -> int:
    """The fewest columns that a term of these factors can have."""
    sizes = (factors[code] for code in codes)
    return math.prod(f.width if f.levels is None else max(len(f.levels) - 1, 1) for f in sizes)


class _StandIn:
    """A factor as patsy sees it: its name and its kind, with none of its rows."""

    origin = None

    def __init__(self, factor: Factor, value: Any) -> None:
        self.code, self.levels = factor.code, factor.levels
        if factor.levels is None:
            self.example: Any = np.zeros((1, factor.width))
        else:
            contrast = value.contrast if isinstance(value, Declared) else None
            self.example = patsy.builtins.C([0], contrast, list(factor.levels))

    def name(self) -> str:
        return self.code

    def __repr__(self) -> str:  # patsy's messages show it
        return f"{self.code!r}, whose levels in use are {listing(self.levels or ())}"

    def memorize_passes_needed(self, state: Any, environment: Any) -> int:
        return 0

    def eval(self, state: Any, data: Any) -> Any:
        return self.example


def lay_out(
    terms: list[list[str]], factors: Mapping[str, Factor], values: Mapping[str, Any]
) -> tuple[tuple[Term, ...], tuple[str, ...]]:
    """The terms in patsy's order with their contrasts, and the column names."""
    stand_ins = {code: _StandIn(factor, values[code]) for code, factor in factors.items()}
    term_list = [patsy.Term([stand_ins[code] for code in codes]) for codes in terms]
    (info,) = patsy.design_matrix_builders(
        [term_list], lambda: iter([{}]), patsy.EvalEnvironment([])
    )

    def block(subterm: Any) -> Block:
        tables = {factor: table.matrix for factor, table in subterm.contrast_matrices.items()}
        return tuple((factor.code, tables.get(factor)) for factor in subterm.factors)

    laid_out = tuple(
        Term(term.name(), where.start, where.stop, tuple(map(block, info.term_codings[term])))
        for term, where in info.term_slices.items()
    )
    return laid_out, tuple(info.column_names)
