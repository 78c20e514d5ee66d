"""What every loss provides, and the Fisher-consistent family that holds most of them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..links import Odds
from ..sample import Sample
from ..types import Array


class Loss(ABC):
    """The loss of one trial, as a function of the log-odds.

    A response between 0 and 1 is the share of ones in a group, and gets the group's mean.
    """

    convex: ClassVar[bool] = False
    consistent: ClassVar[bool] = False

    @abstractmethod
    def value(self, odds: Odds, endog: Array) -> Array: ...

    @abstractmethod
    def derivatives(self, odds: Odds, endog: Array) -> tuple[Array, Array]:
        """ψ and its derivative."""

    @abstractmethod
    def trust(self, odds: Odds) -> tuple[Array, Array]:
        """The robustness weights, in [0, 1], of the more and the less likely outcome."""

    @cached_property
    def scale(self) -> float:
        """The size of the loss, relative to the log-likelihood."""
        return 1.0

    def on(self, rows: Sample, odds: Odds) -> "Loss":
        """This loss with whatever it needs from the rows filled in."""
        return self

    def robustness_weights(self, odds: Odds, endog: Array) -> Array:
        likely, unlikely = self.trust(odds)
        share = odds.unlikely_share(endog)
        return (1.0 - share) * likely + share * unlikely

    def empirical_moments(self, odds: Odds, endog: Array) -> tuple[Array, Array]:
        """The mean of ψ' and of ψ² over a row's trials."""
        first, second = self.derivatives(odds, endog)
        mixed = endog * (1.0 - endog)
        if not mixed.any():
            return second, first**2
        jump = self.derivatives(odds, np.ones(1))[0] - self.derivatives(odds, np.zeros(1))[0]
        return second, first**2 + mixed * jump**2

    def model_moments(self, odds: Odds) -> tuple[Array, Array]:
        """The expectations of ψ' and of ψ² when the model holds."""
        return self.empirical_moments(odds, odds.probability)


class ConsistentLoss(Loss):
    """A loss with ψ = w(s)·(π − y), where w depends on the size of the log-odds alone."""

    consistent = True

    @abstractmethod
    def weight(self, odds: Odds) -> tuple[Array, Array]:
        """w and its derivative in the size of the log-odds."""

    @cached_property
    def scale(self) -> float:
        return float(np.max(self.weight(Odds(np.zeros(1)))[0]))

    def derivatives(self, odds: Odds, endog: Array) -> tuple[Array, Array]:
        weight, slope = self.weight(odds)
        excess = odds.unlikely_share(endog)
        excess -= odds.minor
        second = slope * excess
        excess *= weight
        excess *= odds.sign
        second += weight * odds.variance
        return excess, second

    def trust(self, odds: Odds) -> tuple[Array, Array]:
        return np.ones_like(odds.size), self.weight(odds)[0] / self.scale

    def model_moments(self, odds: Odds) -> tuple[Array, Array]:
        weight = self.weight(odds)[0]
        curvature = weight * odds.variance
        return curvature, weight * curvature


@dataclass(frozen=True)
class LikelihoodLoss(ConsistentLoss):
    """Minus the log-likelihood."""

    convex = True
    scale = 1.0

    def value(self, odds: Odds, endog: Array) -> Array:
        return odds.deviance(endog)

    def weight(self, odds: Odds) -> tuple[Array, Array]:
        return np.ones_like(odds.size), np.zeros_like(odds.size)

    def derivatives(self, odds: Odds, endog: Array) -> tuple[Array, Array]:
        return odds.residual(endog), odds.variance

    def model_moments(self, odds: Odds) -> tuple[Array, Array]:
        variance = odds.variance
        return variance, variance
