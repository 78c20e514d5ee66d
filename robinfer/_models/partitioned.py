"""Fitting a Dask frame: minima are found on a sample, and finished on all the rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._dask.clusters import Clusters
from .._dask.problem import PartitionedProblem
from .._dask.sample import refuse
from .._fit.covariance import in_user_units, read_keywords, read_kind
from .._fit.covariance_concerns import covariance_concerns, unit_concerns
from .._fit.nonexistence import describe_separation, explain_failure
from .._fit.record import EXPLOSION, Covariance, Method
from .._input.caller import warn
from .._input.columns import is_partitioned
from .._numerics.dependence import estimate_sandwich
from .._numerics.errors import NonExistenceError
from .._numerics.estimators import MAXIMUM_LIKELIHOOD, Estimator, SmoothEstimator
from .._numerics.losses import LikelihoodLoss
from .._numerics.penalty import criterion
from .._numerics.sandwich import Sandwich
from .._numerics.search import (
    Search,
    Solution,
    choose,
    find_separation,
    is_explosion,
    reject_explosion,
)
from .._numerics.solver import Control, Outcome, minimise
from .._numerics.thresholds import EXPLOSION_FACTOR
from .._numerics.types import Array
from .._results.partitioned import rows, summaries, suspects
from .._results.partitioned.record import PartitionedFit

_VERSIONS = rows.VERSIONS | summaries.VERSIONS | suspects.VERSIONS
_ROUGH = Control(tol=1e-3)
_COVARIANCES = "Use cov_type='model', 'empirical' or 'cluster'."


def require_partitionable(estimator: Estimator, tuning: Any, title: str) -> None:
    if not isinstance(estimator, SmoothEstimator):
        refuse(f"The {title} estimator", "Use logit, firth, bianco_yohai or dpd.")
    if isinstance(tuning, str):
        refuse("tuning='auto'", "Give a number, such as the one chosen on a sample.")


def estimate_partitioned(
    problem: PartitionedProblem,
    method: Method,
    estimator: Estimator,
    tuning: float | None,
    advice: str,
    cov_type: str | None,
    cov_kwds: Mapping[str, Any] | None,
    search: Search,
) -> PartitionedFit:
    assert isinstance(estimator, SmoothEstimator)
    kind, clusters = _read_covariance(problem, cov_type or method.default_cov_type, cov_kwds)
    for concern in problem.pilot.weighting.concerns():
        warn(concern)
    small, layout, penalised = problem.miniature, problem.layout, estimator.penalised
    try:
        solution = _solve(estimator, problem, search)
        if not (solution.converged or penalised) and _is_separated(problem, solution.theta):
            raise NonExistenceError("The classes do not overlap.")
    except NonExistenceError as error:
        raise explain_failure(error, small, layout, method.title, advice, penalised) from None
    theta, matrix, remarks = solution.theta, small.basis.matrix, tuple[str, ...]()
    if solution.converged and _is_explosion(problem, theta, penalised):
        remarks += (EXPLOSION,)
    if separated := penalised and _is_separated(problem, theta):
        remarks += describe_separation(small, theta, layout)
    return PartitionedFit(
        problem=problem,
        method=method,
        estimator=estimator,
        params=matrix @ theta,
        covariance=_covariance(problem, estimator, theta, kind, clusters, separated),
        tuning=tuning,
        converged=solution.converged,
        iterations=solution.iterations,
        other_minima=np.reshape(solution.others, (-1, len(matrix))) @ matrix.T,
        remarks=remarks,
        maxiter=search.control.maxiter,
        tol=search.control.tol,
        clusters=clusters,
        versions=_VERSIONS,
    )


def _solve(estimator: SmoothEstimator, problem: PartitionedProblem, search: Search) -> Solution:
    small, thorough = problem.miniature, replace(search, control=Control())
    try:
        rough = estimator.solve(small, thorough)
    except NonExistenceError:  # the rows that hold a minimum in place may not have been drawn
        rough = replace(estimator, penalised=True).solve(small, thorough)
    objective = estimator.criterion(problem.sample)
    control = search.control
    if estimator.penalised:  # a rare level slows the last steps, whose error is then underrated
        control = replace(control, tol=0.01 * control.tol)
    descents = [minimise(objective, at, control) for at in (rough.theta, *rough.others)]
    for at, descent in enumerate(() if estimator.penalised else descents):
        if descent.outcome is not Outcome.DIVERGED and _is_explosion(problem, descent.theta, False):
            descents[at] = reject_explosion(descent, small)
    return choose(descents, None if estimator.root_from_ml else objective.value)


def _is_explosion(problem: PartitionedProblem, theta: Array, penalised: bool) -> bool:
    """As ``is_explosion``, with the likelihood fit to all the rows."""
    if not is_explosion(theta, problem.miniature, penalised):
        return False
    objective = criterion(LikelihoodLoss(), problem.sample, penalised)
    likelihood = minimise(objective, theta, _ROUGH)
    limit = EXPLOSION_FACTOR * (1.0 + np.linalg.norm(likelihood.theta))
    return likelihood.outcome is not Outcome.MINIMUM or bool(np.linalg.norm(theta) >= limit)


def _is_separated(problem: PartitionedProblem, theta: Array) -> bool:
    """A sample can be separated when the whole is not, which a finite likelihood fit then shows."""
    if not find_separation(problem.miniature, theta):
        return False
    whole: Any = problem.sample
    objective = MAXIMUM_LIKELIHOOD.criterion(whole)
    return minimise(objective, theta, _ROUGH).outcome is not Outcome.MINIMUM


def _read_covariance(
    problem: PartitionedProblem, asked: str, cov_kwds: Mapping[str, Any] | None
) -> tuple[str, Clusters | None]:
    kind = read_kind(asked, problem.pilot.dataset)
    if kind not in ("model", "empirical", "cluster"):
        refuse(f"cov_type={asked!r}", _COVARIANCES)
    keywords = read_keywords(cov_kwds, kind, asked)
    if kind != "cluster":
        return kind, None
    if (groups := keywords.get("groups")) is None:
        raise ValueError("cov_type='cluster' needs cov_kwds={'groups': ...}.")
    if is_partitioned(groups) and groups.ndim == 2:
        groups = [groups[name] for name in groups.columns]
    if not (isinstance(groups, list | tuple) and 0 < len(groups) <= 2):
        groups = [groups]
    partitions, columns = problem.partitions, []
    for each, option in zip(groups, ("groups", "second groups"), strict=False):
        partitions, name = partitions.including(each, option)
        columns.append(name)
    return kind, Clusters(partitions, tuple(columns), bool(keywords.get("use_correction", True)))


def _covariance(
    problem: PartitionedProblem,
    estimator: Estimator,
    theta: Array,
    kind: str,
    clusters: Clusters | None,
    separated: bool,
) -> Covariance:
    sample, layout, concerns = problem.sample, problem.layout, tuple[str, ...]()
    equations = estimator.equations(sample, theta)
    if kind != "model":  # these concerns are about single rows, and such rows are always drawn
        judged = estimator if separated else estimator.limit
        concerns = covariance_concerns(
            judged, judged.equations(problem.miniature, theta), None, None, layout
        )
    if clusters is None:
        fitted = estimate_sandwich(estimator, equations, kind != "model", None)
        return in_user_units(kind, fitted, sample, len(theta), kind != "model", doubts=concerns)
    trusted = clusters.information(problem, estimator, theta)
    totals = clusters.totals(problem, estimator, theta, trusted.whitening)
    meat, sizes = clusters.meat(totals, sample.nobs), [each.size for each in totals[:2]]
    confined = clusters.confined(problem, estimator, theta, trusted.whitening, totals)
    crossed = len(sizes) == 2
    return in_user_units(
        kind,
        Sandwich(equations.moments(empirical=True)[0], clusters.definite(meat, sample)),
        sample,
        len(sample) - 1 if crossed else sizes[0] - 1,
        True,
        doubts=(
            *concerns,
            *unit_concerns(trusted, confined, meat, max(sizes) - 1, "cluster", crossed, layout),
        ),
        n_clusters=sizes[0],
        n_crossed=sizes[1] if crossed else None,
        corrected=clusters.corrected,
        df=min(sizes) - 1,
    )
