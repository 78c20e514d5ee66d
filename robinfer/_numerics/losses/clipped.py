"""Losses that clip a residual with Huber's function and subtract the bias of doing so."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from ..links import Odds
from ..sample import Sample
from ..types import Array
from .absolute import root_variance_integrals
from .base import ConsistentLoss, Loss


@dataclass(frozen=True)
class HuberLoss(ConsistentLoss):
    """ψ_b(y − π − c(s, b)) of Gervini (2005), (4), whose weight is min(1, b / max(π, q)).

    ``bound`` may hold one value a row.
    """

    bound: float | Array
    convex = True

    def value(self, odds: Odds, endog: Array) -> Array:
        bound = np.minimum(self.bound, 1.0)
        with np.errstate(divide="ignore"):
            knee = np.maximum(special.logit(bound), 0.0)
        beyond = bound * np.minimum(odds.ratio, np.exp(-knee))
        inner = np.minimum(odds.size, knee)
        likely = beyond + np.log1p(np.exp(-inner)) - np.log1p(np.exp(-knee))
        weight_integral = inner + bound * (odds.size - inner + np.exp(-knee)) - beyond
        return likely + odds.unlikely_share(endog) * weight_integral

    def weight(self, odds: Odds) -> tuple[Array, Array]:
        weight = np.minimum(self.bound * (1.0 + odds.ratio), 1.0)
        return weight, -weight * odds.minor * (weight < 1.0)

    def trust(self, odds: Odds) -> tuple[Array, Array]:
        # The unlikely outcome's centred residual is 1 − b·min(π, q)/max(π, q) once clipped.
        bound = np.minimum(self.bound, 1.0)
        residual = np.maximum(1.0 - bound * odds.ratio, bound)
        return np.ones_like(odds.size), np.where(bound < odds.major, bound / residual, 1.0)


@dataclass(frozen=True)
class CantoniRonchettiLoss(ConsistentLoss):
    """Huber's function of the Pearson residual (Cantoni and Ronchetti 2001)."""

    c: float

    def on(self, rows: Sample, odds: Odds) -> Loss:
        return self if rows.trials is None else GroupedCantoniRonchettiLoss(self.c, rows.trials)

    def value(self, odds: Odds, endog: Array) -> Array:
        # Beyond the knee w = min(π, q) + c√(πq); inside it w = 1, or 2c√(πq) when c < 1.
        knee = 2.0 * abs(math.log(self.c))
        inner_size = np.minimum(odds.size, knee)
        knee_ratio = np.array(math.exp(-knee))
        inner, outer = np.maximum(odds.ratio, knee_ratio), np.minimum(odds.ratio, knee_ratio)
        tail, beyond = root_variance_integrals(outer)
        knee_tail, knee_beyond = root_variance_integrals(knee_ratio)
        likely = np.log1p(outer) - outer / (1.0 + outer) + self.c * tail
        integral = np.log1p(knee_ratio) - np.log1p(outer) + self.c * (knee_beyond - beyond)
        if self.c >= 1.0:
            likely += np.log1p(inner) - np.log1p(knee_ratio)
            integral += inner_size
        else:
            tail, beyond = root_variance_integrals(inner)
            likely += 2.0 * self.c * (tail - knee_tail)
            integral += 2.0 * self.c * (0.5 * np.pi - beyond)
        return likely + odds.unlikely_share(endog) * integral

    def weight(self, odds: Odds) -> tuple[Array, Array]:
        major, minor = odds.major, odds.minor
        cap = self.c * np.sqrt(odds.variance)
        cap_slope, shift = 0.5 * cap * (minor - major), odds.variance
        slope = (cap_slope + shift) * (cap < minor) + (cap_slope - shift) * (cap < major)
        return np.minimum(minor, cap) + np.minimum(major, cap), slope

    def trust(self, odds: Odds) -> tuple[Array, Array]:
        root = np.sqrt(odds.ratio)
        return self.c / np.maximum(root, self.c), np.minimum(self.c * root, 1.0)


@cache
def _quadrature() -> tuple[Array, Array]:
    """Many nodes, since the integrand has a corner wherever a count starts to be clipped."""
    return np.polynomial.legendre.leggauss(200)


@dataclass(frozen=True)
class GroupedCantoniRonchettiLoss(Loss):
    """The same for the Pearson residual of a whole binomial group, divided by its trials.

    Counts refer to the less likely outcome, which keeps both tails accurate.
    """

    c: float
    trials: Array
    consistent = True

    def _clipped_moments(self, minor: Array) -> tuple[Array, Array, Array, Array]:
        """For h, the clipped count minus its mean D: E h, E hD, E h² and the mean slope of h."""
        trials, major = self.trials, 1.0 - minor
        mean = trials * minor
        variance = mean * major
        cap = self.c * np.sqrt(variance)

        def upper_tail(count: Array) -> tuple[Array, Array, Array]:
            """The expectations of 1, D and D² over the counts above ``count``."""
            inside = (count >= 0) & (count < trials)
            count, below = np.clip(count, 0, trials - 1), count < 0
            mass = special.betainc(count + 1, trials - count, minor)
            log_first = special.xlogy(count + 1, minor) + (trials - count) * np.log1p(-minor)
            first = inside * np.exp(log_first - special.betaln(count + 1, trials - count))
            mass = np.where(inside, mass, below)
            return mass, first, first * (major + count - mean) + variance * mass

        high, high_first, high_second = upper_tail(np.floor(mean + cap))
        rest, rest_first, rest_second = upper_tail(np.floor(mean - cap))
        low, second = 1.0 - rest, rest_second - high_second
        return (
            rest_first - high_first + cap * (high - low),
            second + cap * (high_first + rest_first),
            second + cap**2 * (high + low),
            variance * (rest - high) - 0.5 * cap * (major - minor) * (high - low),
        )

    def _gap(self, odds: Odds, endog: Array) -> tuple[Array, Array]:
        gap = self.trials * (odds.unlikely_share(endog) - odds.minor)
        return gap, self.c * np.sqrt(self.trials * odds.variance)

    def value(self, odds: Odds, endog: Array) -> Array:
        """The integral of ψ from even odds: exact for the clipped part, by quadrature for E h."""
        share, spread = odds.unlikely_share(endog), self.c**2 / self.trials
        half_width = np.sqrt(spread * (share * (1.0 - share) + 0.25 * spread))
        # The residual is unclipped while the probability is inside Wilson's interval.
        upper = np.minimum((share + 0.5 * spread + half_width) / (1.0 + spread), 1.0)
        lower = share**2 / ((1.0 + spread) * upper)

        def antiderivative(minor: Array) -> Array:
            inner = np.clip(minor, lower, upper)
            unclipped = special.xlogy(share, inner) + special.xlog1py(1.0 - share, -inner)
            clipped = np.abs(np.arcsin(np.sqrt(minor)) - np.arcsin(np.sqrt(inner)))
            return 2.0 * np.sqrt(spread) * clipped - unclipped

        nodes, weights = _quadrature()
        angle = np.arcsin(np.sqrt(odds.minor))
        half = 0.5 * (0.25 * np.pi - angle)
        angles = angle + half * (1.0 + nodes[:, None])
        bias = weights @ (self._clipped_moments(np.sin(angles) ** 2)[0] * 4.0 / np.sin(2 * angles))
        even = np.full_like(share, 0.5)
        return antiderivative(odds.minor) - antiderivative(even) - half * bias / self.trials

    def derivatives(self, odds: Odds, endog: Array) -> tuple[Array, Array]:
        gap, cap = self._gap(odds, endog)
        bias, covariance, _, mean_slope = self._clipped_moments(odds.minor)
        cap_slope = 0.5 * cap * (odds.minor - odds.major)
        slope = np.where(np.abs(gap) <= cap, self.trials * odds.variance, np.sign(gap) * cap_slope)
        first = (np.clip(gap, -cap, cap) - bias) * odds.sign
        return first / self.trials, (slope + covariance - mean_slope) / self.trials

    def empirical_moments(self, odds: Odds, endog: Array) -> tuple[Array, Array]:
        first, second = self.derivatives(odds, endog)
        return second, self.trials * first**2

    def model_moments(self, odds: Odds) -> tuple[Array, Array]:
        bias, covariance, square, _ = self._clipped_moments(odds.minor)
        return covariance / self.trials, (square - bias**2) / self.trials

    def trust(self, odds: Odds) -> tuple[Array, Array]:
        return self.robustness_weights(odds, odds.side), self.robustness_weights(
            odds, 1 - odds.side
        )

    def robustness_weights(self, odds: Odds, endog: Array) -> Array:
        gap, cap = self._gap(odds, endog)
        return np.divide(cap, np.abs(gap), out=np.ones_like(cap), where=np.abs(gap) > cap)
