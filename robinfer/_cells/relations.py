"""Rows whose values are each ordinary, and do not go together."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._fit.problem import Problem, once
from .._input.measures import measure_dataset
from .._numerics.blocks import gram
from .._numerics.quantiles import Table, bounded_table, merge_tables
from .._numerics.types import Array
from .ranges import JOINT_SHARE, Range, learn_ranges
from .tails import MEAN_GAPS, Tail, last_ordinary, learn_tail
from .variables import read_cells

# Combinations are judged on normal scores, which need so many distinct values and no larger heap...
_LEAST_DISTINCT, _LARGEST_HEAP = 10, 0.3
# ...and on their correlations, which need so many rows a variable.
_ROWS_PER_VARIABLE = 10

_KNOTS = 200  # between which a normal score is interpolated
_RIDGE = 0.01  # ranks are too coarse to show a closer relation
_TRIMMED = 3.5  # a residual that keeps its row out of the correlations


@dataclass(frozen=True)
class Relations:
    """How the variables' normal scores predict each other."""

    columns: tuple[int, ...]
    knots: tuple[tuple[Array, Array], ...]  # for each, some values and their scores
    precision: Array
    least: float = 0.0  # the largest squared residual that normal scores would give
    tail: Tail | None = None  # of each row's largest, among the rows as they are

    def scores(self, points: Array) -> Array:
        pairs = zip(self.columns, self.knots, strict=True)
        return np.array([np.interp(points[:, j], *knots) for j, knots in pairs]).T

    def residuals(self, scores: Array) -> Array:
        """Of each score, given the others, in standard deviations."""
        return scores @ (self.precision / np.sqrt(np.diag(self.precision)))

    def largest(self, points: Array) -> Array:
        return (self.residuals(self.scores(points)) ** 2).max(axis=1)

    def are_odd(self, points: Array, gaps: float = 0.0) -> Array:
        """New rows must lie some ``gaps`` beyond the edge: see ``Tail.limit``."""
        assert self.tail is not None
        least = self.least + 2.0 * MEAN_GAPS * max(gaps - 1.0, 0.0)  # a square's mean gap is 2
        return self.largest(points) > max(least, self.tail.limit(gaps) * (1.0 + 1e-9))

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


@once
def learn_relations(problem: Problem, alpha: float) -> Relations | None:
    """The correlations are learnt on the rows in memory, and the tail on all."""
    cells, ranges, level = read_cells(problem), learn_ranges(problem, alpha), JOINT_SHARE * alpha
    smooth = {
        j: _knots(*table)
        for j in cells.related
        if len((table := ranges[j].ordinary).values) >= _LEAST_DISTINCT
        and table.counts.max() <= _LARGEST_HEAP * table.counts.sum()
    }

    def weighed(part: Problem) -> tuple[Array, Array]:
        points, own = measure_dataset(cells.measures, part.dataset), part.dataset.freq_weights
        return points, are_ordinary(ranges, points) * (1.0 if own is None else own)

    def residuals(part: Problem) -> Table:
        points, weights = weighed(part)
        return bounded_table(relations.largest(points)[weights > 0], weights[weights > 0])

    if len(smooth) < 2:
        return None
    points, weights = weighed(problem.pilot)
    if np.count_nonzero(weights) < _ROWS_PER_VARIABLE * len(smooth):
        return None
    relations = _correlate(points, weights, smooth)
    squares = problem.reduce(residuals, merge_tables)
    if len(squares.values) < _LEAST_DISTINCT:
        return None
    inside = squares.values <= last_ordinary(squares, level, skewed=False)
    tail = learn_tail(Table(squares.values[inside], squares.counts[inside]), level, skewed=False)
    n_cells = max(squares.counts.sum(), 1.0) * len(smooth)
    return replace(relations, least=special.ndtri(0.5 * level / n_cells) ** 2, tail=tail)


def are_ordinary(ranges: list[Range], points: Array) -> Array:
    ordinary = np.ones(len(points), dtype=bool)
    for each, values in zip(ranges, points.T, strict=True):
        if not each.is_whole:
            ordinary &= each.kinds(values) == 0
    return ordinary


def _knots(values: Array, counts: Array) -> tuple[Array, Array]:
    up_to = np.cumsum(counts)
    scores = special.ndtri((up_to - 0.5 * counts) / up_to[-1])
    at = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _KNOTS)))
    return values[at], scores[at]


def _correlate(points: Array, weights: Array, knots: dict[int, tuple[Array, Array]]) -> Relations:
    identity = np.eye(len(knots))
    relations = Relations(tuple(knots), tuple(knots.values()), identity)
    scores, trusted = relations.scores(points), weights
    for _ in range(3):
        precision = np.linalg.inv(gram(scores, trusted) / trusted.sum() + _RIDGE * identity)
        relations = replace(relations, precision=precision)
        largest = np.abs(relations.residuals(scores)).max(axis=1)
        trusted = weights * (largest <= max(_TRIMMED, np.median(largest[weights > 0])))
    return relations
