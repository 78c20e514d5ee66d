"""Each variable brought near to normal, so that skew is not taken for outliers.

The Yeo–Johnson transform is fitted to the central values alone, after Raymaekers and Rousseeuw
(2021). It serves the robust distances only, and never enters the model.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from .._numerics.quantiles import Table, ordered_quantiles, quantiles
from .._numerics.types import Array

# A value that over this share of the rows has is no outlier, and would
# hide the shape of the rest.
_COMMON_SHARE = 0.3
# Nor does a value over this many median deviations out take part in fitting the shape.
_WILD_DEVIATIONS = 50.0
# Up to three values this many times further out than all the rest are codes, however frequent.
_ISOLATED = 15.0
# The scale is at least this many median deviations, so that a count's next value is not far out.
_LEAST_SCALE = 0.5

_LEVELS = np.linspace(0.05, 0.95, 19)
_NORMAL_QUANTILES = special.ndtri(_LEVELS)
_POWERS = np.linspace(0.0, 2.0, 21)  # beyond these a tail would be bounded


def yeo_johnson(values: Array, power: Array | float) -> Array:
    return np.copysign(special.boxcox1p(np.abs(values), side_power(values, power)), values)


def side_power(values: Array, power: Array | float) -> Array:
    return np.where(values < 0, 2.0 - power, power)


@dataclass(frozen=True)
class Normalising:
    """The map from one variable's values to scores that are about standard normal."""

    median: float
    deviation: float  # the median of the distances from the median that are not zero
    power: float
    location: float
    scale: float
    common: tuple[float, ...]  # values so frequent that they are central, wherever they lie

    @classmethod
    def fit(cls, table: Table) -> Normalising:
        distinct, totals = table
        shares = totals / totals.sum()
        median = float(ordered_quantiles(distinct, shares.cumsum(), [0.5])[0])
        if not (ordinary := _are_ordinary(np.abs(distinct - median), shares)).all():
            distinct, shares = distinct[ordinary], shares[ordinary]
            median = float(ordered_quantiles(distinct, shares.cumsum(), [0.5])[0])
        if not (apart := distinct != median).any():
            return cls(median, 1.0, 1.0, 0.0, 1.0, (median,))
        distances = np.abs(distinct[apart] - median)
        deviation = float(quantiles(distances, shares[apart], [0.5], in_runs=True)[0])
        common, spread = shares > _COMMON_SHARE + 1e-9, (distinct - median) / deviation
        fitted = ~common & (np.abs(spread) < _WILD_DEVIATIONS + 1e-6)
        shape = _fit_shape(spread[fitted], shares[fitted]) if fitted.any() else (1.0, 0.0, 1.0)
        return cls(median, deviation, *shape, tuple(distinct[common].tolist()))

    def deviations(self, values: Array) -> Array:
        return np.clip((values - self.median) / self.deviation, -1e100, 1e100)

    def scores(self, values: Array) -> Array:
        scores = (yeo_johnson(self.deviations(values), self.power) - self.location) / self.scale
        for value in self.common:
            scores[values == value] = 0.0
        return scores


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
class NormalScores:
    scales: tuple[Normalising, ...]

    def scores(self, points: Array) -> Array:
        scores = np.empty(points.shape, order="F")
        for column, scale in enumerate(self.scales):
            scores[:, column] = scale.scores(points[:, column])
        return scores
