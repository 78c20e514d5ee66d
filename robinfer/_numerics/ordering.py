"""An order of the rows that the data alone decide, for seeded draws.

Drawing in this order makes a randomised method independent of the order of the rows, of the
units of the columns, and of whether repeated rows are written out or counted.
"""

from typing import Any

import numpy as np

from .blocks import gram, join_blocks, squared_norms, sum_blocks
from .types import Array, RowSelection

_LEARNING_ROWS = 25_000
_LEARNING_EVENTS = 1000  # of the rarer outcome
_ROWS_PER_COLUMN = 30


def canonical_order(points: Array, counts: Array | None = None) -> Array:
    """The rows' positions, by increasing classical Mahalanobis distance."""
    n_rows, n_columns = points.shape
    if n_columns == 0:
        return np.arange(n_rows)
    centre = np.average(points, axis=0, weights=counts)
    (scatter,) = sum_blocks(lambda block, some: (gram(block - centre, some),), points, counts)
    scatter = scatter / (n_rows if counts is None else counts.sum())
    scale = np.sqrt(np.diag(scatter))
    scale = np.where(scale > 1e-14 * np.abs(centre), scale, np.inf)  # constants play no part
    ridge = 1e-12 * np.eye(n_columns)
    root = np.linalg.cholesky(scatter / np.outer(scale, scale) + ridge)
    whitening = np.linalg.inv(root).T / scale[:, None]
    # Symmetric designs have rows at equal distances; an irrational direction parts them.
    tie_break = whitening @ (1e-8 * np.log(np.arange(2.0, n_columns + 2)) ** np.pi)

    def key(block: Array) -> Array:
        centred = block - centre
        return squared_norms(centred, whitening) + centred @ tie_break

    return np.argsort(join_blocks(key, points))


def learning_rows(exog: Array, endog: Array, counts: Array | None) -> tuple[RowSelection, Any]:
    """The rows on which to learn weights, and their counts: all, or a systematic sample.

    Remote rows are drawn more often and count for less, so that a rare level is present.
    """
    n_rows, n_columns = exog.shape
    rarer = 0.5 - abs(np.average(endog, weights=counts) - 0.5)
    size = max(_LEARNING_ROWS, _ROWS_PER_COLUMN * n_columns, _LEARNING_EVENTS / max(rarer, 1e-300))
    if n_rows <= 2 * size:
        return slice(None), counts
    remoteness = _remoteness(exog)
    order = _quick_argsort(remoteness + 1e-12 * endog)
    held = np.ones(n_rows) if counts is None else counts[order]
    fraction = size / held.sum()
    chances = np.minimum(fraction * held * np.maximum(remoteness[order], 1.0), 1.0)
    drawn = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5**0.5), prepend=0.0))
    return order[drawn], fraction * held[drawn] / chances[drawn]


def _quick_argsort(values: Array) -> Array:
    """For values that are not negative. NumPy sorts values several times as fast as positions."""
    low_bits = (1 << len(values).bit_length()) - 1
    rough = np.sort(values.view(np.int64) & ~low_bits | np.arange(len(values))) & low_bits
    return rough[np.argsort(values[rough], kind="stable")]  # which has little left to do


def _remoteness(exog: Array) -> Array:
    """A mean of each row's squared z-scores, with irrational factors so that unlike rows differ."""

    def moments(block: Array) -> tuple[Array, Array]:
        shifted = block - exog[0]
        return shifted.sum(axis=0), np.einsum("ij,ij->j", shifted, shifted)

    def mean_square(block: Array) -> Array:
        centred = block - (exog[0] + shift)
        return np.einsum("ij,ij,j->i", centred, centred, factors)

    with np.errstate(all="ignore"):
        shift, square = (total / len(exog) for total in sum_blocks(moments, exog))
        factors = 1.0 + np.sqrt(np.arange(exog.shape[1]) + np.pi) % 1.0
        factors = np.nan_to_num(factors / factors.sum() / (square - shift**2), posinf=0.0)
        return np.nan_to_num(join_blocks(mean_square, exog))


def is_whole(counts: Array | None) -> bool:
    return counts is None or bool((np.abs(counts - np.round(counts)) <= 1e-9 * counts).all())


def spread_over(order: Array, counts: Array | None, size: int) -> Array:
    """``size`` observations at even steps along ``order``, each given by its row."""
    total = len(order) if counts is None else counts.sum()
    # An irrational phase keeps the positions off the boundaries between rows.
    positions = (np.arange(size) + 0.5**0.5) * (total / size)
    if counts is None:
        return order[positions.astype(int)]
    return order[np.searchsorted(np.cumsum(counts[order]), positions)]
