"""The variance of the estimating equations when rows are drawn in clusters or strata."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .blocks import add
from .sample import Sample
from .sandwich import Equations
from .types import Array

T = TypeVar("T")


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
    replicates: Array | None = None  # a column each, of the factors on the rows' weights
    rscales: Array | None = None  # each replicate's factor in the variance
    mse: bool = False  # whether replicates vary about the estimate, and not about their mean
    replicate_df: int = 0  # the rank of the replicate weights, less 1

    @property
    def groupings(self) -> list[Array]:
        return [codes for codes in (self.clusters, self.crossed) if codes is not None]

    @property
    def sizes(self) -> list[int]:
        """The number of clusters in each grouping."""
        return [int(codes.max()) + 1 for codes in self.groupings]

    def reduce_totals(
        self,
        groupings: tuple[int, ...],
        sample: Sample,
        terms: Callable[[Sample], Array],
        finish: Callable[[Array, Array], T],
        merge: Callable[[list[T]], T],
    ) -> T:
        """What ``finish`` makes of the units' totals and keys, where these groupings cross.

        ``terms`` gives one column a row of the sample, and the totals have one a unit.
        """
        codes = self._codes(groupings, len(sample))
        totals = _totals(terms(sample), codes)
        return finish(totals, np.arange(totals.shape[1]))

    def within(self, grouping: int, key: int, sample: Sample) -> Sample:
        """The rows of one unit."""
        return sample[np.flatnonzero(self._codes((grouping,), len(sample)) == key)]

    def _codes(self, groupings: tuple[int, ...], n_rows: int) -> Array:
        if self.clusters is None:
            return np.arange(n_rows)
        if self.crossed is None or len(groupings) == 1:
            return self.groupings[groupings[0]]
        return np.unique(self.clusters * self.sizes[1] + self.crossed, return_inverse=True)[1]

    def max_rank(self, n_rows: int) -> int:
        """A bound on the rank of K at the estimate, where the units' totals add up to zero."""
        if self.replicates is not None:
            return self.replicate_df
        rank = (self.sizes[0] if len(self.sizes) == 1 else n_rows) - 1
        if self.strata is None or self.sampled is None or self.fractions is None:
            return rank
        free = np.minimum(np.bincount(self.strata), self.sampled - 1)
        return min(rank, int(free[self.fractions < 1].sum()))


def dependent_meat(equations: Equations, dependence: Dependence) -> Array:
    """K from the totals of Ψ within the units. With two groupings it can be indefinite."""

    def terms(rows: Sample) -> Array:
        return rows.count(equations.on(rows).contributions().T)

    return design_variance(terms, equations.sample, dependence, equations.independent_noise())


def design_variance(
    terms: Callable[[Sample], Array],
    sample: Sample,
    dependence: Dependence,
    noise: Array | float = 0.0,
) -> Array:
    """The variance, per observation, of the sum of ``terms``, which gives one column a row."""
    n_params = len(sample.basis.matrix)

    def products(totals: Array, keys: Array) -> tuple[Array, int]:
        return totals @ totals.T, len(keys)

    def one_way(*groupings: int) -> Array:
        meat, size = dependence.reduce_totals(groupings, sample, terms, products, add)
        meat = meat / sample.nobs + noise
        if dependence.corrected:
            meat *= size / (size - 1) * (sample.nobs - 1) / (sample.nobs - n_params)
        return meat

    if dependence.replicates is not None and dependence.rscales is not None:
        shifts = terms(sample) @ (dependence.replicates - 1.0)
        return between_replicates(shifts, dependence.rscales, dependence.mse) / sample.nobs + noise
    if not dependence.sizes:
        repeats = np.ones(len(sample)) if dependence.repeats is None else dependence.repeats
        own, n_units = terms(sample), repeats.sum()
        meat = (own / repeats) @ own.T / sample.nobs + noise
        return meat * n_units / (n_units - n_params) if dependence.corrected else meat
    if dependence.strata is not None:
        totals = _totals(terms(sample), dependence.groupings[0])
        return _between_clusters(totals, dependence) / sample.nobs + noise
    return one_way(0) if len(dependence.sizes) == 1 else one_way(0) + one_way(1) - one_way(0, 1)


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


def between_replicates(shifts: Array, factors: Array, mse: bool) -> Array:
    """The variance of a statistic, from how far each replicate, a column, moves it."""
    if not mse:
        shifts = shifts - shifts[:, factors > 0].mean(axis=1, keepdims=True)
    return (shifts * factors) @ shifts.T


def positive_part(meat: Array, whitening: Array) -> Array:
    """With its negative eigenvalues set to zero (Cameron, Gelbach and Miller 2011).

    They are taken on the whitened design, so that the columns' units and order do not matter.
    """
    variances, axes = np.linalg.eigh(whitening.T @ meat @ whitening)
    if variances[0] >= 0:
        return meat
    root = np.linalg.solve(whitening.T, axes * np.sqrt(np.maximum(variances, 0.0)))
    return root @ root.T
