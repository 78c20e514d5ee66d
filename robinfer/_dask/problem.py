"""What is estimated when the rows are the partitions of a Dask frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, NoReturn, TypeVar, cast

import numpy as np
import pandas as pd

from .._fit.problem import Problem
from .._fit.weighting import FittedRule
from .._input.dataset import Dataset
from .._input.measures import measure_dataset
from .._numerics.basis import Basis
from .._numerics.blocks import sum_blocks
from .._numerics.links import LINKS
from .._numerics.penalty import with_penalty_weight
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.solver import Control
from .._numerics.types import Array, RowSelection
from .passes import Partitions, add
from .reader import Reader
from .sample import PartitionedSample, Work, refuse
from .source import SampledDataset

T = TypeVar("T")


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to make one partition a Problem in the coordinates of the whole."""

    reader: Reader
    blank: Problem  # without data
    basis: Basis
    grouped: bool
    largest_weight: float
    weighted: bool = True  # False leaves out the leverage weights
    left_out: Array | None = None  # the keys of rows that count for nothing

    def __call__(self, frame: pd.DataFrame) -> Problem | None:
        """None for a partition with no row in use."""
        if not len((part := self.reader.evaluate(frame)).rows):
            return None
        data, rule = self.reader.dataset(part), self.blank.saved_leverage_fit
        counts = data.counts
        if self.left_out is not None:
            counted = ~np.isin(row_keys(data, slice(None)), self.left_out)
            counts = counted * (1.0 if counts is None else counts)
        sample = plain = Sample.build(
            data.exog,
            data.response.share,
            self.basis,
            link=LINKS[self.blank.link],
            counts=counts,
            offset=data.offset,
            trials=data.response.trials if self.grouped else None,
        )
        if self.weighted and rule is not None:
            measured = replace(plain, measured=measure_dataset(rule.measures, data))
            weights = rule.weigh(measured, self._own_weights(data)).leverage_weights
            sample = replace(plain, leverage_weights=weights)
        elif self.weighted:
            sample = replace(plain, leverage_weights=data.own_weights)
        problem = replace(self.blank, stored=data)
        # A partition must not learn rules of its own, so it has no weighting.
        vars(problem).update(unweighted=plain, sample=sample, weighting=None)
        return problem

    def _own_weights(self, data: Dataset) -> Array | None:
        return None if data.own_weights is None else data.own_weights / self.largest_weight

    def unscreened(self, data: Dataset) -> Array:
        """As ``Weighting.unscreened``."""
        own, rule = self._own_weights(data), cast(FittedRule, self.blank.saved_leverage_fit)
        return rule.distances.weights(measure_dataset(rule.measures, data)) if own is None else own

    def relative_weights(self, sample: Sample) -> Array:
        """A partition's leverage weights, on a scale where 1 is full trust."""
        if sample.leverage_weights is None:
            return np.ones(len(sample))
        given = self.blank.saved_leverage_fit is None
        return sample.leverage_weights / (self.largest_weight if given else 1.0)


@dataclass(frozen=True, kw_only=True)
class PartitionedProblem(Problem):
    """``pilot`` is the problem of a weighted sample, from which the starts and the rules come."""

    pilot: Problem
    partitions: Partitions
    recipe: Recipe

    @classmethod
    def behind(cls, pilot: Problem) -> PartitionedProblem:
        data, sample = cast(SampledDataset, pilot.dataset), pilot.sample
        totals = data.totals
        counted = {"nobs": totals.nobs, "n_rows": totals.n_rows, "n_missing": totals.n_missing}
        blank = replace(pilot.without_data(), summary=replace(pilot.summary, **counted))  # type: ignore[arg-type]
        grouped = sample.trials is not None
        recipe = Recipe(data.reader, blank, sample.basis, grouped, totals.largest_weight)
        shared = {each.name: getattr(blank, each.name) for each in fields(Problem)}
        return cls(**shared, pilot=pilot, partitions=data.partitions, recipe=recipe)

    def without_data(self) -> Problem:
        return self.recipe.blank

    @property
    def dataset(self) -> NoReturn:
        refuse()

    @cached_property
    def sample(self) -> Sample:
        return self._stand_in(True, self.miniature.mean_weight, self.miniature)

    @cached_property
    def unweighted(self) -> Sample:
        return self._stand_in(False, 1.0, None)

    def without(self, keys: Array) -> Sample:
        """``unweighted``, less the rows that have these keys."""
        return replace(self, recipe=replace(self.recipe, left_out=keys)).unweighted

    @property
    def is_its_own_sample(self) -> bool:
        return cast(SampledDataset, self.pilot.dataset).complete

    @cached_property
    def miniature(self) -> Sample:
        """The pilot's rows, counted so that they stand for all the observations."""
        sample = self.pilot.sample
        if self.is_its_own_sample:
            return sample
        scale = np.full(len(sample), self.summary.nobs / sample.nobs)
        return replace(sample, counts=sample.count(scale))

    def search(self, start_params: Array | None = None, control: Control | None = None) -> Search:
        return self.pilot.search(start_params, control)

    def reduce(
        self, work: Callable[[Problem], T], merge: Callable[[list[T]], T], weighted: bool = True
    ) -> T:
        """One pass, in which ``work`` gets each partition that has rows."""
        task = partial(_on_partition, replace(self.recipe, weighted=weighted), work)
        n_rows, result = self.partitions.reduce(task, partial(_merge_counted, merge))
        if n_rows != self.summary.n_rows:
            raise ValueError(
                f"The Dask frame had {self.summary.n_rows:,} rows in use and now has {n_rows:,}. "
                "It is read once a pass, so its files must not change, and a random step in it "
                "needs a seed."
            )
        return result

    def _stand_in(self, weighted: bool, mean_weight: float, miniature: Sample | None) -> Sample:
        def add_up(work: Work) -> tuple[Any, ...]:
            return self.reduce(partial(_sum, work), add, weighted)

        like = self.pilot.sample if weighted else self.pilot.unweighted
        if not self.is_its_own_sample:  # whose counts undo the sampling, and are no weights
            like = with_penalty_weight(like, 1.0)
        sizes = (self.summary.nobs, self.summary.n_rows, mean_weight, like.penalty_weight)
        return cast(
            Sample,
            PartitionedSample(self.recipe.basis, LINKS[self.link], *sizes, add_up, miniature),
        )


def row_keys(data: Dataset, rows: RowSelection) -> Array:
    """A hash of each row's label and values, which finds it again wherever a pass puts it."""
    keys = pd.util.hash_pandas_object(data.rows.labels[rows]).to_numpy()
    for values in (data.response.share[rows], *data.exog[rows].T):
        keys = pd.util.hash_array(keys ^ values.view(np.uint64))
    return keys.view(np.int64)


def _sum(work: Work, part: Problem) -> tuple[Any, ...]:
    return sum_blocks(work, part.sample)


def _on_partition(
    recipe: Recipe, work: Callable[[Problem], Any], frame: pd.DataFrame, number: int
) -> tuple[int, Any]:
    part = recipe(frame)
    return (0, None) if part is None else (len(part.sample), work(part))


def _merge_counted(merge: Callable[[list[Any]], Any], parts: list[Any]) -> tuple[int, Any]:
    results = [result for n_rows, result in parts if n_rows]
    return sum(n_rows for n_rows, _ in parts), merge(results) if results else None
