"""Cells of the covariates that do not fit the rest: learnt once, and then screened by blocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._numerics.blocks import gram
from .._numerics.quantiles import Table, merge_each, merge_tables, tabulate
from .._numerics.types import Array
from .tails import Tail, learn_tail

# Of the cells' level, this share is for odd combinations, and the rest for the variables' tails.
_JOINT_SHARE = 0.4
# Combinations are judged on normal scores, which need so many distinct values and no larger heap...
_LEAST_DISTINCT, _LARGEST_HEAP = 10, 0.3
# ...and on their correlations, which need so many rows a variable.
_ROWS_PER_VARIABLE = 10

_KNOTS = 200
_RIDGE = 0.01  # ranks are too coarse to show a closer relation
_TRIMMED = 3.5  # a residual that keeps its row out of the correlations


@dataclass(frozen=True)
class Relations:
    """How the variables' normal scores predict each other."""

    columns: tuple[int, ...]
    knots: tuple[tuple[Array, Array], ...]  # for each, some values and their scores
    precision: Array
    level: float
    tail: Tail | None = None  # of each row's largest squared residual

    def scores(self, points: Array) -> Array:
        pairs = zip(self.columns, self.knots, strict=True)
        return np.array([np.interp(points[:, j], *knots) for j, knots in pairs]).T

    def residuals(self, scores: Array) -> Array:
        """Of each score, given the others, in standard deviations."""
        return scores @ (self.precision / np.sqrt(np.diag(self.precision)))

    def largest(self, points: Array) -> Array:
        return np.abs(self.residuals(self.scores(points))).max(axis=1)

    def explain(self, point: Array) -> tuple[int, int, float, float]:
        """A row's oddest column, the one that it clashes with most, and its 95% range there."""
        scores = self.scores(point[None])[0]
        residuals = self.residuals(scores)
        odd = int(np.argmax(np.abs(residuals)))
        contributions = self.precision[odd] * scores * np.sign(residuals[odd])
        contributions[odd] = -np.inf
        deviation = self.precision[odd, odd] ** -0.5
        limits = scores[odd] + deviation * (np.array([-1.96, 1.96]) - residuals[odd])
        values, known = self.knots[odd]
        low, high = values[np.abs(known - limits[:, None]).argmin(axis=1)]
        return self.columns[odd], self.columns[int(np.argmax(contributions))], low, high


@dataclass(frozen=True)
class CellRules:
    """What ordinary rows look like. Its size does not grow with their number."""

    tails: tuple[tuple[Tail, Tail], ...]  # of minus each column, and of the column
    relations: Relations | None


class Flags(NamedTuple):
    rows: Array  # with ``columns``, the cells that are far out
    columns: Array
    combinations: Array  # the other rows whose values do not go together


# Runs a function of some rows' points and counts on all the rows, and merges what it gives.
Walk = Callable[[Callable[[Array, Array | None], Any], Callable[[list[Any]], Any]], Any]


def learn_cell_rules(
    walk: Walk, points: Array, counts: Array | None, level: float, related: Sequence[int]
) -> CellRules:
    """Clean data get a flag with a chance below ``level``.

    The correlations are learnt on ``points``, which may be a sample. ``related`` holds the columns
    among which odd combinations are sought.
    """
    tables = walk(lambda some, own: [tabulate(values, own) for values in some.T], merge_each)
    each = (1.0 - _JOINT_SHARE) * level / max(2 * len(tables), 1)
    tails = tuple((learn_tail(one, each, mirrored=True), learn_tail(one, each)) for one in tables)
    smooth = {
        j: _knots(*tables[j])
        for j in related
        if len(tables[j].values) >= _LEAST_DISTINCT
        and tables[j].counts.max() <= _LARGEST_HEAP * tables[j].counts.sum()
    }

    def weights(some: Array, own: Array | None) -> Array:
        return np.where(_far(tails, some).any(axis=1), 0.0, 1.0 if own is None else own)

    inside = weights(points, counts)
    if len(smooth) < 2 or np.count_nonzero(inside) < _ROWS_PER_VARIABLE * len(smooth):
        return CellRules(tails, None)
    relations = _learn_relations(points, inside, smooth, _JOINT_SHARE * level)

    def residuals(some: Array, own: Array | None) -> Table:
        kept = (held := weights(some, own)) > 0
        return tabulate(relations.largest(some)[kept] ** 2, held[kept])

    squares = walk(residuals, merge_tables)
    if len(squares.values) < _LEAST_DISTINCT:
        return CellRules(tails, None)
    tail = learn_tail(squares, relations.level, skewed=False)
    return CellRules(tails, replace(relations, tail=tail))


def _far(tails: Sequence[tuple[Tail, Tail]], points: Array) -> Array:
    far = np.zeros(points.shape, dtype=bool, order="F")
    for target, values, (lower, upper) in zip(far.T, points.T, tails, strict=True):
        target[:] = lower.beyond(-values) | upper.beyond(values)
    return far


def flag_cells(rules: CellRules, points: Array) -> Flags:
    """The flags of any block of rows."""
    far, odd, relations = _far(rules.tails, points), np.zeros(len(points), bool), rules.relations
    if relations is not None and (tail := relations.tail) is not None:
        largest, n_cells = relations.largest(points), max(tail.nobs, 1.0) * len(relations.columns)
        # It must be too large for normal scores, and also stand out among the rows as they are.
        limit = -special.ndtri(0.5 * relations.level / n_cells)
        odd = (largest > limit) & tail.beyond(largest**2) & ~far.any(axis=1)
    rows, columns = np.nonzero(far)
    return Flags(rows, columns, np.flatnonzero(odd))


def _knots(values: Array, counts: Array) -> tuple[Array, Array]:
    up_to = np.cumsum(counts)
    scores = special.ndtri((up_to - 0.5 * counts) / up_to[-1])
    at = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _KNOTS)))
    return values[at], scores[at]


def _learn_relations(
    points: Array, weights: Array, knots: dict[int, tuple[Array, Array]], level: float
) -> Relations:
    identity = np.eye(len(knots))
    relations = Relations(tuple(knots), tuple(knots.values()), identity, level)
    scores, trusted = relations.scores(points), weights
    for _ in range(3):
        precision = np.linalg.inv(gram(scores, trusted) / trusted.sum() + _RIDGE * identity)
        relations = replace(relations, precision=precision)
        largest = np.abs(relations.residuals(scores)).max(axis=1)
        trusted = weights * (largest <= max(_TRIMMED, np.median(largest[weights > 0])))
    return relations
