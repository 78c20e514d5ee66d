"""Goodness of fit: χ²_arc and two statistics of the cumulated residuals."""

from dataclasses import dataclass, replace

import numpy as np

from .._fit.refits import Refit
from .._fit.simulated import draw_responses
from .._fit.tuning import arcsine_chi2
from .._numerics.dominance import Dominance
from .._numerics.parallel import Runner
from .._numerics.sample import Sample
from .._numerics.solver import Control
from .._numerics.types import Array

STATISTICS = ("chi2_arc", "cramer_von_mises", "kolmogorov_smirnov")


@dataclass(frozen=True)
class GoodnessOfFit:
    """The chosen statistics, on the data or on responses simulated at ``truth``.

    Each row of ``sample`` is one binomial group if ``grouped``, or else ``counts`` 0/1 rows.
    """

    refit: Refit
    sample: Sample
    truth: Array
    names: tuple[str, ...]
    dominance: Dominance | None
    grouped: bool

    def statistics(self, sample: Sample, theta: Array) -> Array:
        values = {"chi2_arc": arcsine_chi2(sample if self.grouped else sample.cells()[0], theta)}
        if self.dominance is not None:
            # Bondell's (3.1): the gap between two estimates of the controls' distribution.
            residuals = sample.count(sample.odds(theta).residual(sample.endog))
            gap = self.dominance.below(residuals) / max(sample.count(1 - sample.endog).sum(), 1.0)
            gap[np.abs(gap) < Control.tol] = 0.0  # as in a saturated model, but for the solver
            values["cramer_von_mises"] = sample.count(gap**2).sum() / sample.nobs
            values["kolmogorov_smirnov"] = np.sqrt(sample.nobs) * np.abs(gap).max()
        return np.array([values[name] for name in self.names])

    def simulate(self, n_boot: int, seed: int, runner: Runner) -> Array:
        """The statistics of each parametric-bootstrap replicate that has an estimate."""
        checked = replace(self, refit=self.refit.checked(self._draw, n_boot, seed, runner))
        draws = np.array(runner.replicate(checked, n_boot, seed, "goodness of fit"))
        return draws[~np.isnan(draws).any(axis=1)]

    def __call__(self, generator: np.random.Generator) -> Array:
        sample = self._draw(generator)
        theta = self.refit(sample)
        return np.full(len(self.names), np.nan) if theta is None else self.statistics(sample, theta)

    def _draw(self, generator: np.random.Generator) -> Sample:
        return draw_responses(self.sample, self.truth, generator)
