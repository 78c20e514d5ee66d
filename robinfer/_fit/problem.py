"""What is estimated: the data of one model, with its link and its leverage weights."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._input.dataset import Dataset, Layout
from .._numerics.estimators import Estimator
from .._numerics.leverage import Leverage
from .._numerics.links import LINKS
from .._numerics.penalty import with_penalty_weight
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.solver import Control
from .._numerics.types import Array
from .weighting import FittedRule, Weighting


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


@dataclass(frozen=True)
class Problem:
    """Whatever needs a pass over the rows is computed when it is first asked for."""

    layout: Layout
    summary: DataSummary
    link: str
    rule: Leverage | None
    estimator: Estimator  # the model's, for what depends on it before any fit
    grouped: bool  # whether that estimator takes a binomial group as one unit
    stored: Dataset | None
    saved_leverage_fit: FittedRule | None = None
    by_columns: bool = False  # whether distances measure design columns, as in saved format 1

    @classmethod
    def of(
        cls, dataset: Dataset, link: str, rule: Leverage | None, estimator: Estimator, grouped: bool
    ) -> Problem:
        """Raises RankError when the design's columns are dependent."""
        sample = _standardise(dataset, link, grouped)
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
        )
        problem = cls(dataset.layout, summary, link, rule, estimator, grouped, dataset)
        vars(problem)["unweighted"] = sample
        return problem

    def __deepcopy__(self, memo: dict[int, Any]) -> Problem:
        return self  # it never changes, and holds what cannot be copied, such as modules

    def without_data(self) -> Problem:
        return replace(self, stored=None, saved_leverage_fit=self.leverage_fit)

    @property
    def dataset(self) -> Dataset:
        if self.stored is None:
            raise ValueError("This needs the data, which remove_data() has removed. Fit again.")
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
        return self.rule is not None or self.summary.own_weights or self.estimator.screened

    @property
    def has_sampling_weights(self) -> bool:
        """If so, the sample's ``counts`` are weights, and not numbers of independent trials."""
        return self.summary.has_sampling_weights

    @cached_property
    def weighting(self) -> Weighting:
        screened = self.unweighted if self.estimator.screened else None
        return Weighting(
            self.dataset, self.rule, self.saved_leverage_fit, self.by_columns, screened
        )

    @property
    def leverage_fit(self) -> FittedRule | None:
        fitted = self.rule is not None or self.estimator.screened
        return self.saved_leverage_fit or (self.weighting.fit if fitted else None)

    @cached_property
    def unweighted(self) -> Sample:
        return _standardise(self.dataset, self.link, self.grouped)

    @cached_property
    def sample(self) -> Sample:
        sample = replace(self.unweighted, leverage_weights=self.weighting.weights)
        if self.estimator.penalised:
            sample = with_penalty_weight(sample, _sampling(self.dataset))
        if not sample.basis.has_extreme_values:
            return sample
        return self.estimator.on_its_own_scale(sample, self.search())

    def search(self, start_params: Array | None = None, control: Control | None = None) -> Search:
        start = None
        if start_params is not None:
            start = np.clip(self.sample.basis.theta(start_params), -1e100, 1e100)
        screen = self.weighting.fit.screen if self.estimator.screened else None
        pilot = None if screen is None else screen.pilot
        return Search(self.weighting.continuous, start, control=control or Control(), pilot=pilot)

    def by_param(self, values: Array) -> Any:
        """A copy of a vector or a square matrix, labelled unless the model came from arrays."""
        if not self.layout.labelled:
            return values.copy()
        if values.ndim == 1:
            return pd.Series(values, index=self.names, copy=True)
        return pd.DataFrame(values, index=self.names, columns=self.names, copy=True)

    def by_row(self, values: Array) -> Any:
        if not self.layout.labelled:
            return values.copy()
        return pd.Series(values, index=self.dataset.rows.labels, copy=True)


def _standardise(dataset: Dataset, link: str, grouped: bool) -> Sample:
    trials = dataset.response.trials
    sample = Sample.build(
        dataset.exog,
        dataset.response.share,
        link=LINKS[link],
        counts=dataset.counts,
        offset=dataset.offset,
        trials=trials if grouped and trials is not None and trials.max() > 1 else None,
    )
    if dataset.row_weights is None:
        return sample
    return with_penalty_weight(sample, _sampling(dataset))


def _sampling(dataset: Dataset) -> Array | float:
    """A frequency below 1 counts no trials either."""
    if (weights := dataset.row_weights) is None:
        return 1.0
    return np.minimum(weights, 1.0) if dataset.sampling_weights is None else weights
