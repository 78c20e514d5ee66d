"""Fits under a linear hypothesis.

The full model's criterion is minimised over the coefficients that satisfy the hypothesis, so a
penalty stays the full model's (Heinze and Schemper 2002). The rows are reached only through it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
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
# Within this distance of the estimate, which is a root mean square of the linear predictor, and
# with a rise within this factor of the quadratic's, the criterion is taken to be a simple bowl.
_NEAR, _QUADRATIC = 0.2, 1.6
_WARM = 0.7  # further off, a start at zero costs no more, and may find another minimum
_STAGES = 6  # in which rival minima are followed from the estimate to a hypothesis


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
        inner, target = weighted @ self.axes, weighted @ (theta - self.anchor)
        with suppress(np.linalg.LinAlgError):  # many times faster, where it is safe
            pivots = np.diag(np.linalg.cholesky(inner))
            if pivots.min(initial=1.0) > 1e-5 * pivots.max(initial=0.0):
                return self.at(np.linalg.solve(inner, target))
        return self.at(np.linalg.lstsq(inner, target, None)[0])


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


def descend(
    objective: Objective,
    subspace: Subspace,
    start: Array,
    control: Control,
    known: Sequence[Point] = (),
) -> Point:
    """Go downhill within the subspace, from its point nearest to ``start``.

    The solver stops once any direction has gone flat. The others are then finished without it.
    A descent that is heading straight for one of the ``known`` minima ends there.
    """
    theta, outcomes = start, list[Outcome]()
    while True:
        restricted = _Restricted(objective, subspace)
        goals = [] if outcomes else [point.theta @ subspace.axes for point in known]
        descent = minimise(restricted, theta @ subspace.axes, control, goals)
        for point, goal in zip(known, goals, strict=False):
            if descent.theta is goal:
                return point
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


def likelihood_fit(
    sample: Sample, subspace: Subspace, penalised: bool = False, start: Array | None = None
) -> Array:
    """Maximum likelihood within the subspace, roughly."""
    objective = replace(MAXIMUM_LIKELIHOOD, penalised=penalised).criterion(sample)
    origin = np.zeros(subspace.axes.shape[1]) if start is None else start @ subspace.axes
    return subspace.at(minimise(_Restricted(objective, subspace), origin, _ROUGH).theta)


def _same(first: Array, second: Array) -> bool:
    return bool(np.linalg.norm(first - second) <= SAME_MINIMUM * (1.0 + np.linalg.norm(first)))


def lowest(points: Iterable[Point]) -> Point:
    return min(points, key=lambda point: point.value)


@dataclass(frozen=True)
class Landscape:
    """An estimator's criterion on one sample, about its estimate ``theta``.

    If the intercept was corrected, the sample has an offset that undoes the correction. The
    estimate is then the minimum, and every restricted fit carries the same correction.
    """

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

    def descend(self, subspace: Subspace, start: Array, known: Sequence[Point] = ()) -> Point:
        minima = [point for point in known if point.outcome is Outcome.MINIMUM]
        return descend(self.objective, subspace, start, self.control, minima)

    def descents(self, subspace: Subspace) -> Iterator[Point]:
        """From every start, unless the minimum that one has reached can have no rival."""
        found: list[Point] = []
        for start in self._starts(subspace):
            yield (point := self.descend(subspace, start, found))
            if self.is_only_minimum(point):
                return
            found.append(point)
        agreed = all(_same(found[0].theta, point.theta) for point in found)
        if not (agreed or self.convex) and self.sample.at_hand is self.sample:
            yield from self._followed(subspace)

    def is_only_minimum(self, point: Point) -> bool:
        """Whether the loss is convex, or is a single bowl out to this restricted minimum."""
        if point.outcome is not Outcome.MINIMUM or self.convex:
            return point.outcome is Outcome.MINIMUM
        step = point.theta - self.theta
        quadratic = self.sample.nobs * step @ self.curvature @ step
        regular = quadratic / _QUADRATIC - 1e-6 <= self.rise(point) <= _QUADRATIC * quadratic + 1e-6
        return bool(regular) and self.is_near(point.theta) and self._is_alone

    def is_near(self, theta: Array) -> bool:
        return bool(np.linalg.norm(theta - self.theta) < _NEAR)

    @cached_property
    def _is_alone(self) -> bool:
        """Whether the other starts all lead to the estimate. One check serves every hypothesis."""
        if self.others:
            return False
        whole = Subspace.whole(len(self.theta))
        starts = itertools.islice(self._starts(whole), 1, None)
        ends = (self.descend(whole, start, [self.estimate]) for start in starts)
        return all(_same(self.theta, point.theta) for point in ends)

    def _followed(self, subspace: Subspace) -> list[Point]:
        """The minima that are met on the way to the subspace, each followed there in stages.

        A profile interval reaches them so, and a start that is made at the end may not.
        """
        way = (subspace.nearest(self.theta) - self.theta) / _STAGES
        branches = [(self.theta, self.estimate)]  # each with where it was a stage earlier
        for stage in range(1, _STAGES + 1):
            here = Subspace.through(self.theta + stage * way, subspace.axes)
            reached: list[tuple[Array, Point]] = []
            starts: list[tuple[Array | None, Array]] = []
            for before, point in branches:
                guesses = (2.0 * point.theta - before, point.theta, along_ray(point.theta, here))
                starts.append(
                    (point.theta, min(map(here.nearest, guesses), key=self.objective.value))
                )
            if stage < _STAGES:
                starts.append((None, likelihood_fit(self.sample, here, self.estimator.penalised)))
            for origin, start in starts:
                point = self.descend(here, start, [each for _, each in reached])
                if not any(_same(point.theta, each.theta) for _, each in reached):
                    reached.append((point.theta if origin is None else origin, point))
            branches = sorted(reached, key=lambda branch: branch[1].value)[:3]
        return [point for _, point in branches]

    def _starts(self, subspace: Subspace) -> Iterator[Array]:
        """The estimate has already resisted the outliers, so the starts made from it are robust."""
        yield subspace.nearest(self.theta, self.curvature)
        if self.sample.at_hand is not self.sample:
            # A pass is dear, so the other starts are followed only to a new minimum of the sample.
            first, *rest = replace(self, sample=self.sample.at_hand).descents(subspace)
            seen = [first.theta]
            for theta in (point.theta for point in rest):
                if not any(_same(theta, other) for other in seen):
                    seen.append(theta)
                    yield theta
            return
        yield self._likelihood_start(subspace)
        yield from self.others
        yield from (along_ray(theta, subspace) for theta in (self.theta, *self.others))

    def _likelihood_start(self, subspace: Subspace) -> Array:
        """The restricted likelihood's maximum, from the full one's if that is close."""
        start = None
        if np.linalg.norm(subspace.nearest(self.theta, self.curvature) - self.theta) < _WARM:
            if subspace.axes.shape[1] == len(self.theta):
                return self._likelihood_estimate
            if np.linalg.norm(self._likelihood_estimate - self.theta) < _WARM:
                start = subspace.nearest(self._likelihood_estimate, self.curvature)
        return likelihood_fit(self.sample, subspace, self.estimator.penalised, start)

    @cached_property
    def _likelihood_estimate(self) -> Array:
        whole = Subspace.whole(len(self.theta))
        return likelihood_fit(self.sample, whole, self.estimator.penalised)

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
