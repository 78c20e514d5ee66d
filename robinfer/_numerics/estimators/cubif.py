"""The conditionally unbiased bounded-influence estimator (Künsch, Stefanski and Carroll 1989).

A bound can be too tight for the data: every row (or every row of a rare level) is clipped and
the matrix B shrinks for ever. The coefficients still converge, because they depend only on
ratios of weights, and that limit is the estimate.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..blocks import map_blocks
from ..errors import NonExistenceError
from ..links import Odds
from ..losses import HuberLoss, LikelihoodLoss, Loss
from ..objective import MeanLoss, flatness
from ..sample import Sample
from ..sandwich import Equations
from ..search import Search, Solution, choose, explore, likelihood_start, robust_starts
from ..solver import DIVERGED_SIZE, Control, Descent, Outcome
from ..types import Array
from .base import Estimator
from .smooth import LossEquations

# The iteration converges linearly, so it gets this many cheap steps for each Newton step.
_STEPS_PER_ITERATION = 10
_MEMORY = 8  # the recent updates that the acceleration mixes
_ACCELERATE_BELOW = 0.05  # further off, the updates are not yet linear
_FLOOR = 1e-10  # how far B may shrink in one direction, relative to the others
_TOO_TIGHT = (
    "The bound cannot be met on these data, or on a rare level of them: the matrix B shrinks "
    "to zero there. The estimate is the limit in which all those rows are clipped."
)


@dataclass(frozen=True)
class SchweppeLoss(HuberLoss):
    """Huber's loss with each row's bound divided by its norm in the metric B⁻¹."""

    whitening: Array

    def on(self, rows: Sample, odds: Odds) -> HuberLoss:
        norms = np.sqrt(rows.squared_norms(self.whitening))
        if odds.slope is not None:
            norms *= odds.slope
        return HuberLoss(self.bound / np.maximum(norms, 1e-3 * self.bound))


@dataclass(frozen=True)
class _Iterate:
    descent: Descent
    loss: Loss
    too_tight: bool = False


@dataclass(frozen=True)
class CubifEstimator(Estimator):
    """Gervini's (3), with b = ``tuning``·√p: the root reached from ML."""

    tuning: float

    def solve(self, sample: Sample, search: Search) -> Solution:
        def descend(rows: Sample, start: Array) -> Descent:
            return self._iterate(rows, start, search.control).descent

        def from_ml(rows: Sample, search: Search) -> list[Array | None]:
            start = likelihood_start(rows, rows.leverage_weights)
            unresolved = start is None and rows.basis.has_extreme_values
            return robust_starts(rows, search) if unresolved else [start]

        return choose(explore(descend, from_ml, sample, search), None)

    def equations(self, sample: Sample, theta: Array) -> Equations:
        held = self._hold(sample, theta)
        equations = LossEquations(held.loss, sample, theta)
        equations.remarks = (_TOO_TIGHT,) if held.too_tight else ()
        return equations

    def objective(self, sample: Sample, theta: Array) -> float:
        """The convex loss that the estimate minimises once B is held at its solution."""
        return MeanLoss(self._hold(sample, theta).loss, sample).value(theta)

    def _hold(self, sample: Sample, theta: Array) -> _Iterate:
        held = self._iterate(sample, theta, Control(), move=False)
        if held.descent.outcome is not Outcome.MINIMUM:
            raise NonExistenceError("CUBIF's matrix B has no solution at these coefficients.")
        return held

    def _iterate(
        self, sample: Sample, theta: Array, control: Control, move: bool = True
    ) -> _Iterate:
        """Update the coefficients (if they may ``move``) and B together until neither changes.

        Steps are damped whenever they turn back, which stops the plain iteration's cycles.
        Anderson's extrapolation is used only close to the root, so it cannot pick another.
        """
        size, identity = len(theta), np.eye(len(theta))
        bound = self.tuning * math.sqrt(size)
        total_weight = sample.weigh(np.ones(len(sample))).sum()
        scatter = _sums(LikelihoodLoss(), sample, theta)[2] / total_weight
        floor = scatter / np.trace(scatter) * _FLOOR
        damping, last_change = 0.5 if move else 1.0, None
        history: list[tuple[Array, Array, Array]] = []
        loss: Loss = LikelihoodLoss()
        for step in range(1, _STEPS_PER_ITERATION * control.maxiter + 1):
            variances, axes = np.linalg.eigh(scatter)
            magnitude = 1.0 + math.sqrt(theta @ theta)
            saturated = step % 10 == 0 and (_least_information(sample, theta) < flatness(sample))
            if saturated or not (variances[0] > 0 and magnitude < DIVERGED_SIZE):
                return _Iterate(Descent(theta, Outcome.DIVERGED, step), loss)
            whitening = (axes / np.sqrt(variances)) @ axes.T
            loss = SchweppeLoss(bound, whitening)
            gradient, curvature, target, slack = _sums(loss, sample, theta)
            newton = -np.linalg.lstsq(curvature, gradient, rcond=None)[0] * move
            target = target / total_weight + np.trace(scatter) * floor
            # Once every row is clipped the size of B no longer matters, so it shrinks no further.
            lift = size / (np.sum(whitening * (target @ whitening)) * slack**2)
            target *= max(lift, 1.0)

            relative = whitening @ target @ whitening - identity
            change = np.concatenate([newton / magnitude, relative.ravel()])
            length, condition = math.sqrt(change @ change), variances[-1] / variances[0]
            tol = max(1e-4 * control.tol, 1e-14 * math.sqrt(condition))
            if np.abs(newton).max() < tol * magnitude and length < max(tol, 1e-14 * condition):
                floored = np.trace(scatter) * np.sum(whitening * (floor @ whitening)) > 1e-4
                root = Descent(theta + newton, Outcome.MINIMUM, step)
                return _Iterate(root, loss, bool(lift > 1.0 or floored))

            if length > _ACCELERATE_BELOW:
                turned = last_change is not None and change @ last_change < 0
                damping = max(0.7 * damping, 0.02) if turned else min(1.1 * damping, 0.9)
                history.clear()
            last_change = change
            newton *= min(1.0, 0.25 * magnitude / max(math.sqrt(newton @ newton), 1e-300))
            update = np.vstack([newton, target - scatter])
            plain = np.vstack([theta, scatter]) + damping * update
            history = [*history[-_MEMORY:], (plain, newton / magnitude, target - scatter)]
            state = _extrapolate(history, whitening, magnitude)
            theta, scatter = state[0], state[1:]
        return _Iterate(Descent(theta, Outcome.UNFINISHED, step), loss)


def _least_information(sample: Sample, theta: Array) -> float:
    """Near zero once the rows that hold some direction all have probability 0 or 1."""
    information = sample.gram(sample.weigh(sample.odds(theta).variance)) / sample.nobs
    return float(np.linalg.eigvalsh(information)[0])


def _sums(loss: Loss, sample: Sample, theta: Array) -> tuple[Array, Array, Array, float]:
    """Totals of the estimating function, its slope at fixed B and the next B; and the slack.

    The slack is the largest ratio of a row's bound to its residual: below 1, all are clipped.
    """

    def block_sums(block: Sample) -> tuple[Array, Array, Array, float]:
        odds = block.odds(theta)
        bounded = loss.on(block, odds)
        first, second = bounded.derivatives(odds, block.endog)
        square = bounded.model_moments(odds)[1]
        if odds.slope is not None:
            first, second, square = (
                first * odds.slope,
                second * odds.slope**2,
                square * odds.slope**2,
            )
        ratios = getattr(bounded, "bound", 1.0) / odds.major
        counted = block.exog.any(axis=1) if sample.basis.constant is None else True
        return (
            block.total(block.weigh(first)),
            block.gram(block.weigh(second)),
            block.gram(block.weigh(square)),
            np.max(ratios, where=(block.weigh(ratios) > 0) & counted, initial=0.0),
        )

    gradients, curvatures, scatters, slacks = zip(*map_blocks(block_sums, sample), strict=True)
    return np.sum(gradients, 0), np.sum(curvatures, 0), np.sum(scatters, 0), max(slacks)


def _extrapolate(
    history: list[tuple[Array, Array, Array]], whitening: Array, magnitude: float
) -> Array:
    """The mix of recent updates whose changes cancel best (Anderson 1965), held close by.

    A state is the coefficients stacked on B.
    """
    plain = history[-1][0]
    if len(history) == 1:
        return plain
    states, steps, shifts = map(np.array, zip(*history, strict=True))
    changes = np.hstack([steps, (whitening @ shifts @ whitening).reshape(len(steps), -1)])
    mix = np.linalg.lstsq((changes[:-1] - changes[-1]).T, -changes[-1], rcond=1e-10)[0]
    jump = np.tensordot(mix, states[:-1] - plain, axes=1)
    length = max(
        np.linalg.norm(whitening @ jump[1:] @ whitening), 10 * np.abs(jump[0]).max() / magnitude
    )
    return plain + jump * min(1.0, 0.5 / max(length, 1e-300))
