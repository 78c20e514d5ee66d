"""What is estimated: the data of one model, with its link and its leverage weights."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._input.clusters import read_clusters
from .._input.dataset import Dataset, Layout
from .._input.measures import Measure, chosen_measures, default_measures, measure_dataset
from .._numerics.basis import Basis
from .._numerics.blocks import map_items
from .._numerics.dependence import Dependence
from .._numerics.leverage import Leverage, is_continuous
from .._numerics.links import LINKS
from .._numerics.penalty import with_penalty_weight
from .._numerics.quantiles import Table, bounded_table, merge_each
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.solver import Control
from .._numerics.types import Array
from .weights import REMOTE, FittedRule, Verdict, Weights

T = TypeVar("T")
_NO_DATA = "This needs the data, which remove_data() has removed. Fit again."


@dataclass(frozen=True)
class DataSummary:
    """What is still known of the data once their rows are removed."""

    response: str
    event: str | None
    nobs: float
    n_rows: int
    n_missing: int
    k_constant: int
    has_offset: bool
    own_weights: bool
    has_sampling_weights: bool = False
    largest_weight: float = 1.0  # among the user's own leverage weights
    missing_by: tuple[tuple[str, int], ...] = ()  # the dropped rows in which each column is missing


@dataclass(frozen=True)
class Problem:
    """One model's data, and once they are learnt its weights.

    Data that are not in memory come in parts, each a Problem. Their subclass overrides the members
    from ``pilot`` on, so code that reaches the rows through these alone works on both.
    """

    layout: Layout
    summary: DataSummary
    link: str
    rule: Leverage | None
    grouped: bool  # whether the estimator takes a binomial group as one unit
    stored: Dataset | None = None
    standardised: Sample | None = None
    weights: Weights = field(default_factory=Weights)
    chosen_measures: tuple[Measure, ...] | None = None  # in place of the formula's variables

    @classmethod
    def of(cls, dataset: Dataset, link: str, rule: Leverage | None, grouped: bool) -> Problem:
        """Raises RankError when the design's columns are dependent."""
        sample = standardise(dataset, link, grouped)
        summary = DataSummary(
            dataset.response.name,
            dataset.response.event,
            dataset.nobs,
            len(dataset.exog),
            dataset.rows.n_missing,
            int(sample.basis.constant is not None),
            dataset.offset is not None,
            dataset.own_weights is not None,
            dataset.sampling_weights is not None,
            1.0 if dataset.own_weights is None else float(dataset.own_weights.max()),
            dataset.rows.missing_by,
        )
        columns = None if rule is None else rule.columns
        chosen = None if columns is None else chosen_measures(dataset, columns)
        return cls(dataset.layout, summary, link, rule, grouped, dataset, sample, Weights(), chosen)

    def __deepcopy__(self, memo: dict[int, Any]) -> Problem:
        return self  # it never changes, and holds what cannot be copied, such as modules

    def without_data(self) -> Problem:
        weights = replace(self.weights, verdict=None)
        described = (self.layout, self.summary, self.link, self.rule, self.grouped)
        return Problem(*described, weights=weights, chosen_measures=self.chosen_measures)

    @property
    def dataset(self) -> Dataset:
        if self.stored is None:
            raise ValueError(_NO_DATA)
        return self.stored

    @property
    def names(self) -> list[str]:
        return list(self.layout.names)

    @property
    def df_model(self) -> float:
        return float(len(self.layout.names) - self.summary.k_constant)

    @property
    def df_resid(self) -> float:
        return self.summary.nobs - len(self.layout.names)

    @property
    def weighted(self) -> bool:
        """Whether the rows have leverage weights, from a rule or from the user."""
        return bool(self.rule or self.summary.own_weights or self.weights.rule)

    @property
    def has_sampling_weights(self) -> bool:
        """If so, the sample's ``counts`` are weights, and not numbers of independent trials."""
        return self.summary.has_sampling_weights

    @property
    def leverage_fit(self) -> FittedRule | None:
        return self.weights.rule

    @cached_property
    def continuous(self) -> tuple[int, ...]:
        """The design's columns that have more than two values, and code no factor."""
        data = self.pilot.dataset
        return tuple(j for j in data.candidates if is_continuous(data.exog[:, j]))

    @cached_property
    def measures(self) -> tuple[Measure, ...]:
        """What a row's remoteness is measured on."""
        known = self.chosen_measures if self.leverage_fit is None else self.leverage_fit.measures
        return default_measures(self.pilot.dataset) if known is None else known

    @property
    def points(self) -> Array:
        return measure_dataset(self.measures, self.dataset)

    @property
    def observations(self) -> Array | None:
        """How many each row stands for, which a sampling weight does not change."""
        data = self.dataset
        return data.response.trials if self.has_sampling_weights else data.counts

    def measured(self, rule: FittedRule) -> Sample:
        """The rows as a rule takes them. The user's own weights have no scale, so the top is 1."""
        own, points = self.dataset.own_weights, measure_dataset(rule.inputs, self.dataset)
        own = None if own is None else own / self.summary.largest_weight
        return replace(self.unweighted, measured=points, leverage_weights=own)

    @cached_property
    def verdict(self) -> Verdict:
        """Each row's weight, on a scale where 1 is full trust, and the reason for it."""
        if (rule := self.leverage_fit) is not None:
            return self.weights.verdict or rule.judge(self.measured(rule))
        own, size = self.dataset.own_weights, len(self.dataset.exog)
        weights = np.ones(size) if own is None else own / self.summary.largest_weight
        return Verdict(weights, np.full(size, REMOTE, dtype=np.int16))

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """See ``once``."""
        return {}

    def search(self, start_params: Array | None = None, control: Control | None = None) -> Search:
        start = None
        if start_params is not None:
            start = np.clip(self.sample.basis.theta(start_params), -1e100, 1e100)
        screen = None if self.leverage_fit is None else self.leverage_fit.screen
        pilot = None if screen is None else screen.pilot
        return Search(self.continuous, start, control=control or Control(), pilot=pilot)

    def by_param(self, values: Array) -> Any:
        """A copy of a vector or a square matrix, labelled unless the model came from arrays."""
        if not self.layout.labelled:
            return values.copy()
        if values.ndim == 1:
            return pd.Series(values, index=self.names, copy=True)
        return pd.DataFrame(values, index=self.names, columns=self.names, copy=True)

    @property
    def pilot(self) -> Problem:
        """Rows in memory that stand for all of them."""
        return self

    @property
    def has_rows(self) -> bool:
        return self.pilot.stored is not None

    @property
    def unweighted(self) -> Sample:
        if self.standardised is None:
            raise ValueError(_NO_DATA)
        return self.standardised

    @cached_property
    def sample(self) -> Sample:
        weights = self.dataset.own_weights if self.leverage_fit is None else self.verdict.weights
        sample = replace(
            self.unweighted, leverage_weights=weights, penalty_weight=self.weights.penalty
        )
        return sample.on_full_scale() if self.weights.on_full_scale else sample

    def sample_by(self, build: Callable[[Problem], Sample]) -> Sample:
        """All the rows, as ``build`` makes them of each part."""
        return build(self)

    def reduce(self, work: Callable[[Problem], T], merge: Callable[[list[T]], T]) -> T:
        """What ``work`` makes of the rows. If they come in parts, ``merge`` joins its results."""
        return work(self)

    def per_row(self, work: Callable[[Problem], Array]) -> Any:
        """One value a row, labelled unless the model came from arrays."""
        if not self.layout.labelled:
            return work(self).copy()
        return pd.Series(work(self), index=self.dataset.rows.labels, copy=True)

    def keys(self, positions: Array) -> Array:
        """Integers that name these rows of a part among all the rows."""
        return positions

    def rows_at(self, keys: Array) -> Dataset:
        """A few rows, in memory and in this order."""
        return self.dataset.take(keys)

    def labels_at(self, keys: Array) -> pd.Index:
        return self.dataset.rows.labels[keys]

    def including(self, values: Any, option: str) -> tuple[Problem, Any]:
        """A problem whose parts can read this per-row option, and what to call it there."""
        return self, values

    def clusters(self, groups: Any, corrected: bool) -> Dependence:
        return read_clusters(groups, self.dataset.rows, corrected)

    def require_rows(self, what: str, remedy: str) -> None:
        """Refuse ``what``, unless all the rows are in memory."""

    def show_progress(self, shown: bool) -> None:
        """Whether a long pass over the rows gets a progress bar."""


def once(function: Callable[..., T]) -> Callable[..., T]:
    """Compute something of a problem once for each set of its other arguments."""

    @wraps(function)
    def remembered(problem: Problem, *arguments: Any) -> T:
        if (key := (function, *arguments)) not in problem.memo:
            problem.memo[key] = function(problem, *arguments)
        return problem.memo[key]

    return remembered


def value_tables(
    problem: Problem, measures: tuple[Measure, ...], by_trial: bool = True
) -> list[Table]:
    """Each measure's values and their observations, or without ``by_trial`` their rows.

    The weights and the diagnostics both read them, so they are kept with the data.
    """
    data = problem.pilot.dataset
    by_trial &= data.response.trials is not None
    known = problem.pilot.unweighted.memo.setdefault((type(problem), by_trial), {})

    def tables(part: Problem) -> list[Table]:
        counts = part.observations if by_trial else part.dataset.freq_weights
        columns = measure_dataset(wanted, part.dataset).T
        return map_items(lambda values: bounded_table(values, counts), columns, columns.size)

    if wanted := [measure for measure in measures if measure not in known]:
        known |= zip(wanted, problem.reduce(tables, merge_each), strict=True)
    return [known[measure] for measure in measures]


def standardise(dataset: Dataset, link: str, grouped: bool, basis: Basis | None = None) -> Sample:
    trials = dataset.response.trials
    sample = Sample.build(
        dataset.exog,
        dataset.response.share,
        basis,
        link=LINKS[link],
        counts=dataset.counts,
        offset=dataset.offset,
        trials=trials if grouped and trials is not None and trials.max() > 1 else None,
    )
    if dataset.row_weights is None or basis is not None:
        return sample
    return with_penalty_weight(sample, dataset.sampling)
