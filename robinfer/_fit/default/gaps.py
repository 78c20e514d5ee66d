"""Values that lie too far out: beyond a gap, which a real tail lacks, or among too few rows."""

import numpy as np

from ..._numerics.quantiles import Table, band_mean, tabulate
from .cuts import Cut, taper
from .spread import TYPICAL, Spreads, distances_from_median

# The weight falls from 1 to 0 as the distance from the median jumps by these factors. The largest
# of 1,000 lognormal values passes the first about 1 time in 40.
_JUMPS = (3.0, 6.0)
# A gap before k rows is 1/k as wide by chance (Rényi 1953), so a smaller one will do: so many times
# the tail's own mean jump, over k. That mean is at least a normal tail's, and few rows count.
_MEAN_JUMPS, _LEAST_MEAN_JUMP, _MOST_COUNTED = 8.0, 0.2, 5.0
_TAIL_ROWS = 10  # before a gap, which give that mean
# A large group beyond a gap may be a second population, so the factors are squared at this share...
_LARGE_SHARE = 0.1
# ...of the rows and of so many more, since two or three rows are no population in any sample.
_MORE_ROWS = 100
_CENTRE = 2.5  # in typical distances: a gap is measured from at least this far out
# Among few rows, one or two far out decide a coefficient, and are too few to contradict the rest.
# So the weight falls from 1 to 0 between these outer lengths: 2.5 and 4 normal deviations...
_REACH = (1.75, 2.75)
# ...up to so many observations. With more the reach grows as their square, and soon plays no part.
_FEW_ROWS = 150


def gap_cuts(column: int, table: Table) -> list[Cut]:
    """The last on each side reaches only new rows, which are judged as one more row would be."""
    median, *sides = distances_from_median(table)
    distances, counts = map(np.concatenate, zip(*sides, strict=True))
    pooled = tabulate(distances, counts, in_runs=True)
    if not pooled.counts.sum() > 0:
        return []
    centre, cuts = _CENTRE * band_mean(pooled, *TYPICAL), []
    for sign, (distances, counts) in zip((-1.0, 1.0), sides, strict=True):
        outside = np.searchsorted(distances, centre, "right")
        edges = np.append(centre, distances[outside:])
        jumps = np.diff(np.log(edges))
        for at in np.flatnonzero(jumps > _MEAN_JUMPS * _LEAST_MEAN_JUMP / _MOST_COUNTED):
            beyond, size = np.cumsum(counts[outside:][::-1])[::-1], table.counts.sum()
            # Doses of 1, 10, 100 and 1,000 are spaced alike, so a jump of many rows is usual.
            usual = jumps[:at] * np.minimum(beyond[:at] / (_LARGE_SHARE * size), 1.0)
            share = beyond[at] / (size + _MORE_ROWS)
            excess = (jumps[at] - usual.max(initial=0.0)) / (1.0 + share / _LARGE_SHARE)
            inner = Table(distances[: outside + at], counts[: outside + at])
            excess *= max(np.log(_JUMPS[0]) / _telling_jump(inner, beyond[at]), 1.0)
            if (trust := float(taper(excess, *np.log(_JUMPS)))) < 1.0:
                # Halfway across, so that rounding leaves the rows on either side where they are.
                start, end = median + sign * edges[at] * np.exp(jumps[at] * np.array([0.4, 0.6]))
                cuts.append(Cut("gap", column, start, end, trust))
                if trust > 0:  # a doubtful gap is less so for the values that lie further out still
                    start, end = median + sign * edges[at + 1] * np.array([1.0, 2.0])
                    cuts.append(Cut("gap", column, start, end, trust**3))
        start, end = median + sign * edges[-1] * np.array(_JUMPS)
        cuts.append(Cut("gap", column, start, end))
    return cuts


def _telling_jump(inner: Table, beyond: float) -> float:
    """The logarithm of a jump that such a tail seldom makes, with so many rows beyond it."""
    if not (size := inner.counts.sum()):
        return np.inf
    level, logs = max(1.0 - _TAIL_ROWS / size, 0.5), Table(np.log(inner.values), inner.counts)
    mean = band_mean(logs, level, 1.0 - 1e-9) - band_mean(logs, level - 1e-6, level)  # Hill (1975)
    ties = band_mean(
        Table(inner.counts, inner.counts), level, 1.0 - 1e-9
    )  # as of one patient's rows
    return _MEAN_JUMPS * max(mean, _LEAST_MEAN_JUMP) / min(beyond / ties, _MOST_COUNTED)


def reach_cuts(spreads: Spreads, tables: list[Table]) -> list[Cut]:
    cuts = []
    for column, (values, counts) in enumerate(tables):
        median, growth = spreads.medians[column], max(counts.sum() / _FEW_ROWS, 1.0) ** 2
        for sign, length, last in zip(
            (-1, 1), spreads.outer[:, column], values[[0, -1]], strict=True
        ):
            start, end = (sign * length * growth * each for each in _REACH)
            if abs(last - median) > abs(start):
                cuts.append(Cut("reach", column, median + start, median + end))
    return cuts
