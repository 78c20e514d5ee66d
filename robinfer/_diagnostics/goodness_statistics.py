"""Goodness of fit: χ²_arc and two statistics of the cumulated residuals."""

from dataclasses import dataclass, replace

import numpy as np

from .._fit.refits import Refit
from .._numerics.blocks import sum_blocks
from .._numerics.dominance import Dominance
from .._numerics.parallel import Runner
from .._numerics.sample import Sample
from .._numerics.solver import Control
from .._numerics.types import Array

STATISTICS = ("chi2_arc", "cramer_von_mises", "kolmogorov_smirnov")


def arcsine_chi2(sample: Sample, theta: Array) -> float:
    """Σ 4·n_i·(arcsin √y − arcsin √π)² (Kordzakhia et al. 2001)."""

    def block_sum(block: Sample) -> tuple[float]:
        odds = block.odds(theta)
        angle = np.arcsin(np.sqrt(odds.unlikely_share(block.endog))) - np.arctan(
            np.sqrt(odds.ratio)
        )
        return (block.count(angle**2).sum(),)

    return float(4.0 * sum_blocks(block_sum, sample)[0])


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


def draw_responses(sample: Sample, truth: Array, generator: np.random.Generator) -> Sample:
    sizes = 1 if sample.counts is None else np.round(sample.counts).astype(int)
    return replace(sample, endog=generator.binomial(sizes, sample.probabilities(truth)) / sizes)


def written_out(sample: Sample, frequencies: Array, trials: Array) -> Sample:
    """Repeat each group by its frequency weight, so that each copy draws its own response."""
    rows = np.repeat(np.arange(len(sample)), np.round(frequencies).astype(int))
    return replace(sample[rows], counts=trials[rows])
