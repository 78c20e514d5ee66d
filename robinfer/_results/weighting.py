"""The leverage weights of one data set, and what the user should be told about them."""

from functools import cached_property
from typing import Any

import numpy as np

from .._input.columns import listing
from .._input.dataset import Dataset
from .._numerics.leverage import Leverage, LeverageFit, continuous_columns, fit_leverage
from .._numerics.thresholds import MANY_REJECTED, REJECTED
from .._numerics.types import Array


def read_leverage(leverage: Any) -> tuple[Leverage | None, Any]:
    """Split the ``leverage=`` option into a rule and the user's own weights."""
    if isinstance(leverage, str) or (leverage is not None and np.isscalar(leverage)):
        return Leverage(leverage), None  # type: ignore[arg-type]
    return (leverage, None) if isinstance(leverage, Leverage) else (None, leverage)


class Weighting:
    """Nothing is computed until it is asked for, since most fits need no distances."""

    def __init__(self, dataset: Dataset, rule: Leverage | None, saved: LeverageFit | None) -> None:
        self.dataset, self.rule, self._saved = dataset, rule, saved
        self.continuous = continuous_columns(dataset.exog, dataset.candidates)
        self.columns = self.continuous
        if rule is not None and rule.columns is not None:
            self.columns = tuple(sorted({self._position(column) for column in rule.columns}))

    def check(self) -> None:
        if self.dataset.leverage is not None and not self.dataset.leverage.any():
            raise ValueError("The leverage weights are all 0, so no row is left to fit.")

    def _position(self, column: str | int) -> int:
        names = self.dataset.layout.names
        if column in names:
            position = names.index(column)
        elif isinstance(column, int | np.integer) and -len(names) <= column < len(names):
            position = int(column) % len(names)
        else:
            raise ValueError(
                f"Leverage(columns=) has {column!r}, but the design's columns are {listing(names)}."
            )
        if np.ptp(self.dataset.exog[:, position]) == 0:
            raise ValueError(f"Leverage(columns=) has {names[position]!r}, which is constant.")
        return position

    @cached_property
    def fit(self) -> LeverageFit:
        dataset = self.dataset
        return self._saved or fit_leverage(
            dataset.exog, dataset.counts, self.columns, self.rule or Leverage()
        )

    @cached_property
    def squared_distances(self) -> Array:
        return self.fit.squared_distances(self.dataset.exog)

    @cached_property
    def weights(self) -> Array | None:
        if self.rule is None:
            return self.dataset.leverage
        return self.fit.weights(self.squared_distances)

    @property
    def relative_weights(self) -> Array:
        """The weights on a scale where 1 is full trust. The user's own have no fixed scale."""
        if self.weights is None:
            return np.ones(len(self.dataset.exog))
        return self.weights if self.rule else self.weights / self.weights.max()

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
            concerns.append(
                f"The leverage weights reject {share:.0%} of the rows, which is over a quarter. "
                "If a covariate is skewed, transform it, or use leverage='huber'."
            )
        return concerns + [
            f"The leverage weights reject every row with {group}."
            for group in self._lost_groups(~rejected)
        ]

    def fallbacks(self) -> list[str]:
        """Where the distances could not come from the MCD."""
        names, marginals = self.dataset.layout.names, self.fit.marginals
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
            if not (share @ kept) > 0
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
        for column in sorted(set(others) - set(continuous_columns(dataset.exog, others))):
            values = dataset.exog[:, column]
            for level in {values.min(), values.max()}:
                if not kept[values == level].any():
                    lost.append(f"{dataset.layout.names[column]} = {level:g} (a whole level)")
        return lost
