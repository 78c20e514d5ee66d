"""Where the ordinary values of one variable end.

A value is far out when a gap separates it from the rest that their own tail cannot explain. In an
exponential tail, k times the gap below the k largest values is exponential too, with one mean for
all k (Rényi 1953), so each gap is tested against those further in. A skewed tail is first shortened
by a shifted logarithm. The test then errs on the safe side for any tail up to the lognormal.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from .._numerics.quantiles import Table
from .._numerics.types import Array

# Of a tail's level, this share is for each of the two tests that only nines get.
_NINES_SHARE = 0.05
# Beyond a gap, over this share of the rows are a second mode, unless they are codes.
_SECOND_MODE = 0.1
# A tail has at most so many codes, such as 997, 998 and 999.
_MOST_CODES = 3
# Zeros in over this share of the rows mean "none".
_STRUCTURAL_ZEROS = 0.2
# Nines that many rows share are a code from here. A heap at 99 is as likely a ceiling or a price.
_LEAST_HEAPED = 999

_ROUNDS = 5
_WINDOW = 40  # the distinct values, further in, that give a gap its scale
_NEIGHBOURS = 5  # those that tell how coarsely the values are recorded there
_LEAST_DF = 10  # what a few distinct values are worth when many rows share them
_QUARTILE = 0.6745  # of the standard normal
_NINES = np.array([-9.0, *(sign * (10.0**k - 1) for k in range(2, 13) for sign in (1, -1))])


@dataclass(frozen=True)
class Tail:
    """The upper end of a variable. Lengths are on the scale of :func:`_shifted_log`."""

    centre: float
    skew: float
    edge: float  # the last ordinary value
    least_gap: float  # the gap beyond it that would be too wide
    nobs: float
    codes: tuple[float, ...] = ()  # repeated values beyond the edge, and nines that are no chance

    def beyond(self, values: Array) -> Array:
        """Which values are far out."""
        far = values > self.edge
        outer = values[far]
        gaps = _shifted_log(outer, self.centre, self.skew) - _shifted_log(
            self.edge, self.centre, self.skew
        )
        far[far] = gaps >= self.least_gap
        return far | np.isin(values, self.codes)


def is_nines(values: Array | float) -> Array:
    """Whether a value is one of the customary codes for "missing": 99, -999 and so on."""
    return np.isin(values, _NINES)


def learn_tail(table: Table, level: float, *, mirrored: bool = False, skewed: bool = True) -> Tail:
    """From a table of two or more values. Clean data have a far one with a chance below ``level``.

    With ``mirrored`` it is the lower tail, as the upper one of minus the variable. Without
    ``skewed`` the tail is taken to be exponential as it stands.
    """
    values, counts = table
    if not mirrored:
        values, counts = values[::-1], counts[::-1]  # from the outside in
    nines, nobs = is_nines(values), float(counts.sum())
    codelike = nines.copy()
    codelike[0] |= mirrored and values[0] <= 0 < values[1]
    lone_negative = mirrored and nines[0] and values[0] < 0 <= values[1]
    values = -values if mirrored else values
    codes = _heaped_nines(values, counts, nines, _NINES_SHARE * level)
    codes += [values[0]] * bool(lone_negative)

    # Far values would lend their number to the gaps further in, so the search starts afresh.
    edge = 0
    for turn in range(1, _ROUNDS + 1):
        gaps = _test_gaps(values[edge:], counts[edge:], codelike[edge:], level, skewed)
        if not len(wide := np.flatnonzero(gaps.widths >= gaps.needed)):
            if nines[edge] and gaps.widths[0] >= gaps.needed_on_nines:
                codes.append(values[edge])
            break
        edge += 1 + int(wide[0] if turn < _ROUNDS else wide[-1])
    codes += list(values[:edge][(counts[:edge] > 1) | nines[:edge]])
    least_gap = gaps.needed[0]
    if edge:
        nearest, last = _shifted_log(values[edge - 1 : edge + 1], gaps.centre, gaps.skew)
        least_gap = min(least_gap, (nearest - last) * (1.0 - 1e-9))
    return Tail(gaps.centre, gaps.skew, values[edge], least_gap, nobs, tuple(codes))


class _Gaps(NamedTuple):
    centre: float
    skew: float
    widths: Array  # from the outside in
    needed: Array  # to be too wide
    needed_on_nines: float = np.inf


def _test_gaps(values: Array, counts: Array, codelike: Array, level: float, skewed: bool) -> _Gaps:
    """For values in descending order."""
    centre, skew, spread = _shape(values[::-1], counts[::-1], skewed)
    if (n_gaps := _candidates(values, counts, codelike)) < 1:
        return _Gaps(centre, skew, np.zeros(1), np.full(1, np.inf))
    rank, outside = np.arange(n_gaps), np.cumsum(counts)
    gaps = -np.diff(_shifted_log(values[: n_gaps + _WINDOW + 1], centre, skew))
    last = np.clip(np.count_nonzero(values > centre) - 1, rank + 1, rank + _WINDOW)
    last = np.minimum(last, len(gaps) - 1)
    passed = outside[last] - outside[rank]
    # Summed from the inside, so that a huge gap does not swallow the digits of the others.
    exposure = np.append(np.cumsum((outside[: len(gaps)] * gaps)[::-1])[::-1], 0.0)
    scale = np.maximum((exposure[rank + 1] - exposure[last + 1]) / passed, spread / 4)
    df = np.clip(passed, last - rank, np.maximum(last - rank, _LEAST_DF))

    def too_wide(chance: Array | float) -> Array:
        return scale * df * np.expm1(-np.log(chance) / df)

    # Where values are rounded one step is no gap, and where rows come in clusters a tie is no news.
    step = _typical(gaps[1:], n_gaps)
    cluster = np.where(codelike[rank], min(counts.min(), 1), _typical(counts[1:], n_gaps))
    units = np.maximum(outside[rank] / cluster, rank + 1)
    chances = (1.0 - 2 * _NINES_SHARE) * level / ((rank + 1) * (rank + 2))
    # However many rows lie beyond it, a gap narrower than the variable's spread is not far.
    least = np.where(codelike[rank], step + spread / 2, spread)
    needed = np.maximum(step + too_wide(chances) / units, least)
    # The last clean value seldom falls on the nines exactly, so there a smaller gap will do.
    integers = max(scale[0] * (1.0 + skew * max(values[0] - centre, 0.0)), 1.0)
    on_nines = too_wide(min(_NINES_SHARE * level * integers, 1.0))[0]
    return _Gaps(centre, skew, gaps[:n_gaps], needed, on_nines)


def _candidates(values: Array, counts: Array, codelike: Array) -> int:
    """How many of the largest values are few enough to be cut off."""
    shares = np.cumsum(counts) / counts.sum()
    minority = np.searchsorted(shares, max(_SECOND_MODE, min(2 / counts.sum(), 0.2)) + 1e-12)
    first = _MOST_CODES if codelike[0] else 1
    heaps = np.cumprod(shares[:first] < np.where(values[:first] == 0, _STRUCTURAL_ZEROS, 0.5)).sum()
    return int(min(max(minority, heaps), len(values) - 2))


def _heaped_nines(values: Array, counts: Array, nines: Array, level: float) -> list[float]:
    """999 and the like, where far more rows have them than any value nearby."""
    heaps = []
    for at in np.flatnonzero(nines & (values >= _LEAST_HEAPED) & (counts > 2)):
        near = np.append(counts[:at][-_NEIGHBOURS:], counts[at + 1 :][:_NEIGHBOURS])
        if special.gammainc(counts[at] - 1, max(near.max(initial=1) - 0.5, 0.5)) < level:
            heaps.append(values[at])
    return heaps


def _shifted_log(values: Array | float, centre: float, skew: float) -> Array:
    """log(1 + skew · d) / skew of the distance d above the centre, and d itself below it."""
    distance = np.asarray(values) - centre
    if not skew:
        return distance
    return np.minimum(distance, 0.0) + np.log1p(skew * np.maximum(distance, 0.0)) / skew


def _shape(values: Array, counts: Array, skewed: bool) -> tuple[float, float, float]:
    """The centre, the skew that makes the deciles symmetric, and the spread above the centre."""
    body = counts.astype(float)
    if body.max() > _SECOND_MODE * body.sum():  # a heap, as of zeros, says nothing about the rest
        body[np.argmax(body)] = 0.0
    up_to = np.cumsum(body)
    at = np.searchsorted(up_to, np.array([0.1, 0.5, 0.75, 0.9]) * up_to[-1])
    low, centre, quartile, high = values[at]
    step = np.diff(values[max(at[1] - 1, 0) : at[1] + 2]).min()
    below, above = max(centre - low, step), max(high - centre, step)
    # The skewness is taken a standard error above its estimate.
    skew = skewed * max(1.0 / below - np.exp(-2.0 / np.sqrt(max(up_to[-1], 1.0))) / above, 0.0)
    spread = _shifted_log(centre + max((quartile - centre), step), centre, skew) / _QUARTILE
    return float(centre), float(skew), float(spread)


def _typical(values: Array, length: int) -> Array:
    """The median of the few values from each position on."""
    padded = np.pad(values[: length + _NEIGHBOURS], (0, _NEIGHBOURS), "symmetric")
    return np.median(sliding_window_view(padded, _NEIGHBOURS)[:length], axis=1)
