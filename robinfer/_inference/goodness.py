"""Goodness of fit: χ²_arc and two statistics of the cumulated residuals."""

from dataclasses import dataclass, replace

import numpy as np

from .._numerics.blocks import sum_blocks
from .._numerics.dominance import Dominance
from .._numerics.estimators import Estimator
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.types import Array

STATISTICS = ("chi2_arc", "cramer_von_mises", "kolmogorov_smirnov")


def chi2_arc(sample: Sample, theta: Array) -> float:
    """Σ 4·n_i·(arcsin √y − arcsin √π)² (Kordzakhia et al. 2001)."""

    def block_sum(rows: slice) -> tuple[float]:
        block = sample.take(rows)
        odds = block.odds(theta)
        angle = np.arcsin(np.sqrt(odds.surprise(block.endog))) - np.arctan(np.sqrt(odds.ratio))
        return (block.count(angle**2).sum(),)

    return float(4.0 * sum_blocks(block_sum, len(sample))[0])


@dataclass(frozen=True)
class GoodnessOfFit:
    """The chosen statistics, on the data or on a response simulated from the fit.

    ``group_sizes`` is the number of trials in one written-out row, for χ²_arc on grouped data.
    """

    estimator: Estimator
    sample: Sample
    search: Search
    theta: Array
    names: tuple[str, ...]
    dominance: Dominance | None
    group_sizes: Array | None

    def statistics(self, sample: Sample, theta: Array) -> Array:
        values = {"chi2_arc": chi2_arc(sample, theta)}
        if self.dominance is not None:
            # Bondell's (3.1): the gap between two estimates of the controls' distribution.
            residuals = sample.count(sample.odds(theta).residual(sample.endog))
            gap = self.dominance.below(residuals) / max(sample.count(1 - sample.endog).sum(), 1.0)
            values["cramer_von_mises"] = sample.count(gap**2).sum() / sample.nobs
            values["kolmogorov_smirnov"] = np.sqrt(sample.nobs) * np.abs(gap).max()
        return np.array([values[name] for name in self.names])

    def __call__(self, generator: np.random.Generator) -> Array:
        """One parametric-bootstrap replicate; NaN when it has no estimate."""
        sample = self.sample
        sizes = 1 if self.group_sizes is None else self.group_sizes.astype(int)
        ones = generator.binomial(sizes, sample.probabilities(self.theta))
        sample = replace(sample, endog=ones / sizes)
        theta = self.estimator.refit(sample, replace(self.search, warm=(self.theta,)))
        return np.full(len(self.names), np.nan) if theta is None else self.statistics(sample, theta)


def written_out(
    sample: Sample, frequencies: Array, trials: Array | None
) -> tuple[Sample, Array | None]:
    """Repeat each row by its frequency weight, so that each copy draws its own response."""
    rows = np.repeat(np.arange(len(sample)), np.round(frequencies).astype(int))
    sizes = None if trials is None else trials[rows]
    return replace(sample.take(rows), counts=sizes), sizes
