"""How remote each row's covariates are."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._fit.default.cuts import ValueCuts
from .._fit.problem import Problem, once, value_tables
from .._fit.record import Fit
from .._fit.weighting import fallbacks
from .._fit.weights import FittedRule
from .._input.caller import warn
from .._input.measures import measure_dataset
from .._numerics.leverage import Leverage, LeverageFit, fit_leverage
from .._numerics.types import Array
from .normalising import Normalising, NormalScores


@once
def _rule(problem: Problem) -> FittedRule:
    """The fit's own, or else the one that hard weights would have."""
    if problem.leverage_fit is not None:
        return problem.leverage_fit
    points, counts = problem.pilot.points, problem.pilot.dataset.counts
    return FittedRule(problem.measures, fit_leverage(points, counts, Leverage()))


@once
def distance_rule(problem: Problem) -> Callable[[Problem], Array]:
    """The squared robust distances of any part's rows."""
    distances: Any = _rule(problem).distances
    measures, pilot = problem.measures, problem.pilot
    scores: Callable[[Array], Array] = np.asarray
    if isinstance(distances, ValueCuts) and problem.rule:
        distances = NormalScores(tuple(map(Normalising.fit, value_tables(problem, measures))))
    if isinstance(distances, NormalScores) and distances.scales:
        scores = distances.scores
    if not isinstance(distances, LeverageFit):
        distances = fit_leverage(scores(pilot.points), pilot.dataset.counts, Leverage())
    return lambda part: distances.squared_distances(scores(measure_dataset(measures, part.dataset)))


def robust_distances(fit: Fit) -> Any:
    """The MCD distance of each row's continuous covariates. See :class:`Leverage`."""
    problem, squared = fit.problem, distance_rule(fit.problem)
    for fallback in [] if problem.rule else fallbacks(_rule(problem)):
        warn(fallback)
    return problem.per_row(lambda part: np.sqrt(squared(part)))
