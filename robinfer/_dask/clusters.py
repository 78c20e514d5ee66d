"""Totals within clusters that span partitions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._fit.problem import Problem
from .._input.clusters import label_codes, refuse_unlabelled
from .._input.columns import plain
from .._numerics.blocks import add
from .._numerics.dependence import Dependence
from .._numerics.sample import Sample
from .._numerics.types import Array
from .passes import Partitions, is_partitioned

T = TypeVar("T")
_CHECKED_LABELS = 5000  # the commonest, whose spelling is looked at


@dataclass(frozen=True, kw_only=True)
class Clusters(Dependence):
    """One or two groupings, by the names of their columns in ``partitions``."""

    partitions: Partitions
    columns: tuple[Any, ...]
    n_clusters: tuple[int, ...] = ()

    @classmethod
    def read(cls, problem: Any, groups: Any, corrected: bool) -> Clusters:
        if is_partitioned(groups) and groups.ndim == 2:
            groups = [groups[name] for name in groups.columns]
        if not (isinstance(groups, list | tuple) and 0 < len(groups) <= 2):
            groups = [groups]
        columns: list[Any] = []
        for each, option in zip(groups, ("groups", "second groups"), strict=False):
            partitions, name = problem.partitions.including(each, option)
            problem, columns = replace(problem, partitions=partitions), [*columns, name]
        for common in problem.reduce(partial(_count_labels, columns), _merge_counts):
            label_codes(plain(np.asarray(common.index)), "groups")
        clusters = cls(corrected=corrected, partitions=partitions, columns=tuple(columns))
        sizes = tuple(
            clusters.reduce_totals((at,), problem.unweighted, _no_terms, _count_keys, add)[0]
            for at in range(len(columns))
        )
        if min(sizes) < 2:
            raise ValueError("groups has only one cluster. At least two are needed.")
        return replace(clusters, n_clusters=sizes)

    @property
    def sizes(self) -> list[int]:
        return list(self.n_clusters)

    def reduce_totals(
        self,
        groupings: tuple[int, ...],
        sample: Any,
        terms: Callable[[Sample], Array],
        finish: Callable[[Array, Array], T],
        merge: Callable[[list[T]], T],
    ) -> T:
        read, build = sample.problem.read, sample.build
        columns = [self.columns[at] for at in groupings]
        width = len(terms(sample.at_hand[:1]))
        blank = pd.DataFrame(
            {"key": np.zeros(0, np.int64)} | dict.fromkeys(map(str, range(width)), 0.0)
        )

        def totals(frame: pd.DataFrame, number: int) -> pd.DataFrame:
            if (part := read(frame)) is None:
                return blank
            codes, keys = pd.factorize(_keys(part, columns))
            sums = {str(j): np.bincount(codes, t) for j, t in enumerate(terms(build(part)))}
            return pd.DataFrame({"key": keys} | sums)

        def finished(table: pd.DataFrame) -> T:
            return finish(table.to_numpy().T, table.index.to_numpy())

        return self.partitions.reduce_groups(totals, blank, len(sample), finished, merge)

    def within(self, grouping: int, key: int, sample: Any) -> Sample:
        build, columns = sample.build, [self.columns[grouping]]

        def members(part: Problem) -> Sample:
            return build(part)[np.flatnonzero(_keys(part, columns) == key)]

        problem = replace(sample.problem, partitions=self.partitions)
        return replace(sample, problem=problem, build=members)


def _no_terms(rows: Sample) -> Array:
    return np.zeros((1, len(rows)))


def _count_keys(totals: Array, keys: Array) -> tuple[int]:
    return (len(keys),)


def _count_labels(columns: list[Any], part: Problem) -> list[pd.Series]:
    return [_labels(part, column).value_counts() for column in columns]


def _merge_counts(parts: list[list[pd.Series]]) -> list[pd.Series]:
    joined = map(pd.concat, zip(*parts, strict=True))
    totals = (each.groupby(level=0, sort=False, observed=True).sum() for each in joined)
    return [each[each > 0].nlargest(_CHECKED_LABELS) for each in totals]


def _labels(part: Problem, column: Any) -> pd.Series:
    rows = part.dataset.rows
    return rows.select(rows.frame[column], "groups")  # type: ignore[index]


def _keys(part: Problem, columns: list[Any]) -> Array:
    """64 bits for each row's cluster, the same whatever dtype a partition gives the labels."""
    rows, keys = part.dataset.rows, np.zeros(len(part.unweighted), dtype=np.uint64)
    for column in columns:
        codes, labels = pd.factorize(_labels(part, column))
        refuse_unlabelled(codes, rows, "groups", "cluster")
        keys = pd.util.hash_array(keys) ^ _hashes(plain(np.asarray(labels)))[codes]
    return keys.view(np.int64)


def _hashes(labels: pd.Series) -> Array:
    hashed: Callable[[Array], Array] = pd.util.hash_array
    values = labels.to_numpy()
    if values.dtype.kind in "fib":
        whole = values.astype(np.int64)
        return np.where(whole == values, hashed(whole), hashed(values.astype(float)))
    return hashed(values.astype("M8[ns]") if values.dtype.kind == "M" else values.astype(object))
