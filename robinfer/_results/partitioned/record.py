"""The record of a fit to a Dask frame."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from ..._dask.clusters import Clusters
from ..._dask.problem import PartitionedProblem
from ..._fit.problem import Problem
from ..._fit.record import Fit
from ..._numerics.sample import Sample
from ..._numerics.sandwich import Sandwich
from ..._numerics.types import Array


@dataclass(frozen=True, kw_only=True)
class PartitionedFit(Fit):
    """Members that sum over the rows work as they are. ``versions`` has the others, by name."""

    problem: PartitionedProblem
    clusters: Clusters | None
    versions: Mapping[str, Callable[..., Any]]

    def version_of(self, function: Callable[..., Any]) -> Callable[..., Any]:
        if hasattr(function, "__wrapped__"):  # a kept figure, which asks again for what it keeps
            return function
        return self.versions.get(function.__name__, function)

    def sandwich_at(self, theta: Array, rows: Sample | None = None) -> Sandwich:
        if self.clusters is None:
            return super().sandwich_at(theta, rows)
        sample = self.problem.sample
        meat = self.clusters.meat(
            self.clusters.totals(self.problem, self.estimator, theta), sample.nobs
        )
        slope = self.estimator.equations(sample, theta).moments(empirical=True)[0]
        return Sandwich(slope, self.clusters.definite(meat, sample))

    def on_sample(self) -> Fit:
        """For data that are their own sample."""
        return replace(self.without_data(), problem=self.problem.pilot, figures={})

    def without_data(self) -> Fit:
        shared = {each.name: getattr(self, each.name) for each in fields(Fit)}
        return Fit(**shared).without_data()


def on_partition(function: Callable[[Fit], Any], blank: Fit, part: Problem) -> Any:
    """What a function of a fit gives on one partition's rows."""
    return function(replace(blank, problem=part, figures={}))
