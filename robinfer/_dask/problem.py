"""What is estimated when the rows are the partitions of a Dask frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, NoReturn, TypeVar, cast

import numpy as np
import pandas as pd

from .._fit.problem import DataSummary, Problem, standardise
from .._input.dataset import Dataset
from .._numerics.basis import Basis
from .._numerics.dependence import Dependence
from .._numerics.sample import Sample
from .._numerics.types import Array
from .clusters import Clusters
from .labels import warn_of_fleeting_labels
from .passes import Partitions, concat, is_partitioned
from .reader import PartitionReader
from .refusal import refuse
from .sample import PartitionedSample, row_keys

T = TypeVar("T")
_STEADY = (
    "It is read once a pass, so its files must not change, and a random step in it needs a seed. "
    "After a join even a seeded one picks other rows each time: call persist() on the frame, or "
    "write it to Parquet."
)
_PARTITION = "partition "


class Partition(Problem):
    def keys(self, positions: Array) -> Array:
        return row_keys(self.dataset, positions)


@dataclass(frozen=True, kw_only=True)
class PartitionedProblem(Problem):
    drawn: Problem  # of a weighted sample, from which the starts come
    partitions: Partitions
    reader: PartitionReader
    repeats_labels: bool  # whether a label needs its partition's number to name a row

    @classmethod
    def behind(
        cls,
        drawn: Problem,
        summary: DataSummary,
        partitions: Partitions,
        reader: PartitionReader,
        repeats_labels: bool,
    ) -> PartitionedProblem:
        blank = _members(replace(drawn.without_data(), summary=summary))
        drawn = replace(
            drawn, summary=replace(drawn.summary, largest_weight=summary.largest_weight)
        )
        return cls(
            **blank,
            drawn=drawn,
            partitions=partitions,
            reader=reader,
            repeats_labels=repeats_labels,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # A partition's work may mention the whole problem, and travels without the way to the rows.
        return Problem, tuple(_members(self.without_data()).values())

    @property
    def dataset(self) -> NoReturn:
        refuse()

    @cached_property
    def pilot(self) -> Problem:
        return replace(self.drawn, weights=self.weights)

    @cached_property
    def unweighted(self) -> Sample:
        return self.sample_by(attrgetter("unweighted"))

    @cached_property
    def sample(self) -> Sample:
        return self.sample_by(attrgetter("sample"))

    def sample_by(self, build: Callable[[Problem], Sample]) -> Sample:
        pilot = replace(self.pilot, weights=replace(self.weights, on_full_scale=False))
        if self.weights.on_full_scale:  # every partition takes the basis that the fit needs
            pilot = replace(pilot, standardised=pilot.unweighted.on_full_scale())
        rows = build(pilot)
        if (scale := self.summary.nobs / pilot.summary.nobs) != 1:
            rows = replace(rows, counts=scale * rows.row_counts)
        return cast(Sample, PartitionedSample(self, build, rows))

    @cached_property
    def read(self) -> Callable[[pd.DataFrame], Problem | None]:
        """One partition in the coordinates of the whole, or None if it has no row in use."""
        weights = replace(self.weights, verdict=None, on_full_scale=False)
        blank = _members(replace(self.without_data(), weights=weights))
        return partial(_read, self.reader, Partition(**blank), self.pilot.sample.basis)

    def reduce(self, work: Callable[[Problem], T], merge: Callable[[list[T]], T]) -> T:
        return self._reduce(lambda part, number: work(part), merge)

    def _reduce(self, work: Callable[[Problem, int], T], merge: Callable[[list[T]], T]) -> T:
        task, log = partial(_on_partition, self.read, work, merge), self.partitions.log
        n_rows, checksum, result = self.partitions.reduce(task, partial(_merge_counted, merge))
        if n_rows != self.summary.n_rows:
            raise ValueError(
                f"The Dask frame had {self.summary.n_rows:,} rows in use and now has {n_rows:,}. "
                + _STEADY
            )
        log.checksum = checksum if log.checksum is None else log.checksum
        if (np.abs(checksum - log.checksum) > 1e-10 * np.abs(checksum[0])).any():
            raise ValueError(f"The Dask frame gave other rows than in an earlier pass. {_STEADY}")
        return result

    def per_row(self, work: Callable[[Problem], Array]) -> Any:
        """A lazy Dask Series."""
        return self.partitions.lazily(partial(_values, self.read, work))

    def rows_at(self, keys: Array) -> Dataset:
        def chosen(part: Problem, number: int) -> pd.DataFrame:
            own = part.keys(np.arange(len(part.dataset.exog)))
            frame: Any = part.dataset.take(np.flatnonzero(np.isin(own, keys))).rows.frame
            return frame.assign(**{_PARTITION: number})

        if not len(keys):
            return self.pilot.dataset.take(keys)
        changed = ValueError(f"The Dask frame has other labels than in an earlier pass. {_STEADY}")
        if (found := self.read(self._reduce(chosen, concat))) is None:
            raise changed
        own, first = np.unique(found.keys(np.arange(len(found.dataset.exog))), return_index=True)
        if not np.isin(keys, own).all():
            raise changed
        data = found.dataset.take(first[np.searchsorted(own, keys)])
        if self.partitions.fleeting:
            warn_of_fleeting_labels()
        elif self.repeats_labels:
            frame: Any = data.rows.frame
            levels = [frame[_PARTITION].array, frame.index]
            index = pd.MultiIndex.from_arrays(levels, names=["partition", frame.index.name])
            data = replace(data, rows=replace(data.rows, index=index, frame=frame.set_axis(index)))
        return data

    def labels_at(self, keys: Array) -> pd.Index:
        return self.rows_at(keys).rows.labels

    def including(self, values: Any, option: str) -> tuple[Problem, Any]:
        if not (is_partitioned(values) or isinstance(values, str) or np.ndim(values)):
            return self, values
        partitions, name = self.partitions.including(values, option)
        return replace(self, partitions=partitions), name

    def clusters(self, groups: Any, corrected: bool) -> Dependence:
        return Clusters.read(self, groups, corrected)

    def require_rows(self, what: str, remedy: str) -> None:
        refuse(what, remedy)

    def show_progress(self, shown: bool) -> None:
        self.partitions.log.progress = shown


def _members(problem: Problem) -> dict[str, Any]:
    return {each.name: getattr(problem, each.name) for each in fields(Problem)}


def _read(
    reader: PartitionReader, blank: Problem, basis: Basis, frame: pd.DataFrame
) -> Problem | None:
    if not len((part := reader.evaluate(frame)).rows):
        return None
    data = reader.dataset(part)
    sample = standardise(data, blank.link, blank.grouped, basis)
    return replace(blank, stored=data, standardised=sample)


def _on_partition(
    read: Callable[[pd.DataFrame], Problem | None],
    work: Callable[[Problem, int], Any],
    merge: Callable[[list[Any]], Any],
    frame: pd.DataFrame,
    number: int,
) -> tuple[int, Any, Any]:
    """A merge may shorten a result, so it is applied before that leaves the worker."""
    if (part := read(frame)) is None:
        return 0, 0.0, None
    return len(part.unweighted), _checksum(part.dataset), merge([work(part, number)])


def _checksum(data: Dataset) -> Array:
    """Sums that no order of the rows changes. The first row of them bounds the second."""
    share = data.response.share
    columns = [*data.exog.T, *(each for each in (data.counts, data.offset) if each is not None)]
    return np.transpose([(np.abs(column).sum(), share @ column) for column in columns])


def _merge_counted(merge: Callable[[list[Any]], Any], parts: list[Any]) -> tuple[int, Any, Any]:
    sizes, checksums, results = zip(*parts, strict=True)
    found = [result for size, result in zip(sizes, results, strict=True) if size]
    return sum(sizes), sum(checksums), merge(found) if found else None


def _values(
    read: Callable[[pd.DataFrame], Problem | None],
    work: Callable[[Problem], Array],
    frame: pd.DataFrame,
) -> pd.Series:
    part = read(frame)
    return pd.Series(index=frame.index[:0], dtype=float) if part is None else part.per_row(work)
