"""The standardised coordinates in which every estimator is solved."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .blocks import gram, join_blocks, map_blocks, squared_norms, sum_blocks
from .errors import RankError
from .sparse import SparseDesign
from .types import Array

_PILOT_ROWS = 1024  # enough for a column's typical deviation
# A value this many typical deviations from the median counts as if it lay just that far out.
_WILD = 50.0
_EXTREME = 1e-8  # the weight of a row ten thousand times further out than that
# Rows beyond this squared norm stretch the metric, so that a unit step moves no row far.
_REMOTE = 25.0
# Sums over the raw columns lose this factor of precision, which still leaves eleven digits.
_WELL_CONDITIONED = 1e5


@dataclass(frozen=True)
class Basis:
    """``exog @ matrix`` is the standardised design, and ``matrix @ theta`` the coefficients."""

    matrix: Array
    whitening: Array  # takes standardised rows to ones whose second moment is the identity
    max_row_norm: float  # the largest norm of a standardised row
    well_conditioned: bool
    constant: Array | None  # the theta whose linear predictor is 1 in every row, if there is one
    has_extreme_values: bool  # whether some values are too far out for this basis to resolve

    @property
    def inverse(self) -> Array:
        return _invert_triangle(self.matrix)

    def theta(self, params: Array) -> Array:
        return np.linalg.solve(self.matrix, params)


def find_basis(exog: Array, counts: Array | None = None) -> Basis:
    """Raises RankError on dependent columns."""
    return whiten(exog, counts)[0]


def whiten(
    exog: Array, counts: Array | None, winsorise: bool = True, sparse: SparseDesign | None = None
) -> tuple[Basis, Array]:
    """The basis, and the squared length of each whitened row.

    No wild value or rare level sets the scale, and the result does not depend on the units.
    """
    n_rows, n_columns = exog.shape
    weights = _winsorising_weights(exog) if winsorise else None
    winsorising = weights
    if counts is not None:
        weights = counts if weights is None else counts * weights
    total = n_rows if counts is None else counts.sum()

    def moments(block: Any, part: Array | None) -> tuple[Array, Array]:
        if sparse is not None:
            part = np.ones(len(block)) if part is None else part
            return block.gram(part), block.total(part)
        return gram(block, part), block.sum(axis=0) if part is None else part @ block

    with np.errstate(over="ignore", invalid="ignore"):
        second, first = sum_blocks(moments, sparse or exog, weights)
    root = _cholesky_if_well_conditioned(second)
    well_conditioned = root is not None
    if root is None:
        root, sparse = _full_rank_root(exog, weights), None  # whose products would lose digits
    matrix = _invert_triangle(root) * np.sqrt(total)

    row_norms = np.empty(n_rows)

    def stretch(block: Any, norms: Array, shrinkage: Array | None, part: Array | None) -> Array:
        norms[:] = squared_norms(block, matrix) if sparse is None else block.squared_norms(matrix)
        winsorised = norms if shrinkage is None else norms * shrinkage
        remote = np.flatnonzero(winsorised > _REMOTE)
        excess = winsorised[remote] / _REMOTE - 1.0
        if part is not None:
            excess *= part[remote]
        if not well_conditioned:
            return gram(block[remote] @ matrix, excess)
        if 4 * len(remote) < len(block):
            block = block[remote]
        else:  # as in a wide design, where a copy would cost more than it saves
            excess = np.bincount(remote, excess, len(block)).astype(float)
        raw = gram(block, excess) if sparse is None else block.gram(excess)
        return matrix.T @ raw @ matrix

    parts = map_blocks(stretch, sparse or exog, row_norms, winsorising, weights)
    metric = np.eye(n_columns) + sum(parts) / total
    metric_root = np.linalg.cholesky(metric).T

    # The regression of a column of ones on the whitened design fits exactly, or it does not.
    ones_fit = matrix.T @ first / total
    pilot = exog[:: max(1, n_rows // 64)] @ (matrix @ ones_fit)
    explained = ones_fit @ ones_fit * total / (n_rows if weights is None else weights.sum())
    spanned = abs(explained - 1.0) < 1e-6 and np.median(np.abs(pilot - 1.0)) < 1e-4 / n_rows**0.5
    basis = Basis(
        matrix=matrix @ _invert_triangle(metric_root),
        whitening=metric_root,
        max_row_norm=float(np.sqrt(row_norms.max())),
        well_conditioned=well_conditioned and winsorising is None,
        constant=metric_root @ ones_fit if spanned else None,
        has_extreme_values=winsorising is not None and bool(winsorising.min() < _EXTREME),
    )
    return basis, row_norms


def _invert_triangle(root: Array) -> Array:
    # Not SciPy's routine: it has its own BLAS, whose threads fight NumPy's for the cores.
    return np.linalg.inv(root)  # exactly triangular, since no row is pivoted


def _winsorising_weights(exog: Array) -> Array | None:
    """Row weights that pull wild values in, or None when there are none."""
    pilot = exog[:: max(1, len(exog) // _PILOT_ROWS)]
    centre = np.sort(pilot, axis=0)[len(pilot) // 2]
    spread = np.sort(np.abs(pilot - centre), axis=0)
    ties = (spread == 0).sum(axis=0)
    # Past the median, which is tiny when almost half the values are tied, as in a spline.
    middle = np.maximum((len(pilot) - 1 + ties) // 2, int(0.6 * len(pilot)))
    typical = spread[np.minimum(middle, len(pilot) - 1), range(len(centre))]
    limit = np.where(ties < len(pilot), _WILD * typical, np.inf)

    def extent(block: Array) -> Array:
        return np.maximum(block.max(axis=0) - centre, centre - block.min(axis=0))

    wild = np.flatnonzero(np.max(map_blocks(extent, exog), axis=0) > limit)
    if not len(wild):
        return None

    def winsorising(block: Array) -> Array:
        excess = (np.abs(block[:, wild] - centre[wild]) / limit[wild]).max(axis=1)
        return np.maximum(excess, 1.0) ** -2.0

    return join_blocks(winsorising, exog)


def _cholesky_if_well_conditioned(second: Array) -> Array | None:
    scale = np.sqrt(np.diag(second))
    if not (np.isfinite(second).all() and (scale > 1e-140).all()):
        return None
    correlation = second / np.outer(scale, scale)
    eigenvalues = np.linalg.eigvalsh(correlation)
    if eigenvalues[0] * _WELL_CONDITIONED < eigenvalues[-1]:
        return None
    return np.linalg.cholesky(correlation).T * scale


def _triangle(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _full_rank_root(exog: Array, weights: Array | None) -> Array:
    """R of the QR decomposition, which keeps the digits that X'X would lose."""

    def triangle(rows: Array, part: Array | None) -> Array:
        block = np.column_stack([np.ones(len(rows)), rows])
        if part is not None:
            block *= np.sqrt(part)[:, None]
        return _triangle(block)

    with_ones = _triangle(np.vstack(map_blocks(triangle, exog, weights)))
    columns = with_ones[:, 1:]
    size = np.hypot.reduce(columns, axis=0)
    # Judged against the spread about the mean, so that a large shift is no dependence.
    tolerance = np.maximum(1e-7 * np.hypot.reduce(columns[1:], axis=0), 1e-13 * size)
    root = _triangle(columns)
    if len(root) == len(size) and (np.abs(np.diag(root)) > tolerance).all():
        return root
    raise RankError(_dependent_groups(columns, size, tolerance))


def _dependent_groups(columns: Array, size: Array, tolerance: Array) -> list[list[int]]:
    unit = columns / np.where(size > 0, size, 1.0)
    kept: list[int] = []
    groups = []
    for column in range(len(size)):
        combination = np.linalg.lstsq(unit[:, kept], unit[:, column], rcond=1e-15)[0]
        left = np.linalg.norm(unit[:, column] - unit[:, kept] @ combination)
        if left * size[column] > tolerance[column]:
            kept.append(column)
        else:
            used = np.abs(combination) > 1e-7 * np.abs(combination).max(initial=0.0)
            groups.append([*np.array(kept, dtype=int)[used].tolist(), column])
    return groups or [list(range(len(size)))]
