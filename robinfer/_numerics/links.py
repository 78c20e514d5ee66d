"""Links, each written as a map from the linear predictor to the log-odds.

A loss is then stated once, on the log-odds, and reaches any link by the chain rule.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .types import Array

_FLOOR = 600.0  # exp(-700) is denormal


class Odds:
    """The exponentials of the log-odds, shared by a loss and its derivatives.

    Everything is held for the more likely (``major``) and the less likely (``minor``)
    outcome, so that neither tail loses digits to ``1 - p``. ``slope`` and ``curvature`` are
    the derivatives of the log-odds in the linear predictor, and None for the logit link.
    """

    __slots__ = ("curvature", "log_odds", "major", "minor", "ratio", "side", "size", "slope")

    def __init__(
        self, log_odds: Array, slope: Array | None = None, curvature: Array | None = None
    ) -> None:
        self.log_odds, self.slope, self.curvature = log_odds, slope, curvature
        self.size = np.abs(log_odds)
        self.side = (log_odds > 0).astype(float)
        if self.size.max(initial=0.0) < _FLOOR:
            self.ratio = np.exp(-self.size)
        else:  # denormal numbers are a hundred times slower, and the floor adds nothing to any sum
            self.ratio = np.exp(-np.minimum(self.size, _FLOOR)) * (self.size < _FLOOR)
        self.major = 1.0 / (1.0 + self.ratio)
        self.minor = self.ratio * self.major

    @property
    def sign(self) -> Array:
        return 2.0 * self.side - 1.0

    @property
    def probability(self) -> Array:
        return np.where(self.side, self.major, self.minor)

    @property
    def complement(self) -> Array:
        return np.where(self.side, self.minor, self.major)

    @property
    def variance(self) -> Array:
        return self.major * self.minor

    @property
    def major_deviance(self) -> Array:
        """Minus the log of the larger probability; add ``size`` for the smaller one."""
        return np.log1p(self.ratio)

    @property
    def density(self) -> Array:
        """The derivative of the probability in the linear predictor."""
        return self.variance if self.slope is None else self.variance * self.slope

    @property
    def information(self) -> Array:
        """One trial's Fisher information on the linear predictor."""
        return self.variance if self.slope is None else self.variance * self.slope**2

    @property
    def density_slope(self) -> Array:
        """The second derivative of the probability in the linear predictor."""
        variance = self.variance
        return self.chain(variance, variance * self.sign * (self.minor - self.major))[1]

    def unlikely_share(self, endog: Array) -> Array:
        """The share of the response that fell on the less likely outcome."""
        return np.abs(self.side - endog)

    def deviance(self, endog: Array) -> Array:
        """Minus the log-likelihood of one trial."""
        return self.major_deviance + self.unlikely_share(endog) * self.size

    def residual(self, endog: Array) -> Array:
        """The probability minus the response."""
        return self.sign * (self.unlikely_share(endog) - self.minor)

    def chain(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Turn derivatives in the log-odds into derivatives in the linear predictor."""
        if self.slope is None:
            return first, second
        return first * self.slope, second * self.slope**2 + first * self.curvature


@dataclass(frozen=True)
class Link:
    name: str
    odds: Callable[[Array], Odds]


def _probit(eta: Array) -> Odds:
    eta = np.clip(eta, -1e5, 1e5)
    scaled = eta / np.sqrt(2.0)
    with np.errstate(over="ignore"):
        rise = np.sqrt(2.0 / np.pi) / special.erfcx(-scaled)
        fall = np.sqrt(2.0 / np.pi) / special.erfcx(scaled)
    log_odds = special.log_ndtr(eta) - special.log_ndtr(-eta)
    return Odds(log_odds, rise + fall, (rise + fall) * (fall - rise - eta))


def _cloglog(eta: Array) -> Odds:
    eta = np.minimum(eta, 100.0)  # the log-odds are exp(eta), and get squared
    hazard = np.exp(np.maximum(eta, -600.0))
    slope = hazard / -np.expm1(-hazard)
    log_odds = eta + hazard - np.log(slope)
    return Odds(log_odds, slope, slope * (1.0 - slope * np.exp(-hazard)))


LINKS = {
    link.name: link
    for link in (Link("logit", Odds), Link("probit", _probit), Link("cloglog", _cloglog))
}
LOGIT = LINKS["logit"]
