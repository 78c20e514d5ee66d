"""Sums over the points below, or above, each point in the componentwise order."""

import numpy as np

from .blocks import map_blocks
from .types import Array

# With two or more covariates the time grows as n², though the memory does not.
MAX_POINTS = 50_000
_TILE_CELLS = 1_000_000  # comparisons at a time, which bounds the memory
_CACHED_POINTS = 2_000


def varying_columns(exog: Array) -> Array:
    """Which columns take part in the order: all but the constant ones."""
    return (exog != exog[0]).any(axis=0)


class Dominance:
    """The matrix L with L[j, i] = 1 where point i ≤ point j in every coordinate.

    One coordinate costs a sort. More cost n² comparisons, made tile by tile. With
    ``ties_by_order``, of two equal values the one in the earlier row is the smaller.
    """

    def __init__(self, points: Array, ties_by_order: bool = False) -> None:
        if points.shape[1] == 0:
            points = np.zeros((len(points), 1))
        if ties_by_order:
            points = np.argsort(np.argsort(points, axis=0, kind="stable"), axis=0)
        ranks = np.array([np.unique(column, return_inverse=True)[1] for column in points.T])
        if len(ranks) == 1:
            self._cell, self._ranks = ranks[0], None
            self.size = int(self._cell.max()) + 1
            return
        # Sorted and merged, the distinct points make L triangular.
        distinct, cell = np.unique(ranks, axis=1, return_inverse=True)
        self._cell, self.size = cell.ravel(), distinct.shape[1]
        self._ranks = np.ascontiguousarray(distinct, dtype=np.min_scalar_type(distinct.max()))
        self._matrix = self._tile(slice(0, self.size)) if self.size <= _CACHED_POINTS else None

    @staticmethod
    def feasible(points: Array, ties_by_order: bool = False) -> bool:
        if points.shape[1] < 2 or len(points) <= MAX_POINTS:
            return True
        # The first rows usually settle it, which spares sorting a million.
        parts = (points[: 2 * MAX_POINTS], points)
        return not ties_by_order and all(len(np.unique(p, axis=0)) <= MAX_POINTS for p in parts)

    def below(self, values: Array) -> Array:
        """L @ values: for each point, the sum over the points at or below it."""
        return self._apply(values, transposed=False)

    def above(self, values: Array) -> Array:
        """L' @ values."""
        return self._apply(values, transposed=True)

    def _apply(self, values: Array, transposed: bool) -> Array:
        if not values.size:
            return values
        columns = values.reshape(len(values), -1).T
        merged = np.array([np.bincount(self._cell, column, self.size) for column in columns])
        if self._ranks is None:
            step = -1 if transposed else 1
            sums = np.cumsum(merged[:, ::step], axis=1)[:, ::step]
        elif self._matrix is not None:
            sums = merged @ (self._matrix if transposed else self._matrix.T)
        else:

            def tile_sums(positions: range) -> Array:
                rows = slice(positions.start, positions.stop)
                others = slice(rows.start, self.size) if transposed else slice(0, rows.stop)
                tile = self._tile(others, rows) if transposed else self._tile(rows, others).T
                return merged[:, others] @ tile

            height = max(1, _TILE_CELLS // self.size)
            sums = np.hstack(map_blocks(tile_sums, range(self.size), size=height))
        return sums.take(self._cell, axis=1).T.reshape(values.shape)

    def _tile(self, rows: slice, columns: slice = slice(None)) -> Array:
        assert self._ranks is not None
        ranks = self._ranks
        if len(ranks[0, rows]) > len(ranks[0, columns]):  # compare along the longer side
            return _compare_all(ranks[:, columns], ranks[:, rows], np.greater_equal).T
        return _compare_all(ranks[:, rows], ranks[:, columns], np.less_equal)


def _compare_all(outer: Array, inner: Array, compare: np.ufunc) -> Array:
    holds = compare(inner[0], outer[0][:, None])
    for outer_values, inner_values in zip(outer[1:], inner[1:], strict=True):
        holds &= compare(inner_values, outer_values[:, None])
    return holds.astype(float)


def sums_above(points: Array, values: Array, queries: Array) -> Array:
    """For each query, the sum of ``values`` over the points at or above it."""
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0])
        tails = np.cumsum(values[order[::-1]], axis=0)[::-1]
        tails = np.vstack([tails, np.zeros(values.shape[1])])
        return tails[np.searchsorted(points[order, 0], queries[:, 0])]

    def tile_sums(block: Array) -> Array:
        return (block[:, None, :] <= points).all(axis=2) @ values

    return np.vstack(map_blocks(tile_sums, queries, size=max(1, _TILE_CELLS // len(points))))
