"""Losses that taper the deviance: Bianco–Yohai, density power divergence and Pregibon."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..links import Odds
from ..types import Array
from .base import ConsistentLoss, Loss


class TaperedLoss(ConsistentLoss):
    """ρ(−ln f) + G(π) + G(q) − G(1), with f the probability of the observed outcome.

    G(t) is the integral of ρ'(−ln u) up to t, the term that makes the loss consistent
    (Bianco and Yohai 1996).
    """

    @abstractmethod
    def terms(self, probability: Array, deviance: Array) -> tuple[Array, Array]:
        """ρ at ``deviance``, and G at ``probability``, which is exp(−deviance)."""

    @abstractmethod
    def taper(self, deviance: Array) -> tuple[Array, Array]:
        """ρ' and ρ'', as new arrays."""

    def value(self, odds: Odds, endog: Array) -> Array:
        small, share = odds.major_deviance, odds.unlikely_share(endog)
        likely, major_correction = self.terms(odds.major, small)
        unlikely, minor_correction = self.terms(odds.minor, small + odds.size)
        tapered = (1.0 - share) * likely + share * unlikely
        return tapered + (major_correction + minor_correction) - self._certain_correction

    @cached_property
    def _certain_correction(self) -> Array:
        return self.terms(np.ones(1), np.zeros(1))[1]

    def weight(self, odds: Odds) -> tuple[Array, Array]:
        major, minor = odds.major, odds.minor
        # A taper needs no relative precision near 0, and log1p takes three times as long.
        deviance = -np.log(major)
        likely, likely_slope = self.taper(deviance)
        deviance += odds.size
        weight, slope = self.taper(deviance)
        # w = ρ'(likely)·minor + ρ'(unlikely)·major. Working in place keeps a block in the cache.
        cross = weight - likely
        cross *= major
        likely_slope *= minor
        cross -= likely_slope
        cross *= minor
        slope *= major
        slope *= major
        slope += cross
        likely *= minor
        weight *= major
        weight += likely
        return weight, slope

    def trust(self, odds: Odds) -> tuple[Array, Array]:
        small, full = odds.major_deviance, self.taper(np.zeros(1))[0]
        return self.taper(small)[0] / full, self.taper(small + odds.size)[0] / full


@dataclass(frozen=True)
class CrouxHaesbroeckLoss(TaperedLoss):
    """ρ'(t) = exp(−√max(t, d)): Croux and Haesbroeck (2003), (2.2)."""

    d: float

    def terms(self, probability: Array, deviance: Array) -> tuple[Array, Array]:
        root, knee = np.sqrt(np.maximum(deviance, self.d)), math.sqrt(self.d)
        if (beyond := deviance > self.d).all():  # as the unlikely outcomes are
            decay, tail = np.exp(-root), special.erfc(0.5 + root)
        else:  # few likely outcomes are, and exp and erfc are slow
            decay, tail = (np.full_like(root, v) for v in (math.exp(-knee), math.erfc(0.5 + knee)))
            rows = np.nonzero(beyond)
            decay[rows], tail[rows] = np.exp(-root[rows]), special.erfc(0.5 + root[rows])
        straight = math.exp(-knee) * (np.minimum(deviance, self.d) + 2.0 * (1.0 + knee))
        correction = probability * decay - 0.5 * math.exp(0.25) * math.sqrt(math.pi) * tail
        return straight - 2.0 * decay * (1.0 + root), correction

    def taper(self, deviance: Array) -> tuple[Array, Array]:
        if (beyond := deviance > self.d).all():
            return _root_decay(deviance)
        first = np.full(deviance.shape, math.exp(-math.sqrt(self.d)))
        second, rows = np.zeros(deviance.shape), np.nonzero(beyond)
        first[rows], second[rows] = _root_decay(deviance[rows])
        return first, second


def _root_decay(deviance: Array) -> tuple[Array, Array]:
    """exp(−√t) and its derivative."""
    falling = -np.sqrt(deviance)
    first = np.exp(falling)
    falling *= 2.0
    return first, np.divide(first, falling, out=falling)


@dataclass(frozen=True)
class OriginalBiancoYohaiLoss(TaperedLoss):
    """ρ'(t) = max(1 − t/c, 0): Bianco and Yohai (1996)."""

    c: float

    def terms(self, probability: Array, deviance: Array) -> tuple[Array, Array]:
        capped = np.minimum(deviance, self.c)
        area = probability * (self.c - deviance - 1.0) + math.exp(-self.c)
        return capped - capped**2 / (2.0 * self.c), area * (deviance < self.c) / self.c

    def taper(self, deviance: Array) -> tuple[Array, Array]:
        return np.maximum(1.0 - deviance / self.c, 0.0), (deviance < self.c) / -self.c


@dataclass(frozen=True)
class DivergenceLoss(TaperedLoss):
    """ρ'(t) = exp(−λt), which is the density power divergence over 1 + λ (Basu et al. 2017)."""

    power: float

    def terms(self, probability: Array, deviance: Array) -> tuple[Array, Array]:
        fall = np.expm1(-self.power * deviance)
        return fall / -self.power, probability * (1.0 + fall) / (1.0 + self.power)

    def taper(self, deviance: Array) -> tuple[Array, Array]:
        first = np.exp(-self.power * deviance)
        return first, -self.power * first

    def weight(self, odds: Odds) -> tuple[Array, Array]:
        """In closed form, with half the work of the general one: w = π^λ q + q^λ π."""
        major, minor, power = odds.major, odds.minor, self.power
        likely = np.log(major)
        unlikely = likely - odds.size
        for each, other in ((likely, minor), (unlikely, major)):
            each *= power
            np.exp(each, out=each)
            each *= other
        slope = (power * minor - major) * likely
        slope += (minor - power * major) * unlikely
        likely += unlikely
        return likely, slope


@dataclass(frozen=True)
class PregibonLoss(Loss):
    """Half of: the deviance D up to h, and 2√(Dh) − h beyond (Pregibon 1982)."""

    h: float

    def _taper(self, half_deviance: Array) -> Array:
        return np.sqrt(self.h / np.maximum(2.0 * half_deviance, self.h))

    def value(self, odds: Odds, endog: Array) -> Array:
        def rho(half_deviance: Array) -> Array:
            beyond = 1.0 / self._taper(half_deviance) - 1.0
            return np.minimum(half_deviance, 0.5 * self.h) + self.h * beyond

        small, share = odds.major_deviance, odds.unlikely_share(endog)
        return (1.0 - share) * rho(small) + share * rho(small + odds.size)

    def derivatives(self, odds: Odds, endog: Array) -> tuple[Array, Array]:
        def outcome(share: Array, half_deviance: Array, growth: Array) -> tuple[Array, Array]:
            taper = self._taper(half_deviance)
            taper_slope = -(taper**3) / self.h * (taper < 1.0)
            return share * taper * growth, share * (taper * odds.variance + taper_slope * growth**2)

        small, share = odds.major_deviance, odds.unlikely_share(endog)
        likely = outcome(1.0 - share, small, -odds.minor)
        unlikely = outcome(share, small + odds.size, odds.major)
        return (likely[0] + unlikely[0]) * odds.sign, likely[1] + unlikely[1]

    def trust(self, odds: Odds) -> tuple[Array, Array]:
        return self._taper(odds.major_deviance), self._taper(odds.major_deviance + odds.size)
