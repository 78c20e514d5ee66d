"""The one solver: Newton's method inside a trust region."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

import numpy as np

from .types import Array

# A descent that gets this far has diverged: every fitted probability is 0 or 1 long before.
DIVERGED_SIZE = 1e6

# Below this length the gradients at a step's two ends measure it better than the values do.
_TINY_STEP = 1e-2
_STRAIGHT = 0.2  # the share of its length by which a step may miss


class Objective(Protocol):
    """A function of the standardised coefficients."""

    @property
    def flat(self) -> float:
        """The curvature below which the data no longer hold a direction in place."""

    @property
    def max_row_norm(self) -> float:
        """The most that a unit step can move one row's linear predictor."""

    def value(self, theta: Array) -> float: ...

    def derivatives(self, theta: Array) -> tuple[Array, Array]: ...


@dataclass(frozen=True)
class Control:
    maxiter: int = 300
    tol: float = 1e-7
    # A Newton step this short that halves the gradient is taken without computing the value.
    trusted_step: float = 0.3
    radius: float = 1.0  # the longest first step
    rough: float = 0.0  # a Newton step that moves no linear predictor this far is the last


class Outcome(Enum):
    MINIMUM = "a finite local minimum"
    DIVERGED = "on its way to infinity"
    UNFINISHED = "out of iterations"


@dataclass(frozen=True)
class Descent:
    theta: Array
    outcome: Outcome
    iterations: int


def minimise(
    objective: Objective, start: Array, control: Control, known: Sequence[Array] = ()
) -> Descent:
    """Go downhill from ``start`` in bounded steps.

    A minimum has a positive definite Hessian and a Newton step below the tolerance. On the
    way to infinity the gradient vanishes too, but the Newton step keeps its length while the
    curvature dies away, and that tells the two apart. The descent ends early when a short Newton
    step points straight at one of the ``known`` minima.
    """
    if not len(start):
        return Descent(start, Outcome.MINIMUM, 0)
    theta, radius, steepest, last_newton = start, control.radius, math.inf, 0.0
    value: float | None = None
    gradient, hessian = objective.derivatives(theta)
    for iteration in range(1, control.maxiter + 1):
        size = math.sqrt(theta @ theta)
        if not (size < DIVERGED_SIZE and np.isfinite(hessian).all()):
            return Descent(theta, Outcome.DIVERGED, iteration)
        curvature, axes = np.linalg.eigh(hessian)
        slope = gradient @ axes
        noise = max(objective.flat, 1e-15 * len(theta) * curvature[-1])
        convex = curvature[0] > noise
        if not convex:
            if (np.maximum(np.abs(curvature), np.abs(slope)) <= objective.flat).any():
                return Descent(theta, Outcome.DIVERGED, iteration)
            curvature = np.where(np.abs(curvature) < noise, noise, curvature)
        newton = -slope / curvature
        newton_length = math.sqrt(newton @ newton)
        if convex and newton_length * objective.max_row_norm < control.rough:
            return Descent(theta + axes @ newton, Outcome.MINIMUM, iteration)
        for minimum in known if convex and newton_length < control.trusted_step else ():
            miss = theta + axes @ newton - minimum
            if math.sqrt(miss @ miss) < _STRAIGHT * newton_length:
                return Descent(minimum, Outcome.MINIMUM, iteration)
        tolerance = control.tol * (1.0 + size)
        # In the quadratic phase the error left after this step is known without another pass.
        left = (
            newton_length**2 * max(newton_length / last_newton**2, 1.0) if last_newton else math.inf
        )
        if convex and (newton_length <= tolerance or left <= 0.01 * tolerance):
            # One wild row can make every step short while it is itself still moving.
            settled = abs(steepest / curvature[-1] - 1.0) < 1e-3
            if settled or newton_length * objective.max_row_norm < 1e-3:
                return Descent(theta + axes @ newton, Outcome.MINIMUM, iteration)
        steepest = curvature[-1]

        while True:
            inside = convex and newton_length <= radius
            step = newton if inside else _bounded_step(curvature, slope, radius)
            length = math.sqrt(step @ step)
            trial = theta + axes @ step
            new_value, new_derivatives, gain = None, None, None
            predicted = -(slope @ step + 0.5 * (curvature * step) @ step)
            if length < control.trusted_step:
                new_derivatives = objective.derivatives(trial)
                new_slope = new_derivatives[0] @ axes
                if inside and (new_slope / curvature) @ new_slope <= 0.5 * predicted:
                    gain = predicted
                elif length < _TINY_STEP * min(control.trusted_step, Control.trusted_step):
                    gain = -0.5 * (slope + new_slope) @ step
            if gain is None:
                value = objective.value(theta) if value is None else value
                new_value = objective.value(trial)
                gain = value - new_value
            if not gain >= 0.25 * predicted:
                radius = 0.25 * length
            elif gain > 0.75 * predicted and not inside:
                # A longer step could jump over a shallow minimum.
                radius = min(2.0 * radius, max(2.0, 0.2 * size))
            if gain > 1e-4 * predicted:
                break
            if not radius > 1e-16 * (size + 1.0 / objective.max_row_norm):
                return Descent(theta, Outcome.UNFINISHED, iteration)
        theta, value = trial, new_value
        last_newton = length if inside and 1e-100 < length < control.trusted_step else 0.0
        gradient, hessian = new_derivatives or objective.derivatives(theta)
    return Descent(theta, Outcome.UNFINISHED, control.maxiter)


def _bounded_step(curvature: Array, slope: Array, radius: float) -> Array:
    """Minimise the quadratic model within the radius (Moré and Sorensen 1983)."""
    lifted = curvature - min(curvature[0], 0.0)
    damping = max((np.abs(slope) / radius - lifted).max(), 1e-300)
    for _ in range(30):
        step = -slope / (lifted + damping)
        length = math.sqrt(step @ step)
        if length <= 1.05 * radius:
            break
        damping += (length / radius - 1.0) * length**2 / (step @ (step / (lifted + damping)))
    if curvature[0] < 0 and length < 0.95 * radius:  # at a saddle: leave along the falling axis
        step[0] += math.copysign(math.sqrt(radius**2 - length**2), -slope[0])
    return step
