"""Each variable's ordinary values: what is left without its codes, other units and far values."""

from typing import NamedTuple

import numpy as np

from .._fit.default.codes import find_codes, without_values
from .._fit.problem import Problem, once, value_tables
from .._numerics.quantiles import Table
from .._numerics.types import Array
from .tails import last_ordinary, mirror
from .units import Units, other_units
from .variables import read_cells

ALPHA = 0.05
# suspects() shares out its alpha: among the variables' tails, their combinations and the outcomes.
TAILS_SHARE, JOINT_SHARE, OUTCOMES_SHARE = 0.3, 0.2, 0.5

ORDINARY, CODE, UNITS, FAR = range(4)


class Range(NamedTuple):
    whole: Table
    ordinary: Table
    codes: tuple[float, ...]
    units: Units | None

    @property
    def is_whole(self) -> bool:
        return len(self.ordinary.values) == len(self.whole.values)

    def kinds(self, values: Array) -> Array:
        """Of the values that it was learnt from."""
        low, high = self.ordinary.values[[0, -1]]
        kinds = FAR * ((values < low) | (values > high))
        if self.units is not None:
            kinds[_in_other_units(values, self.units)] = UNITS
        kinds[np.isin(values, self.codes)] = CODE
        return kinds


def tail_level(alpha: float, n_measures: int) -> float:
    return TAILS_SHARE * alpha / max(2 * n_measures, 1)


@once
def learn_ranges(problem: Problem, alpha: float) -> list[Range]:
    """One for each measure of ``read_cells``. The codes are those that ``logit`` sets aside."""
    cells = read_cells(problem)
    measures, level = tuple(cells.measures), tail_level(alpha, len(cells.measures))
    tables = zip(*(value_tables(problem, measures, each) for each in (False, True)), strict=True)
    return [
        learn_range(rows, find_codes(trials), level, at < len(cells.names))
        for at, (rows, trials) in enumerate(tables)
    ]


def learn_range(whole: Table, codes: list[float], level: float, has_units: bool = True) -> Range:
    table = without_values(whole, codes) if codes else whole
    if (units := other_units(table) if has_units else None) is not None:
        kept = ~_in_other_units(table.values, units)
        table = Table(table.values[kept], table.counts[kept])
    low, high = -last_ordinary(mirror(table), level), last_ordinary(table, level)
    inside = slice(np.searchsorted(table.values, low), np.searchsorted(table.values, high, "right"))
    return Range(whole, Table(table.values[inside], table.counts[inside]), tuple(codes), units)


def _in_other_units(values: Array, units: Units) -> Array:
    return (values > 0) & ((values > units.boundary) == (units.factor > 1))
