"""Power and sample size of the Wald-type test (Basu et al. 2017, sections 3 and 4.3).

``effect`` is q = (M'β − m)'(M'ΣM)⁻¹(M'β − m), the noncentrality that one observation brings.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from .._fit.asymptotics import Asymptotics, moment_source
from .._fit.refits import Refit
from .._hypotheses.linear import Hypothesis, SingularTestError, critical_value
from .._numerics.errors import NonExistenceError
from .._numerics.parallel import Runner
from .._numerics.sample import Sample
from .._numerics.types import Array

_LARGEST_SIZE = 2**60  # which still fits in an integer


def rejection_rate(noncentrality: Array | float, df: int, critical: float) -> Array:
    """P(χ²_df(δ) > critical)."""
    # Beyond the cap the answer is 1 to every digit, and SciPy's series can overflow.
    capped = np.minimum(noncentrality, (np.sqrt(critical) + 9.0) ** 2)
    central = special.chdtrc(df, critical)
    return np.where(capped > 1e-15, stats.ncx2.sf(critical, df, np.maximum(capped, 1e-15)), central)


def rejection_slope(noncentrality: float, df: int, critical: float) -> float:
    """Twice the derivative of the rejection rate in δ, which is K*_r of theorem 4.4."""
    wider = rejection_rate(noncentrality, df + 2, critical)
    return float(wider - rejection_rate(noncentrality, df, critical))


def noncentral_power(effect: float, df: int, nobs: Array | float, alpha: float) -> Array:
    return rejection_rate(nobs * effect, df, critical_value(alpha, df))


def normal_power(effect: float, df: int, nobs: Array | float, alpha: float) -> Array:
    """Theorem 3.2, with Σ at the alternative, so that σ² = 4q."""
    if effect == 0:
        raise ValueError(
            "These coefficients satisfy the null hypothesis, where the normal approximation is "
            "undefined. Use method='noncentral', which gives the level."
        )
    noncentrality = nobs * effect
    return special.ndtr((noncentrality - critical_value(alpha, df)) / (2 * np.sqrt(noncentrality)))


def smallest_size(power_at: Callable[[int], float], target: float, guess: int = 1) -> int:
    """The n at which the power first reaches ``target``, by bracketing and bisection."""
    low, high = guess - 1, guess
    while power_at(high) < target:
        low, high = high, 2 * high
        if high > _LARGEST_SIZE:
            raise ValueError("No sample size reaches this power: the effect is too close to zero.")
    if high == guess:
        low = high // 2
        while low > 0 and power_at(low) >= target:
            low, high = low // 2, low
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if power_at(middle) >= target else (middle, high)
    return high


@dataclass(frozen=True)
class SimulatedTest:
    """Draws ``nobs`` observations from a design under the model, and tests the hypothesis."""

    refit: Refit
    design: Sample
    theta: Array
    hypothesis: Hypothesis
    empirical: bool
    nobs: int

    def pvalues(self, n_sim: int, seed: int, runner: Runner) -> Array:
        checked = replace(self, refit=self.refit.checked(self._draw, n_sim, seed, runner))
        return np.array(runner.replicate(checked, n_sim, seed, "power"))

    def __call__(self, generator: np.random.Generator) -> float:
        """The p-value, or NaN when the sample has no estimate."""
        sample = self._draw(generator)
        estimate = self.refit(sample)
        if estimate is None:
            return np.nan
        try:
            estimator = self.refit.estimator
            equations = estimator.equations(sample, estimate)
            fitted = Asymptotics.of(*moment_source(estimator, equations, self.empirical))
            return self.hypothesis.pvalue(fitted.params, fitted.root / np.sqrt(sample.nobs))
        except (NonExistenceError, SingularTestError):
            return np.nan

    def _draw(self, generator: np.random.Generator) -> Sample:
        design = self.design
        shares = design.row_counts / design.nobs
        if design.trials is None:
            counts = generator.multinomial(self.nobs, shares)
            sample, counts = design[np.flatnonzero(counts)], counts[counts > 0]
        else:  # whole groups, as many as hold about nobs trials
            shares = shares / design.trials
            size = max(round(self.nobs * shares.sum()), 1)
            rows = generator.choice(len(design), size, p=shares / shares.sum())
            sample, counts = design[rows], design.trials[rows].astype(int)
        ones = generator.binomial(counts, sample.probabilities(self.theta))
        return replace(sample, endog=ones / counts, counts=counts.astype(float))
