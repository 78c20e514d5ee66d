"""Learning the leverage weights of one data set, and what the user should be told about them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._input.columns import listing
from .._numerics.dependence import Dependence
from .._numerics.estimators import Estimator
from .._numerics.leverage import Leverage, fit_leverage, is_continuous
from .._numerics.penalty import with_penalty_weight
from .._numerics.types import Array
from .default.cuts import ValueCuts
from .default.procedure import learn_default_rule
from .problem import Problem
from .weights import FittedRule, Weights

# A weight below this is as good as none.
_NEGLIGIBLE = 1e-3
# Leverage weights that remove more than this share are not screening outliers, and get a warning.
_MANY_REMOVED = 0.25


def read_leverage(leverage: Any) -> tuple[Leverage | None, Any]:
    """Split the ``leverage=`` option into a rule and the user's own weights."""
    if isinstance(leverage, str) or (leverage is not None and np.isscalar(leverage)):
        return Leverage(leverage), None  # type: ignore[arg-type]
    return (leverage, None) if isinstance(leverage, Leverage) else (None, leverage)


def learn_rule(
    problem: Problem, tests_tails: bool, dependence: Dependence | None = None
) -> FittedRule | None:
    """The rule that ``leverage=`` asks for. ``logit`` tests the tails whatever that is."""
    rule = problem.rule
    if dependence is None and problem.pilot.summary.n_rows == problem.summary.n_rows:
        problem = problem.pilot  # which holds every row, and needs no pass over partitions
    if rule is not None and rule.kind == "auto":
        return learn_default_rule(problem, None, dependence)
    if rule is None and not tests_tails:
        return None
    given = FittedRule(problem.measures, ValueCuts(()))
    if rule is not None:
        pilot = problem.pilot
        given = replace(given, distances=fit_leverage(pilot.points, pilot.dataset.counts, rule))
    return learn_default_rule(problem, given, dependence) if tests_tails else given


def weigh(problem: Problem, estimator: Estimator, rule: FittedRule | None) -> Problem:
    """The problem with all that its weights decide."""
    verdict = None if rule is None else rule.judge(problem.pilot.measured(rule))
    rows = replace(problem.pilot, weights=Weights(rule, verdict))
    sample, on_full_scale = rows.sample, False
    if estimator.penalised:
        sample = with_penalty_weight(sample, rows.dataset.sampling)
    if sample.basis.has_extreme_values:
        on_full_scale = estimator.on_its_own_scale(sample, rows.search()) is not sample
    weights = Weights(rule, verdict, sample.penalty_weight, on_full_scale, _concerns(rows))
    return replace(problem, weights=weights)


def _concerns(problem: Problem) -> tuple[str, ...]:
    """What is worth a warning when these weights are used."""
    weights, rule, fitted = problem.sample.leverage_weights, problem.rule, problem.leverage_fit
    if weights is None:
        return ()
    concerns = fallbacks(fitted) if rule and fitted else []
    removed = weights < _NEGLIGIBLE if rule else weights == 0
    if not removed.any():
        return tuple(concerns)
    share = np.average(removed, weights=problem.dataset.counts)
    if share > _MANY_REMOVED:
        remedy = "If a covariate is skewed, transform it, or use leverage='auto' or 'huber'."
        if rule and rule.kind == "auto":
            remedy = "See set_aside() for the reasons."
        concerns.append(
            f"The leverage weights set aside {share:.0%} of the rows, which is over a quarter. "
            + remedy
        )
    lost = _lost_groups(problem, ~removed)
    return (*concerns, *(f"The leverage weights set aside every row with {each}." for each in lost))


def fallbacks(rule: FittedRule) -> list[str]:
    """Where the distances could not come from the MCD."""
    names, marginals = rule.names, rule.distances.marginals
    tied = [names[marginal.column] for marginal in marginals if not np.isnan(marginal.tied)]
    flat = [names[marginal.column] for marginal in marginals if np.isnan(marginal.tied)]
    causes = [f"Over half of the values are tied in {listing(tied)}"] if tied else []
    causes += [f"Most rows lie on one hyperplane in {listing(flat)}"] if flat else []
    return [
        f"{cause}, where the MCD breaks down. As a fallback each such column enters the robust "
        "distances on its own, by the median and MAD of its untied values."
        for cause in causes
    ]


def _lost_groups(problem: Problem, kept: Array) -> list[str]:
    dataset = problem.dataset
    response, design = dataset.response, dataset.layout.design
    lost = [
        f"{response.name} = {label} (a whole class)"
        for label, share in ((1, response.share), (0, 1.0 - response.share))
        if not (share * kept).any()
    ]
    coded: set[int] = set()
    for code, factor in design.factors.items() if design else ():
        if design and factor.levels is not None:
            seen = np.bincount(dataset.encoded[code], kept, len(factor.levels))
            absent = [factor.levels[level] for level in np.flatnonzero(seen == 0)]
            lost += [f"{code} = {level!r} (a whole level)" for level in absent]
            terms = [term for term in design.terms if code in term.codes]
            coded.update(*(range(term.start, term.stop) for term in terms))
    others = sorted(set(range(dataset.exog.shape[1])) - coded - set(problem.continuous))
    for column in (j for j in others if not is_continuous(dataset.exog[:, j])):
        values = dataset.exog[:, column]
        for level in {values.min(), values.max()}:
            if not kept[values == level].any():
                lost.append(f"{dataset.layout.names[column]} = {level:g} (a whole level)")
    return lost
