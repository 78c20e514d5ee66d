"""Losses that come from absolute deviations: Morgenthaler's and the median's."""

from dataclasses import dataclass

import numpy as np

from ..links import Odds
from ..types import Array
from .base import ConsistentLoss, Loss


def root_variance_integrals(ratio: Array) -> tuple[Array, Array]:
    """The integrals of √(πq)·min(π, q) and of √(πq) out to infinity, from odds of ``ratio``."""
    root = np.sqrt(ratio)
    angle = np.arctan(root)
    return angle - root / (1.0 + ratio), 2.0 * angle


@dataclass(frozen=True)
class MorgenthalerLoss(ConsistentLoss):
    """w = √(πq): Morgenthaler (1992), as in Hobza, Pardo and Vajda (2008), (1.11)."""

    def value(self, odds: Odds, endog: Array) -> Array:
        likely, beyond = root_variance_integrals(odds.ratio)
        return likely + odds.unlikely_share(endog) * (0.5 * np.pi - beyond)

    def weight(self, odds: Odds) -> tuple[Array, Array]:
        weight = np.sqrt(odds.variance)
        return weight, 0.5 * weight * (odds.minor - odds.major)


@dataclass(frozen=True)
class MedianLoss(ConsistentLoss):
    """The mean of |y + U − m(π)| over a uniform U: the limit of Hobza et al.'s (3.11).

    With k ``jitters`` the estimator is this one plus noise, which the moments include.
    """

    jitters: float = np.inf

    def value(self, odds: Odds, endog: Array) -> Array:
        share = odds.unlikely_share(endog)
        return 0.25 * (1.0 - share) * (1.0 + odds.ratio**2) + share * (1.0 - 0.5 * odds.ratio)

    def weight(self, odds: Odds) -> tuple[Array, Array]:
        return 0.5 * odds.ratio * (1.0 + odds.ratio), -odds.ratio * (0.5 + odds.ratio)

    def noise(self, odds: Odds, share: Array) -> Array:
        """The variance of ψ over the jitters. No U changes an unlikely outcome's sign."""
        squared = odds.ratio**2
        return (1.0 - share) * 0.25 * squared * (1.0 - squared) / self.jitters

    def empirical_moments(self, odds: Odds, endog: Array) -> tuple[Array, Array]:
        curvature, square = super().empirical_moments(odds, endog)
        return curvature, square + self.noise(odds, odds.unlikely_share(endog))

    def model_moments(self, odds: Odds) -> tuple[Array, Array]:
        curvature, square = super().model_moments(odds)
        return curvature, square + self.noise(odds, odds.minor)


def jittered_median(log_odds: Array) -> Array:
    """m(π), the median of y + U: Hobza, Pardo and Vajda (2008), (1.21)."""
    return 1.0 - np.copysign(0.5, log_odds) * (np.exp(-np.abs(log_odds)) - 1.0)


@dataclass(frozen=True)
class JitteredMedianLoss(Loss):
    """|z − m(π)| for a jittered response z, its corner rounded over ``rounding``."""

    rounding: float

    def value(self, odds: Odds, endog: Array) -> Array:
        gap = 1.0 + odds.sign * (0.5 - 0.5 * odds.ratio) - endog
        return np.sqrt(gap * gap + self.rounding**2)

    def derivatives(self, odds: Odds, endog: Array) -> tuple[Array, Array]:
        slope, sign = 0.5 * odds.ratio, odds.sign
        gap = 1.0 + sign * (0.5 - slope) - endog
        inverse = 1.0 / np.sqrt(gap * gap + self.rounding**2)
        first = gap * inverse * slope
        return first, (slope * inverse * self.rounding) ** 2 * inverse - sign * first

    def trust(self, odds: Odds) -> tuple[Array, Array]:
        return MedianLoss().trust(odds)
