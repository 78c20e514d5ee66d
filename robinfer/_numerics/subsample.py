"""A small weighted stand-in for a large sample, on which to search for minima."""

from dataclasses import replace

import numpy as np

from .blocks import dot, join_blocks, map_blocks
from .sample import Sample
from .types import Array

_MIN_ROWS = 3000  # with fewer, NumPy's calls cost more than their rows
_AMPLE_ROWS = 20_000  # enough to leave few descents in doubt
_ROWS_PER_COLUMN = 30  # so that a wide design's subsample has an estimate
_SHIFT = 4.0  # standard errors


def subsample(sample: Sample) -> Sample | None:
    """Draw rows by importance, or return None when the sample is small enough as it is.

    Each class gets half of the draws and remote rows get more, so a rare class, a rare level
    and a wild value are all present. Inverse probabilities keep the objective unbiased. The
    draw only provides starts, so its fixed seed does not reach the estimate.
    """
    if sample.at_hand is not sample:
        return sample.at_hand
    if subsample not in sample.memo:
        sample.memo[subsample] = _draw(sample)
    return sample.memo[subsample]


def _draw(sample: Sample) -> Sample | None:
    n_rows, n_columns = sample.exog.shape
    size = max(_MIN_ROWS, _ROWS_PER_COLUMN * n_columns, min(n_rows // 6, _AMPLE_ROWS), n_rows // 50)
    ones = sample.count(sample.endog).sum()
    if n_rows < 4 * size or not 0 < ones < sample.nobs:
        return None
    of_one, of_zero = 0.5 * size / ones, 0.5 * size / (sample.nobs - ones)

    def draw(block: Sample, positions: range) -> tuple[Array, Array]:
        chance = block.count(of_zero + (of_one - of_zero) * block.endog)
        chance *= np.maximum(block.remoteness(), 1.0)
        chosen = np.flatnonzero(np.random.default_rng(positions.start).random(len(block)) < chance)
        return positions.start + chosen, np.minimum(chance[chosen], 1.0)

    drawn = map_blocks(draw, sample, range(n_rows))
    rows, chances = map(np.concatenate, zip(*drawn, strict=True))
    small = sample[rows]
    return replace(small, counts=small.count(1.0 / chances)).prepared()


def reweighted_towards(small: Sample, favoured: Array, other: Array) -> Sample:
    """The subsample, reweighted towards the rows that ``favoured`` fits better than ``other``."""

    def gain_in(block: Sample) -> Array:
        misfit = [np.abs(block.odds(theta).residual(block.endog)) for theta in (other, favoured)]
        return block.weigh(misfit[0] - misfit[1])

    gain = join_blocks(gain_in, small)
    log_factors = _SHIFT * gain / (dot(gain, gain) ** 0.5 or 1.0)
    return replace(small, counts=small.count(np.exp(log_factors)))
