"""Jeffreys' penalty: minus half the log-determinant of the Fisher information (Firth 1993)."""

from dataclasses import replace

import numpy as np

from .blocks import sum_blocks
from .links import Link, Odds
from .losses import Loss
from .objective import MeanLoss
from .sample import Sample
from .solver import Objective
from .types import Array

# The exact Hessian takes rows × columns³ products. Past this many, a bound on it takes its place,
# with which Newton's method converges at the rate of the largest hat value.
_EXACT_PRODUCTS = 500_000
_STEP = 1e-4  # of a central difference, whose error is then about 1e-8


def criterion(loss: Loss, sample: Sample, penalised: bool, strength: float = 1.0) -> Objective:
    return PenalisedLoss(loss, sample, strength) if penalised else MeanLoss(loss, sample)


def with_penalty_weight(sample: Sample, sampling: Array | float) -> Sample:
    """Give the penalty the weight of the rows, where those are lightest.

    It adds half an observation for each coefficient, which must not outweigh the rows that tell
    about that coefficient. ``sampling`` is the factor of the counts that is no number of trials.
    """
    leverage = 1.0 if sample.leverage_weights is None else sample.leverage_weights
    weights = np.broadcast_to(leverage * sampling, len(sample))
    if ((weights == 0) | (weights == 1)).all():
        return replace(sample, penalty_weight=1.0)

    def block_moments(block: Sample, part: Array) -> tuple[Array, Array]:
        own = block.leverage_weights
        shares = block.tempered(np.ones(len(block)) if own is None else own)
        return block.gram(shares), block.gram(shares * part)

    try:
        ratios = np.linalg.solve(*sum_blocks(block_moments, sample, weights))
    except np.linalg.LinAlgError:  # there is no estimate, as the fit will say
        return sample
    least = max(np.linalg.eigvals(ratios).real.min(), weights[weights > 0].min())
    return replace(sample, penalty_weight=float(least))


class PenalisedLoss:
    """The mean loss, less ½ log det Z'WZ over n, put on the loss's own scale."""

    def __init__(self, loss: Loss, sample: Sample, strength: float = 1.0) -> None:
        self.mean_loss, self.sample = MeanLoss(loss, sample), sample
        self.flat, self.max_row_norm = self.mean_loss.flat, self.mean_loss.max_row_norm
        self.factor = 0.5 * strength * loss.scale * sample.penalty_weight / sample.nobs
        self.exact = len(sample) * len(sample.basis.matrix) ** 3 <= _EXACT_PRODUCTS
        self._last: tuple[bytes, Array | None] = (b"", None)

    def _root(self, theta: Array) -> Array | None:
        """The solver often asks for the value and the derivatives at one point."""
        if (last := self._last)[0] != theta.tobytes() or not len(theta):
            self._last = last = (theta.tobytes(), information_root(self.sample, theta))
        return last[1]

    def value(self, theta: Array) -> float:
        if (root := self._root(theta)) is None:
            return np.inf
        return self.mean_loss.value(theta) - 2.0 * self.factor * np.log(np.diag(root)).sum()

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        sample, size = self.sample, len(theta)
        if (root := self._root(theta)) is None:
            return np.full(size, np.nan), np.full((size, size), np.nan)
        whitening = np.linalg.inv(root.T)

        def block_derivatives(block: Sample) -> tuple[Array, Array, Array | float]:
            eta = block.linear_predictor(theta)
            odds = block.link.odds(eta)
            first, second = self.mean_loss.row_derivatives(block, odds)
            weights = block.weigh(odds.information)
            hat = self.factor * weights * block.squared_norms(whitening)
            growth, growth_slope = _log_information_slopes(block.link, eta, odds)
            first, second = first / sample.nobs - hat * growth, second / sample.nobs
            changes: Array | float = 0.0
            if self.exact:  # how the whitened information changes with each coefficient
                design = block.design()
                whitened = design @ whitening
                moved = design.T * (weights * growth)
                changes = np.hstack([(moved * column) @ whitened for column in whitened.T])
                growth_slope = growth_slope + growth**2
            return block.total(first), block.gram(second - hat * growth_slope), changes

        with np.errstate(over="ignore", invalid="ignore"):  # the solver checks the result
            gradient, hessian, changes = sum_blocks(block_derivatives, sample)
        return gradient, hessian + self.factor * changes @ changes.T if self.exact else hessian


def weighted_information(sample: Sample, theta: Array) -> Array:
    """Z'WZ, with the counts and the leverage weights."""

    def block_information(block: Sample) -> tuple[Array]:
        return (block.gram(block.weigh(block.odds(theta).information)),)

    return sum_blocks(block_information, sample)[0]


def information_root(sample: Sample, theta: Array) -> Array | None:
    """The Cholesky factor of Z'WZ, or None where it is singular."""
    try:
        return np.linalg.cholesky(weighted_information(sample, theta))
    except np.linalg.LinAlgError:
        return None


def _log_information_slopes(link: Link, eta: Array, odds: Odds) -> tuple[Array, Array]:
    """Two derivatives of the logarithm of a row's Fisher information in the linear predictor."""

    def first(odds: Odds) -> Array:
        skew = odds.sign * (odds.minor - odds.major)
        if odds.slope is None or odds.curvature is None:
            return skew
        return skew * odds.slope + 2.0 * odds.curvature / odds.slope

    if odds.slope is None:
        return first(odds), -2.0 * odds.variance
    return first(odds), (first(link.odds(eta + _STEP)) - first(link.odds(eta - _STEP))) / (
        2 * _STEP
    )
