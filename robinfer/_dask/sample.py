"""A stand-in for a Sample whose rows are the partitions of a frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NoReturn, TypeVar

import numpy as np
import pandas as pd

from .._fit.problem import Problem
from .._input.dataset import Dataset
from .._numerics.blocks import Summed, add, sum_blocks
from .._numerics.sample import Sample
from .._numerics.types import Array
from .refusal import refuse

T = TypeVar("T")
_MOST_ROWS = 1_000_000  # that a search for a few may bring into memory


@dataclass(frozen=True)
class PartitionedSample(Summed):
    """What works one partition at a time. Any other member of a Sample is refused."""

    problem: Problem
    build: Callable[[Problem], Sample]  # a partition's rows
    at_hand: Sample  # weighted so that they stand for all the observations

    def __new__(cls, *values: Any, **members: Any) -> PartitionedSample:
        if members.keys() - cls.__dataclass_fields__.keys():  # as in replace(sample, counts=...)
            refuse()
        return super().__new__(cls)

    def __len__(self) -> int:
        return self.problem.summary.n_rows

    @property
    def nobs(self) -> float:
        return self.problem.summary.nobs

    def reduce(self, work: Callable[[Sample], T], merge: Callable[[list[T]], T]) -> T:
        build = self.build
        return self.problem.reduce(lambda part: work(build(part)), merge)

    def sum(self, work: Callable[[Sample], tuple[Any, ...]]) -> tuple[Any, ...]:
        return self.reduce(partial(sum_blocks, work), add)

    def collect(self, choose: Callable[[Sample], Array]) -> Sample:
        build = self.build

        def chosen(part: Problem) -> Sample:
            rows = build(part).collect(choose)
            return replace(rows, keys=part.keys(np.asarray(rows.keys)))

        return self.problem.reduce(chosen, _join_few)

    def changed(self, change: Callable[[Sample], Sample]) -> PartitionedSample:
        build = self.build
        return PartitionedSample(self.problem, lambda p: change(build(p)), change(self.at_hand))

    def without(self, keys: Array, most: float = np.inf) -> PartitionedSample:
        build = self.build

        def rest(part: Problem) -> Sample:
            own = part.keys(np.arange(len(rows := build(part))))
            return rows.without(np.flatnonzero(np.isin(own, keys)), most)

        if not len(keys):
            return self
        pilot = self.problem.pilot.dataset
        drawn = np.flatnonzero(np.isin(row_keys(pilot, np.arange(len(pilot.exog))), keys))
        return PartitionedSample(self.problem, rest, self.at_hand.without(drawn, most))

    def __getstate__(self) -> dict[str, Any]:
        # A block's work may mention the whole sample, and travels without its rows.
        return vars(self) | {"at_hand": self.at_hand[:1]}

    def __getitem__(self, rows: Any) -> NoReturn:
        refuse()

    def __getattr__(self, name: str) -> Any:
        if name in ("basis", "link", "mean_weight", "penalty_weight"):
            return getattr(self.at_hand, name)
        if name.startswith("_"):
            raise AttributeError(name)
        refuse()


def _join_few(parts: list[Sample]) -> Sample:
    if sum(map(len, parts)) > _MOST_ROWS:
        raise ValueError(
            f"Over {_MOST_ROWS:,} rows are suspect, which is no short list. Find the cause with "
            "suspects() on a sample, such as data.sample(frac=0.001).compute(), and recode it."
        )
    return reduce(Sample.joined, parts)


def row_keys(data: Dataset, rows: Array) -> Array:
    """A hash of each row's label and values, which finds it again wherever a pass puts it."""
    keys = pd.util.hash_pandas_object(data.rows.labels[rows]).to_numpy()
    for values in (data.response.share[rows], *(column[rows] for column in data.exog.T)):
        keys = pd.util.hash_array(keys ^ values.view(np.uint64))
    return keys.view(np.int64)
