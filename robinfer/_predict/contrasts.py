"""The one engine for contrasts: set a variable in every row, and average what the model says."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._fit.problem import Problem
from .._fit.record import Fit
from .._numerics.blocks import sum_blocks
from .._numerics.links import LINKS, LOGIT, Link
from .._numerics.types import Array
from .aliases import whole_params
from .scenarios import Scenario
from .variables import Variable

Key = tuple[Any, ...]
# Each row's group, or -1 for none, and the groups' keys.
Grouping = Callable[[Problem, Scenario], tuple[Array, list[Key]]]
# What is averaged, and its derivative in the linear predictor. None stands for that predictor.
Response = Callable[[Link, Array], tuple[Array, Array]] | None

_PROBED_ROWS = 50  # enough to show whether a term differs between rows


def probability(link: Link, eta: Array) -> tuple[Array, Array]:
    if link == LOGIT:  # several times as quick, and a mean needs no digits in the upper tail
        chances = 1.0 / (1.0 + np.exp(np.minimum(-eta, 600.0)))
        return chances, chances * (1.0 - chances)
    odds = link.odds(eta)
    return odds.probability, odds.density


def log_odds(link: Link, eta: Array) -> tuple[Array, Array]:
    odds = link.odds(eta)
    assert odds.slope is not None  # the logit link needs no more than the linear predictor
    return odds.log_odds, odds.slope


@dataclass(frozen=True)
class Setting:
    """A variable at some values, and the columns of the design that this changes."""

    variable: Variable
    values: tuple[float, ...]
    where: Array
    fixed: Array | None  # those columns at each value, if no other variable has a part in them

    @classmethod
    def of(cls, scenario: Scenario, variable: Variable, values: Sequence[float]) -> Setting:
        design, codes = scenario.design, variable.codes
        terms = scenario.terms_with(codes)
        where = np.concatenate([np.arange(term.start, term.stop) for term in terms])
        setting = cls(variable, tuple(values), where, None)
        inputs = {name for name in design.variables if scenario.readers(name) & codes}
        recomputed = variable.regressor.code is None or len(codes) > 1
        if any(term.codes - codes for term in terms) or (recomputed and len(inputs) > 1):
            return setting
        if not (recomputed or variable.levels) and len(where) > 1:  # one column of a matrix
            return setting
        probe = scenario[:: 1 + len(scenario) // _PROBED_ROWS]
        fixed = []
        for number in range(len(values)):
            columns = setting.columns(probe, number)
            if (columns != columns[0]).any():  # a term may read the index
                return setting
            fixed.append(columns[0])
        return cls(variable, setting.values, where, np.array(fixed))

    def columns(self, rows: Scenario, number: int, used: Array | bool = True) -> Array:
        """At one of the values: a row for each of ``rows``, or one that stands for them all."""
        if self.fixed is not None:
            return self.fixed[[number]]
        variable, value = self.variable, self.values[number]
        shown = value if variable.levels is None else variable.levels[int(value)]
        try:
            changed = variable.at(rows, value)
        except ValueError as error:
            raise ValueError(f"{variable.name!r} cannot be set to {shown!r}. {error}") from None
        columns = changed.columns(variable.codes)
        undefined = ~np.isfinite(columns).all(axis=1)
        for code in variable.codes:
            if (encoded := changed.encoded[code]).ndim == 1:
                undefined |= encoded < 0
        if (undefined & used).any():
            raise ValueError(
                f"{variable.name!r} cannot be set to {shown!r}, since a term that reads it is then "
                "undefined. Choose other values."
            )
        columns[undefined] = 0.0
        return columns


class Means(NamedTuple):
    """One setting's means in one group, a row for each value, and their whole-design gradients."""

    values: Array
    gradients: Array


def standardised_means(
    fit: Fit,
    scenario: Scenario,
    settings: Sequence[Setting],
    response: Response,
    by: tuple[Problem, Grouping] | None = None,
) -> dict[Key, list[Means]]:
    """For each group and setting, the weighted mean of the response, in one pass over the rows.

    The linear predictor's means leave out the columns that the setting does not change, which
    cancel in any contrast. A group in which no row has weight gets NaN.
    """
    params, link = whole_params(fit), LINKS[fit.problem.link]
    work = partial(_totals, settings, params, link, response)
    found: dict[Key, tuple[Any, ...]]
    if by is None and response is None and all(each.fixed is not None for each in settings):
        found = {(): (1.0, *work(1, scenario[:1])[1:])}
    else:
        problem, grouping = by or (fit.problem, None)
        found = problem.reduce(partial(_on_part, work, scenario.sources, grouping), _merge)

    def means(totals: Array, weight: float) -> Means:
        totals = totals.reshape(-1, len(params) + 1) / (weight or np.nan)
        return Means(totals[:, 0], totals[:, 1:])

    return {key: [means(each, weight) for each in rest] for key, (weight, *rest) in found.items()}


def _on_part(
    work: Callable[..., tuple[Array, ...]], sources: Any, grouping: Grouping | None, part: Problem
) -> dict[Key, tuple[Any, ...]]:
    rows, sample = Scenario.of(part.dataset, sources), part.sample
    weights = sample.weights
    groups, keys = (None, [()]) if grouping is None else grouping(part, rows)
    if not keys:
        return {}
    if groups is not None:
        weights, groups = sample.weigh(1.0 * (groups >= 0)), np.maximum(groups, 0)
    totals = sum_blocks(partial(work, len(keys)), rows, weights, sample.offset, groups)
    return {key: tuple(each[number] for each in totals) for number, key in enumerate(keys)}


def _merge(parts: list[dict[Key, tuple[Any, ...]]]) -> dict[Key, tuple[Any, ...]]:
    keys = dict.fromkeys(key for part in parts for key in part)
    return {
        key: tuple(map(sum, zip(*(part[key] for part in parts if key in part), strict=True)))
        for key in keys
    }


def _totals(
    settings: Sequence[Setting],
    params: Array,
    link: Link,
    response: Response,
    n_groups: int,
    rows: Scenario,
    weights: Array | None = None,
    offset: Array | None = None,
    groups: Array | None = None,
) -> tuple[Array, ...]:
    """The groups' weights; then for each setting, by group and value, a total and its gradient."""
    weights = np.ones(len(rows)) if weights is None else weights

    def total(values: Array, columns: Array | None = None) -> Array:
        if columns is None or len(columns) < len(values):
            sums = values.sum()[None] if groups is None else np.bincount(groups, values, n_groups)
            return sums if columns is None else sums[:, None] * columns
        if groups is None:
            return (values @ columns)[None]
        return np.column_stack([np.bincount(groups, values * x, n_groups) for x in columns.T])

    found, exog, used = [total(weights)], rows.observed, weights > 0
    for setting in settings:
        where, totals = setting.where, np.zeros((n_groups, len(setting.values), len(params) + 1))
        gradients = totals[..., 1:]
        if response is not None:
            others = params.copy()
            others[where] = 0.0
            rest = exog @ others + (0.0 if offset is None else offset)
        for number in range(len(setting.values)):
            columns, slopes = setting.columns(rows, number, used), weights
            if response is not None:
                values, slopes = response(link, rest + columns @ params[where])
                slopes = weights * slopes
                totals[:, number, 0] = total(weights * values)
                gradients[:, number] = total(slopes, exog)
            gradients[:, number][:, where] = total(slopes, columns)
        if response is None:
            totals[..., 0] = gradients @ params
        found.append(totals)
    return tuple(found)
