"""The sandwich that a covariance type stands for, at any coefficients."""

from dataclasses import dataclass

import numpy as np

from .._fit.asymptotics import moment_source
from .estimators import Estimator
from .sandwich import Equations, Sandwich, sandwich
from .types import Array


@dataclass(frozen=True)
class Dependence:
    """The units that were drawn independently, when they are not single observations.

    Clusters and strata are numbered from 0, and each holds some row in use.
    """

    clusters: Array | None = None  # each row's; None when every row is a unit
    corrected: bool = False  # by the small-sample factor of Stata and statsmodels
    crossed: Array | None = None  # each row's cluster in a second grouping
    repeats: Array | None = None  # how many units each row stands for, without clusters
    strata: Array | None = None  # each cluster's, in a survey
    sampled: Array | None = None  # the clusters drawn in each stratum, those outside the domain too
    fractions: Array | None = None  # the share of each stratum's clusters that was drawn

    @property
    def groupings(self) -> list[Array]:
        return [codes for codes in (self.clusters, self.crossed) if codes is not None]

    def max_rank(self, n_rows: int) -> int:
        """A bound on the rank of K at the estimate, where the units' totals add up to zero."""
        sizes = [int(codes.max()) + 1 for codes in self.groupings]
        rank = (sizes[0] if len(sizes) == 1 else n_rows) - 1
        if self.strata is None or self.sampled is None or self.fractions is None:
            return rank
        free = np.minimum(np.bincount(self.strata), self.sampled - 1)
        return min(rank, int(free[self.fractions < 1].sum()))


def estimate_sandwich(
    estimator: Estimator, equations: Equations, empirical: bool, dependence: Dependence | None
) -> Sandwich:
    if dependence is None:
        return sandwich(*moment_source(estimator, equations, empirical))
    meat = dependent_meat(equations, dependence)
    if dependence.crossed is not None:
        meat = positive_part(meat, equations.sample.basis.whitening)
    return Sandwich(equations.moments(empirical=True)[0], meat)


def dependent_meat(equations: Equations, dependence: Dependence) -> Array:
    """K from the totals of Ψ within the units. With two groupings it can be indefinite."""
    sample, noise = equations.sample, equations.independent_noise()
    terms = sample.count(equations.contributions().T)  # one column a row
    n_params, clusters, crossed = len(terms), dependence.clusters, dependence.crossed

    if clusters is None:
        repeats = np.ones(len(sample)) if dependence.repeats is None else dependence.repeats
        meat, n_units = (terms / repeats) @ terms.T / sample.nobs + noise, repeats.sum()
        return meat * n_units / (n_units - n_params) if dependence.corrected else meat
    if dependence.strata is not None:
        return _between_clusters(_totals(terms, clusters), dependence) / sample.nobs + noise

    def one_way(codes: Array) -> Array:
        totals = _totals(terms, codes)
        meat, size = totals @ totals.T / sample.nobs + noise, totals.shape[1]
        if dependence.corrected:
            meat *= cluster_correction(size, sample.nobs, n_params)
        return meat

    if crossed is None:
        return one_way(clusters)
    cells = np.unique(clusters * (crossed.max() + 1) + crossed, return_inverse=True)[1]
    return one_way(clusters) + one_way(crossed) - one_way(cells)


def cluster_correction(n_clusters: int, nobs: float, n_params: int) -> float:
    return n_clusters / (n_clusters - 1) * (nobs - 1) / (nobs - n_params)


def _totals(terms: Array, codes: Array) -> Array:
    return np.array([np.bincount(codes, term) for term in terms])


def _between_clusters(totals: Array, design: Dependence) -> Array:
    """The variance of the sum of a stratified sample's cluster totals (Binder 1983)."""
    strata, sampled, fractions = design.strata, design.sampled, design.fractions
    assert strata is not None and sampled is not None and fractions is not None
    factors = (1.0 - fractions) * sampled / np.maximum(sampled - 1, 1)
    means = _totals(totals, strata) / sampled
    centred = totals - means[:, strata]
    outside = sampled - np.bincount(strata)  # these clusters have a total of zero
    return (centred * factors[strata]) @ centred.T + (means * (factors * outside)) @ means.T


def positive_part(meat: Array, whitening: Array) -> Array:
    """With its negative eigenvalues set to zero (Cameron, Gelbach and Miller 2011).

    They are taken on the whitened design, so that the columns' units and order do not matter.
    """
    variances, axes = np.linalg.eigh(whitening.T @ meat @ whitening)
    if variances[0] >= 0:
        return meat
    root = np.linalg.solve(whitening.T, axes * np.sqrt(np.maximum(variances, 0.0)))
    return root @ root.T
