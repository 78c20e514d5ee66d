"""The likelihood-ratio statistic on responses drawn from the restricted fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._fit.asymptotics import estimate_sandwich, implied_truth
from .._fit.conservative import larger_sandwich
from .._fit.record import Fit
from .._fit.refits import Refit
from .._fit.simulated import draw_responses, written_out
from .._numerics.errors import NonExistenceError
from .._numerics.estimators import SmoothEstimator
from .._numerics.ordering import is_whole
from .._numerics.parallel import Runner
from .._numerics.sample import Sample
from .._numerics.sandwich import Sandwich
from .._numerics.types import Array
from .linear import Hypothesis
from .ratios import loss_ratio
from .restricted import Landscape, Nesting


def require_independent_rows(fit: Fit) -> None:
    if feature := fit.design_feature:
        raise ValueError(
            f"n_boot= draws independent rows, so it cannot use {feature}. Without it lr_test can."
        )
    if not is_whole(fit.problem.dataset.freq_weights):
        raise ValueError("n_boot= draws observations, so freq_weights must be whole.")


@dataclass(frozen=True)
class NullBootstrap:
    """Each draw is fitted and tested as the data were, with the weights and the tuning held."""

    estimator: SmoothEstimator
    sample: Sample
    nesting: Nesting
    refit: Refit
    truth: Array
    empirical: bool
    conservative: bool

    @classmethod
    def of(
        cls, fit: Fit, estimator: SmoothEstimator, hypothesis: Hypothesis, null: Array
    ) -> NullBootstrap:
        """``null`` is the restricted estimate, with any correction of the intercept."""
        sample, frequencies = fit.problem.sample, fit.problem.dataset.freq_weights
        truth = implied_truth(estimator, sample, null)
        if sample.trials is not None and frequencies is not None:
            sample = written_out(sample, frequencies, sample.trials)
        return cls(
            estimator,
            sample,
            Nesting.of(hypothesis, sample.basis),
            Refit(replace(estimator, flic=False), fit.search, null),
            truth,
            fit.covariance.from_responses,
            fit.covariance.kind == "conservative",
        )

    def simulate(self, n_boot: int, seed: int, runner: Runner) -> Array:
        """The statistics of the draws that have an estimate, as the data themselves did."""
        checked = replace(self, refit=self.refit.checked(self._draw, n_boot, seed, runner))
        draws = np.array(runner.replicate(checked, n_boot, seed, "likelihood-ratio test"))
        return draws[~np.isnan(draws)]

    def __call__(self, generator: np.random.Generator) -> float:
        try:
            return self._statistic(self._draw(generator))
        except NonExistenceError:
            return np.nan

    def _statistic(self, sample: Sample) -> float:
        estimator, search = self.estimator, self.refit.search

        def sandwich_at(theta: Array) -> Sandwich:
            # Weights that are held add no noise to a draw, so its K makes no allowance for any.
            equations = estimator.equations(sample, theta)
            fitted = estimate_sandwich(estimator, equations, self.empirical, None)
            return larger_sandwich(fitted, equations, 0.0) if self.conservative else fitted

        if (theta := self.refit(sample)) is None:
            return np.nan
        minimised = sample
        if estimator.flic:
            solution = estimator.solve(sample, replace(search, warm=(theta,)))
            offset = np.zeros(len(sample)) if sample.offset is None else sample.offset
            theta, minimised = solution.theta, replace(sample, offset=offset - solution.shift)
        landscape = Landscape(replace(estimator, flic=False), minimised, theta, search.control)
        return loss_ratio(landscape, self.nesting, sandwich_at).statistic

    def _draw(self, generator: np.random.Generator) -> Sample:
        return draw_responses(self.sample, self.truth, generator)
