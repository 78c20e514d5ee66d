"""The minimum covariance determinant, by the FAST-MCD of Rousseeuw and Van Driessen (1999)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .basis import find_basis
from .blocks import gram, join_blocks, squared_norms, sum_blocks
from .errors import ExactFitError, RankError
from .ordering import canonical_order, is_whole, spread_over
from .types import Array

_REWEIGHTING_LEVEL = 0.975  # Rousseeuw and Van Driessen's (1999)
_RIDGE = 1e-13  # lets a batch hold singular subsets
_SINGULAR = 1e-10
_BATCH_CELLS = 200_000  # values at a time, which stay in the cache
_MIDDLE_ROWS = 30_000  # on which the steps converge, before they read all the rows


@dataclass(frozen=True)
class Effort:
    """How hard to search: random subsets, the rows they start on, and how many are finished."""

    trials: int
    trial_rows: int
    finalists: int
    tolerance: float  # a fall in the log-determinant below this ends the concentration steps


THOROUGH = Effort(trials=500, trial_rows=1000, finalists=10, tolerance=1e-6)
QUICK = Effort(trials=48, trial_rows=300, finalists=2, tolerance=1e-2)


@dataclass(frozen=True)
class Ellipsoid:
    """A location and a scatter, held as the map that makes the scatter the identity."""

    location: Array
    whitening: Array

    @property
    def log_determinant(self) -> float:
        return float(-2.0 * np.linalg.slogdet(self.whitening)[1])

    def squared_distances(self, points: Array) -> Array:
        return join_blocks(
            lambda block: squared_norms(block - self.location, self.whitening), points
        )

    def inflate(self, factor: float) -> "Ellipsoid":
        return Ellipsoid(self.location, self.whitening / np.sqrt(factor))

    def refit(self, points: Array, weights: Array) -> "Ellipsoid":
        """The weighted mean and covariance."""
        return self.with_moments(*self.moments(points, weights / weights.sum()))

    def moments(self, points: Array, weights: Array) -> tuple[Array, ...]:
        """Two weighted sums of powers, in this ellipsoid's well-scaled coordinates."""

        def block_moments(block: Array, part: Array) -> tuple[Array, Array]:
            local = (self.whitening.T @ (block - self.location).T).T
            return part @ local, gram(local, part)

        return sum_blocks(block_moments, points, weights)

    def with_moments(self, first: Array, second: Array) -> "Ellipsoid":
        scatter = second - np.outer(first, first)
        if not np.isfinite(scatter).all() or np.linalg.eigvalsh(scatter)[0] < _SINGULAR:
            raise ExactFitError
        shift = np.linalg.solve(self.whitening.T, first)
        return Ellipsoid(self.location + shift, self.whitening @ _whiten(scatter))


def chi2_quantile(level: float, df: int) -> float:
    return float(2.0 * special.gammaincinv(0.5 * df, level))


def consistency_factor(share: float, df: int) -> float:
    """What restores the covariance of the central ``share`` of a normal distribution."""
    return float(share / special.chdtr(df + 2, chi2_quantile(share, df)))


def consistent_mcd(
    points: Array, counts: Array | None, fraction: float, seed: int, effort: Effort = THOROUGH
) -> Ellipsoid:
    """The MCD of a ``fraction`` of the observations, scaled to be consistent at the normal."""
    n_rows, df = points.shape
    total = n_rows if counts is None else counts.sum()
    if is_whole(counts):
        fraction = max(np.floor(fraction * total + 1e-9), (round(total) + df + 1) // 2) / total
    return raw_mcd(points, counts, fraction, seed, effort).inflate(consistency_factor(fraction, df))


def reweighted_mcd(
    points: Array, counts: Array | None, fraction: float, seed: int, effort: Effort = THOROUGH
) -> Ellipsoid:
    """The mean and covariance of the rows that the MCD does not flag, consistent at the normal."""
    raw, df = consistent_mcd(points, counts, fraction, seed, effort), points.shape[1]
    inside = raw.squared_distances(points) <= chi2_quantile(_REWEIGHTING_LEVEL, df)
    weights = inside * (1.0 if counts is None else counts)
    kept = weights.sum()
    unbiasing = kept / (kept - 1.0) if is_whole(counts) and kept > 1 else 1.0
    return raw.refit(points, weights).inflate(
        consistency_factor(_REWEIGHTING_LEVEL, df) * unbiasing
    )


def raw_mcd(
    points: Array, counts: Array | None, share: float, seed: int, effort: Effort = THOROUGH
) -> Ellipsoid:
    """The mean and covariance of the ``share`` of the observations with the least determinant.

    Raises ExactFitError when that determinant is zero.
    """
    n_rows, df = points.shape
    order = canonical_order(points, counts)
    if is_whole(counts):
        total = n_rows if counts is None else round(counts.sum())
    else:
        total = max(n_rows, effort.trial_rows)
    if total <= df + 1:
        raise ExactFitError

    pilot = points[spread_over(order, counts, min(total, max(effort.trial_rows, 5 * df)))]
    candidates = _search(pilot, share, seed, effort)
    if len(pilot) == total and is_whole(counts):
        return candidates[0]
    if total > _MIDDLE_ROWS:
        middle = np.asfortranarray(points[spread_over(order, counts, _MIDDLE_ROWS)])
        candidates = [_best_concentrated(candidates[:3], middle, None, share, 1e-4)]
    return _best_concentrated(candidates, points, counts, share, effort.tolerance)


def deterministic_mcd(points: Array, fraction: float) -> Ellipsoid:
    """A rough MCD of unweighted rows, from one start of Hubert, Rousseeuw and Verdonck (2012).

    The start measures each axis of the spatial sign covariance by its median deviation.
    """
    n_rows, df = points.shape
    middle = n_rows // 2

    def standardise(columns: Array) -> tuple[Array, Array, Array]:
        centre = np.partition(columns, middle, axis=1)[:, middle, None]
        scale = np.partition(np.abs(centred := columns - centre), middle, axis=1)[:, middle, None]
        if not (scale > 0).all():
            raise ExactFitError
        return np.clip(centred / scale, -1e100, 1e100), centre[:, 0], scale

    columns, medians, units = standardise(points.T)
    signs = columns / np.sqrt(np.einsum("ij,ij->j", columns, columns) + _RIDGE)
    rotated = standardise(np.linalg.eigh(signs @ signs.T)[1].T @ columns)[0]
    squared = np.einsum("ij,ij->j", rotated, rotated)
    for share in (0.5, fraction, fraction):
        last = int(share * n_rows)
        inside = columns[:, squared <= np.partition(squared, last)[last]]
        centre = inside.mean(axis=1, keepdims=True)
        inside -= centre
        variances, axes = np.linalg.eigh(inside @ inside.T / inside.shape[1])
        if not variances[0] > _SINGULAR * variances[-1]:
            raise ExactFitError
        whitening = axes / np.sqrt(variances)
        squared = squared_norms((columns - centre).T, whitening)
    ellipsoid = Ellipsoid(medians + (units * centre)[:, 0], whitening / units)
    return ellipsoid.inflate(np.partition(squared, middle)[middle] / chi2_quantile(0.5, df))


def _whiten(scatter: Array) -> Array:
    return np.linalg.inv(np.linalg.cholesky(scatter).swapaxes(-1, -2))


def _search(points: Array, share: float, seed: int, effort: Effort) -> list[Ellipsoid]:
    """Concentrate many small subsets at once; return the best distinct results, best first."""
    n_rows, df = points.shape
    try:
        matrix = find_basis(np.column_stack([np.ones(n_rows), points])).matrix[1:, 1:]
    except RankError:
        raise ExactFitError from None
    frame = Ellipsoid(np.sort(points, axis=0)[n_rows // 2], matrix)
    columns = matrix.T @ (points - frame.location).T
    covered = share * n_rows

    # In high dimension a random subset is never clean, and each costs df² a row.
    trials = int(np.clip(effort.trials * 400 / df**2, 2, effort.trials))
    draws = np.random.default_rng(seed).random((trials, n_rows))
    members = (draws <= np.partition(draws, df, axis=1)[:, df, None]).astype(float)
    members[0] = 1.0  # the classical estimate is a start too

    batch = max(1, _BATCH_CELLS // columns.size)
    log_determinants = np.empty(trials)
    for first in range(0, trials, batch):
        part = slice(first, first + batch)
        for _ in range(3):
            distances, log_determinants[part] = _batch_distances(columns, members[part])
            members[part] = innermost(distances, covered)

    distinct = np.unique(log_determinants.round(9), return_index=True)[1]
    members = members[distinct[: effort.finalists]]
    previous = np.full(len(members), np.inf)
    while True:
        distances, log_determinants = _batch_distances(columns, members)
        if not (previous - log_determinants > effort.tolerance).any():
            break
        previous = np.minimum(previous, log_determinants)
        members = innermost(distances, covered)
    distinct = np.unique(log_determinants.round(9), return_index=True)[1]
    return [frame.refit(points, members[trial]) for trial in distinct]


def _batch_distances(columns: Array, members: Array) -> tuple[Array, Array]:
    """Squared distances from, and log-determinants of, each weighted subset in ``members``."""
    shares = members / members.sum(axis=1, keepdims=True)
    centred = columns - (shares @ columns.T)[:, :, None]
    scatter = (centred * shares[:, None, :]) @ centred.swapaxes(1, 2)
    diagonal = np.einsum("tii->ti", scatter)
    diagonal += _RIDGE * np.maximum(diagonal.sum(axis=1, keepdims=True), 1.0)
    root = np.linalg.cholesky(scatter)
    whitened = np.linalg.inv(root) @ centred
    log_determinants = 2.0 * np.log(np.einsum("tii->ti", root)).sum(axis=1)
    return np.einsum("tji,tji->ti", whitened, whitened), log_determinants


def innermost(distances: Array, covered: float, counts: Array | None = None) -> Array:
    """Weights that add up to ``covered`` on the smallest distances; ties share what is left."""
    if counts is None:
        last = min(int(np.ceil(covered - 1e-9)), distances.shape[-1]) - 1
        edge = np.partition(distances, last, axis=-1)[..., last, None]
    else:
        order = np.argsort(distances)
        last = int(np.searchsorted(np.cumsum(counts[order]), covered * (1.0 - 1e-12)))
        edge = distances[order[min(last, len(order) - 1)]]
    inside = distances < edge * (1.0 - 1e-12)
    tied = (distances <= edge * (1.0 + 1e-12)) ^ inside
    if counts is not None:
        inside, tied = inside * counts, tied * counts
    left = covered - inside.sum(axis=-1, keepdims=True)
    return inside + tied * (left / tied.sum(axis=-1, keepdims=True))


def _best_concentrated(
    candidates: list[Ellipsoid], points: Array, counts: Array | None, share: float, tolerance: float
) -> Ellipsoid:
    covered = share * (len(points) if counts is None else counts.sum())

    def concentrate(frame: Ellipsoid) -> Ellipsoid:
        """Few rows enter or leave at a step, so the moments are updated by those alone."""
        ellipsoid, previous, held = frame, np.inf, np.zeros(len(points))
        first, second = np.zeros(1), np.zeros(1)
        while True:
            weights = innermost(ellipsoid.squared_distances(points), covered, counts)
            changed = np.flatnonzero(weights != held) if held.any() else slice(None)
            more = frame.moments(points[changed], (weights - held)[changed] / covered)
            first, second, held = first + more[0], second + more[1], weights
            ellipsoid = frame.with_moments(first, second)
            if not previous - (current := ellipsoid.log_determinant) > tolerance:
                return ellipsoid
            previous = current

    return min(map(concentrate, candidates), key=lambda ellipsoid: ellipsoid.log_determinant)
