"""Cells of the covariates that do not fit the rest: learnt once, and then screened by blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._numerics.blocks import gram
from .._numerics.quantiles import tabulate
from .._numerics.thresholds import JOINT_SHARE, LARGEST_HEAP, LEAST_DISTINCT, ROWS_PER_VARIABLE
from .._numerics.types import Array
from .tails import Tail, learn_tail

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


def learn_cell_rules(
    points: Array, counts: Array | None, level: float, related: Sequence[int]
) -> CellRules:
    """Clean data get a flag with a chance below ``level``.

    ``related`` holds the columns among which odd combinations are sought.
    """
    tables = [tabulate(values, counts) for values in points.T]
    each = (1.0 - JOINT_SHARE) * level / max(2 * len(tables), 1)
    tails = tuple((learn_tail(*one, each, mirrored=True), learn_tail(*one, each)) for one in tables)
    nobs = len(points) if counts is None else counts.sum()
    inside = np.ones(len(points), dtype=bool)
    inside[flag_cells(CellRules(tails, None), points, nobs).rows] = False
    smooth = {
        j: _knots(*tables[j])
        for j in related
        if len(tables[j][0]) >= LEAST_DISTINCT and tables[j][1].max() <= LARGEST_HEAP * nobs
    }
    if len(smooth) < 2 or inside.sum() < ROWS_PER_VARIABLE * len(smooth):
        return CellRules(tails, None)
    weights = inside * (1.0 if counts is None else counts)
    return CellRules(tails, _learn_relations(points, weights, smooth, JOINT_SHARE * level))


def flag_cells(rules: CellRules, points: Array, nobs: float) -> Flags:
    """The flags of any block of rows, out of data with ``nobs`` observations in all."""
    far = np.zeros(points.shape, dtype=bool, order="F")
    for target, values, (lower, upper) in zip(far.T, points.T, rules.tails, strict=True):
        target[:] = lower.beyond(-values, nobs) | upper.beyond(values, nobs)
    odd, relations = np.zeros(len(points), dtype=bool), rules.relations
    if relations is not None and relations.tail is not None:
        largest = np.abs(relations.residuals(relations.scores(points))).max(axis=1)
        # It must be too large for normal scores, and also stand out among the rows as they are.
        limit = -special.ndtri(0.5 * relations.level / (max(nobs, 1.0) * len(relations.columns)))
        odd = (largest > limit) & relations.tail.beyond(largest**2, nobs) & ~far.any(axis=1)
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
    squares, counts = tabulate(largest[weights > 0] ** 2, weights[weights > 0])
    if len(squares) < LEAST_DISTINCT:
        return relations
    return replace(relations, tail=learn_tail(squares, counts, level, skewed=False))
