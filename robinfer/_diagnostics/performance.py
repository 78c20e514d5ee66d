"""Discrimination and calibration of predictions, each figure with its linear approximation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._numerics.errors import RankError
from .._numerics.estimators import MAXIMUM_LIKELIHOOD
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.types import Array

STATISTICS = ["c_statistic", "brier", "calibration_intercept", "calibration_slope"]
_DECIMALS = 10  # of the log-odds, so that rounding errors do not break ties


class Figure(NamedTuple):
    value: float
    influence: Array  # the effect of one observation in each row: a column for y = 0, and for 1


@dataclass(frozen=True)
class Predictions:
    """A row stands for ``counts`` observations, of which ``share`` are events."""

    log_odds: Array
    share: Array
    counts: Array

    def figures(self) -> list[Figure]:
        """In the order of STATISTICS. One that does not exist is NaN."""
        return [self._concordance(), self._brier(), self._logit(False), self._logit(True)]

    def values(self) -> Array:
        return np.array([figure.value for figure in self.figures()])

    def _missing(self) -> Figure:
        return Figure(np.nan, np.full((len(self.share), 2), np.nan))

    def _concordance(self) -> Figure:
        """From each observation's placement among the other class (DeLong et al. 1988)."""
        ranks = np.unique(np.round(self.log_odds, _DECIMALS), return_inverse=True)[1]
        ones, zeros = (np.bincount(ranks, self.counts * y) for y in (self.share, 1 - self.share))
        if not (ones.sum() > 0 and zeros.sum() > 0):
            return self._missing()
        beaten = (np.cumsum(zeros) - 0.5 * zeros) / zeros.sum()
        beating = 1.0 - (np.cumsum(ones) - 0.5 * ones) / ones.sum()
        value = float(ones @ beaten / ones.sum())
        influence = [(beating - value) / zeros.sum(), (beaten - value) / ones.sum()]
        return Figure(value, np.column_stack(influence)[ranks])

    def _brier(self) -> Figure:
        errors = special.expit(np.column_stack([self.log_odds, -self.log_odds])) ** 2
        own = errors[:, 0] * (1 - self.share) + errors[:, 1] * self.share
        value = float(np.average(own, weights=self.counts))
        return Figure(value, (errors - value) / self.counts.sum())

    def _logit(self, slope: bool) -> Figure:
        """The slope on the log-odds, or else the intercept with them as an offset (Cox 1958)."""
        ones, log_odds = np.ones((len(self.share), 1)), np.round(self.log_odds, _DECIMALS)
        exog = np.asfortranarray(np.column_stack([ones, log_odds]) if slope else ones)
        try:
            rows = Sample.build(
                exog, self.share, counts=self.counts, offset=None if slope else log_odds
            )
        except RankError:
            return self._missing()
        start = rows.basis.theta(np.arange(exog.shape[1], dtype=float))  # perfect calibration
        theta = MAXIMUM_LIKELIHOOD.refit(rows, Search(warm=(start,)))
        if theta is None and (theta := MAXIMUM_LIKELIHOOD.refit(rows, Search())) is None:
            return self._missing()
        odds, last = rows.odds(theta), rows.basis.matrix[-1]
        effects = rows.linear_predictor(np.linalg.solve(rows.gram(rows.count(odds.variance)), last))
        effects = effects if slope else effects - log_odds  # without the offset
        residuals = np.column_stack([-odds.probability, odds.complement])
        return Figure(float(last @ theta), effects[:, None] * residuals)
