"""The one place that walks over the rows, in cache-sized blocks.

A long walk is split between two threads. NumPy's calls on a block are so short that the
interpreter lock takes much of the gain, so there are no more.
"""

import os
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from .types import Array

T = TypeVar("T")

BLOCK_ROWS = 32_768  # fewer make NumPy's calls dear, and more leave the cache
_THREADED_ROWS = 8 * BLOCK_ROWS  # below this a thread costs more than it saves
# Up to this many columns BLAS is quickest on short batches, for which it starts no threads.
_NARROW = 16
WIDE = 48  # from this many columns, products of matrices are most of the work
_WIDE_ROWS = 4096
_PANELS = 4
_TALL = 4096
_BATCH_ROWS = 512
# OpenBLAS has kernels for small matrices with AVX-512. Without them vectors are twice as quick.
_SMALL_KERNELS = any(
    feature.startswith(("AVX512", "X86_V4"))
    for feature in np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", ())
)


class Summed(ABC):
    """Rows that are not in memory, and that take the work to their own blocks."""

    @abstractmethod
    def sum(self, work: Callable[[Any], tuple[Any, ...]]) -> tuple[Any, ...]: ...


def map_blocks(work: Callable[..., T], *tables: Any, size: int = BLOCK_ROWS) -> list[T]:
    """Call ``work`` on each block of the tables' rows, and return the results in row order.

    A table is a Sample, an array or anything else that can be sliced. None is passed on as it is.
    """
    n_rows = len(tables[0])
    if n_rows <= size:
        return [work(*tables)]

    def on_block(at: int) -> T:
        return work(*(table if table is None else table[at : at + size] for table in tables))

    return map_items(on_block, range(0, n_rows, size), n_rows)


def map_items(work: Callable[[Any], T], items: Any, size: int) -> list[T]:
    """Call ``work`` on each item, in two threads if they hold so many values between them."""
    if size < _THREADED_ROWS or len(items) < 2 or _single_threaded():
        return list(map(work, items))
    half, float_errors, outcome = len(items) // 2, np.geterr(), list[Any]()

    def second_half() -> None:
        try:
            with np.errstate(**float_errors):  # a new thread starts with the defaults
                outcome.append(list(map(work, items[half:])))
        except BaseException as error:
            outcome.append(error)

    thread = threading.Thread(target=second_half)
    try:
        thread.start()
    except RuntimeError:  # the interpreter is shutting down, or allows no more threads
        return list(map(work, items))
    try:
        results = list(map(work, items[:half]))
    finally:
        thread.join()
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return results + outcome[0]


def sum_blocks(work: Callable[..., tuple[Any, ...]], *tables: Any) -> tuple[Any, ...]:
    """Add up the tuples that ``work`` returns."""
    if isinstance(tables[0], Summed):
        return tables[0].sum(work, *tables[1:])
    return add(map_blocks(work, *tables))


def add(parts: list[tuple[Any, ...]]) -> tuple[Any, ...]:
    """Tuples added up item by item, which is how most results on blocks are merged."""
    return parts[0] if len(parts) == 1 else tuple(map(sum, zip(*parts, strict=True)))


def concatenate_each(parts: list[tuple[Array, ...]]) -> tuple[Array, ...]:
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def join_blocks(work: Callable[..., Array], *tables: Any) -> Array:
    """Stack the per-row arrays that ``work`` returns."""
    parts = map_blocks(work, *tables)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _single_threaded() -> bool:
    """Whether the user, or joblib in its workers, has limited numerical work to one thread."""
    if os.environ.get("OMP_NUM_THREADS") == "1":
        return True
    # threadpoolctl can only have set a limit if it has been imported.
    pools = _blas_pools() if "threadpoolctl" in sys.modules else []
    return any(pool.num_threads == 1 for pool in pools)


@cache
def _blas_pools() -> list[Any]:
    controller = sys.modules["threadpoolctl"].ThreadpoolController()
    return controller.select(user_api="blas").lib_controllers


def _is_tall(block: Array) -> bool:
    return len(block) >= _TALL and block.shape[1] <= _NARROW and block.strides[0] == block.itemsize


def _batches(block: Array) -> tuple[Array, int]:
    """The columns in short batches, and the number of rows that those hold."""
    whole = len(block) - len(block) % _BATCH_ROWS
    return block[:whole].T.reshape(block.shape[1], -1, _BATCH_ROWS).swapaxes(0, 1), whole


def gram(block: Array, weights: Array | None = None) -> Array:
    """X'WX for one block."""
    if weights is not None and block.shape[1] > WIDE:
        return np.sum(map_blocks(_wide_gram, block, weights, size=_WIDE_ROWS), axis=0)
    if not _is_tall(block):
        return (block.T if weights is None else block.T * weights) @ block
    return (_gram_by_batches if _SMALL_KERNELS else _gram_by_columns)(block, weights)


def _gram_by_batches(block: Array, weights: Array | None) -> Array:
    weighted = block * (1.0 if weights is None else weights[:, None])  # a square would be slower
    (left, whole), (right, _) = _batches(weighted), _batches(block)
    return (left @ right.swapaxes(1, 2)).sum(axis=0) + weighted[whole:].T @ block[whole:]


def _gram_by_columns(block: Array, weights: Array | None) -> Array:
    columns = block.T
    total = np.empty((len(columns),) * 2)
    for j, column in enumerate(columns):  # half the products, by symmetry
        weighted = column if weights is None else column * weights
        first = max(min(j, len(columns) - 2), 0)  # a product of two vectors would start threads
        total[j, first:] = total[first:, j] = columns[first:] @ weighted
    return total


def _wide_gram(block: Array, weights: Array) -> Array:
    """As squares, which BLAS takes in half the time of other products."""
    scaled = block.T * np.sqrt(np.abs(weights))
    negative = scaled.take(np.flatnonzero(weights < 0), axis=1)
    return scaled @ scaled.T - 2.0 * (negative @ negative.T)


def _triangular_norms(block: Array, matrix: Array) -> Array:
    """In panels, which leave out most of an upper triangular matrix's zeros."""
    norms = np.zeros(len(block))
    for start, stop in pairwise(np.linspace(0, len(matrix), _PANELS + 1, dtype=int)):
        panel = matrix[:stop, start:stop].T @ block.T[:stop]
        norms += np.einsum("ij,ij->j", panel, panel)
    return norms


def product(block: Array, matrix: Array) -> Array:
    """``block @ matrix``, with contiguous columns."""
    if not _is_tall(block):
        return (matrix.T @ block.T).T
    result = np.empty((len(block), matrix.shape[1]), order="F")
    batches, whole = _batches(block)
    np.matmul(matrix.T, batches, out=_batches(result)[0])
    result[whole:] = block[whole:] @ matrix
    return result


def dot(first: Array, second: Array) -> float:
    """Of two long vectors. BLAS would start threads, which then spin and take a core from us."""
    return float(np.einsum("i,i->", first, second))


def squared_norms(block: Array, matrix: Array) -> Array:
    """The squared length of each row of ``block @ matrix``."""
    if len(matrix) == matrix.shape[1] > WIDE and not np.tril(matrix, -1).any():
        parts = map_blocks(partial(_triangular_norms, matrix=matrix), block, size=_WIDE_ROWS)
        return np.concatenate(parts)
    columns = product(block, matrix).T
    return np.einsum("ij,ij->j", columns, columns)
