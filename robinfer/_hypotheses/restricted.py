"""Fits under a linear hypothesis.

The full model's criterion is minimised over the coefficients that satisfy the hypothesis, so a
penalty stays the full model's (Heinze and Schemper 2002). The rows are reached only through it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._numerics.basis import Basis
from .._numerics.estimators import MAXIMUM_LIKELIHOOD, SmoothEstimator
from .._numerics.sample import Sample
from .._numerics.search import EXPLOSION_FACTOR, SAME_MINIMUM
from .._numerics.solver import Control, Objective, Outcome, minimise
from .._numerics.types import Array
from .linear import Hypothesis

_ROUGH = Control(tol=1e-3)


@dataclass(frozen=True)
class Subspace:
    """The standardised coefficients ``anchor + axes @ u``. The axes are orthonormal."""

    anchor: Array  # the point nearest to zero
    axes: Array

    @classmethod
    def whole(cls, size: int) -> Subspace:
        return cls(np.zeros(size), np.eye(size))

    @classmethod
    def through(cls, theta: Array, axes: Array) -> Subspace:
        return cls(theta - axes @ (theta @ axes), axes)

    def at(self, coordinates: Array) -> Array:
        return self.anchor + self.axes @ coordinates

    def nearest(self, theta: Array, metric: Array | None = None) -> Array:
        if metric is None:
            return self.at(theta @ self.axes)
        weighted = self.axes.T @ metric
        return self.at(
            np.linalg.lstsq(weighted @ self.axes, weighted @ (theta - self.anchor), None)[0]
        )


@dataclass(frozen=True)
class Nesting:
    """A null model within a larger one, which may itself be restricted."""

    null: Subspace
    larger: Subspace
    tested: Array  # orthonormal columns: the directions that the larger model adds

    @classmethod
    def of(cls, hypothesis: Hypothesis, basis: Basis, n_given: int = 0) -> Nesting:
        """The first ``n_given`` restrictions hold in both models."""
        axes, triangle = np.linalg.qr((hypothesis.rows @ basis.matrix).T, mode="complete")
        size = hypothesis.df
        heights = np.linalg.solve(triangle[:size].T, hypothesis.values)
        null, larger = (Subspace(axes[:, :k] @ heights[:k], axes[:, k:]) for k in (size, n_given))
        return cls(null, larger, axes[:, n_given:size])


@dataclass(frozen=True)
class Point:
    """Where a descent ended. If it diverged, ``value`` is the limit that it was approaching."""

    theta: Array
    value: float
    outcome: Outcome


class _Restricted:
    """An objective as a function of the coordinates in a subspace."""

    def __init__(self, objective: Objective, subspace: Subspace) -> None:
        self.objective, self.subspace = objective, subspace
        self.flat, self.max_row_norm = objective.flat, objective.max_row_norm

    def value(self, theta: Array) -> float:
        return self.objective.value(self.subspace.at(theta))

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        gradient, hessian = self.objective.derivatives(self.subspace.at(theta))
        axes = self.subspace.axes
        with np.errstate(invalid="ignore"):  # the solver checks the result
            return gradient @ axes, axes.T @ hessian @ axes


def descend(objective: Objective, subspace: Subspace, start: Array, control: Control) -> Point:
    """Go downhill within the subspace, from its point nearest to ``start``.

    The solver stops once any direction has gone flat. The others are then finished without it.
    """
    theta, outcomes = start, []
    while True:
        restricted = _Restricted(objective, subspace)
        descent = minimise(restricted, theta @ subspace.axes, control)
        theta = subspace.at(descent.theta)
        outcomes.append(descent.outcome)
        if descent.outcome is not Outcome.DIVERGED:
            break
        gradient, hessian = restricted.derivatives(descent.theta)
        if not np.isfinite(hessian).all():
            break
        curvature, axes = np.linalg.eigh(hessian)
        moving = np.maximum(np.abs(curvature), np.abs(gradient @ axes)) > objective.flat
        if moving.all():
            break
        subspace = Subspace.through(theta, subspace.axes @ axes[:, moving])
    return Point(theta, objective.value(theta), outcomes[0])


def likelihood_fit(sample: Sample, subspace: Subspace, penalised: bool = False) -> Array:
    """Maximum likelihood within the subspace, roughly."""
    objective = replace(MAXIMUM_LIKELIHOOD, penalised=penalised).criterion(sample)
    origin = np.zeros(subspace.axes.shape[1])
    return subspace.at(minimise(_Restricted(objective, subspace), origin, _ROUGH).theta)


def lowest(points: Iterable[Point]) -> Point:
    return min(points, key=lambda point: point.value)


@dataclass(frozen=True)
class Landscape:
    """An estimator's criterion on one sample, about its estimate ``theta``."""

    estimator: SmoothEstimator
    sample: Sample
    theta: Array
    control: Control
    others: tuple[Array, ...] = ()  # the other minima that are known

    @cached_property
    def objective(self) -> Objective:
        return self.estimator.criterion(self.sample)

    @cached_property
    def estimate(self) -> Point:
        return Point(self.theta, self.objective.value(self.theta), Outcome.MINIMUM)

    @cached_property
    def curvature(self) -> Array:
        return self.objective.derivatives(self.theta)[1]

    @property
    def convex(self) -> bool:
        return self.estimator.loss.convex and not self.estimator.penalised

    @property
    def keeps_its_minimum(self) -> bool:
        """Whether the estimate is the minimum reached from one start, even if another is lower."""
        return self.estimator.root_from_pilot or self.estimator.root_from_ml

    def rise(self, point: Point, base: Point | None = None) -> float:
        """Twice the summed criterion at ``point``, less that at ``base`` or at the estimate."""
        return 2.0 * self.sample.nobs * (point.value - (base or self.estimate).value)

    def descend(self, subspace: Subspace, start: Array) -> Point:
        return descend(self.objective, subspace, start, self.control)

    def descents(self, subspace: Subspace) -> Iterator[Point]:
        """From every start, or for a convex loss until one has reached the minimum."""
        for start in self._starts(subspace):
            yield (point := self.descend(subspace, start))
            if self.convex and point.outcome is Outcome.MINIMUM:
                return

    def _starts(self, subspace: Subspace) -> Iterator[Array]:
        """The estimate has already resisted the outliers, so the starts made from it are robust."""
        yield subspace.nearest(self.theta, self.curvature)
        if self.sample.at_hand is not self.sample:
            # A pass is dear, so the other starts are followed only to a new minimum of the sample.
            first, *rest = replace(self, sample=self.sample.at_hand).descents(subspace)
            seen = [first.theta]
            for theta in (point.theta for point in rest):
                near = SAME_MINIMUM * (1.0 + np.linalg.norm(theta))
                if min(np.linalg.norm(theta - other) for other in seen) > near:
                    seen.append(theta)
                    yield theta
            return
        yield likelihood_fit(self.sample, subspace, self.estimator.penalised)
        yield from self.others
        yield from (along_ray(theta, subspace) for theta in (self.theta, *self.others))

    def is_estimate(self, point: Point, subspace: Subspace) -> bool:
        """Whether this is a finite minimum, and no explosion, which only a bounded loss has."""
        usual = 1.0 + np.linalg.norm(self.theta) + np.linalg.norm(subspace.anchor)
        bounded = not (self.estimator.loss.convex or self.estimator.penalised)
        exploded = bounded and np.linalg.norm(point.theta) > EXPLOSION_FACTOR * usual
        return point.outcome is Outcome.MINIMUM and not exploded


def along_ray(theta: Array, subspace: Subspace) -> Array:
    """The multiple of ``theta`` that is level with the anchor, or failing that a steeper fit.

    Rival minima tend to classify the rows alike, and to differ in how sharply they do it.
    """
    inner, length = theta @ subspace.anchor, subspace.anchor @ subspace.anchor
    return theta * (length / inner if inner > 1e-3 * length else 2.0)
