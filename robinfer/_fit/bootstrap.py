"""The nonparametric bootstrap, of observations or of clusters."""

from dataclasses import dataclass, replace

import numpy as np

from .._numerics.dependence import Dependence
from .._numerics.parallel import Runner
from .._numerics.sample import Sample
from .._numerics.sandwich import Sandwich
from .._numerics.types import Array
from .refits import Draw, Refit


@dataclass(frozen=True)
class Resample:
    cells: Sample
    clusters: Array | None

    def __call__(self, generator: np.random.Generator) -> Sample:
        counts = self.counts(generator)
        drawn = np.flatnonzero(counts)
        return replace(self.cells[drawn], counts=counts[drawn].astype(float))

    def counts(self, generator: np.random.Generator) -> Array:
        """The observations that one resample has in each cell."""
        cells = self.cells
        if self.clusters is not None:
            size = self.clusters.max() + 1
            times = np.bincount(generator.integers(size, size=size), minlength=size)
            return cells.count(times[self.clusters])
        if cells.counts is None:
            return np.bincount(
                generator.integers(len(cells), size=len(cells)), minlength=len(cells)
            )
        unit = 1.0 if cells.trials is None else cells.trials
        units = cells.counts / unit
        return generator.multinomial(round(units.sum()), units / units.sum()) * unit


def resampler(sample: Sample, dependence: Dependence | None) -> tuple[Resample, Array]:
    """What draws the sample's units, and the row that each of its cells came from."""
    rows, clusters = np.arange(len(sample)), None
    if dependence is not None:
        clusters = rows if dependence.clusters is None else dependence.clusters
    if sample.trials is None and clusters is None:
        sample, rows = sample.cells()
    return Resample(sample, clusters), rows


@dataclass(frozen=True)
class _Replicate:
    draw: Draw
    refit: Refit

    def __call__(self, generator: np.random.Generator) -> Array | None:
        return self.refit(self.draw(generator))


def bootstrap(
    refit: Refit,
    sample: Sample,
    dependence: Dependence | None,
    n_boot: int,
    seed: int,
    runner: Runner,
) -> Array:
    """The standardised estimates of the resamples that have one, a row each.

    Counts are resampled as the rows written out, and each row keeps its leverage weight.
    """
    draw = resampler(sample, dependence)[0]
    task = _Replicate(draw, refit.checked(draw, n_boot, seed, runner))
    thetas = [t for t in runner.replicate(task, n_boot, seed, "bootstrap") if t is not None]
    return np.array(thetas).reshape(len(thetas), sample.exog.shape[1])


def bootstrap_sandwich(J: Array, thetas: Array, nobs: float) -> Sandwich:
    """J with the K that makes the sandwich equal the resamples' covariance."""
    return Sandwich(J, nobs * J @ np.atleast_2d(np.cov(thetas, rowvar=False)) @ J.T)
