"""The default fit's covariance, which holds under a wrong formula and with few events.

The model's covariance misses a wrong formula. The empirical one is far too small for a level with
few events, whose residuals all but vanish. So this takes the larger in each direction.
"""

from dataclasses import replace

import numpy as np

from .._numerics.blocks import sum_blocks
from .._numerics.estimators import Estimator
from .._numerics.sample import Sample
from .._numerics.sandwich import Equations, Sandwich, inverse_root
from .._numerics.types import Array
from .problem import Problem

# A few unlikely outcomes can all but cancel a bounded loss's curvature. It keeps this share of the
# model's, so that no interval is infinite by chance.
_LEAST_CURVATURE = 0.5


def larger_sandwich(model: Sandwich, equations: Equations, noise: Array | float) -> Sandwich:
    """With the model's J, and the K that gives the larger covariance, plus the weights' noise."""
    slope, meat = equations.moments(empirical=True)
    whitening = inverse_root(0.5 * (model.J + model.J.T))
    shares, axes = np.linalg.eigh(whitening.T @ (0.5 * (slope + slope.T)) @ whitening)
    axes = whitening @ axes
    carry = model.J @ (axes / np.maximum(shares, _LEAST_CURVATURE)) @ axes.T
    whitening = inverse_root(model.K)
    ratios, axes = np.linalg.eigh(whitening.T @ carry @ meat @ carry.T @ whitening)
    excess = model.K @ whitening @ axes * np.sqrt(np.maximum(ratios - 1.0, 0.0))
    return Sandwich(model.J, model.K + excess @ excess.T + noise)


def weight_noise(problem: Problem, estimator: Estimator, theta: Array) -> Array | float:
    """What K gains from tails that are partly trusted, and would be more or less so by chance."""
    rule = problem.leverage_fit
    if rule is None or not (cuts := [cut for cut in rule.cuts if cut.doubt]):
        return 0.0

    def with_measures(part: Problem) -> Sample:
        rows = part.measured(rule)
        return replace(part.sample, measured=rows.measured)

    def totals(block: Sample) -> tuple[Array]:
        assert block.measured is not None
        pulls = np.zeros((len(cuts), len(theta)))
        for pull, cut in zip(pulls, cuts, strict=True):
            positions, shares = cut.membership(block.measured)
            members = block[positions]
            if len(members):
                terms = estimator.equations(members, theta).contributions()
                pull += (
                    cut.doubt * members.count(shares / (1.0 - (1.0 - cut.trust) * shares)) @ terms
                )
        return (pulls,)

    (pulls,) = sum_blocks(totals, sample := problem.sample_by(with_measures))
    return pulls.T @ pulls / sample.nobs
