"""Values that a gap cuts off from the rest. A real tail thins out without one."""

import numpy as np

from ..._numerics.quantiles import Table, band_mean, tabulate
from .cuts import Cut, taper
from .spread import TYPICAL, distances_from_median

# The weight falls from 1 to 0 as the distance from the median jumps by these factors. The largest
# of 1,000 lognormal values passes the first about 1 time in 40.
_JUMPS = (3.0, 6.0)
# A large group beyond a gap may be a second population, so the factors are squared at this share...
_LARGE_SHARE = 0.1
# ...of the rows and of so many more, since two or three rows are no population in any sample.
_MORE_ROWS = 100
_CENTRE = 2.5  # in typical distances: a gap is measured from at least this far out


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
        for at in np.flatnonzero(jumps > np.log(_JUMPS[0])):
            beyond, size = np.cumsum(counts[outside:][::-1])[::-1], table.counts.sum()
            # Doses of 1, 10, 100 and 1,000 are spaced alike, so a jump that many rows make is usual.
            usual = jumps[:at] * np.minimum(beyond[:at] / (_LARGE_SHARE * size), 1.0)
            share = beyond[at] / (size + _MORE_ROWS)
            excess = (jumps[at] - usual.max(initial=0.0)) / (1.0 + share / _LARGE_SHARE)
            if (trust := float(taper(excess, *np.log(_JUMPS)))) < 1.0:
                # Halfway across, so that rounding leaves the rows on either side where they are.
                start, end = median + sign * edges[at] * np.exp(jumps[at] * np.array([0.4, 0.6]))
                cuts.append(Cut("gap", column, start, end, trust))
        start, end = median + sign * edges[-1] * np.array(_JUMPS)
        cuts.append(Cut("gap", column, start, end))
    return cuts
