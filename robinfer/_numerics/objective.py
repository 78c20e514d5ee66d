"""The weighted mean of a loss over a sample."""

import numpy as np

from .blocks import sum_blocks
from .links import Odds
from .losses import Loss
from .sample import Sample
from .types import Array

# A curvature that leaves the linear predictor a standard error over 1e5 holds nothing in place.
_FLAT_INFORMATION = 1e-10


def flatness(sample: Sample) -> float:
    """The mean curvature that holds no direction in place, or else is rounding error."""
    return max(_FLAT_INFORMATION / max(sample.nobs, len(sample)), 1e-14)


class MeanLoss:
    """Σ v·loss(η, y) / n as a function of the standardised coefficients."""

    def __init__(self, loss: Loss, sample: Sample) -> None:
        self.loss, self.sample = loss, sample
        self.flat = flatness(sample) * loss.scale * sample.mean_weight
        self.max_row_norm = sample.basis.max_row_norm

    def value(self, theta: Array) -> float:
        def block_value(block: Sample) -> tuple[float]:
            odds = block.odds(theta)
            return (block.weigh(self.loss.on(block, odds).value(odds, block.endog)).sum(),)

        return float(sum_blocks(block_value, self.sample)[0] / self.sample.nobs)

    def row_derivatives(self, block: Sample, odds: Odds) -> tuple[Array, Array]:
        """Two derivatives of each row's weighted loss in its linear predictor."""
        first, second = odds.chain(*self.loss.on(block, odds).derivatives(odds, block.endog))
        return block.weigh(first), block.weigh(second)

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        def block_derivatives(block: Sample) -> tuple[Array, Array]:
            first, second = self.row_derivatives(block, block.odds(theta))
            return block.total(first), block.gram(second)

        with np.errstate(over="ignore", invalid="ignore"):  # the solver checks the result
            gradient, hessian = sum_blocks(block_derivatives, self.sample)
        return gradient / self.sample.nobs, hessian / self.sample.nobs
