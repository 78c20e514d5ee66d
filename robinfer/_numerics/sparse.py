"""A design whose mostly zero columns, such as the dummies of a large factor, are held sparse."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .blocks import gram
from .types import Array, RowSelection

_SPARSE_SHARE = 0.05  # of a column's values that are not zero
_FEWEST_COLUMNS = 32  # with fewer, dense products are as fast
_FEWEST_ROWS = 2000


@dataclass(frozen=True)
class SparseDesign:
    """The design's columns in the order ``[dense, rest]``; ``order`` gives their positions."""

    dense: Array
    rest: Any  # a CSR array
    order: Array

    @classmethod
    def of(cls, exog: Array) -> SparseDesign | None:
        """None when that would not be faster."""
        if exog.shape[1] < _FEWEST_COLUMNS or len(exog) < _FEWEST_ROWS:
            return None
        few = np.mean(exog[:: len(exog) // 1000] != 0, axis=0) < _SPARSE_SHARE
        if few.sum() < _FEWEST_COLUMNS:
            return None
        columns = [exog[:, j] for j in np.flatnonzero(few)]
        rows = [np.flatnonzero(column != 0) for column in columns]
        values = np.concatenate([column[at] for column, at in zip(columns, rows, strict=True)])
        starts = np.cumsum([0, *map(len, rows)])
        rest = sparse.csc_array((values, np.concatenate(rows), starts), (len(exog), len(columns)))
        return cls(exog.T[~few].T, rest.tocsr(), np.argsort(few, kind="stable"))

    def __len__(self) -> int:
        return len(self.dense)

    def __getitem__(self, rows: RowSelection) -> SparseDesign:
        return SparseDesign(np.asfortranarray(self.dense[rows]), self.rest[rows], self.order)

    def _split(self, matrix: Array) -> tuple[Array, Array]:
        width = self.dense.shape[1]
        return matrix[self.order[:width]], matrix[self.order[width:]]

    def times(self, params: Array) -> Array:
        """Xβ."""
        dense, rest = self._split(params)
        return self.dense @ dense + self.rest @ rest

    def total(self, values: Array) -> Array:
        """X'v."""
        return np.append(values @ self.dense, self.rest.T @ values)[np.argsort(self.order)]

    def gram(self, values: Array) -> Array:
        """X' diag(v) X."""
        weighted, back = self.rest.multiply(values[:, None]).T.tocsr(), np.argsort(self.order)
        mixed, rest = weighted @ self.dense, (weighted @ self.rest).toarray()
        return np.block([[gram(self.dense, values), mixed.T], [mixed, rest]])[back][:, back]

    def squared_norms(self, matrix: Array) -> Array:
        """The squared length of each row of XM."""
        dense, rest = self._split(matrix)
        mixed = np.einsum("ij,ij->i", self.rest @ (rest @ dense.T), self.dense)
        # The products of each stored value with those that follow it in its row.
        stored, inner = self.rest, rest @ rest.T
        lengths = np.diff(stored.indptr)
        rows = np.repeat(np.arange(len(lengths)), lengths)
        products = stored.data**2 * inner[stored.indices, stored.indices]
        for step in range(1, lengths.max(initial=0)):
            first = np.flatnonzero(rows[:-step] == rows[step:])
            columns = stored.indices[first], stored.indices[first + step]
            products[first] += 2.0 * stored.data[first] * stored.data[first + step] * inner[columns]
        own = np.einsum("ij,ij->i", self.dense @ (dense @ dense.T), self.dense)
        return np.maximum(own + 2.0 * mixed + np.bincount(rows, products, len(lengths)), 0.0)
