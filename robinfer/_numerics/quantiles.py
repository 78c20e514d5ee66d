"""Quantiles that are the same whether repeated rows are written out or counted."""

from collections.abc import Sequence

import numpy as np

from .types import Array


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


def tabulate(values: Array, counts: Array | None) -> tuple[Array, Array]:
    """The distinct values in order, and the observations at each."""
    if counts is None:
        return np.unique(values, return_counts=True)
    distinct, position = np.unique(values, return_inverse=True)
    return distinct, np.bincount(position, counts)
