"""A subgroup in other units: a second, smaller copy of the variable on the logarithmic scale."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._numerics.quantiles import Table

# Pounds and inches, months, mg/dl of glucose, hours, inches in a metre, weeks, minutes, µmol/l of
# creatinine, days, grams in a pound, and the metric prefixes.
_FACTORS = np.array(
    [2.2, 2.54, 12, 18, 24, 39.4, 52, 60, 88.4, 365, 454, *10.0 ** np.arange(1, 10)]
)
_TOLERANCE = 0.15  # of the factor, beside two standard errors, since a subgroup may truly differ
_LEAST_DISTINCT = 8  # in each group, since a few doses or the low end of a count are no copy
_MOST_SHARE = 1 / 3  # with more, neither group is plainly the wrong one
_APART = 3.8  # standard deviations between the two medians. With fewer, rows cannot be told apart.
_SPREADS = 2.5  # the most by which the two spreads may differ
_CHANCE = 0.01  # of so deep a valley between the two, if there were none


class Units(NamedTuple):
    factor: float  # by which the subgroup's values are larger, or below 1 smaller
    boundary: float


class _Group(NamedTuple):
    size: float
    centre: float
    below: float  # the standard deviation that each side suggests
    above: float


def other_units(table: Table) -> Units | None:
    """Zeros are the same in any units, and play no part."""
    first = int(table.values[0] == 0)
    values, counts = table.values[first:], table.counts[first:]
    if len(values) < 2 * _LEAST_DISTINCT or not 0 < 2 * values[0] < values[-1]:
        return None
    up_to = np.append(0.0, np.cumsum(counts))

    def group(start: int, stop: int) -> _Group:
        size = up_to[stop] - up_to[start]
        at = np.searchsorted(up_to, up_to[start] + size * np.array([0.16, 0.5, 0.84])) - 1
        low, centre, high = np.log(values[at]).tolist()
        return _Group(size, centre, centre - low, high - centre)

    def position(logarithm: float) -> int:
        return int(np.searchsorted(values, math.exp(min(logarithm, 700.0))))

    whole = group(0, len(values))
    for sign, far_side in ((1, whole.below), (-1, whole.above)):
        boundary = whole.centre + sign * 3 * far_side
        for _ in range(3):
            if min(split := position(boundary), len(values) - split) < _LEAST_DISTINCT:
                break
            rest, other = [group(0, split), group(split, len(values))][::sign]
            apart, spread = sign * (other.centre - rest.centre), 0.5 * (rest.below + rest.above)
            # Where a row is as likely to belong to either.
            boundary = rest.centre + sign * (
                0.5 * apart + spread**2 * math.log(rest.size / other.size) / apart
            )
        else:
            peak, valley = (
                up_to[position(centre + apart / 8)] - up_to[position(centre - apart / 8)]
                for centre in (other.centre, boundary)
            )
            parted = peak > valley and special.betainc(peak, valley + 1, 0.5) < _CHANCE
            if parted and (factor := _factor(rest, other)) is not None:
                return Units(factor**sign, math.exp(boundary))
    return None


def _factor(rest: _Group, other: _Group) -> float | None:
    spread, own = (0.5 * (each.below + each.above) for each in (rest, other))
    apart = abs(other.centre - rest.centre)
    few = other.size <= _MOST_SHARE * (rest.size + other.size)
    if not (few and apart > _APART * spread and spread / _SPREADS < own < spread * _SPREADS):
        return None
    misses = np.abs(np.log(_FACTORS) - apart)
    near = misses.min() < _TOLERANCE + 2.5 * spread / math.sqrt(other.size)
    return float(_FACTORS[misses.argmin()]) if near else None
