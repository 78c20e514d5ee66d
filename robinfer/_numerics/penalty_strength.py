"""How strong Jeffreys' penalty may be beside a loss and weights that make some rows light.

Firth's penalty adds half an event and half a non-event for each coefficient. Where a loss discounts
rare events, or a survey gives the events small weights, those halves must shrink with them, or they
outweigh the data. So they get the weight of an informative observation, in the direction in which
that is least.
"""

import numpy as np

from .blocks import sum_blocks
from .links import Odds
from .losses import LikelihoodLoss, Loss
from .penalty import weighted_information
from .sample import Sample
from .sandwich import inverse_root
from .search import shrunk_likelihood_fit
from .subsample import subsample
from .types import Array

# With more rows the penalty moves a fit so little that a subsample tells its strength well enough.
_MANY_ROWS = 200_000
_TRACE = 1e-4  # of the variance, which stands in for the residuals of a level without events


def penalty_strength(loss: Loss, rows: Sample, start: Array | None) -> float:
    """Relative to the sample's ``penalty_weight``. The ``marks`` are the sampling weights."""
    weights = rows.marks * (1.0 if rows.leverage_weights is None else rows.leverage_weights)
    if isinstance(loss, LikelihoodLoss) and ((weights == 0) | (weights == 1)).all():
        return 1.0
    if len(rows) > _MANY_ROWS and (small := subsample(rows)) is not None:
        rows = small
    if (theta := shrunk_likelihood_fit(rows, start)) is None:
        return 1.0
    root = inverse_root(weighted_information(rows, theta))

    def moments(block: Sample) -> tuple[Array, Array]:
        odds, leverage = block.odds(theta), block.leverage_weights
        light = block.marks * (1.0 if leverage is None else leverage)
        # Firth's probabilities, which are less extreme than the pilot's where events are few.
        hat = light * odds.information * block.squared_norms(root)
        eased = Odds(
            odds.sign * np.log((odds.major + 0.5 * hat) / (odds.minor + 0.5 * hat + 1e-300))
        )
        own = loss.on(block, eased)
        kept = own.model_moments(eased)[0] / (own.scale * np.maximum(eased.variance, 1e-300))
        share = odds.unlikely_share(block.endog)
        squares = share * odds.major**2 + (1.0 - share) * odds.minor**2 + _TRACE * odds.variance
        # A sampling weight makes no row more typical.
        telling = block.tempered(kept * squares * light / block.marks**2)
        return block.gram(telling), block.gram(telling * kept * light)

    total, weighted = sum_blocks(moments, rows)
    sizes, axes = np.linalg.eigh(total)
    held = sizes > 1e-12 * sizes[-1]
    whitening = axes[:, held] / np.sqrt(sizes[held])
    least = np.linalg.eigvalsh(whitening.T @ weighted @ whitening).min(initial=np.inf)
    return float(least / rows.penalty_weight) if 0 < least < np.inf else 1.0
