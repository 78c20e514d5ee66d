"""The derivatives that statsmodels asks a likelihood model for, in the user's units."""

from typing import Any

from .._fit.problem import Problem, once
from .._input.params import read_params
from .._numerics.estimators import Estimator, SmoothEstimator
from .._numerics.penalty import PenalisedLoss
from .._numerics.types import Array


@once
def _correction(problem: Problem, estimator: Estimator) -> Array | float:
    """What FLIC adds to the minimum. The score leaves it out, and so vanishes at the estimate."""
    sample = problem.sample
    if not getattr(estimator, "flic", False) or sample.basis.constant is None:
        return 0.0
    return estimator.solve(sample, problem.search()).shift * sample.basis.constant


def score_obs(problem: Problem, estimator: Estimator, params: Any) -> Array:
    sample = problem.sample
    theta = sample.basis.theta(read_params(params, problem.names))
    terms = estimator.equations(sample, theta).contributions()
    return -sample.count(terms.T).T @ sample.basis.inverse


def score(problem: Problem, estimator: Estimator, params: Any) -> Array:
    if not isinstance(estimator, SmoothEstimator):
        return score_obs(problem, estimator, params).sum(axis=0)
    sample = problem.sample
    theta = sample.basis.theta(read_params(params, problem.names)) - _correction(problem, estimator)
    return -sample.nobs * estimator.criterion(sample).derivatives(theta)[0] @ sample.basis.inverse


def hessian(problem: Problem, estimator: Estimator, params: Any, title: str) -> Array:
    if not isinstance(estimator, SmoothEstimator):
        raise NotImplementedError(
            f"This {title} estimator minimises no smooth loss, so it has no Hessian. The results' "
            "J is the slope of its estimating equations."
        )
    sample = problem.sample
    theta, inverse = sample.basis.theta(read_params(params, problem.names)), sample.basis.inverse
    theta, objective = theta - _correction(problem, estimator), estimator.criterion(sample)
    if isinstance(objective, PenalisedLoss):
        objective.exact = True
    return -sample.nobs * inverse.T @ objective.derivatives(theta)[1] @ inverse
