"""Refitting many similar samples quickly, with the estimate that a fresh fit would give.

A start at the known solution is about seven times faster than the usual starts. But a bounded loss
can keep a minimum there that the real estimator would leave, which shrinks the standard errors.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._numerics.errors import NonExistenceError
from .._numerics.estimators import MAXIMUM_LIKELIHOOD, Estimator, SmoothEstimator
from .._numerics.parallel import Runner
from .._numerics.sample import Sample
from .._numerics.search import Search, likelihood_start, robust_starts
from .._numerics.types import Array

Draw = Callable[[np.random.Generator], Sample]

_TRIALS = 20  # the samples on which the shortcut must match a fresh fit before it is used
_ROUGH = 1e-2  # the tolerance that is enough to tell which minimum a descent is heading for
# With fewer of the rarer outcome than this for each coefficient, shallow minima are everywhere.
_EVENTS_PER_PARAM = 10


def _needs_one_start(estimator: Estimator) -> bool:
    return isinstance(estimator, SmoothEstimator) and (
        estimator.loss.convex or estimator.root_from_pilot
    )


def _same(first: Array | None, second: Array | None, tolerance: float = 1e-3) -> bool:
    if first is None or second is None:
        return first is second
    return bool(np.linalg.norm(first - second) <= tolerance * (1.0 + np.linalg.norm(first)))


def _convex_between(estimator: Estimator, sample: Sample, theta: Array, start: Array) -> bool:
    """Whether, at two points on the way, the loss is convex and falls towards ``theta``."""
    if not isinstance(estimator, SmoothEstimator):
        return False
    objective, way = estimator.criterion(sample), start - theta
    for share in (0.5, 1.0):
        gradient, hessian = objective.derivatives(theta + share * way)
        if not (gradient @ way > 0 and np.linalg.eigvalsh(hessian)[0] > 0):
            return False
    return True


def rival_starts(
    estimator: Estimator, sample: Sample, theta: Array, search: Search
) -> tuple[Array, ...]:
    """The other minima in ``search.warm``, and the usual starts that lie far from them all."""
    if _needs_one_start(estimator) or estimator.root_from_ml:
        return ()
    information = MAXIMUM_LIKELIHOOD.equations(sample, theta).moments(False)[0] * sample.nobs
    kept = [theta, *search.warm]
    search = replace(search, penalised=estimator.penalised)
    for start in [*robust_starts(sample, search), search.start]:
        if start is not None and all(
            (start - seen) @ information @ (start - seen) > len(theta) for seen in kept
        ):
            kept.append(start)
    return tuple(kept[1:])


@dataclass(frozen=True)
class Refit:
    """Descends from ``near``, and fits afresh unless every rival start leads to the same point."""

    estimator: Estimator
    search: Search
    near: Array | None
    rivals: tuple[Array, ...] = ()

    def __call__(self, sample: Sample) -> Array | None:
        """The standardised estimate, or None if there is none."""
        if self.estimator.root_from_ml:  # only its first start matters, unless that fails
            first = self.search.start
            if first is None:
                first = likelihood_start(sample, sample.leverage_weights, self.estimator.penalised)
            warm = () if first is None else (first,)
            return self.estimator.refit(sample, replace(self.search, warm=warm))
        if self.near is None or self._too_small(sample):
            return self.afresh(sample)
        theta = self.estimator.refit(sample, replace(self.search, warm=(self.near,)))
        if theta is None or all(self._leads_to(theta, rival, sample) for rival in self.rivals):
            return theta
        return self.afresh(sample)

    def afresh(self, sample: Sample) -> Array | None:
        return self.estimator.refit(sample, replace(self.search, warm=()))

    def _too_small(self, sample: Sample) -> bool:
        ones = sample.count(sample.endog).sum()
        few = min(ones, sample.nobs - ones) < _EVENTS_PER_PARAM * sample.exog.shape[1]
        return few and not _needs_one_start(self.estimator)

    def _leads_to(self, theta: Array, start: Array, sample: Sample) -> bool:
        if _convex_between(self.estimator, sample, theta, start):
            return True
        control = replace(self.search.control, tol=_ROUGH)
        try:
            end = self.estimator.solve(sample, replace(self.search, warm=(start,), control=control))
        except NonExistenceError:
            return False
        return _same(theta, end.theta, _ROUGH)

    def checked(self, draw: Draw, times: int, seed: int, runner: Runner) -> Refit:
        """This shortcut if it passes on the first few of ``times`` draws, or else fresh fits."""
        if _needs_one_start(self.estimator) or self.estimator.root_from_ml:
            return self
        worthwhile = times >= 2 * _TRIALS
        if worthwhile and all(runner.replicate(_Trial(self, draw), _TRIALS, seed, "trial fits")):
            return self
        return replace(self, near=None)


@dataclass(frozen=True)
class _Trial:
    refit: Refit
    draw: Draw

    def __call__(self, generator: np.random.Generator) -> bool:
        sample = self.draw(generator)
        return _same(self.refit(sample), self.refit.afresh(sample))
