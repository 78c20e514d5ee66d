"""How the design responds when one of its variables is changed: the basis of all effects."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._input.aliasing import Aliasing
from .._input.arrays import NewRows
from .._input.columns import is_number, plain, take_rows
from .._input.dataset import Dataset
from .._input.design import Design, Term
from .._input.factors import Factor
from .._numerics.types import Array
from .aliases import whole_design, whole_rows

_STEP = 1e-4  # of a numerical derivative, relative to the value or its range
_REFINEMENTS = 8  # of that step, which reach rounding error
_SHRINK = 16.0


@dataclass(frozen=True)
class Regressor:
    """One thing to change: a column of a numeric factor, a factor's level, or a raw variable."""

    name: str
    code: str | None  # None for a raw variable
    position: int = 0  # the column or the level
    is_level: bool = False


def _labelled(variables: Mapping[str, Any], labels: pd.Index) -> dict[str, Any]:
    """The variables under the user's index, which a term may read."""
    return {k: v if isinstance(v, np.ndarray) else v.set_axis(labels) for k, v in variables.items()}


@dataclass(frozen=True)
class Scenario:
    """The model's rows with some regressors held at other values, on the whole design."""

    design: Design
    variables: Mapping[str, Any]
    encoded: Mapping[str, Array]
    n_rows: int
    observed: Array  # the design of the data
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # of the raw regressors
    # For a factor that only relabels a variable which other factors read too: that variable, and
    # its value at each level.
    sources: Mapping[str, tuple[str, pd.Series]] = field(default_factory=dict)

    @classmethod
    def of(cls, dataset: Dataset, sources: Any = None) -> Scenario:
        """A part of the data, which may lack some levels, takes the ``sources`` of the whole."""
        design, aliasing, exog = dataset.layout.design, dataset.layout.aliasing, dataset.exog
        if design is not None:
            encoded = {code: exog[:, where] for code, where in design.own_columns.items()}
            encoded |= dataset.encoded
            exog = exog if aliasing is None else design.fill_whole(encoded, len(exog))
            variables = _labelled(dataset.variables, dataset.rows.labels)
            scenario = cls(whole_design(design), variables, encoded, len(exog), exog)
            return replace(
                scenario, sources=scenario._find_sources() if sources is None else sources
            )
        names, exog = (aliasing or dataset.layout).names, whole_rows(aliasing, exog)
        terms = tuple(Term(name, j, j + 1, (((name, None),),)) for j, name in enumerate(names))
        encoded = {name: column[:, None] for name, column in zip(names, exog.T, strict=True)}
        return cls(Design("", {}, terms, names, (), {}), {}, encoded, len(exog), exog)

    def __len__(self) -> int:
        return self.n_rows

    def __getitem__(self, rows: slice) -> Scenario:
        return replace(
            self,
            variables={k: getattr(v, "iloc", v)[rows] for k, v in self.variables.items()},
            encoded={code: values[rows] for code, values in self.encoded.items()},
            n_rows=len(range(self.n_rows)[rows]),
            observed=self.observed[rows],
        )

    def on(self, new: NewRows, complete: Array, aliasing: Aliasing | None) -> Scenario:
        """The same model on the ``complete`` ones of other rows."""
        design, exog = self.design, whole_rows(aliasing, new.exog[complete])
        given = _labelled(new.variables, new.rows.labels)
        encoded = {
            code: factor.encode(factor.evaluate(given, design.environment, complete))
            for code, factor in design.factors.items()
        } or {name: exog[:, [j]] for j, name in enumerate(design.column_names)}
        fitted = {each.name: self.values(each) for each in self.regressors() if each.code is None}
        return replace(
            self,
            variables={name: take_rows(value, complete) for name, value in given.items()},
            encoded=encoded,
            n_rows=len(exog),
            ranges={name: (np.nanmin(v), np.nanmax(v)) for name, v in fitted.items()},
        )

    def _find_sources(self) -> dict[str, tuple[str, pd.Series]]:
        factors, sources = self.design.factors, {}
        uses = Counter(name for factor in factors.values() for name in factor.names)
        for code, factor in factors.items():
            names = [name for name in factor.names if name in self.variables]
            if factor.levels is None or len(names) != 1 or uses[names[0]] == 1:
                continue
            column = self.variables[names[0]]
            if isinstance(column, pd.Series) and column.nunique(False) == len(factor.levels):
                first_rows = np.unique(self.encoded[code], return_index=True)[1]
                sources[code] = names[0], column.iloc[first_rows]
        return sources

    def regressors(self) -> list[Regressor]:
        """One for each variable, in the design's order, and one for each non-reference level.

        A variable that enters through one term of one column, such as ``np.log(x)``, is
        represented by that term.
        """
        factors = self.design.factors
        if not factors:
            return [
                Regressor(name, name) for name, values in self.encoded.items() if np.ptp(values)
            ]
        numeric = [factor for factor in factors.values() if factor.levels is None]
        uses = Counter(name for factor in numeric for name in self._inputs(factor))
        codes = (code for term in self.design.terms for block in term.blocks for code, _ in block)
        found: list[Regressor] = []
        owners = {name: code for code, (name, _) in reversed(list(self.sources.items()))}
        for code in dict.fromkeys(codes):
            factor, inputs = factors[code], self._inputs(factors[code])
            read = [name for name in factor.names if name in self.variables]
            if read and all(owners.get(name, code) != code for name in read):
                continue  # it moves with the levels of other factors
            if factor.levels is not None:
                found += self._level_regressors(code, factor.levels)
            elif factor.width == 1 and all(
                uses[name] == 1 and name not in owners for name in inputs
            ):
                found += [Regressor(code, code)] if np.ptp(self.encoded[code]) else []
            elif inputs:
                found += [Regressor(name, None) for name in inputs if name not in owners]
            else:
                found += [Regressor(f"{code}[{j}]", code, j) for j in range(factor.width)]
        return list(dict.fromkeys(found))

    def readers(self, name: str) -> frozenset[str]:
        """The factors that read a variable."""
        return frozenset(code for code, each in self.design.factors.items() if name in each.names)

    def terms_with(self, codes: frozenset[str]) -> tuple[Term, ...]:
        return tuple(term for term in self.design.terms if term.codes & codes)

    def _inputs(self, factor: Factor) -> list[str]:
        columns = {name: self.variables[name] for name in factor.names if name in self.variables}
        return [name for name, c in columns.items() if c.ndim == 1 and is_number(plain(c))]

    def _level_regressors(self, code: str, levels: tuple[Any, ...]) -> list[Regressor]:
        reference = self.reference(code)
        return [
            Regressor(f"{code}[T.{level}]", code, position, is_level=True)
            for position, level in enumerate(levels)
            if position != reference
        ]

    def reference(self, code: str) -> int:
        """The level that treatment coding leaves out, or else the first."""
        for term in self.design.terms:
            for name, table in (entry for block in term.blocks for entry in block):
                if name == code and table is not None and not table.any(axis=1).all():
                    return int(np.argmin(table.any(axis=1)))
        return 0

    def values(self, regressor: Regressor) -> Array:
        if regressor.code is None:
            return plain(self.variables[regressor.name]).to_numpy(float)
        encoded = self.encoded[regressor.code]
        return (
            (encoded == regressor.position) * 1.0
            if regressor.is_level
            else encoded[:, regressor.position]
        )

    def at(self, regressor: Regressor, values: Array | float, levels_too: bool = False) -> Scenario:
        """For a level, 1 stands for that level and 0 for the reference.

        With ``levels_too`` a number also moves the factors cut from it, which have no derivative.
        """
        variables, encoded, ranges = dict(self.variables), dict(self.encoded), dict(self.ranges)
        if regressor.code is None:
            current = self.values(regressor)
            ranges.setdefault(regressor.name, (np.nanmin(current), np.nanmax(current)))
            before = variables[regressor.name]
            dtype = float if isinstance(before.dtype, np.dtype) else "Float64"
            variables[regressor.name] = pd.Series(np.full(self.n_rows, values), before.index, dtype)
            encoded |= self._follow(regressor.name, variables, levels_too)
        elif regressor.is_level:
            level = regressor.position if values else self.reference(regressor.code)
            encoded[regressor.code] = np.full(self.n_rows, level)
            if regressor.code in self.sources:
                return self.holding(*self.sources[regressor.code], level)
        else:
            encoded[regressor.code] = encoded[regressor.code].copy()
            encoded[regressor.code][:, regressor.position] = values
        return replace(self, variables=variables, encoded=encoded, ranges=ranges)

    def holding(self, name: str, labels: pd.Series, position: int) -> Scenario:
        """With a variable at one of these labels in every row."""
        column = labels.iloc[np.full(self.n_rows, position)].set_axis(self.variables[name].index)
        variables = {**self.variables, name: column}
        encoded = {**self.encoded, **self._follow(name, variables, levels_too=True)}
        return replace(self, variables=variables, encoded=encoded)

    def _follow(self, name: str, variables: dict[str, Any], levels_too: bool) -> dict[str, Array]:
        """The factors that read a variable, after it has changed."""
        encoded = {}
        for code, factor in self.design.factors.items():
            if name in factor.names and (levels_too or factor.levels is None):
                if not factor.rowwise:
                    raise ValueError(
                        f"{name!r} has no marginal effect, because in {code!r} a row's "
                        "value depends on the other rows. Use center(x) or standardize(x)."
                    )
                value = factor.evaluate(
                    variables, self.design.environment, np.ones(self.n_rows, bool)
                )
                encoded[code] = factor.encode(value)
        return encoded

    def matrix(self) -> Array:
        return self.design.fill(self.encoded, self.n_rows)

    def columns(self, codes: frozenset[str]) -> Array:
        """The part of ``matrix`` that these factors have a part in."""
        terms, stop = [], 0
        for term in self.terms_with(codes):
            start, stop = stop, stop + term.stop - term.start
            terms.append(replace(term, start=start, stop=stop))
        return replace(self.design, terms=tuple(terms)).fill(self.encoded, self.n_rows)

    def slope(self, regressor: Regressor) -> Array:
        """The derivative of each row of the design in the regressor."""
        if regressor.code is not None:  # the design is linear in each factor
            return self.at(regressor, 1.0).matrix() - self.at(regressor, 0.0).matrix()
        values = self.values(regressor)
        low, high = self.ranges.get(regressor.name, (np.nanmin(values), np.nanmax(values)))
        # Short enough near 0 for a logarithm, and inside the data's range for a spline.
        size = np.abs(values) if low > 0 else np.inf
        step = _STEP * np.minimum(size, (high - low) or 1.0)
        inside = (values >= low) & (values <= high) & (high > low)
        rounding = 1e-14 * np.abs(self.observed).max(axis=0)

        def quotient(step: Array) -> tuple[Array, Array]:
            """The difference quotient, and a bound on its rounding error."""
            below = np.where(inside, np.maximum(values - step, low), values - step)
            above = np.where(inside, np.minimum(values + step, high), values + step)
            before, after = self.at(regressor, below).matrix(), self.at(regressor, above).matrix()
            width = (above - below)[:, None]
            with np.errstate(all="ignore"):
                return (after - before) / width, (rounding + 1e-14 * np.abs(after)) / width

        # No one step suits np.log1p(income) at both 0 and a million, so each entry's is shortened
        # until its quotient settles. One that never does has no derivative.
        slope = quotient(step)[0]
        moving = np.ones(slope.shape, dtype=bool)
        for _ in range(_REFINEMENTS):
            step = step / _SHRINK
            finer, noise = quotient(step)
            moving &= ~(np.abs(finer - slope) <= 1e-7 * np.abs(finer) + noise)
            if not moving.any():
                return slope
            slope = np.where(moving, finer, slope)
        return np.where(moving, np.nan, slope)
