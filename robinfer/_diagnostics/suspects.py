"""The short list of cells that may be wrong."""

from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from .._cells.findings import (
    Finding,
    all_keys,
    combination_findings,
    number,
    value_findings,
)
from .._cells.new_rows import Screen
from .._cells.ranges import ALPHA, OUTCOMES_SHARE
from .._fit.problem import Problem, once
from .._fit.record import Fit
from .._input.arrays import read_new_rows
from .._input.engines import engine_of
from .._numerics.errors import check_number
from .._numerics.types import Array
from .aside import as_columns, firm_findings
from .ordinary import plain_rows
from .shifts import ordinary_shifts
from .unlikely_outcomes import unlikely_counts, unlikely_outcomes


def suspects(fit: Fit, alpha: float = ALPHA, *, data: Any = None) -> pd.DataFrame:
    """The cells that may be wrong, worst first, under your own index.

    An empty list is a good answer. A line is a reason to check a cell, not to delete it. The last
    two kinds are rows that ``logit`` set aside on strong evidence, unless a wrong shape explains
    them. The others depend on the data
    and the formula alone, so they are the same for every estimator.

    =============== ============================================================================
    ``kind``        What was found
    =============== ============================================================================
    ``code``        A code for "missing", such as 9, 77, 999 or -1, or a far value that rows share.
    ``units``       A subgroup whose values are a customary multiple of the rest, such as 1,000.
    ``far value``   A gap cuts the value off from the rest, wider than their own tail explains.
    ``combination`` Each of the row's values is ordinary, but they do not go together.
    ``outcome``     The other rows make the outcome too unlikely, even among this many rows.
    ``outcomes``    Two to four outcomes are too unlikely together, and move the fit.
    ``gap``         The value lies several times as far out as any before it.
    ``group``       Extreme rows whose outcomes, taken together, contradict the other rows.
    =============== ============================================================================

    Parameters
    ----------
    alpha : float
        About the largest chance that clean data give any line at all. Clean data follow the model,
        and have covariates with tails no heavier than the lognormal.
    data : DataFrame or array_like, optional
        New rows, as for :meth:`predict`, to screen in place of the fit's own. They are judged by
        the values that the fit has seen, and need no outcome. After ``remove_data`` their
        combinations are not judged.

    Returns
    -------
    DataFrame
        ``variable``, ``value``, ``reason`` and ``kind``; then ``moves``, the coefficient of the
        ordinary fit that the row moves most, and ``shift``, the estimate with the row less that
        without it, in the former's standard errors. Rows that share a value or a cause are left out
        together. The shift is infinite if no estimate exists without them. Where maximum likelihood
        has none to begin with, Firth's fit stands in. Sampling weights are not used. A row may
        appear once for each variable. New rows have no ``moves`` or ``shift``.

    See Also
    --------
    set_aside : The rows that this fit left out.

    Notes
    -----
    Gaps are tested as the spacings of an exponential tail (Rényi 1953), after a shifted logarithm
    has removed any skewness. Combinations are judged on the variables' normal scores, and outcomes
    by Firth's fit without them.

    Examples
    --------
    >>> import robinfer
    >>> davis = robinfer.datasets.load_davis()
    >>> fit = robinfer.bianco_yohai("male ~ weight + height", davis).fit()
    >>> fit.suspects()[["variable", "value", "reason"]]
       variable  value                           reason
    11   height   57.0  far below the rest (148 to 197)
    11   weight  166.0   far above the rest (39 to 119)
    >>> fit.suspects(data={"weight": [70, 65], "height": [1.75, 170]})[["variable", "value"]]
      variable  value
    0   height   1.75
    """
    problem, alpha = fit.problem, check_number("alpha", alpha, 0, 1)
    if data is not None:
        screen = Screen.of(fit, alpha)
        if (engine := engine_of(data)) is not None:
            return engine.gather(_new_lines, screen, data)
        return _new_lines(screen, data)
    findings = suspect_findings(fit, alpha)
    keys, columns = as_columns(findings)
    listed = problem.rows_at(keys)
    moves, shifts = ordinary_shifts(problem, listed, findings)
    columns["moves"] = np.array([*problem.names, None], dtype=object)[moves]
    return pd.DataFrame(columns | {"shift": shifts.round(2) + 0.0}, listed.rows.labels)


def _new_lines(screen: Screen, data: Any, n_rows: int = 0) -> pd.DataFrame:
    new = read_new_rows(screen.problem.layout, data, finite=False)
    positions, columns = as_columns(screen.findings(new, max(n_rows, len(new.exog))))
    return pd.DataFrame(columns, new.rows.labels[positions])


def suspect_rows(fit: Fit, alpha: float = ALPHA) -> Array:
    """The positions of the rows in :func:`suspects`, worst first and each once."""
    return pd.unique(all_keys(suspect_findings(fit, alpha)))


def suspect_findings(fit: Fit, alpha: float) -> list[Finding]:
    problem = fit.problem
    found = value_findings(problem, alpha) + combination_findings(problem, alpha)
    for each in firm_findings(fit):
        found.append(each.only(np.isin(each.keys, all_keys(found), invert=True)))
    found += _outcome_findings(problem, tuple(all_keys(found).tolist()), OUTCOMES_SHARE * alpha)
    return [each for each in found if len(each.keys)]


def is_grouped(problem: Problem) -> bool:
    trials = problem.pilot.dataset.response.trials
    return trials is not None and bool((trials != 1).any())


@once
def _outcome_findings(problem: Problem, excluded: tuple[int, ...], level: float) -> list[Finding]:
    search = unlikely_counts if (grouped := is_grouped(problem)) else unlikely_outcomes
    found = search(problem.sample_by(plain_rows), np.array(excluded, dtype=np.int64), level)
    response, findings = problem.rows_at(found.keys).response, []
    for row, chance in enumerate(found.probabilities):
        keys, event = found.keys[[row]], float(response.share[row])
        if grouped and response.trials is not None:
            trials, name = response.trials[row], _first_term(response.name)
            reason = f"out of {number(trials)}, where the other rows predict {chance * trials:.1f}"
            findings.append(Finding(keys, name, np.round([event * trials], 9), "outcome", reason))
            continue
        value = np.array([event])
        if response.event is not None:
            value = np.array([response.event if event else f"not {response.event}"], dtype=object)
        odds = _one_in(chance if event else 1.0 - chance)
        kind, reason = "outcome", f"a surprising outcome: it is expected in {odds} cases like this"
        if row >= len(found.keys) - found.together:
            kind, reason = "outcomes", f"{reason}, and {found.together} such rows decide the fit"
        findings.append(Finding(keys, response.name, value, kind, reason))
    return findings


def _first_term(name: str) -> str:
    """Of "successes + failures", either of which may hold a sum of its own."""
    heads = accumulate(name.split(" + "), "{} + {}".format)
    return next((head for head in heads if head.count("(") == head.count(")")), name)


def _one_in(chance: float) -> str:
    if chance < 1e-6:
        return "under 1 in a million"
    return f"about 1 in {float(f'{1.0 / chance:.2g}'):,.0f}"
