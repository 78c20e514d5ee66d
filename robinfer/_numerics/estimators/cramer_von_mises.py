"""The minimum weighted Cramér–von Mises estimator of Bondell (2005)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..dominance import Dominance, sums_above, varying_columns
from ..errors import NonExistenceError
from ..links import Odds
from ..objective import flatness
from ..sample import Sample
from ..sandwich import Equations
from ..search import Search, Solution, choose, explore, require_overlap, robust_starts
from ..solver import Descent, minimise
from ..types import Array
from .base import Estimator


@dataclass(frozen=True)
class CramerVonMisesEstimator(Estimator):
    power: float
    ties_by_order: bool = False

    def solve(self, sample: Sample, search: Search) -> Solution:
        require_overlap(sample)
        distances: dict[int, ResidualDistance] = {}

        def distance_on(rows: Sample) -> ResidualDistance:
            if id(rows) not in distances:
                distances[id(rows)] = ResidualDistance(self, rows)
            return distances[id(rows)]

        def descend(rows: Sample, start: Array) -> Descent:
            return distance_on(rows).descend(start, search)

        descents = explore(descend, robust_starts, sample, search)
        return choose(descents, lambda theta: distance_on(sample).at(theta))

    def equations(self, sample: Sample, theta: Array) -> Equations:
        return InstrumentEquations(ResidualDistance(self, sample), theta)

    def objective(self, sample: Sample, theta: Array) -> float:
        return ResidualDistance(self, sample).at(theta)


class ResidualDistance:
    """Bondell's (3.6) as a function of the slopes, with the intercept set by (3.5).

    The slopes are coordinates across the constant. A design that spans no constant cannot
    meet the side condition, and all its coefficients are free.
    """

    def __init__(self, estimator: CramerVonMisesEstimator, sample: Sample) -> None:
        self.sample, self.max_row_norm, self.flat = (
            sample,
            sample.basis.max_row_norm,
            flatness(sample),
        )
        self.ordered = varying_columns(sample.exog)
        self.dominance = Dominance(sample.exog[:, self.ordered], estimator.ties_by_order)
        share = sample.count(np.full(len(sample), 1.0 / sample.nobs))
        self.mass = share if sample.leverage_weights is None else share * sample.leverage_weights
        self.measure = share
        if estimator.power > 0:
            cdf = np.minimum(self.dominance.below(share), 1.0)
            self.measure = share * (cdf * (1.0 - cdf) * (cdf < 1.0 - 1e-12)) ** estimator.power
        self.constant = sample.basis.constant
        self.axes = np.eye(sample.exog.shape[1])
        if self.constant is not None:
            self.axes = np.linalg.qr(self.constant[:, None], mode="complete")[0][:, 1:]
        self.slopes = (self.axes.T @ sample.design().T).T
        self._shift = 0.0

    @cached_property
    def scale(self) -> float:
        """The mean curvature at even odds. It is divided out, as it falls with the dimension."""
        slopes = np.clip(self.slopes, -10.0, 10.0)  # a wild row is never at even odds
        cumulated = self.dominance.below(0.25 * self.mass[:, None] * slopes)
        return float((self.measure @ cumulated**2).sum() / len(self.axes)) or 1.0

    def at(self, theta: Array) -> float:
        return self._distance(self.sample.odds(theta))

    def descend(self, start: Array, search: Search) -> Descent:
        if self.constant is not None:
            self._shift = start @ self.constant / (self.constant @ self.constant)
        descent = minimise(self, start @ self.axes, search.control)
        theta = self.axes @ descent.theta
        if self.constant is not None:
            self._centred_odds(descent.theta)
            theta = theta + self._shift * self.constant
        return replace(descent, theta=theta)

    def value(self, theta: Array) -> float:
        return self._distance(self._centred_odds(theta)) / (2.0 * self.scale)

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        odds = self._centred_odds(theta)
        centred, densities = self.centred_slopes(odds), self.mass * odds.density
        residuals = self.mass * odds.residual(self.sample.endog)
        cumulated = self.dominance.below(np.vstack([residuals, centred.T * densities]).T)
        weighted = cumulated.T * self.measure
        products = weighted[1:] @ cumulated
        multiplier = self.dominance.above(weighted[0])
        if self.constant is not None:
            multiplier = multiplier - multiplier @ densities / max(densities.sum(), 1e-300)
        second_order = (centred.T * (multiplier * self.mass * odds.density_slope)) @ centred
        return products[:, 0] / self.scale, (products[:, 1:] + second_order) / self.scale

    def centred_slopes(self, odds: Odds) -> Array:
        """The derivative of the linear predictor in the slopes, which is Bondell's z − K."""
        if self.constant is None:
            return self.slopes
        densities = self.mass * odds.density
        return self.slopes - densities @ self.slopes / max(densities.sum(), 1e-300)

    def _distance(self, odds: Odds) -> float:
        cumulated = self.dominance.below(self.mass * odds.residual(self.sample.endog))
        return float(self.measure @ cumulated**2)

    def _centred_odds(self, slopes: Array) -> Odds:
        """The odds once the intercept makes the residuals add up to zero."""
        eta = self.slopes @ slopes
        if self.sample.offset is not None:
            eta = eta + self.sample.offset
        if self.constant is None:
            return self.sample.link.odds(eta)
        low, high, limit = -np.inf, np.inf, 1.0
        for _ in range(200):  # Newton's method on an increasing function, kept inside a bracket
            odds = self.sample.link.odds(eta + self._shift)
            excess = float(self.mass @ odds.residual(self.sample.endog))
            step = -excess / max(float(self.mass @ odds.density), 1e-300)
            low, high = (low, self._shift) if excess > 0 else (self._shift, high)
            if min(abs(step), high - low) < 1e-14 * (1.0 + abs(self._shift)):
                break
            self._shift += max(-limit, min(step, limit))
            limit *= 2.0
            if not low < self._shift < high:
                self._shift = 0.5 * (low + high)
        return odds


class InstrumentEquations(Equations):
    """Ψ = v·(π − y)·w(x), with Bondell's vector weight w of (3.7)."""

    def __init__(self, distance: ResidualDistance, theta: Array) -> None:
        super().__init__(distance.sample, theta)
        self.distance, self.odds = distance, distance.sample.odds(theta)
        densities = distance.mass * self.odds.density
        cumulated = distance.dominance.below(
            distance.centred_slopes(self.odds) * densities[:, None]
        )
        self.weighted = cumulated * distance.measure[:, None]
        # Any fixed mix of the equations has the same sandwich. This one has J = E πq zz' under
        # the model, like ML's, which gives J and K the units of the other estimators'.
        raw = self._with_side_condition(distance.dominance.above(self.weighted))
        slope = (self.sample.design().T * densities) @ raw
        try:
            self.mix = np.linalg.solve(slope, self.sample.gram(densities))
        except np.linalg.LinAlgError:
            raise NonExistenceError("Bondell's matrix A is singular.") from None
        self.instruments = raw @ self.mix

    def _with_side_condition(self, instruments: Array) -> Array:
        if self.distance.constant is None:
            return instruments
        return np.column_stack([np.ones(len(instruments)), instruments])

    def moments(self, empirical: bool) -> tuple[Array, Array]:
        sample, odds, mass = self.sample, self.odds, self.distance.mass
        square = odds.variance
        if empirical:
            square = odds.residual(sample.endog) ** 2 + sample.endog * (1.0 - sample.endog)
        if sample.leverage_weights is not None:
            square = square * sample.leverage_weights
        return (
            (self.instruments.T * (mass * odds.density)) @ sample.design(),
            (self.instruments.T * (mass * square)) @ self.instruments,
        )

    def contributions(self, rows: Sample | None = None) -> Array:
        if rows is None:
            rows, instruments = self.sample, self.instruments
        else:
            ordered = self.distance.ordered
            above = sums_above(self.sample.exog[:, ordered], self.weighted, rows.exog[:, ordered])
            instruments = self._with_side_condition(above) @ self.mix
        residuals = rows.odds(self.theta).residual(rows.endog)
        if rows.leverage_weights is not None:
            residuals = residuals * rows.leverage_weights
        return instruments * residuals[:, None]

    def robustness_weights(self) -> Array:
        """All 1: the estimator bounds each row's influence through its rank, not its residual."""
        return np.ones(len(self.sample))
