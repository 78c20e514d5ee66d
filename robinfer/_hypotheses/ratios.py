"""Tests of the likelihood-ratio and score types (Heritier and Ronchetti 1994)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._numerics.errors import NonExistenceError
from .._numerics.estimators import Estimator
from .._numerics.sample import Sample
from .._numerics.sandwich import Sandwich
from .._numerics.types import Array
from .linear import Hypothesis
from .restricted import Landscape, Nesting, Point, Subspace, likelihood_fit, lowest

SandwichAt = Callable[[Array], Sandwich]


@dataclass(frozen=True)
class LossRatio:
    """Under the null, ``rise`` tends to the sum of ``weights`` times independent χ²₁."""

    rise: float
    weights: Array
    null: Point
    larger: Point

    @property
    def statistic(self) -> float:
        return self.rise / float(self.weights.mean())


def loss_ratio(landscape: Landscape, nesting: Nesting, sandwich_at: SandwichAt) -> LossRatio:
    larger, size = landscape.estimate, len(landscape.theta)
    if nesting.larger.axes.shape[1] < size:
        larger = _finite_fit(landscape, nesting.larger, "the model that the term is tested in")
        landscape = replace(landscape, theta=larger.theta, others=(landscape.theta,))
    weights = ratio_weights(sandwich_at(larger.theta), nesting)
    null = lowest(landscape.descents(nesting.null))
    may_fall = null.value < larger.value or not (
        landscape.keeps_its_minimum or landscape.is_only_minimum(null)
    )
    if may_fall and not landscape.convex:
        freed = landscape.descend(nesting.larger, null.theta, [larger])
        larger = lowest([larger, freed]) if landscape.is_estimate(freed, nesting.larger) else larger
    return LossRatio(max(landscape.rise(null, larger), 0.0), weights, null, larger)


def ratio_weights(sandwich: Sandwich, nesting: Nesting) -> Array:
    """The eigenvalues of J₂₂.₁V₂₂."""
    slope, variance = _adjusted(sandwich, nesting)[1:]
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(slope))
    except np.linalg.LinAlgError:
        raise NonExistenceError(
            "J is not positive definite at the estimate, so the rise in the loss has no known "
            "distribution. Fit with cov_type='model'."
        ) from None
    return np.linalg.svd(whitening @ variance, compute_uv=False) ** 2


def _adjusted(sandwich: Sandwich, nesting: Nesting) -> tuple[Array, Array, Array]:
    """The mix of equations that the free coefficients do not move; its slope; a root of its K."""
    free, tested, J = nesting.null.axes, nesting.tested, sandwich.J
    mix = tested - free @ np.linalg.lstsq((free.T @ J @ free).T, free.T @ J.T @ tested, None)[0]
    variances, axes = np.linalg.eigh(mix.T @ sandwich.K @ mix)
    variances[variances < 1e-14 * variances[-1]] = 0.0
    return mix, mix.T @ J @ tested, axes * np.sqrt(np.maximum(variances, 0.0))


def _finite_fit(landscape: Landscape, subspace: Subspace, name: str) -> Point:
    finite = [p for p in landscape.descents(subspace) if landscape.is_estimate(p, subspace)]
    if not finite:
        raise NonExistenceError(
            f"No finite estimate was found in {name}. A bounded loss can diverge there, which "
            "penalty='jeffreys' prevents, and a remote hypothesis can saturate the fit."
        )
    return lowest(finite)


def smooth_root(landscape: Landscape, subspace: Subspace) -> tuple[Array, Array]:
    """The restricted estimate, and the mean gradient there, with that of any penalty."""
    theta = _finite_fit(landscape, subspace, "the restricted model").theta
    return theta, landscape.objective.derivatives(theta)[0]


def equations_root(
    estimator: Estimator, sample: Sample, estimate: Array, subspace: Subspace
) -> tuple[Array, Array]:
    """The same for an estimator without a smooth loss: its equations along the free axes."""
    from scipy.optimize import root

    axes = subspace.axes

    def mean(theta: Array) -> Array:
        terms = estimator.equations(sample, theta).contributions()
        return sample.count(terms.T).sum(axis=1) / sample.nobs

    def moments(theta: Array) -> tuple[Array, Array]:
        return estimator.equations(sample, theta).moments(empirical=False)

    if not axes.size:
        return subspace.anchor, mean(subspace.anchor)
    for start in subspace.nearest(estimate, moments(estimate)[0]), likelihood_fit(sample, subspace):
        try:
            found = root(
                lambda u: mean(subspace.at(u)) @ axes,
                start @ axes,
                jac=lambda u: axes.T @ moments(subspace.at(u))[0] @ axes,
                options={"factor": 1.0},
            )
            theta = subspace.at(found.x)
            # The equations vanish at infinity too, but there a scoring step does not.
            step = np.linalg.solve(axes.T @ moments(theta)[0] @ axes, found.fun)
        except (NonExistenceError, np.linalg.LinAlgError):
            continue
        if np.linalg.norm(step) < 1e-5:
            return theta, mean(theta)
    raise NonExistenceError("The estimating equations have no root in the restricted model.")


def score_statistic(mean: Array, sandwich: Sandwich, nesting: Nesting, nobs: float) -> float:
    """n U₂'C⁻¹U₂, from the mean of the equations and their sandwich at the restricted estimate."""
    mix, _, root = _adjusted(sandwich, nesting)
    return nobs * Hypothesis(np.eye(len(root)), np.zeros(len(root))).statistic(mean @ mix, root)
