"""The loss of a response that is recorded wrongly with a known probability."""

from dataclasses import dataclass

import numpy as np

from ..links import Odds
from ..types import Array
from .base import ConsistentLoss


@dataclass(frozen=True)
class MisclassificationLoss(ConsistentLoss):
    """w = (1 − 2γ)πq / G(1 − G), with G = γ + (1 − 2γ)π: Carroll and Pederson (1993)."""

    gamma: float

    def _recorded(self, probability: Array) -> Array:
        return self.gamma + (1.0 - 2.0 * self.gamma) * probability

    def value(self, odds: Odds, endog: Array) -> Array:
        """The cross-entropy of the recorded response's distribution, over 1 − 2γ."""
        share = self._recorded(odds.unlikely_share(endog))
        major, minor = self._recorded(odds.major), self._recorded(odds.minor)
        return (share * np.log(major / minor) - np.log(major)) / (1.0 - 2.0 * self.gamma)

    def weight(self, odds: Odds) -> tuple[Array, Array]:
        variance = self._recorded(odds.major) * self._recorded(odds.minor)
        weight = (1.0 - 2.0 * self.gamma) * odds.variance / variance
        return weight, weight * (odds.minor - odds.major) * self.gamma * (1 - self.gamma) / variance
