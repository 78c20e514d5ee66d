"""An order of the rows that the data alone decide, for seeded draws.

Drawing in this order makes a randomised method independent of the order of the rows, of the
units of the columns, and of whether repeated rows are written out or counted.
"""

import numpy as np

from .blocks import gram, join_blocks, squared_norms, sum_blocks
from .types import Array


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
