"""The one place that walks over the rows, in cache-sized blocks.

A long walk is split between two threads. NumPy's calls on a block are so short that the
interpreter lock takes most of the gain, so there are no more.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from .types import Array

T = TypeVar("T")

BLOCK_ROWS = 32_768
_THREADED_ROWS = 8 * BLOCK_ROWS
# Up to this many columns BLAS's matrix products are slow, and start threads that gain nothing.
_NARROW = 16
_TALL = 4096
_BATCH_ROWS = 512


def map_blocks(work: Callable[[slice], T], n_rows: int, size: int = BLOCK_ROWS) -> list[T]:
    """Apply ``work`` to each block of rows and return the results in row order."""
    if n_rows <= size:
        return [work(slice(None))]
    blocks = [slice(first, min(first + size, n_rows)) for first in range(0, n_rows, size)]
    # joblib sets this variable in workers that have one core each.
    if n_rows < _THREADED_ROWS or os.environ.get("OMP_NUM_THREADS") == "1":
        return [work(rows) for rows in blocks]
    half, float_errors = len(blocks) // 2, np.geterr()

    def second_half() -> list[T]:
        with np.errstate(**float_errors):  # a new thread starts with the defaults
            return [work(rows) for rows in blocks[half:]]

    with ThreadPoolExecutor(1) as pool:
        rest = pool.submit(second_half)
        return [work(rows) for rows in blocks[:half]] + rest.result()


def sum_blocks(work: Callable[[slice], tuple[Any, ...]], n_rows: int) -> tuple[Any, ...]:
    """Add up the tuples that ``work`` returns."""
    parts = map_blocks(work, n_rows)
    return parts[0] if len(parts) == 1 else tuple(map(sum, zip(*parts, strict=True)))


def join_blocks(work: Callable[[slice], Array], n_rows: int) -> Array:
    """Stack the per-row arrays that ``work`` returns."""
    parts = map_blocks(work, n_rows)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _is_tall(block: Array) -> bool:
    return len(block) >= _TALL and block.shape[1] <= _NARROW and block.strides[0] == block.itemsize


def gram(block: Array, weights: Array | None = None) -> Array:
    """X'WX for one block."""
    columns = block.T
    if not _is_tall(block):
        return (columns if weights is None else columns * weights) @ block
    total = np.empty((len(columns),) * 2)
    for j, column in enumerate(columns):  # half the products, by symmetry
        weighted = column if weights is None else column * weights
        first = max(min(j, len(columns) - 2), 0)  # a product of two vectors would start threads
        total[j, first:] = total[first:, j] = columns[first:] @ weighted
    return total


def squared_norms(block: Array, matrix: Array) -> Array:
    """The squared length of each row of ``block @ matrix``."""
    if not _is_tall(block):
        product = matrix.T @ block.T
        return np.einsum("ij,ij->j", product, product)
    whole = len(block) - len(block) % _BATCH_ROWS
    batches = block[:whole].T.reshape(block.shape[1], -1, _BATCH_ROWS).swapaxes(0, 1)
    products = matrix.T @ batches
    norms = np.einsum("kij,kij->kj", products, products)
    return np.append(norms, squared_norms(block[whole:], matrix))
