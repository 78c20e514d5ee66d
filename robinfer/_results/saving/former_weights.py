"""How the default's weights follow from the rule that formats 1 and 2 stored.

Nothing is learnt here, and no constant may change: saved fits depend on them.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..._diagnostics.normalising import Normalising, NormalScores, side_power
from ..._fit.default.cuts import with_needed_rows
from ..._numerics.mcd import Ellipsoid
from ..._numerics.sample import Sample
from ..._numerics.types import Array

# A weight falls from 1 to 0 between these normal scores, and these multiples of a side's length.
_FAR_SCORES, _FAR_TAILS = (3.5, 5.0), (2.5, 4.0)


def _taper(values: Array, start: float, end: float) -> Array:
    return (1.0 - np.clip((values - start) / (end - start), 0.0, 1.0) ** 2) ** 2


@dataclass(frozen=True)
class NormalScale(Normalising):
    tails: tuple[float, float]  # the lengths of the sides below and above the median

    def weights(self, values: Array) -> Array:
        distances = np.maximum(
            (self.median - values) / self.tails[0], (values - self.median) / self.tails[1]
        )
        distances[np.isin(values, self.common)] = 0.0
        by_score = _taper(np.abs(self.scores(values)), *_FAR_SCORES)
        return np.minimum(by_score, _taper(distances, *_FAR_TAILS))

    def bounds(self) -> tuple[float, float]:
        """The range of the values that have full weight."""
        sides = np.array([-1.0, 1.0])
        scores = self.location + self.scale * sides * _FAR_SCORES[0]
        spread = special.inv_boxcox1p(np.abs(scores), side_power(scores, self.power))
        by_score = self.median + self.deviation * np.copysign(spread, scores)
        by_tail = self.median + sides * _FAR_TAILS[0] * self.tails
        return max(by_score[0], by_tail[0]), min(by_score[1], by_tail[1])


@dataclass(frozen=True)
class ScoreWeights(NormalScores):
    scales: tuple[NormalScale, ...]
    marginals: ClassVar[tuple[Any, ...]] = ()

    def weights(self, points: Array) -> Array:
        weights = np.ones(len(points))
        for column, scale in enumerate(self.scales):
            values, (low, high) = points[:, column], scale.bounds()
            if len(far := np.flatnonzero((values < low) | (values > high))):  # few are
                weights[far] = np.minimum(weights[far], scale.weights(values[far]))
        return weights


@dataclass(frozen=True)
class Group:
    """The rows in the upper tail of some quantity, with a soft edge."""

    start: float
    end: float
    trust: float

    def weights(self, values: Array) -> Array:
        return 1.0 - (1.0 - self.trust) * np.clip(
            (values - self.start) / (self.end - self.start), 0, 1
        )


@dataclass(frozen=True)
class Screen:
    pilot: Array
    certain: tuple[Group, ...]  # by the size of the pilot's log-odds
    remote: tuple[Group, ...]  # by the distance in this ellipsoid
    ellipsoid: Ellipsoid | None
    needed: Array

    def weigh(self, rows: Sample) -> Sample:
        weights, far = with_needed_rows(rows, self.needed).leverage_weights, np.zeros(len(rows))
        if self.ellipsoid is not None and rows.measured is not None:
            far = np.sqrt(np.minimum(self.ellipsoid.squared_distances(rows.measured), 1e100))
        size = rows.odds(rows.basis.theta(self.pilot)).size
        for groups, values in ((self.certain, size), (self.remote, far)):
            weights = weights * np.prod([each.weights(values) for each in groups], axis=0)
        return replace(rows, leverage_weights=weights)
