"""A variable's centre and the length of each side, which move smoothly with the data."""

from typing import NamedTuple

import numpy as np

from ..._numerics.quantiles import Table, band_mean
from ..._numerics.types import Array

_MIDDLE = (0.5 - 1e-6, 0.5 + 1e-6)  # the median, midway where it is not one value
# Levels among the distances on one side of the median. The first band resists the most wrong rows,
# and the second knows a long tail for what it is: on a normal variable it is 1.45 deviations.
TYPICAL, _OUTER = (0.3, 0.5), (0.8, 0.9)


def distances_from_median(table: Table) -> tuple[float, Table, Table]:
    """The median, and the distances from it of the values below and above, in increasing order."""
    values, counts = table
    median = band_mean(table, *_MIDDLE)
    rounding = 1e-12 * abs(median)  # so that 0.1 + 0.2 is at a median of 0.3
    below, above = np.searchsorted(
        values, [median - rounding, np.nextafter(median + rounding, np.inf)]
    )
    lower = Table(median - values[:below][::-1], counts[:below][::-1])
    return median, lower, Table(values[above:] - median, counts[above:])


class Spreads(NamedTuple):
    """One column a variable. The lengths have a row for each side, and are infinite without one."""

    medians: Array
    typical: Array
    outer: Array
    tied: Array  # the share of the observations that are at the median

    @classmethod
    def of(cls, tables: list[Table]) -> "Spreads":
        medians, lengths = np.zeros(len(tables)), np.full((2, 2, len(tables)), np.inf)
        tied = np.zeros(len(tables))
        for column, table in enumerate(tables):
            medians[column], *sides = distances_from_median(table)
            tied[column] = 1.0 - sum(side.counts.sum() for side in sides) / table.counts.sum()
            for at, side in enumerate(sides):
                if side.counts.sum() > 0:
                    lengths[:, at, column] = band_mean(side, *TYPICAL), band_mean(side, *_OUTER)
        return cls(medians, lengths[0], lengths[1], tied)

    def in_units(self, points: Array, lengths: Array) -> Array:
        """The signed distances from the medians, each in the length of its own side."""
        apart = points[:, : len(self.medians)] - self.medians
        below = np.minimum(apart, 0.0)
        apart -= below
        apart *= 1.0 / lengths[1]
        below *= 1.0 / lengths[0]
        apart += below
        return apart
