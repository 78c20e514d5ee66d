"""The steps by which ``logit``, and ``leverage="auto"``, weigh the rows."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._input.measures import Measure, numeric_variables
from ..._numerics.dependence import Dependence
from ..._numerics.quantiles import Table
from ..._numerics.sample import Sample
from ..problem import Problem, value_tables
from ..weights import FittedRule
from .agreement import outcome_cuts
from .codes import find_codes
from .cuts import Cut, OutcomeCuts, ValueCuts, after_cuts, lost_directions, with_needed_rows
from .gaps import gap_cuts, reach_cuts
from .pilot import fit_pilot
from .spread import Spreads


def learn_default_rule(
    problem: Problem, given: FittedRule | None = None, dependence: Dependence | None = None
) -> FittedRule:
    """``given`` takes the place of the first two steps, as do weights of the user's own."""
    measures = problem.measures
    cells = _cells(problem) if given is None else ()
    tables = value_tables(problem, measures + cells)

    # 1. A code for "missing" is no value at all.
    codes = [Cut("code", at, c, c) for at, table in enumerate(tables) for c in find_codes(table)]
    tables = _after(codes, tables[: len(measures)])

    # 2. A value loses weight if a wide gap cuts it off, or if it is far out among few rows.
    gaps = [cut for at, table in enumerate(tables) for cut in gap_cuts(at, table)]
    spreads = Spreads.of(tables := _after(gaps, tables))
    far = (*codes, *gaps, *reach_cuts(spreads, tables))
    coded = cells if any(cut.axis >= len(measures) for cut in codes) else ()
    rule = given or FittedRule(measures, ValueCuts(far), coded=coded)
    rows = problem.sample_by(partial(_judged, rule))
    needed = _needed(problem, rows)
    rows = rows.changed(partial(with_needed_rows, needed=needed))

    # 3. A tail loses weight if its outcomes contradict a pilot fit to the central rows.
    cuts: list[Cut] = []
    has_outcomes = np.ptp(rows.at_hand.endog) > 0  # a planned study has none yet
    pilot = fit_pilot(rows, spreads) if measures and has_outcomes else None
    if pilot is not None and (cuts := outcome_cuts(rows, spreads, pilot, dependence)):
        needed = np.hstack([needed, _needed(problem, after_cuts(cuts, rows.at_hand))])
    params = None if pilot is None else rows.basis.matrix @ pilot.theta
    return replace(rule, screen=OutcomeCuts(tuple(cuts), params, needed))


def _cells(problem: Problem) -> tuple[Measure, ...]:
    """Variables that the formula transforms, whose codes show only in the user's own column."""
    measured = {measure.name for measure in problem.measures}
    if problem.chosen_measures is not None:
        return ()
    return tuple(Measure(name) for name in numeric_variables(problem.pilot.dataset, measured))


def _after(cuts: list[Cut], tables: list[Table]) -> list[Table]:
    """Each variable's table, with the weights that its own cuts leave."""
    tables = list(tables)
    for cut in (cut for cut in cuts if cut.axis < len(tables)):
        values, counts = tables[cut.axis]
        if values[0] <= cut.start <= values[-1]:
            counts = counts * Cut(cut.kind, 0, *cut[2:]).weights(values[:, None])
            tables[cut.axis] = Table(values[counts > 0], counts[counts > 0])
    return tables


def _judged(rule: FittedRule, part: Problem) -> Sample:
    """A sampling weight makes no record more telling, so the rows are counted without theirs."""
    rows = part.measured(rule)
    return replace(rows, counts=part.observations, leverage_weights=rule.judge(rows).weights)


def _needed(problem: Problem, rows: Sample) -> np.ndarray:
    """The user's own weights are never overruled."""
    if problem.summary.own_weights:
        return np.zeros((len(problem.names), 0))
    return lost_directions(rows.at_hand)
