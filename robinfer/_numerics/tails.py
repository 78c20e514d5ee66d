"""Where the ordinary values of one variable end.

A value is far out when a gap separates it from the rest that their own tail cannot explain. In an
exponential tail, k times the gap below the k largest values is exponential too, with one mean for
all k (Rényi 1953), so each gap is tested against those further in. A skewed tail is first drawn in
by a shifted logarithm. The test then errs on the safe side for any tail up to the lognormal.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from .types import Array

_WINDOW = 40  # the distinct values, further in, that give a gap its scale
_NEIGHBOURS = 5  # those that tell how coarsely the values are recorded there
_LEAST_DF = 10  # what a few distinct values are worth when many rows share them
_MINORITY = 0.1  # more rows than this are a second mode, unless they share one value
_STRUCTURAL_ZEROS = 0.2  # more zeros than this mean "none"
_LEAST_HEAPED = 999  # a heap at 99 is as likely a ceiling or a price
_QUARTILE = 0.6745  # of the standard normal
_NINES = np.array([-9.0, *(sign * (10.0**k - 1) for k in range(2, 13) for sign in (1, -1))])


@dataclass(frozen=True)
class Tail:
    """The upper end of a variable. Lengths are on the scale of :func:`_draw_in`."""

    centre: float
    bend: float
    edge: float  # the last ordinary value
    reach: float  # the gap beyond it that would be too wide
    scale: float  # of the exponential tail
    nobs: float
    codes: tuple[float, ...] = ()  # repeated values beyond the edge, and nines that are no chance

    def beyond(self, values: Array, nobs: float) -> Array:
        """Which values are far out, in data of ``nobs`` observations in all."""
        far = values > self.edge
        outer = values[far]
        gaps = _draw_in(outer, self.centre, self.bend) - _draw_in(self.edge, self.centre, self.bend)
        growth = self.scale * np.log(max(nobs / self.nobs, 1.0))  # of the largest clean value
        far[far] = gaps >= self.reach + growth
        return far | np.isin(values, self.codes)


def is_nines(values: Array | float) -> Array:
    """Whether a value is one of the customary codes for "missing": 99, -999 and so on."""
    return np.isin(values, _NINES)


def tally(values: Array, counts: Array | None) -> tuple[Array, Array]:
    """The distinct values in order, and the observations at each."""
    if counts is None:
        return np.unique(values, return_counts=True)
    distinct, position = np.unique(values, return_inverse=True)
    return distinct, np.bincount(position, counts)


def learn_tail(
    values: Array, counts: Array, level: float, *, mirrored: bool = False, bent: bool = True
) -> Tail:
    """From a tally of two or more values. Clean data have a far one with a chance below ``level``.

    With ``mirrored`` it is the lower tail, as the upper one of minus the variable. Without
    ``bent`` the tail is taken to be exponential as it stands.
    """
    nines = is_nines(values)
    if mirrored:
        values, counts, nines = -values[::-1], counts[::-1], nines[::-1]
    centre, bend, spread = _shape(values, counts, bent)
    values, counts, nines = values[::-1], counts[::-1], nines[::-1]  # the largest first
    drawn, outside = _draw_in(values, centre, bend), np.cumsum(counts)
    nobs, codes = float(outside[-1]), _heaped_nines(values, counts, nines, 0.05 * level)
    n_gaps = int(np.searchsorted(outside, max(_MINORITY * nobs, min(2, 0.2 * nobs)), "right"))
    if not n_gaps and counts[0] < (_STRUCTURAL_ZEROS if values[0] == 0 else 0.5) * nobs:
        n_gaps = 1
    n_gaps = min(n_gaps, len(values) - 2)
    if n_gaps < 1:
        return Tail(centre, bend, values[0], np.inf, spread, nobs, tuple(codes))

    gaps, rank = -np.diff(drawn), np.arange(n_gaps)
    last = np.clip(np.count_nonzero(values > centre) - 1, rank + 1, rank + _WINDOW)
    last = np.minimum(last, len(gaps) - 1)
    passed = outside[last] - outside[rank]
    # Summed from the inside, so that a huge gap does not swallow the digits of the others.
    exposure = np.append(np.cumsum((outside[:-1] * gaps)[last[-1] :: -1])[::-1], 0.0)
    scale = np.maximum((exposure[rank + 1] - exposure[last + 1]) / passed, spread / 4)
    df = np.clip(passed, last - rank, np.maximum(last - rank, _LEAST_DF))

    def too_wide(chance: Array | float) -> Array:
        return scale * df * np.expm1(-np.log(chance) / df)

    # Where rows come in clusters or are rounded, a tie is no news and one step is no gap.
    step = _typical(gaps[1:], n_gaps)
    units = np.maximum(outside[rank] / _typical(counts[1:], n_gaps), rank + 1)
    needed = step + too_wide(0.9 * level / ((rank + 1) * (rank + 2))) / units
    needed = np.maximum(needed, spread)
    wide = np.flatnonzero(gaps[rank] >= needed)
    cut = wide[-1] if len(wide) else 0
    edge = cut + 1 if len(wide) else 0
    codes += list(values[:edge][(counts[:edge] > 1) | nines[:edge]])
    if edge < n_gaps and nines[edge]:
        # The last clean value seldom falls on the nines exactly, so there a smaller gap will do.
        cells = scale[edge] * (1.0 + bend * max(values[edge] - centre, 0.0))
        if gaps[edge] >= too_wide(np.clip(0.05 * level * cells, 0.05 * level, 1.0))[edge]:
            codes.append(values[edge])
    return Tail(centre, bend, values[edge], needed[cut], scale[cut], nobs, tuple(codes))


def _heaped_nines(values: Array, counts: Array, nines: Array, level: float) -> list[float]:
    """999 and the like, where far more rows have them than any value nearby."""
    heaps = []
    for at in np.flatnonzero(nines & (values >= _LEAST_HEAPED) & (counts > 2)):
        near = np.append(counts[:at][-_NEIGHBOURS:], counts[at + 1 :][:_NEIGHBOURS])
        if special.gammainc(counts[at] - 1, max(near.max() - 0.5, 0.5)) < level:
            heaps.append(values[at])
    return heaps


def _draw_in(values: Array | float, centre: float, bend: float) -> Array:
    """log(1 + bend · d) / bend of the distance d above the centre, and d itself below it."""
    distance = np.asarray(values) - centre
    if not bend:
        return distance
    return np.minimum(distance, 0.0) + np.log1p(bend * np.maximum(distance, 0.0)) / bend


def _shape(values: Array, counts: Array, bent: bool) -> tuple[float, float, float]:
    """The centre, the bend that makes the deciles symmetric, and the spread above the centre."""
    body = counts.astype(float)
    if body.max() > _MINORITY * body.sum():  # a heap, as of zeros, says nothing about the rest
        body[np.argmax(body)] = 0.0
    up_to = np.cumsum(body)
    at = np.searchsorted(up_to, np.array([0.1, 0.5, 0.75, 0.9]) * up_to[-1])
    low, centre, quartile, high = values[at]
    step = np.diff(values[max(at[1] - 1, 0) : at[1] + 2]).min()
    below, above = max(centre - low, step), max(high - centre, step)
    # The skewness is taken a standard error above its estimate.
    bend = bent * max(1.0 / below - np.exp(-2.0 / np.sqrt(max(up_to[-1], 1.0))) / above, 0.0)
    spread = _draw_in(centre + max((quartile - centre), step), centre, bend) / _QUARTILE
    return float(centre), float(bend), float(spread)


def _typical(values: Array, length: int) -> Array:
    """The median of the few values from each position on."""
    padded = np.pad(values[: length + _NEIGHBOURS], (0, _NEIGHBOURS), "symmetric")
    return np.median(sliding_window_view(padded, _NEIGHBOURS)[:length], axis=1)
