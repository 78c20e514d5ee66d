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
        ordered, up_to = np.sort(values), np.arange(1.0, len(values) + 1)
    else:
        order = np.argsort(values, kind="stable" if in_runs else None)
        ordered, up_to = values[order], np.cumsum(counts[order])
    targets = np.multiply.outer([1.0 - 1e-12, 1.0 + 1e-12], levels) * up_to[-1]
    low, high = ordered[np.minimum(np.searchsorted(up_to, targets), len(values) - 1)]
    return low + 0.5 * (high - low)


def tabulate(values: Array, counts: Array | None) -> tuple[Array, Array]:
    """The distinct values in order, and the share of the observations at each."""
    if counts is None:
        distinct, totals = np.unique(values, return_counts=True)
    else:
        distinct, codes = np.unique(values, return_inverse=True)
        totals = np.bincount(codes, counts)
    return distinct, totals / totals.sum()
