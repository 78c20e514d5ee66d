"""One fit, from a weighted problem to its record."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .._numerics.errors import NonExistenceError
from .._numerics.estimators import Estimator, SmoothEstimator
from .._numerics.penalty_strength import penalty_strength
from .._numerics.search import Search, find_separation, is_explosion
from .._numerics.types import Array
from .conservative import weight_noise
from .covariance import CovarianceRequest
from .nonexistence import describe_separation, explain_failure
from .problem import Problem, once
from .record import Fit, Method


def estimate(
    problem: Problem,
    method: Method,
    estimator: Estimator,
    request: CovarianceRequest,
    search: Search,
    tuning: float | None = None,
    tuning_criteria: Array | None = None,
    use_t: bool | None = None,
) -> Fit:
    """Raises NonExistenceError, with its cause. Lesser concerns are left on the record."""
    sample, layout, penalised = problem.sample, problem.layout, estimator.penalised
    with explaining_failure(problem, method, penalised):
        solution = estimator.solve(sample, search)
        theta, converged = solution.theta, solution.converged
        if not (converged or penalised or find_separation(sample, theta) is None):
            raise NonExistenceError("The classes do not overlap.")
    near = replace(search, warm=solution.others)
    noise = weight_noise(problem, estimator, theta) if request.kind == "conservative" else 0.0
    covariance, remarks = request.estimate(estimator, sample, theta, near, layout, noise)
    separation, doubts = describe_separation(sample, theta, layout) if penalised else ((), ())
    matrix = sample.basis.matrix
    return Fit(
        problem,
        method,
        estimator,
        matrix @ theta,
        covariance,
        tuning,
        converged,
        solution.iterations,
        np.reshape(solution.others, (-1, len(matrix))) @ matrix.T,
        remarks + separation,
        search.control.maxiter,
        search.control.tol,
        tuning_criteria,
        use_t=covariance.kind == "survey" if use_t is None else bool(use_t),
        exploded=converged and is_explosion(theta, sample, penalised),
        doubts=doubts,
        shift=solution.shift,
    )


@once
def with_penalty(problem: Problem, estimator: SmoothEstimator) -> SmoothEstimator:
    """The estimator with Jeffreys' penalty, as strong as suits its loss on these data."""
    rows, pilot = problem.sample.at_hand, problem.search().pilot
    rows = replace(rows, marks=np.broadcast_to(problem.pilot.dataset.sampling, len(rows)))
    start = None if pilot is None else rows.basis.theta(pilot)
    strength = penalty_strength(estimator.loss, rows, start)
    return replace(estimator, penalised=True, penalty_strength=strength)


@contextmanager
def explaining_failure(problem: Problem, method: Method, penalised: bool) -> Iterator[None]:
    try:
        yield
    except NonExistenceError as error:
        described = (problem.layout, method.title, method.advice)
        raise explain_failure(error, problem.sample, *described, penalised) from None
