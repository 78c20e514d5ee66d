"""Choosing a tuning constant from the data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._numerics.blocks import sum_blocks
from .._numerics.dependence import Dependence
from .._numerics.errors import NonExistenceError
from .._numerics.estimators import MAXIMUM_LIKELIHOOD, Estimator
from .._numerics.parallel import Runner
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.types import Array
from .asymptotics import estimate_sandwich

Criterion = Callable[[Estimator, Sample, Array], float]


def least_chi2_arc(estimator: Estimator, sample: Sample, theta: Array) -> float:
    return arcsine_chi2(sample, theta)


@dataclass(frozen=True)
class WarwickJones:
    """The estimated mean squared error of ``metric @ theta`` (Basu et al. 2017, section 7)."""

    pilot: Array
    metric: Array
    dependence: Dependence | None = None

    @classmethod
    def printed(cls, sample: Sample, pilot: Array) -> "WarwickJones":
        """Of the coefficients as they stand, so it depends on the covariates' units."""
        return cls(pilot, sample.basis.matrix)

    @classmethod
    def invariant(cls, sample: Sample, pilot: Array) -> "WarwickJones":
        """In the metric of the Fisher information at the pilot, which has no units."""
        information = MAXIMUM_LIKELIHOOD.equations(sample, pilot).moments(False)[0]
        sizes, axes = np.linalg.eigh(information)
        return cls(pilot, (axes * np.sqrt(np.maximum(sizes, 0.0))).T)

    def __call__(self, estimator: Estimator, sample: Sample, theta: Array) -> float:
        equations = estimator.equations(sample, theta)
        root = estimate_sandwich(estimator, equations, True, self.dependence).root
        bias = self.metric @ (theta - self.pilot)
        return float(bias @ bias + np.sum((self.metric @ root) ** 2) / sample.nobs)


@dataclass(frozen=True)
class _Evaluate:
    sample: Sample
    search: Search
    criterion: Criterion

    def __call__(self, estimator: Estimator) -> float:
        theta = estimator.refit(self.sample, self.search)
        return np.nan if theta is None else self.criterion(estimator, self.sample, theta)


def criterion_grid(
    estimators: list[Estimator],
    sample: Sample,
    search: Search,
    criterion: Criterion,
    runner: Runner,
) -> Array:
    """The criterion of each estimator's fit, NaN where there is none."""
    values = np.array(runner.map(_Evaluate(sample, search, criterion), estimators, "tuning"))
    if np.isnan(values).all():
        raise NonExistenceError("No tuning value gives an estimate.")
    return values


def arcsine_chi2(sample: Sample, theta: Array) -> float:
    """Σ 4·n_i·(arcsin √y − arcsin √π)² (Kordzakhia et al. 2001)."""

    def block_sum(block: Sample) -> tuple[float]:
        odds = block.odds(theta)
        angle = np.arcsin(np.sqrt(odds.unlikely_share(block.endog))) - np.arctan(
            np.sqrt(odds.ratio)
        )
        return (block.count(angle**2).sum(),)

    return float(4.0 * sum_blocks(block_sum, sample)[0])
