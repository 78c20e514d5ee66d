"""Asymptotic bias under point-mass contamination (Gervini 2005, section 5.2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._fit.asymptotics import population
from .._numerics.estimators import Estimator
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.types import Array

_RADII = np.concatenate([np.arange(0.0, 4.0, 0.4), [5.0, 7.0, 12.0, 40.0, 200.0]])
_PATTERNS = 6  # the commonest, from which the search starts
_POLISHED = 3  # the rays whose best point is refined, since each side has its own peak


def misclassified(design: Sample, eta: Array) -> Array:
    """The less likely response at each linear predictor."""
    return np.where(np.isnan(eta), np.nan, 1.0 - design.link.odds(eta).side)


@dataclass(frozen=True)
class PointMass:
    """The model at ``params`` on a design, with a share of the data moved to one point.

    The leverage weights stay as on the clean design, unless ``reweigh`` gives the mixture's.
    """

    estimator: Estimator
    search: Search
    design: Sample
    params: Array
    contamination: float
    reweigh: Callable[[Sample], Sample] | None = None

    def bias(self, points: Sample) -> Array:
        """The estimator's limit minus ``params`` for each point; NaN where it is not finite."""
        basis = self.design.basis
        theta = basis.theta(self.params)
        clean = population(self.design, theta)
        clean, points = _with_fields_of(clean, points), _with_fields_of(points, clean)
        counts = clean.count(np.full(len(clean), 1 - self.contamination))
        counts = np.append(counts, self.contamination * clean.nobs)
        biases = np.full((len(points), len(theta)), np.nan)
        for row in np.flatnonzero(
            ~np.isnan(points.weigh(points.linear_predictor(theta) + points.endog))
        ):
            mixture = replace(clean.joined(points[row : row + 1]), counts=counts)
            mixture = mixture if self.reweigh is None else self.reweigh(mixture)
            # The usual starts alone: one at the truth can keep a root that a real fit never finds.
            limit = self.estimator.limit.refit(mixture, self.search)
            if limit is not None:
                biases[row] = basis.matrix @ limit - self.params
        return biases


def _with_fields_of(sample: Sample, other: Sample) -> Sample:
    """With a neutral offset and neutral leverage weights wherever only ``other`` has them."""
    if sample.offset is None and other.offset is not None:
        sample = replace(sample, offset=np.zeros(len(sample)))
    if sample.leverage_weights is None and other.leverage_weights is not None:
        sample = replace(sample, leverage_weights=np.ones(len(sample)))
    return sample


def largest_bias(
    mass: PointMass, continuous: Sequence[int], weigh: Callable[[Sample], Sample]
) -> float:
    """The largest squared bias found along a few rays, and then by Nelder and Mead's search.

    The other columns take the commonest of the design's own patterns, or all if none moves.
    """
    from scipy.optimize import minimize

    design, params = mass.design, mass.params
    moving, shares = list(continuous), design.row_counts / design.nobs
    anchors = design.exog.copy()
    anchors[:, moving] = shares @ anchors[:, moving]
    centred = (design.exog - anchors)[:, moving]
    anchors, pattern = np.unique(anchors, axis=0, return_inverse=True)
    commonest = np.argsort(-np.bincount(pattern.ravel(), shares))
    anchors = anchors[commonest[: _PATTERNS if moving else None]]
    variances, axes = np.linalg.eigh((centred.T * shares) @ centred)
    spread = axes * np.sqrt(np.maximum(variances, 0.0))
    offset = None if design.offset is None else np.array([shares @ design.offset])

    def minus_bias(step: Array, anchor: Array) -> float:
        exog = anchor[None].copy()
        exog[0, moving] += spread @ step * (_RADII[-1] / max(np.linalg.norm(step), _RADII[-1]))
        eta = exog @ params + (0.0 if offset is None else offset)
        point = Sample(exog, misclassified(design, eta), design.basis, design.link, offset=offset)
        bias = mass.bias(weigh(point))[0]
        return -np.inf if np.isnan(bias).any() else -float(bias @ bias)

    def best_along(ray: Array, anchor: Array) -> tuple[float, Array, Array]:
        values = [minus_bias(radius * ray, anchor) for radius in _RADII]
        return min(values), _RADII[np.argmin(values)] * ray, anchor

    def polish(least: float, step: Array, anchor: Array) -> float:
        if not np.isfinite(least):
            return least
        simplex = np.vstack([step, step + 0.2 * np.eye(len(step))])
        options = {"initial_simplex": simplex, "xatol": 1e-4, "maxfev": 100 * len(step)}
        with np.errstate(invalid="ignore"):  # the search may meet a point with no limit
            return minimize(minus_bias, step, (anchor,), "Nelder-Mead", options=options).fun

    if not moving:
        return -min(minus_bias(np.zeros(0), anchor) for anchor in anchors)
    rays = _rays(spread.T @ params[moving])
    peaks = [best_along(ray, anchor) for anchor in anchors for ray in rays]
    peaks.sort(key=lambda peak: peak[0])
    return float(-min(polish(*peak) for peak in peaks[:_POLISHED]))


def _rays(slopes: Array) -> list[Array]:
    """Directions in the plane of the steepest slope and of the narrowest axis across it."""
    if len(slopes) < 2:
        return [sign * np.ones(1) for sign in (1.0, -1.0)]
    along, across = np.linalg.qr(np.column_stack([slopes, np.eye(len(slopes))]))[0].T[:2]
    angles = np.arange(8) * np.pi / 4
    return [np.cos(angle) * along + np.sin(angle) * across for angle in angles]
