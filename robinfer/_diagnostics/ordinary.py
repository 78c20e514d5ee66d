"""The ordinary fit, which suspects are judged by and a robust fit is compared with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._fit.problem import Problem
from .._numerics.blocks import sum_blocks
from .._numerics.estimators import MAXIMUM_LIKELIHOOD
from .._numerics.losses import LikelihoodLoss
from .._numerics.penalty import criterion
from .._numerics.sample import Sample
from .._numerics.sandwich import inverse_root, standard_errors
from .._numerics.search import Search, origin
from .._numerics.solver import Control, Outcome, minimise
from .._numerics.subsample import subsample
from .._numerics.types import Array

_CONTROL = Control(tol=1e-4, rough=0.02)  # a last step so short leaves an error of its square


class RowFigures(NamedTuple):
    information: Array  # in one observation of the row
    variances: Array  # of its linear predictor
    scores: Array  # the slope of one observation's log-likelihood there


@dataclass(frozen=True)
class LikelihoodFit:
    """Maximum likelihood or Firth's fit, to a sample whose counts may be zero."""

    sample: Sample
    penalised: bool
    theta: Array

    @classmethod
    def of(
        cls, sample: Sample, penalised: bool, start: Array | None = None
    ) -> LikelihoodFit | None:
        """From ``start``, and failing that afresh. None if there is no estimate."""
        found = None if start is None else cls._near(sample, penalised, start)
        if found is not None:
            return found
        small = subsample(sample)
        rough = None if small is None else cls.of(small, penalised) or cls.of(small, True)
        return cls._near(sample, penalised, origin(sample) if rough is None else rough.theta)

    @classmethod
    def _near(cls, sample: Sample, penalised: bool, start: Array) -> LikelihoodFit | None:
        descent = minimise(criterion(LikelihoodLoss(), sample, penalised), start, _CONTROL)
        return cls(sample, penalised, descent.theta) if descent.outcome is Outcome.MINIMUM else None

    def without(self, keys: Array | list[int], most: float = np.inf) -> LikelihoodFit | None:
        """The fit with up to ``most`` observations taken from each of these rows."""
        return self.of(self.sample.without(keys, most), self.penalised, self.theta)

    @cached_property
    def root(self) -> Array:
        """A square root of the covariance of ``theta``."""
        theta = self.theta
        (information,) = sum_blocks(
            lambda block: (block.gram(block.count(block.odds(theta).information)),), self.sample
        )
        return inverse_root(information)

    def on_rows(self) -> Callable[[Sample], RowFigures]:
        """A function of any of the rows."""
        theta, root = self.theta, self.root

        def figures(rows: Sample) -> RowFigures:
            odds = rows.odds(theta)
            scores = -odds.residual(rows.endog) * (1.0 if odds.slope is None else odds.slope)
            return RowFigures(odds.information, rows.squared_norms(root), scores)

        return figures

    def distance(self, other: LikelihoodFit) -> float:
        """The most standard errors by which one of the user's coefficients differs."""
        return float(np.abs(self.in_standard_errors(other.theta - self.theta)).max())

    def in_standard_errors(self, change: Array) -> Array:
        """A change of ``theta``, as that of each coefficient over its standard error."""
        matrix = self.sample.basis.matrix
        return matrix @ change / standard_errors(matrix @ self.root)


def plain_rows(part: Problem) -> Sample:
    """As an ordinary fit sees them. A sampling weight makes no record more telling."""
    trials = part.dataset.response.trials
    if part.has_sampling_weights:
        return replace(part.unweighted, trials=trials, counts=trials, penalty_weight=1.0)
    return replace(part.unweighted, trials=trials)


def ordinary_fit(sample: Sample) -> LikelihoodFit | None:
    """Maximum likelihood, or Firth's fit where that has no estimate."""
    if sample.basis.has_extreme_values and sample.at_hand is sample:
        sample = MAXIMUM_LIKELIHOOD.on_its_own_scale(sample, Search())
    return LikelihoodFit.of(sample, False) or LikelihoodFit.of(sample, True)


def is_slope(sample: Sample) -> Array:
    """Which coefficients are not the intercept, which only follows the others."""
    return np.ptp(sample.at_hand.exog, axis=0) > 0
