"""Each row's residuals and weights."""

from typing import Any

import numpy as np
from scipy import special

from .._fit.problem import Problem
from .._fit.record import Fit
from .._numerics.types import Array


def group_sizes(fit: Fit) -> Array | float:
    trials = fit.problem.dataset.response.trials
    return 1.0 if trials is None else trials


def _response_residuals(part: Fit) -> Array:
    return -part.odds.residual(part.problem.sample.endog) * group_sizes(part)


def resid_response(fit: Fit) -> Any:
    """The response minus the fitted probability; for a group, in successes."""
    return fit.per_row(_response_residuals)


def resid_generalized(fit: Fit) -> Any:
    """The log-likelihood's slope in the linear predictor. For a logit it is ``resid_response``."""

    def residuals(part: Fit) -> Array:
        slope = part.odds.slope
        return _response_residuals(part) * (1.0 if slope is None else slope)

    return fit.per_row(residuals)


def resid_pearson(fit: Fit) -> Any:
    """The response residual over its standard deviation."""

    def residuals(part: Fit) -> Array:
        odds = part.odds
        excess = odds.unlikely_share(part.problem.sample.endog) - odds.minor
        with np.errstate(over="ignore", invalid="ignore"):
            # On the log-odds, so that a wild row is not 0 / 0.
            scaled = np.where(excess == 0, 0.0, excess * 2.0 * np.cosh(0.5 * odds.size))
        return -odds.sign * scaled * np.sqrt(group_sizes(part))

    return fit.per_row(residuals)


def deviance_residuals(part: Fit) -> Array:
    odds, share = part.odds, part.problem.sample.endog
    excess = np.maximum(odds.deviance(share) - special.entr(share) - special.entr(1 - share), 0)
    return -np.sign(odds.residual(share)) * np.sqrt(2 * excess * group_sizes(part))


def resid_deviance(fit: Fit) -> Any:
    """The signed root of each row's deviance."""
    return fit.per_row(deviance_residuals)


def resid_dev(fit: Fit) -> Any:
    """``resid_deviance``, under the name that ``Logit`` uses."""
    return resid_deviance(fit)


def robustness_weights(fit: Fit) -> Any:
    """How far the loss trusts each row's response, from 0 to 1."""
    return fit.per_row(lambda part: part.equations.robustness_weights())


def leverage_weights(fit: Fit) -> Any:
    """Each row's weight for its covariates; all 1 without ``leverage=``."""

    def weights(part: Problem) -> Array:
        own = part.sample.leverage_weights
        return np.ones(len(part.sample)) if own is None else own

    return fit.problem.per_row(weights)
