"""Totals within clusters that span partitions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._fit.problem import Problem
from .._fit.unit_information import Information, trusted_information
from .._input.clusters import label_codes, refuse_unlabelled
from .._input.columns import plain
from .._numerics.dependence import cluster_correction, positive_part
from .._numerics.estimators import Estimator
from .._numerics.sample import Sample
from .._numerics.thresholds import DOMINANT_UNIT
from .._numerics.types import Array
from .passes import Partitions, add
from .problem import PartitionedProblem, Recipe

_CHECKED_LABELS = 5000


class Totals(NamedTuple):
    """Of one grouping."""

    products: Array  # the sum of the outer products of the clusters' totals of Ψ
    size: int
    dominant: Array  # the keys of the clusters that may hold all the information on a term


@dataclass(frozen=True)
class Clusters:
    """One or two groupings, by the names of their columns in ``partitions``."""

    partitions: Partitions
    columns: tuple[Any, ...]
    corrected: bool

    def information(
        self, problem: PartitionedProblem, estimator: Estimator, theta: Array
    ) -> Information:
        """Without its rows. The same pass finds the commonest labels, whose spelling is checked."""
        work = partial(_information, estimator, theta, self.columns)
        gram, counts = replace(problem, partitions=self.partitions).reduce(work, _merge_information)
        for common in counts:
            label_codes(plain(np.asarray(common.index)), "groups")
        return Information.from_gram(gram, problem.recipe.basis.matrix)

    def totals(
        self,
        problem: PartitionedProblem,
        estimator: Estimator,
        theta: Array,
        whitening: Array | None = None,
        weighted: bool = True,
    ) -> list[Totals]:
        """Of each grouping, and then of the cells in which two cross. Each takes a pass."""
        groupings = [self.columns[:1], self.columns[1:], self.columns]
        recipe, found = replace(problem.recipe, weighted=weighted), []
        for columns in groupings[: 2 * len(self.columns) - 1]:
            work = partial(_partition_totals, recipe, estimator, theta, whitening, columns)
            blank, n_rows = _blank(len(theta)), problem.summary.n_rows
            found.append(self.partitions.reduce_groups(work, blank, n_rows, _finish, _merge))
            if found[-1].size < 2:
                raise ValueError("groups has only one cluster. At least two are needed.")
        return found

    def meat(self, totals: list[Totals], nobs: float) -> Array:
        """K, which with two groupings can be indefinite."""
        meats = [
            products / nobs * (cluster_correction(size, nobs, len(products)) ** self.corrected)
            for products, size, _ in totals
        ]
        return meats[0] if len(meats) == 1 else meats[0] + meats[1] - meats[2]

    def definite(self, meat: Array, sample: Sample) -> Array:
        return meat if len(self.columns) == 1 else positive_part(meat, sample.basis.whitening)

    def confined(
        self,
        problem: PartitionedProblem,
        estimator: Estimator,
        theta: Array,
        whitening: Array,
        totals: list[Totals],
    ) -> Array:
        """As ``Information.confined``. It takes a pass if some cluster is large enough."""
        found = [np.empty((len(theta), 0))]
        for column, (_, _, keys) in zip(self.columns, totals, strict=False):
            if len(keys):
                work = partial(_within, estimator, theta, column, keys)
                (grams,) = replace(problem, partitions=self.partitions).reduce(work, add)
                sizes, axes = np.linalg.eigh(whitening.T @ grams @ whitening)
                found.append(axes.transpose(1, 0, 2)[:, sizes > DOMINANT_UNIT])
        return np.hstack(found)


def _information(
    estimator: Estimator, theta: Array, columns: tuple[Any, ...], part: Problem
) -> tuple[Array, list[pd.Series]]:
    weights = trusted_information(estimator.equations(part.sample, theta))
    counts = [_labels(part, column).value_counts() for column in columns]
    return _merge_information([(part.sample.gram(weights), counts)])


def _merge_information(parts: list[tuple[Array, list[pd.Series]]]) -> tuple[Array, list[pd.Series]]:
    grams, counts = zip(*parts, strict=True)
    joined = map(pd.concat, zip(*counts, strict=True))
    totals = (each.groupby(level=0, sort=False, observed=True).sum() for each in joined)
    return np.sum(grams, axis=0), [each[each > 0].nlargest(_CHECKED_LABELS) for each in totals]


def _blank(n_params: int) -> pd.DataFrame:
    columns = {str(j): np.zeros(0) for j in range(n_params + 1)}
    return pd.DataFrame({"key": np.zeros(0, dtype=np.int64), **columns})


def _partition_totals(
    recipe: Recipe,
    estimator: Estimator,
    theta: Array,
    whitening: Array | None,
    columns: tuple[Any, ...],
    frame: pd.DataFrame,
    number: int,
) -> pd.DataFrame:
    """For each cluster here, its total of Ψ and then of the hat values."""
    if (part := recipe(frame)) is None:
        return _blank(len(theta))
    sample, equations = part.sample, estimator.equations(part.sample, theta)
    hat = np.zeros(len(sample))
    if whitening is not None:
        hat = trusted_information(equations) * sample.squared_norms(whitening)
    codes, keys = pd.factorize(_keys(part, columns))
    terms = [*sample.count(equations.contributions().T), hat]
    return pd.DataFrame(
        {"key": keys} | {str(j): np.bincount(codes, t) for j, t in enumerate(terms)}
    )


def _finish(table: pd.DataFrame) -> Totals:
    totals = table.to_numpy()
    dominant = table.index.to_numpy()[totals[:, -1] > DOMINANT_UNIT]
    return Totals(totals[:, :-1].T @ totals[:, :-1], len(table), dominant)


def _merge(parts: list[Totals]) -> Totals:
    products, sizes, dominant = zip(*parts, strict=True)
    return Totals(np.sum(products, axis=0), sum(sizes), np.concatenate(dominant))


def _within(
    estimator: Estimator, theta: Array, column: Any, keys: Array, part: Problem
) -> tuple[Array]:
    own, weights = (
        _keys(part, (column,)),
        trusted_information(estimator.equations(part.sample, theta)),
    )
    members = (np.flatnonzero(own == key) for key in keys)
    return (np.array([part.sample[rows].gram(weights[rows]) for rows in members]),)


def _labels(part: Problem, column: Any) -> pd.Series:
    rows = part.dataset.rows
    return rows.select(rows.frame[column], "groups")  # type: ignore[index]


def _keys(part: Problem, columns: tuple[Any, ...]) -> Array:
    """64 bits for each row's cluster, the same whatever dtype a partition gives the labels."""
    rows, keys = part.dataset.rows, np.zeros(len(part.sample), dtype=np.uint64)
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
