"""The figures of the summary that in memory look at all the rows together."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._dask.passes import add
from ..._dask.problem import Recipe
from ..._diagnostics.consequences import consequences as in_memory
from ..._diagnostics.consequences import ordinary_figures
from ..._diagnostics.residuals import resid_deviance
from ..._fit.problem import Problem
from ..._fit.record import Fit
from ..._hypotheses.likelihood import (
    aic_parts,
    intercept_alone,
    log_binomial_coefficients,
    require_likelihood,
    smooth_estimator,
)
from ..._input.columns import LISTED, listing
from ..._numerics.estimators import MAXIMUM_LIKELIHOOD
from ..._numerics.sandwich import Sandwich
from ..._numerics.search import Search
from ..._numerics.solver import Control, minimise
from ..._numerics.thresholds import DOWNWEIGHTED, LARGE_RESIDUAL
from ..._numerics.types import Array
from ..._predict import prediction
from .ordinary import ordinary_fit
from .record import PartitionedFit, on_partition
from .rows import squared_distances

_STEP, _N_STEPS = 2.5e-4, 40_000  # the grid on which residuals are tallied


def _total(fit: PartitionedFit, function: Callable[[Fit], tuple[Any, ...]]) -> tuple[Any, ...]:
    return fit.problem.reduce(partial(on_partition, function, fit.without_data()), add)


def pred_table(fit: PartitionedFit, threshold: float = 0.5) -> Array:
    return _total(fit, lambda part: (prediction.pred_table(part, threshold),))[0]


def n_downweighted(fit: PartitionedFit) -> int:
    """The cutoff for a residual is known only after the pass, so the rows are tallied by size."""
    remote, chances, discounted, n_groups = _total(fit, partial(_tally, fit.problem.recipe))
    cutoff = -special.ndtri(0.5 / fit.problem.summary.n_rows)
    if not n_groups:
        reached = np.flatnonzero(np.cumsum(chances[::-1])[::-1] >= 1.0)
        cutoff = _STEP * (reached[-1] if len(reached) else np.argmax(chances > 0))
    return int(remote + discounted[round(max(cutoff, LARGE_RESIDUAL) / _STEP) + 1 :].sum())


def _tally(recipe: Recipe, fit: Fit) -> tuple[Any, ...]:
    def by_size(residuals: Array, weights: Array) -> Array:
        steps = np.minimum(np.ceil(residuals / _STEP), _N_STEPS).astype(int)
        return np.bincount(steps, weights, _N_STEPS + 1)

    odds, data = fit.odds, fit.problem.dataset
    weights = recipe.relative_weights(fit.problem.sample)
    remote = weights < DOWNWEIGHTED
    discounted = ~remote & (weights * fit.equations.robustness_weights() < DOWNWEIGHTED)
    chances = odds.minor * (1.0 if data.freq_weights is None else data.freq_weights)
    return (
        remote.sum(),
        by_size(np.sqrt(2.0 * (odds.major_deviance + odds.size)), chances),
        by_size(np.abs(np.asarray(resid_deviance(fit))), discounted),
        0 if data.response.trials is None else (data.response.trials != 1).sum(),
    )


def consequences(fit: PartitionedFit) -> dict[str, Any]:
    problem = fit.problem
    work = partial(_aside, problem.recipe, squared_distances(problem))
    n_aside, n_in_groups, first = problem.reduce(work, _merge_aside)
    figures: dict[str, Any] = {"n_aside": n_aside, "n_in_groups": n_in_groups}
    figures["aside"] = listing(first.index, n_aside)
    if (ordinary := ordinary_fit(problem)) is None:
        return figures
    sample, theta = problem.unweighted, ordinary.theta
    if fit.covariance.kind in (fit.method.default_cov_type, "model"):
        root = ordinary.root
    else:
        slope, meat = MAXIMUM_LIKELIHOOD.equations(sample, theta).moments(empirical=True)
        if (clusters := fit.clusters) is not None:
            totals = clusters.totals(problem, MAXIMUM_LIKELIHOOD, theta, weighted=False)
            meat = clusters.definite(clusters.meat(totals, sample.nobs), sample)
        root = Sandwich(slope, meat).root / np.sqrt(sample.nobs)
    figures |= ordinary_figures(ordinary, root, problem.miniature)
    # On more rows than a sample takes, this note is not worth the passes of suspects().
    few = in_memory(fit.on_sample()) if problem.is_its_own_sample else {}
    return figures | {
        "decisive": few.get("decisive", ""),
        "decisive_here": few.get("decisive_here", False),
    }


def _aside(
    recipe: Recipe, squared: Callable[[Problem], Array], part: Problem
) -> tuple[int, int, pd.DataFrame]:
    """The rows set aside, those of them that the screen took as a group, and the first few."""
    weights, data = np.asarray(part.sample.leverage_weights), part.dataset
    rows = np.flatnonzero(weights < DOWNWEIGHTED)
    in_groups = int((recipe.unscreened(data)[rows] >= DOWNWEIGHTED).sum())
    first = pd.DataFrame({"weight": weights[rows], "near": -squared(part)[rows]})
    return _merge_aside([(len(rows), in_groups, first.set_axis(data.rows.labels[rows]))])


def _merge_aside(parts: list[tuple[int, int, pd.DataFrame]]) -> tuple[int, int, pd.DataFrame]:
    n_rows, in_groups, firsts = zip(*parts, strict=True)
    rows = pd.concat(firsts)
    order = np.lexsort((rows["near"], rows["weight"]))
    return sum(n_rows), sum(in_groups), rows.iloc[order[:LISTED]]


def _binomial_coefficients(fit: PartitionedFit) -> float:
    if fit.problem.pilot.dataset.response.trials is None:
        return 0.0
    return _total(fit, lambda part: (log_binomial_coefficients(part.problem.dataset),))[0]


def llf(fit: PartitionedFit) -> float:
    require_likelihood(fit, "llf")
    sample = fit.problem.sample
    return _binomial_coefficients(fit) - sample.nobs * fit.estimator.objective(sample, fit.theta)


def llnull(fit: PartitionedFit) -> float:
    require_likelihood(fit, "llnull")
    small = intercept_alone(None, fit.problem.miniature)
    whole: Any = fit.problem.sample
    null = whole.changed(partial(intercept_alone, small.basis), basis=small.basis)
    objective = MAXIMUM_LIKELIHOOD.criterion(null)
    theta = minimise(objective, MAXIMUM_LIKELIHOOD.solve(small, Search()).theta, Control()).theta
    return _binomial_coefficients(fit) - null.nobs * objective.value(theta)


def robust_aic(fit: PartitionedFit) -> float:
    estimator, problem, theta = smooth_estimator(fit, "robust_aic"), fit.problem, fit.theta
    data = problem.pilot.dataset
    parts = aic_parts(estimator, data, problem.sample, theta, fit.sandwich_at(theta))
    return 2.0 * (sum(parts) + log_binomial_coefficients(data) - _binomial_coefficients(fit))


VERSIONS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (pred_table, n_downweighted, consequences, llf, llnull, robust_aic)
}
