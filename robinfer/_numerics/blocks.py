"""The one place that walks over the rows: in cache-sized blocks, on several threads."""

import contextvars
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from .types import Array

T = TypeVar("T")

BLOCK_ROWS = 32_768
MAX_THREADS = 4
# Below this many multiplications BLAS keeps a product on the calling thread and in cache.
_SMALL_PRODUCT = 900_000


def thread_count() -> int:
    """The threads a pass may use. joblib's workers lower OMP_NUM_THREADS to share the cores."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit() and int(limit) > 0:
        return min(int(limit), MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


def map_blocks(work: Callable[[slice], T], n_rows: int, size: int = BLOCK_ROWS) -> list[T]:
    """Apply ``work`` to each block of rows and return the results in row order."""
    if n_rows <= size:
        return [work(slice(None))]
    blocks = [slice(first, min(first + size, n_rows)) for first in range(0, n_rows, size)]
    threads = min(thread_count(), len(blocks) // 2)
    if threads < 2:
        return [work(block) for block in blocks]
    context = contextvars.copy_context()  # carries np.errstate into the threads
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda block: context.copy().run(work, block), blocks))


def sum_blocks(work: Callable[[slice], tuple[Any, ...]], n_rows: int) -> tuple[Any, ...]:
    """Add up the tuples that ``work`` returns, in an order that no thread count changes."""
    parts = map_blocks(work, n_rows)
    return parts[0] if len(parts) == 1 else tuple(map(sum, zip(*parts, strict=True)))


def join_blocks(work: Callable[[slice], Array], n_rows: int) -> Array:
    """Stack the per-row arrays that ``work`` returns."""
    parts = map_blocks(work, n_rows)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _pieces(block: Array) -> list[slice]:
    size = _SMALL_PRODUCT // max(block.shape[1], 1) ** 2
    if size < 512:  # a wide design gains more from BLAS's own threads
        size = len(block)
    return [slice(first, first + size) for first in range(0, len(block), max(size, 1))]


def gram(block: Array, weights: Array | None = None) -> Array:
    """X'WX for one block."""
    if block.size * block.shape[1] <= _SMALL_PRODUCT:
        return (block.T if weights is None else block.T * weights) @ block
    total = np.zeros((block.shape[1],) * 2)
    for rows in _pieces(block):
        piece = block[rows]
        # The copy avoids BLAS's symmetric kernel, which is slower on so few columns.
        total += (piece.T.copy() if weights is None else piece.T * weights[rows]) @ piece
    return total


def squared_norms(block: Array, matrix: Array) -> Array:
    """The squared length of each row of ``block @ matrix``."""
    norms = np.empty(len(block))
    for rows in _pieces(block):
        product = matrix.T @ block[rows].T
        np.einsum("ij,ij->j", product, product, out=norms[rows])
    return norms
