"""Quantiles that are the same whether repeated rows are written out or counted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .types import Array

_EXACT_VALUES = 2000  # at each end of a bounded table, which then holds under a megabyte
_LONGEST = 20 * _EXACT_VALUES  # a table up to this length is kept whole
_WIDEST = 50  # the gaps further in whose edges it keeps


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


def tabulate(values: Array, counts: Array | None, in_runs: bool = False) -> Table:
    """``in_runs`` is as for :func:`quantiles`."""
    ordered, held = _in_order(values, counts, in_runs)
    return _table(ordered, held, _first_of_each(ordered))


def bounded_table(values: Array, counts: Array | None) -> Table:
    """A table whose length is bounded, however many values there are.

    The outermost values, the heaps and the edges of the widest gaps stay as they are. Others lend
    their counts to a neighbour, which moves a tail probability by a share 1 / ``_EXACT_VALUES``.
    """
    ordered, held = _in_order(values, counts)
    if len(ordered) <= _LONGEST or np.count_nonzero(ordered[1:] != ordered[:-1]) < _LONGEST:
        return _table(ordered, held, _first_of_each(ordered))
    up_to = None if held is None else np.cumsum(held)
    size, total = len(ordered), len(ordered) if up_to is None else up_to[-1]
    reach = np.log(size / _EXACT_VALUES)
    levels = total / (1.0 + np.exp(np.arange(reach, -reach, -1.0 / _EXACT_VALUES)))
    ends = np.arange(_EXACT_VALUES + 2)
    inner = levels.astype(int) if up_to is None else np.searchsorted(up_to, levels)
    marks = _distinct(ends, inner, size - 1 - ends)
    widest = np.argpartition(np.diff(ordered[marks]), -_WIDEST)[-_WIDEST:]
    across = [marks[at] + np.diff(ordered[marks[at] : marks[at + 1] + 1]).argmax() for at in widest]
    marks = _distinct(marks, np.array(across), np.add(across, 1))
    kept = ordered[marks]
    heaps = kept[1:][kept[1:] == kept[:-1]]
    tied = ordered[marks - 1] == kept
    marks[tied] = np.searchsorted(ordered, kept[tied])
    starts = _distinct(marks, np.searchsorted(ordered, heaps, "right"))
    return _table(ordered, held, starts[starts < size])


def _distinct(*runs: Array) -> Array:
    """Of a few sorted runs. ``np.unique`` hashes integers, which takes twenty times as long."""
    ordered = np.sort(np.concatenate(runs), kind="stable")
    return ordered[_first_of_each(ordered)]


def _in_order(
    values: Array, counts: Array | None, in_runs: bool = False
) -> tuple[Array, Array | None]:
    """The values in order, and their counts unless each is one."""
    if counts is not None and len(values) > _LONGEST and (plain := counts == 1).mean() > 0.5:
        # NumPy sorts values several times as fast as positions, and merges two runs at once.
        if not len(rest := np.flatnonzero(~plain)):
            return np.sort(values), None
        rest = rest[np.argsort(values[rest])]
        ordered = np.sort(values[plain])
        at = np.searchsorted(ordered, values[rest])
        held = np.insert(np.ones(len(ordered)), at, counts[rest])
        return np.insert(ordered, at, values[rest]), held
    if counts is None:
        return np.sort(values), None
    order = np.argsort(values, kind="stable" if in_runs else None)
    return values[order], counts[order]


def _first_of_each(ordered: Array) -> Array:
    is_first = np.ones(len(ordered), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_first[1:])
    return np.flatnonzero(is_first)


def _table(ordered: Array, held: Array | None, starts: Array) -> Table:
    if held is None and len(starts) == len(ordered):  # the counts then need no memory
        return Table(ordered, np.broadcast_to(1, len(ordered)))
    if held is None:
        return Table(ordered[starts], np.append(starts[1:], len(ordered))[: len(starts)] - starts)
    return Table(ordered[starts], np.add.reduceat(held, starts) if len(starts) else held)


def band_mean(table: Table, low: float, high: float) -> float:
    """The mean of the quantiles between two levels, which is continuous in the counts too."""
    up_to = np.cumsum(table.counts)
    low, high = low * up_to[-1], high * up_to[-1]
    first, last = up_to.searchsorted((low, high))
    edges = np.concatenate([(low,), up_to[first:last], (high,)])
    values = table.values[first : last + 1]
    return float(values[0] + (edges[1:] - edges[:-1]) @ (values - values[0]) / (high - low))


def merge_tables(tables: list[Table]) -> Table:
    """One table of bounded length for rows that come in parts."""
    if len(tables) == 1 and len(tables[0].values) <= _LONGEST:
        return tables[0]
    return bounded_table(*map(np.concatenate, zip(*tables, strict=True)))


def merge_each(parts: list[list[Table]]) -> list[Table]:
    return [merge_tables(list(tables)) for tables in zip(*parts, strict=True)]
