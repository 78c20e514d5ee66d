"""Values for each row, as lazy Dask Series under the user's index."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._dask.problem import PartitionedProblem, Recipe
from ..._diagnostics import residuals as diagnostics
from ..._fit.problem import Problem
from ..._fit.record import Fit
from ..._input.caller import warn
from ..._input.columns import is_partitioned
from ..._input.measures import Measure, measure_dataset
from ..._numerics.errors import check_choice
from ..._numerics.types import Array
from ..._predict import prediction
from .record import PartitionedFit, on_partition

_AS_IN_MEMORY = (
    diagnostics.resid_response,
    diagnostics.resid_generalized,
    diagnostics.resid_pearson,
    diagnostics.resid_deviance,
    diagnostics.resid_dev,
    diagnostics.robustness_weights,
    diagnostics.leverage_weights,
    prediction.fittedvalues,
)


def _values(recipe: Recipe, work: Callable[[Problem], pd.Series], frame: pd.DataFrame) -> pd.Series:
    part = recipe(frame)
    return pd.Series(index=frame.index[:0], dtype=float) if part is None else work(part)


def lazily(function: Callable[[Fit], pd.Series], fit: PartitionedFit) -> Any:
    work = partial(on_partition, function, fit.without_data())
    return fit.problem.partitions.lazily(partial(_values, fit.problem.recipe, work))


def predict(
    fit: PartitionedFit,
    exog: Any = None,
    transform: bool = True,
    *,
    which: str = "mean",
    offset: Any = None,
    linear: bool = False,
) -> Any:
    if exog is not None:
        return prediction.predict(fit, exog, transform, which=which, offset=offset, linear=linear)
    check_choice("which", which, ("mean", "linear"))
    if is_partitioned(offset) or isinstance(offset, str) or np.ndim(offset):
        partitions, offset = fit.problem.partitions.including(offset, "new offset")
        fit = replace(fit, problem=replace(fit.problem, partitions=partitions))
    return lazily(partial(prediction.predict, which=which, offset=offset, linear=linear), fit)


def squared_distances(problem: PartitionedProblem) -> Callable[[Problem], Array]:
    """A function of a partition."""
    weighting = problem.pilot.weighting
    return partial(_squared_distances, weighting.measures, weighting.distance_rule)


def _squared_distances(
    measures: tuple[Measure, ...], rule: Callable[[Array], Array], part: Problem
) -> Array:
    return rule(measure_dataset(measures, part.dataset))


def robust_distances(fit: PartitionedFit) -> Any:
    for fallback in [] if fit.problem.rule else fit.problem.pilot.weighting.fallbacks():
        warn(fallback)
    squared = squared_distances(fit.problem)
    return lazily(lambda part: part.problem.by_row(np.sqrt(squared(part.problem))), fit)


VERSIONS: dict[str, Callable[..., Any]] = {
    **{function.__name__: partial(lazily, function) for function in _AS_IN_MEMORY},
    "predict": predict,
    "robust_distances": robust_distances,
}
