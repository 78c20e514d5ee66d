"""Asymptotic bias under point-mass contamination (Gervini 2005, section 5.2)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._numerics.estimators import Estimator
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.types import Array
from .asymptotics import population

_RADII = np.concatenate([np.arange(0.0, 4.0, 0.4), [5.0, 7.0, 12.0, 40.0, 200.0]])
_PATTERNS = 6


def misclassified(design: Sample, scores: Array) -> Array:
    """The less likely response at each score."""
    return np.where(np.isnan(scores), np.nan, 1.0 - design.link.odds(scores).side)


def point_mass_bias(
    estimator: Estimator, design: Sample, params: Array, points: Sample, contamination: float
) -> Array:
    """The estimator's limit minus ``params`` when each point in turn holds that share of the data.

    The leverage weights stay as on the clean design. NaN marks a point with no finite limit.
    """
    theta = design.basis.theta(params)
    clean = population(design, theta)
    counts = clean.count(np.full(len(clean), 1 - contamination))
    counts = np.append(counts, contamination * clean.nobs)
    biases = np.full((len(points), len(params)), np.nan)
    for row in np.flatnonzero(~np.isnan(points.scores(theta) + points.endog)):
        mixture = replace(clean.joined(points.take(slice(row, row + 1))), counts=counts)
        limit = estimator.limit.refit(mixture, Search(start=theta))
        if limit is not None:
            biases[row] = design.basis.matrix @ limit - params
    return biases


def maximum_bias(
    estimator: Estimator,
    design: Sample,
    params: Array,
    continuous: Sequence[int],
    weigh: Callable[[Sample], Sample],
    contamination: float,
) -> float:
    """The largest squared bias found along a few rays, and then by Nelder and Mead's search.

    The other columns take the commonest of the design's own patterns.
    """
    from scipy.optimize import minimize

    moving, shares = list(continuous), design.count(np.ones(len(design))) / design.nobs
    anchors = design.exog.copy()
    anchors[:, moving] = shares @ anchors[:, moving]
    centred = (design.exog - anchors)[:, moving]
    anchors, pattern = np.unique(anchors, axis=0, return_inverse=True)
    anchors = anchors[np.argsort(-np.bincount(pattern.ravel(), shares))[:_PATTERNS]]
    variances, axes = np.linalg.eigh((centred.T * shares) @ centred)
    spread = axes * np.sqrt(np.maximum(variances, 0.0))
    offset = None if design.offset is None else np.array([shares @ design.offset])

    def minus_bias(step: Array, anchor: Array) -> float:
        exog = anchor[None].copy()
        exog[0, moving] += spread @ step * (_RADII[-1] / max(np.linalg.norm(step), _RADII[-1]))
        scores = exog @ params + (0.0 if offset is None else offset)
        point = Sample(
            exog, misclassified(design, scores), design.basis, design.link, offset=offset
        )
        bias = point_mass_bias(estimator, design, params, weigh(point), contamination)[0]
        return -np.inf if np.isnan(bias).any() else -float(bias @ bias)

    steps = [radius * ray for ray in _rays(spread.T @ params[moving]) for radius in _RADII]
    steps = steps or [np.zeros(0)]
    tried = [(minus_bias(step, anchor), step, anchor) for anchor in anchors for step in steps]
    least, step, anchor = min(tried, key=lambda entry: entry[0])
    if moving and np.isfinite(least):
        simplex = np.vstack([step, step + 0.2 * np.eye(len(step))])
        options = {"initial_simplex": simplex, "xatol": 1e-4, "maxfev": 100 * len(step)}
        with np.errstate(invalid="ignore"):  # the search may meet a point with no limit
            least = minimize(minus_bias, step, (anchor,), "Nelder-Mead", options=options).fun
    return float(-least)


def _rays(slopes: Array) -> list[Array]:
    """Directions in the plane of the steepest score and of the narrowest axis across it."""
    if len(slopes) < 2:
        return [sign * np.ones(1) for sign in (1.0, -1.0)] if len(slopes) else []
    along, across = np.linalg.qr(np.column_stack([slopes, np.eye(len(slopes))]))[0].T[:2]
    angles = np.arange(8) * np.pi / 4
    return [np.cos(angle) * along + np.sin(angle) * across for angle in angles]
