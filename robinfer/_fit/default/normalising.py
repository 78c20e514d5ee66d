"""Each variable brought near to normal, so that skew is not taken for outliers.

The Yeo–Johnson transform is fitted to the central values alone, after Raymaekers and Rousseeuw
(2021). It serves the weights only, and never enters the model.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..._numerics.blocks import dot
from ..._numerics.quantiles import ordered_quantiles, quantiles, tabulate
from ..._numerics.types import Array

# The skew-aware weights. A value that over this share of the rows has is no outlier, and would
# hide the shape of the rest.
_COMMON_SHARE = 0.3
# Nor does a value over this many median deviations out take part in fitting the shape.
_WILD_DEVIATIONS = 50.0
# Up to three values this many times further out than all the rest are codes, however frequent.
_ISOLATED = 15.0
# The scale is at least this many median deviations, so that a count's next value is not far out.
_LEAST_SCALE = 0.5
# A weight falls from 1 to 0 between these normal scores: 1 value in 2,000, and 1 in 2 million.
_FAR_SCORES = (3.5, 5.0)
# It also falls between these multiples of this quantile of the distances on its side of the median,
# which a standard lognormal passes 1 time in 400 and 1 in 1,600.
_FAR_TAILS = (2.5, 4.0)
_TAIL_LEVEL = 0.95
# On up to so many rows that length is at most this multiple of the side's root mean square
# distance, winsorised at this level: a normal value has half its weight 3.3 deviations out.
_FEW_ROWS, _SHORT_TAIL, _WINSORISED_LEVEL = 150, 1.1, 0.9

_LEVELS = np.linspace(0.05, 0.95, 19)
_NORMAL_QUANTILES = special.ndtri(_LEVELS)
_POWERS = np.linspace(0.0, 2.0, 21)  # beyond these a tail would be bounded


def taper(values: Array, start: float, end: float) -> Array:
    """Tukey's biweight, falling from 1 at ``start`` to 0 at ``end``."""
    return (1.0 - np.clip((values - start) / (end - start), 0.0, 1.0) ** 2) ** 2


def yeo_johnson(values: Array, power: Array | float) -> Array:
    return np.copysign(special.boxcox1p(np.abs(values), _side(values, power)), values)


def _inverse_yeo_johnson(values: Array, power: Array | float) -> Array:
    return np.copysign(special.inv_boxcox1p(np.abs(values), _side(values, power)), values)


def _side(values: Array, power: Array | float) -> Array:
    return np.where(values < 0, 2.0 - power, power)


@dataclass(frozen=True)
class NormalScale:
    """The map from one variable's values to scores that are about standard normal."""

    median: float
    deviation: float  # the median of the distances from the median that are not zero
    power: float
    location: float
    scale: float
    common: tuple[float, ...]  # values so frequent that they are central, wherever they lie
    tails: tuple[float, float]  # the lengths of the sides below and above the median

    @classmethod
    def fit(cls, values: Array, counts: Array | None) -> NormalScale:
        distinct, totals = tabulate(values, counts)
        shares = totals / totals.sum()
        median = float(ordered_quantiles(distinct, shares.cumsum(), [0.5])[0])
        if not (ordinary := _are_ordinary(np.abs(distinct - median), shares)).all():
            distinct, shares = distinct[ordinary], shares[ordinary]
            median = float(ordered_quantiles(distinct, shares.cumsum(), [0.5])[0])
        if not (apart := distinct != median).any():
            return cls(median, 1.0, 1.0, 0.0, 1.0, (median,), (np.inf, np.inf))
        distances = np.abs(distinct[apart] - median)
        deviation = float(quantiles(distances, shares[apart], [0.5], in_runs=True)[0])
        common, spread = shares > _COMMON_SHARE + 1e-9, (distinct - median) / deviation
        fitted = ~common & (np.abs(spread) < _WILD_DEVIATIONS + 1e-6)
        shape = _fit_shape(spread[fitted], shares[fitted]) if fitted.any() else (1.0, 0.0, 1.0)
        below, above = np.searchsorted(distinct, median), np.searchsorted(distinct, median, "right")
        low = _tail(median - distinct[:below][::-1], shares[:below][::-1], totals.sum())
        high = _tail(distinct[above:] - median, shares[above:], totals.sum())
        return cls(median, deviation, *shape, tuple(distinct[common].tolist()), (low, high))

    def weights(self, values: Array) -> Array:
        """A skewed centre gives a lenient transform however short the tail, so both are read."""
        distances = np.maximum(
            (self.median - values) / self.tails[0], (values - self.median) / self.tails[1]
        )
        distances[np.isin(values, self.common)] = 0.0
        return np.minimum(
            taper(np.abs(self.scores(values)), *_FAR_SCORES), taper(distances, *_FAR_TAILS)
        )

    def bounds(self) -> tuple[float, float]:
        """The range of the values that have full weight."""
        sides = np.array([-1.0, 1.0])
        by_score = self.values_at(sides * _FAR_SCORES[0])
        by_tail = self.median + sides * _FAR_TAILS[0] * self.tails
        return max(by_score[0], by_tail[0]), min(by_score[1], by_tail[1])

    def deviations(self, values: Array) -> Array:
        return np.clip((values - self.median) / self.deviation, -1e100, 1e100)

    def scores(self, values: Array) -> Array:
        scores = (yeo_johnson(self.deviations(values), self.power) - self.location) / self.scale
        for value in self.common:
            scores[values == value] = 0.0
        return scores

    def values_at(self, scores: Array) -> Array:
        """The inverse of ``scores``."""
        spread = _inverse_yeo_johnson(self.location + self.scale * scores, self.power)
        return self.median + self.deviation * spread


def _tail(distances: Array, shares: Array, nobs: float) -> float:
    """The length of one side of a variable, from the increasing distances on that side.

    Among few rows, two or three wrong ones set a high quantile themselves, and can decide a
    coefficient while they are too few to contradict the rest. So there the length is shorter.
    """
    if not len(distances):
        return np.inf
    up_to = shares.cumsum()
    ceiling, quantile = ordered_quantiles(distances, up_to, [_WINSORISED_LEVEL, _TAIL_LEVEL])
    spread = ceiling * np.sqrt(dot(shares, np.minimum(distances / ceiling, 1.0) ** 2) / up_to[-1])
    return float(min(quantile, _SHORT_TAIL * spread * max(nobs / _FEW_ROWS, 1.0)))


def _are_ordinary(distances: Array, shares: Array) -> Array:
    """False for a few values far beyond all the others, which a median deviation may not resist."""
    largest = np.sort(np.append(distances[:4], distances[4:][-4:]))[-4:]
    for inner, outer in pairwise(largest):
        if 0 < (_ISOLATED + 1e-6) * inner < outer:
            inside = distances <= inner
            # A dummy with a stray value near 0 looks the same, except that the stray one is rare.
            if 2.0 * shares @ (inside & (distances > 0)) > shares @ ~inside + 1e-9:
                return inside
    return np.ones(len(distances), dtype=bool)


def _fit_shape(values: Array, shares: Array) -> tuple[float, float, float]:
    """The power whose normal quantile plot is straightest, and that line's intercept and slope."""
    # Mid-ranks spread each tied value over its neighbourhood, so that a count has a shape too.
    central = np.interp(_LEVELS, (np.cumsum(shares) - 0.5 * shares) / shares.sum(), values)
    if central[0] == central[-1]:
        return 1.0, float(central[0]), 1.0
    transformed = yeo_johnson(central, _POWERS[:, None])
    locations = transformed.mean(axis=1)
    transformed -= locations[:, None]
    products = transformed @ _NORMAL_QUANTILES
    best = np.argmax(products / np.linalg.norm(transformed, axis=1))
    slope = products[best] / (_NORMAL_QUANTILES @ _NORMAL_QUANTILES)
    return float(_POWERS[best]), float(locations[best]), float(max(slope, _LEAST_SCALE))


@dataclass(frozen=True)
class ScoreWeights:
    """The weights of ``leverage="auto"``: the taper of each row's largest absolute score."""

    scales: tuple[NormalScale, ...]
    marginals: ClassVar[tuple[Any, ...]] = ()  # no variable needs the MCD's fallback

    @classmethod
    def fit(cls, points: Array, counts: Array | None) -> ScoreWeights:
        return cls(tuple(NormalScale.fit(values, counts) for values in points.T))

    def scores(self, points: Array) -> Array:
        scores = np.empty(points.shape, order="F")
        for column, scale in enumerate(self.scales):
            scores[:, column] = scale.scores(points[:, column])
        return scores

    def weights(self, points: Array) -> Array:
        weights = np.ones(len(points))
        for column, scale in enumerate(self.scales):
            values, (low, high) = points[:, column], scale.bounds()
            if len(far := np.flatnonzero((values < low) | (values > high))):  # few are
                weights[far] = np.minimum(weights[far], scale.weights(values[far]))
        return weights
