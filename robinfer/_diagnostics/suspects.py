"""The short list of cells that may be wrong, and what each does to an ordinary fit."""

from dataclasses import replace
from itertools import accumulate

import numpy as np
import pandas as pd

from .._fit.problem import Problem, once, standardise
from .._fit.record import Fit
from .._input.dataset import Dataset
from .._numerics.errors import check_number
from .._numerics.sample import Sample
from .._numerics.types import Array
from .cells import Line, number, suspect_cells
from .ordinary import is_slope, ordinary_fit
from .unlikely_outcomes import unlikely_counts, unlikely_outcomes

# suspects() shares out its alpha. The cells have this share, and the outcomes the rest.
_CELL_SHARE = 0.5

ALPHA = 0.05
_MOST_REFITS = 30
_SMALL_STEP = 0.1  # in standard errors, or as a hat value: one Newton step is then accurate


def suspects(fit: Fit, alpha: float = ALPHA) -> pd.DataFrame:
    """The cells that may be wrong, worst first, under your own index.

    The list is about the data and the formula, so it is the same for every estimator. An empty
    list is a good answer. A line is a reason to check a cell, not to delete it.

    =============== ============================================================================
    ``kind``        What was found
    =============== ============================================================================
    ``far value``   A gap cuts the value off from the rest, wider than their own tail explains.
    ``code``        The same, for a value that is repeated or all nines, such as 0 or -999.
    ``combination`` Each of the row's values is ordinary, but they do not go together.
    ``outcome``     The other rows make the outcome too unlikely, even among this many rows.
    ``outcomes``    Two to four outcomes are too unlikely together, and move the fit.
    =============== ============================================================================

    Parameters
    ----------
    alpha : float
        A bound on the chance that clean data give any line at all. Clean data follow the model,
        and have covariates with tails no heavier than the lognormal.

    Returns
    -------
    DataFrame
        ``variable``, ``value``, ``reason`` and ``kind``; then ``moves``, the coefficient of the
        ordinary fit that the row moves most, and ``shift``, the estimate with the row less that
        without it, in the former's standard errors. Rows that share a value, and ``outcomes``,
        are left out together. The shift is infinite if no estimate exists without them. Where
        maximum likelihood has none to begin with, Firth's fit stands in. Sampling weights are
        not used. A row may appear once for each variable.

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
    """
    problem = fit.problem
    lines = suspect_lines(problem, check_number("alpha", alpha, 0, 1))
    listed = problem.rows_at(_keys(lines))
    moves, shifts = _effects(problem, listed, lines)
    values = [line.value for line in lines]
    columns = {
        "variable": np.array([line.variable for line in lines], dtype=object),
        "value": np.array(values, dtype=object if str in map(type, values) else float),
        "reason": np.array([line.reason for line in lines], dtype=object),
        "kind": np.array([line.kind for line in lines], dtype=object),
        "moves": np.array([*problem.names, None], dtype=object)[moves],
        "shift": shifts.round(2) + 0.0,
    }
    return pd.DataFrame(columns, index=listed.rows.labels)


def suspect_rows(fit: Fit, alpha: float = ALPHA) -> Array:
    """The positions of the rows in :func:`suspects`, worst first and each once."""
    return pd.unique(_keys(suspect_lines(fit.problem, alpha)))


def gross_errors(problem: Problem) -> Array:
    """The positions of the rows with a code or a wild value, worst first."""
    return pd.unique(
        _keys([each for each in suspect_cells(problem, _CELL_SHARE * ALPHA) if each.gross])
    )


@once
def suspect_lines(problem: Problem, alpha: float) -> list[Line]:
    lines = suspect_cells(problem, _CELL_SHARE * alpha)
    return lines + _outcome_lines(problem, _keys(lines), (1.0 - _CELL_SHARE) * alpha)


def _plain_rows(part: Problem) -> Sample:
    """As an ordinary fit sees them. A sampling weight makes no record more telling."""
    trials = part.dataset.response.trials
    if part.has_sampling_weights:
        return replace(part.unweighted, trials=trials, counts=trials, penalty_weight=1.0)
    return replace(part.unweighted, trials=trials)


def _keys(lines: list[Line]) -> Array:
    return np.array([line.key for line in lines], dtype=np.int64)


def is_grouped(problem: Problem) -> bool:
    trials = problem.pilot.dataset.response.trials
    return trials is not None and bool((trials != 1).any())


def _outcome_lines(problem: Problem, excluded: Array, level: float) -> list[Line]:
    search = unlikely_counts if (grouped := is_grouped(problem)) else unlikely_outcomes
    found = search(problem.sample_by(_plain_rows), excluded, level)
    response = problem.rows_at(found.keys).response
    trials, lines = response.trials, []
    if grouped and trials is not None:
        for row, (key, chance) in enumerate(
            zip(found.keys.tolist(), found.probabilities, strict=True)
        ):
            events = float(np.round(response.share[row] * trials[row], 9))
            reason = f"of {number(trials[row])}; the other rows predict {chance * trials[row]:.1f}"
            lines.append(Line(key, _first_term(response.name), events, "outcome", reason))
        return lines
    for row, (key, chance) in enumerate(zip(found.keys.tolist(), found.probabilities, strict=True)):
        event = float(response.share[row])
        value: float | str = event
        if response.event is not None:
            value = response.event if event else f"not {response.event}"
        odds = _one_in(chance if event else 1.0 - chance)
        line = Line(key, response.name, value, "outcome", f"the other rows give it {odds}")
        if row >= len(found.keys) - found.together:
            reason = f"the fit rests on these {found.together}; the others give it {odds}"
            line = Line(key, response.name, value, "outcomes", reason, batch="outcomes")
        lines.append(line)
    return lines


def _first_term(name: str) -> str:
    """Of "successes + failures", either of which may hold a sum of its own."""
    heads = accumulate(name.split(" + "), "{} + {}".format)
    return next((head for head in heads if head.count("(") == head.count(")")), name)


def _one_in(chance: float) -> str:
    if chance < 1e-6:
        return "under 1 in a million"
    return f"1 in {float(f'{1.0 / chance:.2g}'):,.0f}"


def _effects(problem: Problem, listed: Dataset, lines: list[Line]) -> tuple[Array, Array]:
    """For each line, the ordinary coefficient that its rows move most, and by how much.

    They are -1 and NaN where no ordinary fit is found.
    """
    moves, shifts = np.full(len(lines), -1), np.full(len(lines), np.nan)
    if not lines or (fit := ordinary_fit(problem.sample_by(_plain_rows))) is None:
        return moves, shifts
    batches: dict[object, list[int]] = {}
    for at, line in enumerate(lines):
        batches.setdefault(line.batch or line.key, []).append(at)
    sample, keys = standardise(listed, problem.link, False, fit.sample.basis), _keys(lines)
    own, slopes, refits = fit.on_rows()(sample), is_slope(fit.sample), 0
    if problem.has_sampling_weights:
        sample = replace(sample, counts=listed.response.trials)
    for members in batches.values():
        rows = np.take(members, np.unique(keys[members], return_index=True)[1])
        whitened, counts = sample[rows].design() @ fit.root, sample[rows].row_counts
        hat = (whitened.T * counts * own.information[rows]) @ whitened
        left = (1.0 + 1e-12) * np.eye(len(hat)) - hat
        step = np.linalg.solve(left, (counts * own.scores[rows]) @ whitened)
        change, exists = fit.root @ step, True
        if max(np.linalg.norm(step), np.trace(hat)) > _SMALL_STEP and refits < _MOST_REFITS:
            rest, refits = fit.without(keys[rows]), refits + 1
            change, exists = (change, False) if rest is None else (fit.theta - rest.theta, True)
        scaled = fit.in_standard_errors(change)
        most = int(np.argmax(np.where(slopes, np.abs(scaled), -1.0)))
        moves[members] = most
        shifts[members] = scaled[most] if exists else np.copysign(np.inf, scaled[most])
    return moves, shifts
