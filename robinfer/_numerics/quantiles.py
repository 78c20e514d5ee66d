"""Quantiles that are the same whether repeated rows are written out or counted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .types import Array

_EXACT_VALUES = 2000  # at each end of a merged table, which then holds under a megabyte


def quantiles(
    values: Array, counts: Array | None, levels: Sequence[float], in_runs: bool = False
) -> Array:
    """The inverse of the empirical distribution function, taken midway where that is flat.

    ``in_runs`` says that the values are a few sorted runs, which sort in linear time.
    """
    if counts is None:
        return ordered_quantiles(np.sort(values), np.arange(1.0, len(values) + 1), levels)
    order = np.argsort(values, kind="stable" if in_runs else None)
    return ordered_quantiles(values[order], np.cumsum(counts[order]), levels)


def ordered_quantiles(ordered: Array, up_to: Array, levels: Sequence[float]) -> Array:
    """``quantiles`` of increasing values, from their cumulated counts."""
    targets = np.multiply.outer([1.0 - 1e-12, 1.0 + 1e-12], levels) * up_to[-1]
    low, high = ordered[np.minimum(np.searchsorted(up_to, targets), len(ordered) - 1)]
    return low + 0.5 * (high - low)


def low_median(values: Array, counts: Array | None) -> float:
    """The lower of the middle two, so that it is a value that occurs."""
    if counts is None:
        middle = (len(values) - 1) // 2
        return float(np.partition(values, middle)[middle])
    order = np.argsort(values)
    up_to = np.cumsum(counts[order])
    return float(values[order[np.searchsorted(up_to, 0.5 * up_to[-1] * (1.0 - 1e-12))]])


class Table(NamedTuple):
    """The distinct values in order, and the observations at each."""

    values: Array
    counts: Array


def tabulate(values: Array, counts: Array | None) -> Table:
    if counts is None:
        return Table(*np.unique(values, return_counts=True))
    distinct, position = np.unique(values, return_inverse=True)
    return Table(distinct, np.bincount(position, counts, len(distinct)))


def merge_tables(tables: list[Table]) -> Table:
    """One table of bounded length for rows that come in parts.

    The outermost values, the heaps and the edges of the widest gaps stay as they are. Others lend
    their counts to a neighbour, which moves a tail probability by a share 1 / ``_EXACT_VALUES``.
    """
    values, counts = tabulate(*map(np.concatenate, zip(*tables, strict=True)))
    if len(values) <= 20 * _EXACT_VALUES:
        return Table(values, counts)
    up_to = np.cumsum(counts)
    log_odds = np.log((up_to + 0.5) / (up_to[-1] - up_to + 0.5))
    starts = np.diff(np.floor(_EXACT_VALUES * log_odds), prepend=-np.inf) > 0
    widest = np.argpartition(np.diff(values), -_EXACT_VALUES)[-_EXACT_VALUES:]
    starts[widest] = starts[widest + 1] = True
    return Table(values[starts], np.add.reduceat(counts, np.flatnonzero(starts)))


def merge_each(parts: list[list[Table]]) -> list[Table]:
    return [merge_tables(list(tables)) for tables in zip(*parts, strict=True)]
