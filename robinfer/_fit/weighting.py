"""The leverage weights of one data set, and what the user should be told about them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._input.columns import listing
from .._input.dataset import Dataset
from .._input.measures import Measure, chosen_measures, default_measures, measure_dataset
from .._numerics.leverage import Leverage, LeverageFit, fit_leverage, is_continuous
from .._numerics.ordering import learning_rows
from .._numerics.sample import Sample
from .._numerics.thresholds import MANY_REJECTED, REJECTED
from .._numerics.types import Array
from .default.normalising import ScoreWeights
from .default.screening import Screen, fit_screen


def read_leverage(leverage: Any) -> tuple[Leverage | None, Any]:
    """Split the ``leverage=`` option into a rule and the user's own weights."""
    if isinstance(leverage, str) or (leverage is not None and np.isscalar(leverage)):
        return Leverage(leverage), None  # type: ignore[arg-type]
    return (leverage, None) if isinstance(leverage, Leverage) else (None, leverage)


@dataclass(frozen=True)
class FittedRule:
    """A leverage rule as fitted to one data set, which can weigh new rows too."""

    measures: tuple[Measure, ...]
    distances: LeverageFit | ScoreWeights
    screen: Screen | None = None

    @property
    def names(self) -> list[str]:
        return [measure.name for measure in self.measures]

    def weigh(self, rows: Sample, own_weights: Array | None = None) -> Sample:
        """The rows, which must hold their measures, with the weights that they get."""
        assert rows.measured is not None
        weights = self.distances.weights(rows.measured) if own_weights is None else own_weights
        rows = replace(rows, leverage_weights=weights)
        return rows if self.screen is None else self.screen.weigh(rows)


class Weighting:
    """Nothing is computed until it is asked for, since most fits need no distances."""

    def __init__(
        self,
        dataset: Dataset,
        rule: Leverage | None,
        saved: FittedRule | None,
        by_columns: bool,
        to_screen: Sample | None,
    ) -> None:
        self.dataset, self.rule, self._saved, self._to_screen = dataset, rule, saved, to_screen
        self.continuous = tuple(j for j in dataset.candidates if is_continuous(dataset.exog[:, j]))
        if saved is not None:
            self.measures = saved.measures
        elif rule is not None and rule.columns is not None:
            self.measures = chosen_measures(dataset, rule.columns)
        elif by_columns:
            self.measures = tuple(Measure(dataset.layout.names[j], j) for j in self.continuous)

    @cached_property
    def measures(self) -> tuple[Measure, ...]:
        return default_measures(self.dataset)

    @property
    def points(self) -> Array:
        """The measures of the data's own rows."""
        return measure_dataset(self.measures, self.dataset)

    @cached_property
    def fit(self) -> FittedRule:
        if self._saved is not None:
            return self._saved
        data, rule, points = self.dataset, self.rule, self.points
        if self._to_screen is None and not (rule and rule.kind == "auto"):
            return FittedRule(self.measures, fit_leverage(points, data.counts, rule or Leverage()))
        rows, counts = learning_rows(data.exog, data.response.share, data.counts)
        scores = ScoreWeights.fit(points[rows], counts)
        fitted = FittedRule(self.measures, scores if rule else ScoreWeights(()))
        if rule and rule.kind != "auto":
            fitted = FittedRule(self.measures, fit_leverage(points, data.counts, rule))
        if self._to_screen is None:
            return fitted
        learning = replace(replace(self._to_screen, measured=points)[rows], counts=counts)
        own = None if self._own_weights is None else self._own_weights[rows]
        sampling = 1.0 if data.sampling_weights is None else np.asarray(data.row_weights)[rows]
        screen = fit_screen(fitted.weigh(learning, own), scores, sampling, own is not None)
        return replace(fitted, screen=screen)

    @cached_property
    def distance_rule(self) -> Callable[[Array], Array]:
        """The squared robust distances of any points."""
        distances = self.fit.distances
        if not isinstance(distances, ScoreWeights):
            return distances.squared_distances
        scores = distances.scores if distances.scales else np.asarray
        fitted = fit_leverage(scores(self.points), self.dataset.counts, Leverage())
        return lambda points: fitted.squared_distances(scores(points))

    @cached_property
    def squared_distances(self) -> Array:
        return self.distance_rule(self.points)

    @cached_property
    def _own_weights(self) -> Array | None:
        """The user's own have no fixed scale, so here the largest is 1."""
        weights = self.dataset.own_weights
        return None if weights is None else weights / weights.max()

    @cached_property
    def weights(self) -> Array | None:
        if self._to_screen is not None:
            rows = replace(self._to_screen, measured=self.points)
            return self.fit.weigh(rows, self._own_weights).leverage_weights
        return self.fit.distances.weights(self.points) if self.rule else self.dataset.own_weights

    @property
    def unscreened(self) -> Array:
        """The relative weights before any screen."""
        own = self._own_weights
        return self.fit.distances.weights(self.points) if own is None else own

    @property
    def relative_weights(self) -> Array:
        """The weights on a scale where 1 is full trust."""
        given = self.rule is None and self._to_screen is None
        weights = self._own_weights if given else self.weights
        return np.ones(len(self.dataset.exog)) if weights is None else weights

    def concerns(self) -> list[str]:
        """What is worth a warning when these weights are used."""
        if self.weights is None:
            return []
        concerns = self.fallbacks() if self.rule else []
        rejected = self.relative_weights < REJECTED if self.rule else self.weights == 0
        if not rejected.any():
            return concerns
        share = np.average(rejected, weights=self.dataset.counts)
        if share > MANY_REJECTED:
            remedy = "If a covariate is skewed, transform it, or use leverage='auto' or 'huber'."
            if self.rule and self.rule.kind == "auto":
                remedy = "The model may not suit the data: see suspects() and plot_diagnostics()."
            concerns.append(
                f"The leverage weights reject {share:.0%} of the rows, which is over a quarter. "
                + remedy
            )
        return concerns + [
            f"The leverage weights reject every row with {group}."
            for group in self._lost_groups(~rejected)
        ]

    def fallbacks(self) -> list[str]:
        """Where the distances could not come from the MCD."""
        names, marginals = self.fit.names, self.fit.distances.marginals
        tied = [names[marginal.column] for marginal in marginals if not np.isnan(marginal.tied)]
        flat = [names[marginal.column] for marginal in marginals if np.isnan(marginal.tied)]
        causes = [f"Over half of the values are tied in {listing(tied)}"] if tied else []
        causes += [f"Most rows lie on one hyperplane in {listing(flat)}"] if flat else []
        return [
            f"{cause}, where the MCD breaks down. As a fallback each such column enters the robust "
            "distances on its own, by the median and MAD of its untied values."
            for cause in causes
        ]

    def _lost_groups(self, kept: Array) -> list[str]:
        dataset = self.dataset
        response, design = dataset.response, dataset.layout.design
        lost = [
            f"{response.name} = {label} (a whole class)"
            for label, share in ((1, response.share), (0, 1.0 - response.share))
            if not (share * kept).any()
        ]
        coded: set[int] = set()
        for code, factor in design.factors.items() if design else ():
            if design and factor.levels is not None:
                seen = np.bincount(dataset.encoded[code], kept, len(factor.levels))
                absent = [factor.levels[level] for level in np.flatnonzero(seen == 0)]
                lost += [f"{code} = {level!r} (a whole level)" for level in absent]
                terms = [term for term in design.terms if code in term.codes]
                coded.update(*(range(term.start, term.stop) for term in terms))
        others = sorted(set(range(dataset.exog.shape[1])) - coded - set(self.continuous))
        for column in (j for j in others if not is_continuous(dataset.exog[:, j])):
            values = dataset.exog[:, column]
            for level in {values.min(), values.max()}:
                if not kept[values == level].any():
                    lost.append(f"{dataset.layout.names[column]} = {level:g} (a whole level)")
        return lost
