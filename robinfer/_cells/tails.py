"""Where the ordinary values of one variable end.

A value is far out when a gap separates it from the rest that their own tail cannot explain. In an
exponential tail, k times the gap below the k largest values is exponential too, with one mean for
all k (Rényi 1953), so each gap is tested against those further in. A skewed tail is first shortened
by a shifted logarithm. The test then errs on the safe side for any tail up to the lognormal.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._numerics.quantiles import Table
from .._numerics.types import Array

# Beyond a gap, over this share of the rows are a second mode, unless they all have one value.
_SECOND_MODE = 0.1
# Zeros in over this share of the rows mean "none".
_STRUCTURAL_ZEROS = 0.2
# Values that each have this share of the rows show the grid to which a variable is rounded.
_HEAP = 0.02
# A value so many times as far out as the one before it is far, however little the tail tells.
_WILD = 15.0
# A tail's least gap is about this many of its mean gaps, and e times the rows go one further out.
MEAN_GAPS = 5.0

_ROUNDS = 5  # of cutting a far group off; the last takes all that are left
_WINDOW = 40  # the distinct values, further in, that give a gap its scale
_NEIGHBOURS = 5  # those that tell how coarsely the values are recorded there
_LEAST_DF = 10  # what a few distinct values are worth when many rows share them
_QUARTILE = 0.6745  # of the standard normal


class Tail(NamedTuple):
    """The upper end of a variable, or of minus the variable."""

    centre: float
    skew: float
    edge: float  # the last ordinary value
    least_gap: float  # the gap beyond it that would be too wide, on the scale of ``_shifted_log``

    def limit(self, gaps: float = 1.0) -> float:
        """The value that lies so many such gaps beyond the edge."""
        length = float(_shifted_log(self.edge, self.centre, self.skew)) + gaps * self.least_gap
        if not self.skew or length < 0:
            return float(self.centre + length)
        return float(self.centre + np.expm1(min(self.skew * length, 500.0)) / self.skew)


class _Shape(NamedTuple):
    centre: float
    skew: float  # which makes the deciles symmetric
    spread: float  # above the centre
    grid: float


def mirror(table: Table) -> Table:
    return Table(-table.values[::-1], table.counts[::-1])


def last_ordinary(table: Table, level: float, skewed: bool = True) -> float:
    """The largest value that no gap cuts off. Clean data have one with a chance below ``level``.

    Without ``skewed`` the tail is taken to be exponential as it stands.
    """
    values, counts = table.values[::-1], table.counts[::-1]  # from the outside in
    # Far values would lend their number to the gaps further in, so the search starts afresh.
    for turn in range(1, _ROUNDS + 1):
        if (n_gaps := _candidates(values, counts)) < 1:
            break
        shape, least = _shape(values, counts, skewed), 0.5 if _ends_at_zero(values) else 1.0
        if (values[:n_gaps] - values[1 : n_gaps + 1]).max() < least * shape.spread:
            break
        widths, needed = _test_gaps(values, counts, shape, n_gaps, level)
        if not len(wide := np.flatnonzero(widths >= needed)):
            break
        edge = 1 + int(wide[0] if turn < _ROUNDS else wide[-1])
        values, counts = values[edge:], counts[edge:]
    return float(values[0])


def learn_tail(ordinary: Table, level: float, skewed: bool = True) -> Tail:
    """For new rows. One of as many as the table holds is beyond it with a chance of ``level``."""
    values, counts = ordinary.values[::-1], ordinary.counts[::-1]
    if len(values) < 3:  # there is no tail, so the variable's own range has to serve
        return Tail(0.0, 0.0, float(values[0]), 1.5 * float(np.ptp(values) or 1.0))
    shape = _shape(values, counts, skewed)
    # As for one more row, in whose place any value beyond the edge will do.
    further = np.append(2 * values[0] - values[1], values), np.append(1.0, counts)
    needed = _test_gaps(*further, shape, 1, level)[1]
    return Tail(shape.centre, shape.skew, float(values[0]), float(needed[0]))


def _ends_at_zero(values: Array) -> bool:
    """Whether the outermost value is 0 or has another sign than all the rest, as a code may."""
    return bool(values[0] >= 0 > values[1])


def _test_gaps(
    values: Array, counts: Array, shape: _Shape, n_gaps: int, level: float
) -> tuple[Array, Array]:
    """The widths of the first gaps, from the outside in, and those that would be too wide."""
    centre, skew, spread, grid = shape
    rank, outside = np.arange(n_gaps), np.cumsum(counts[: n_gaps + _WINDOW + 1])
    gaps = -np.diff(_shifted_log(values[: n_gaps + _WINDOW + 1], centre, skew))
    last = np.clip(np.count_nonzero(values > centre) - 1, rank + 1, rank + _WINDOW)
    last = np.minimum(last, len(gaps) - 1)
    passed = outside[last] - outside[rank]
    # Summed from the inside, so that a huge gap does not swallow the digits of the others.
    exposure = np.append(np.cumsum((outside[: len(gaps)] * gaps)[::-1])[::-1], 0.0)
    scale = np.maximum((exposure[rank + 1] - exposure[last + 1]) / passed, spread / 4)
    df = np.clip(passed, last - rank, np.maximum(last - rank, _LEAST_DF))
    # Where values are rounded one step is no gap, and where rows come in clusters a tie is no news.
    step = np.maximum(_typical(gaps[1:], n_gaps), grid)
    codelike = (rank == 0) & _ends_at_zero(values)
    cluster = np.where(codelike, min(counts.min(), 1), _typical(counts[1:], n_gaps))
    units = np.maximum(outside[rank] / cluster, rank + 1)
    too_wide = scale * df * np.expm1(-np.log(level / ((rank + 1) * (rank + 2))) / df)
    # However many rows lie beyond it, a gap narrower than the variable's spread is not far.
    least = np.where(codelike, step + spread / 2, spread)
    inner = np.maximum(values[1 : n_gaps + 1] - centre, 2.5 * spread)
    wild = _shifted_log(centre + _WILD * inner, centre, skew) - _shifted_log(
        values[1 : n_gaps + 1], centre, skew
    )
    return gaps[:n_gaps], np.maximum(np.minimum(step + too_wide / units, wild), least)


def _candidates(values: Array, counts: Array) -> int:
    """How many of the largest values are few enough to be cut off."""
    total = counts.sum()
    share = max(_SECOND_MODE, min(2 / total, 0.2)) + 1e-12
    heap = counts[0] < total * (_STRUCTURAL_ZEROS if values[0] == 0 else 0.5)
    return int(min(max(np.searchsorted(np.cumsum(counts), share * total), heap), len(values) - 2))


def _shifted_log(values: Array | float, centre: float, skew: float) -> Array:
    """log(1 + skew · d) / skew of the distance d above the centre, and d itself below it."""
    distance = np.asarray(values) - centre
    if not skew:
        return distance
    return np.minimum(distance, 0.0) + np.log1p(skew * np.maximum(distance, 0.0)) / skew


def _shape(values: Array, counts: Array, skewed: bool) -> _Shape:
    """For values in descending order."""
    values, body = values[::-1], counts[::-1].astype(float)
    total, grid = body.sum(), 0.0
    if body[mode := body.argmax()] > max(_HEAP * total, _NEIGHBOURS):
        heaps = values[body > max(_HEAP * total, _NEIGHBOURS)]
        grid = float(np.median(np.diff(heaps))) if len(heaps) > 2 else 0.0
    if body[mode] > _SECOND_MODE * total:  # a heap, as of zeros, says nothing about the rest
        body[mode] = 0.0
    up_to = np.cumsum(body)
    at = np.searchsorted(up_to, np.array([0.1, 0.5, 0.75, 0.9]) * up_to[-1])
    low, centre, quartile, high = values[at].tolist()
    step = float(np.diff(values[max(at[1] - 1, 0) : at[1] + 2]).min())
    below, above = max(centre - low, step), max(high - centre, step)
    # The skewness is taken a standard error above its estimate.
    skew = skewed * max(1.0 / below - np.exp(-2.0 / np.sqrt(max(up_to[-1], 1.0))) / above, 0.0)
    spread = _shifted_log(centre + max((quartile - centre), step), centre, skew) / _QUARTILE
    return _Shape(centre, float(skew), float(spread), grid)


def _typical(values: Array, length: int) -> Array:
    """The median of the few values from each position on."""
    padded = np.pad(values[: length + _NEIGHBOURS], (0, _NEIGHBOURS), "symmetric")
    return np.sort(sliding_window_view(padded, _NEIGHBOURS)[:length])[:, _NEIGHBOURS // 2]
