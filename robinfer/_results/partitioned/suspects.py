"""``suspects`` over partitions: what is ordinary is learnt on a sample, and every row is screened.

Only the rows that are flagged come back. The code that runs in memory then describes them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._dask.passes import concat
from ..._dask.problem import PartitionedProblem, row_keys
from ..._diagnostics import suspects as in_memory
from ..._diagnostics.cells import Cells, flagged_lines, read_cells
from ..._diagnostics.ordinary import LikelihoodFit, is_slope
from ..._diagnostics.outlying_cells import CellRules, flag_cells, learn_cell_rules
from ..._diagnostics.unlikely_outcomes import (
    UnlikelyOutcomes,
    binomial_scores,
    fit_without,
    overdispersion,
    shrunk_predictor,
)
from ..._fit.problem import Problem
from ..._input.measures import Measure, measure_dataset
from ..._numerics.errors import check_number
from ..._numerics.thresholds import ALONE_SHARE, CELL_SHARE, MASKING_OUTCOMES
from ..._numerics.types import Array
from .ordinary import CONTROL, ordinary_fit, ordinary_near
from .record import PartitionedFit

_LEARNING_ROWS = 100_000
_MOST_ROWS = 100_000  # in a short list
_MOST_REFITS = 5  # each of which takes several passes
_CANDIDATES = 30.0  # the unlikely outcomes that the model expects among those collected
_STEP, _N_STEPS = 1e-3, 50_000  # the grid of log-odds on which chances are tallied
_KEY = "key "


def suspects(fit: PartitionedFit, alpha: float = in_memory.ALPHA) -> pd.DataFrame:
    problem, alpha = fit.problem, check_number("alpha", alpha, 0, 1)
    if problem.is_its_own_sample:
        return in_memory.suspects(fit.on_sample(), alpha)
    drawn = _read(problem, problem.reduce(partial(_draw, problem.summary.n_rows), concat, False))
    columns, counts = _Columns.of(problem.pilot), drawn.dataset.freq_weights
    level, nobs = CELL_SHARE * alpha, problem.summary.n_rows * _mean(counts)
    rules = learn_cell_rules(columns(drawn).points, counts, level, columns.blank.related)
    rows = problem.reduce(partial(_flagged, columns, rules, nobs), _short_list, False)
    lines = flagged_lines(columns(_read(problem, rows)), rules, nobs)

    excluded = rows[_KEY].to_numpy()[[line.row for line in lines]]
    small = replace(problem.miniature, leverage_weights=None, trials=None)
    flags = flag_cells(rules, columns(problem.pilot).points, nobs)
    clean = fit_without(small, np.union1d(flags.rows, flags.combinations))
    if clean is not None:
        outcomes, chances = _outcomes(problem, excluded, clean, drawn, alpha - level)
        found = UnlikelyOutcomes(len(rows) + np.arange(len(outcomes)), chances, 0)
        rows = concat([rows, outcomes])
        lines += in_memory.outcome_lines(
            _read(problem, rows).dataset.response, found, _grouped(drawn)
        )

    short, listed = _read(problem, rows), None
    if lines and (whole := ordinary_fit(problem)) is not None:
        keys = rows[_KEY].to_numpy()
        listed = _ListedFit(short.sample, whole.penalised, whole.theta, whole, problem, keys)
    slopes = is_slope(problem.miniature)
    return in_memory.as_table(short, lines, *in_memory.effects(listed, lines, slopes, _MOST_REFITS))


def _mean(counts: Array | None) -> float:
    return 1.0 if counts is None else float(counts.mean())


def _grouped(problem: Problem) -> bool:
    return in_memory.is_grouped(problem.dataset.response)


def _read(problem: PartitionedProblem, rows: pd.DataFrame) -> Problem:
    part = replace(problem.recipe, weighted=False, grouped=False)(rows)
    assert part is not None
    return part


def _collect(part: Problem, chosen: Array) -> pd.DataFrame:
    rows = part.dataset.rows
    frame = rows.frame.take(chosen if rows.kept is None else rows.kept[chosen])  # type: ignore[union-attr]
    return frame.assign(**{_KEY: row_keys(part.dataset, chosen)})


def _short_list(parts: list[pd.DataFrame]) -> pd.DataFrame:
    if len(rows := concat(parts)) > _MOST_ROWS:
        raise ValueError(
            f"Over {_MOST_ROWS:,} rows are suspect, which is no short list. Find the cause with "
            "suspects() on a sample, such as data.sample(frac=0.001).compute(), and recode it."
        )
    return rows


def _draw(n_rows: int, part: Problem) -> pd.DataFrame:
    """With equal chances, since the test of a gap counts the rows beyond it."""
    size = len(part.sample)
    seed = row_keys(part.dataset, np.array([0, size - 1])).view(np.uint64)
    draws = np.random.default_rng(seed).random(size)
    return _collect(part, np.flatnonzero(draws < _LEARNING_ROWS / n_rows))


@dataclass(frozen=True)
class _Columns:
    """The cells that were chosen on the sample, read from any rows."""

    blank: Cells
    measures: tuple[Measure, ...]

    @classmethod
    def of(cls, pilot: Problem) -> _Columns:
        cells, weighting = read_cells(pilot), pilot.weighting
        measured = list(zip(weighting.measures, weighting.points.T, strict=True))
        measures = (
            next((each for each, own in measured if np.array_equal(own, values)), None)
            or Measure(cells.names[source])
            for source, values in zip(cells.sources, cells.points.T, strict=True)
        )
        return cls(_with_points(cells, np.empty(0)), tuple(measures))

    def __call__(self, part: Problem) -> Cells:
        data = part.dataset
        points = np.empty((len(data.exog), len(self.measures)), order="F")
        for target, each in zip(points.T, self.measures, strict=True):
            if each.name in data.variables:
                target[:] = data.variables[each.name].to_numpy(float, na_value=np.nan)
            else:
                target[:] = measure_dataset([each], data)[:, 0]
        return _with_points(self.blank, points)


def _with_points(cells: Cells, points: Array) -> Cells:
    return Cells(cells.names, points, cells.sources, cells.related)


def _flagged(columns: _Columns, rules: CellRules, nobs: float, part: Problem) -> pd.DataFrame:
    """The flagged rows, and the extremes of the others, which a reason quotes."""
    points = columns(part).points
    flags = flag_cells(rules, points, nobs)
    others = np.delete(np.arange(len(points)), flags.rows)
    chosen = [flags.rows, flags.combinations, others[:1]]
    for values in points.T if len(others) else ():
        present = others[~np.isnan(values[others])]
        chosen += [present[[values[present].argmin(), values[present].argmax()]]] * bool(
            len(present)
        )
    return _short_list([_collect(part, np.unique(np.concatenate(chosen)))])


def _outcomes(
    problem: PartitionedProblem, excluded: Array, rough: LikelihoodFit, drawn: Problem, level: float
) -> tuple[pd.DataFrame, Array]:
    """The rows whose outcomes are too unlikely, worst first, and their chances of an event."""
    theta, left_out = rough.theta, excluded
    for turn in range(2):  # the second time, by the fit without those that stood out the first
        if (fit := ordinary_near(problem.without(left_out), theta)) is not None:
            theta = fit.theta
        if _grouped(drawn):
            rows, chances, tried, found = _groups(problem, theta, excluded, drawn, level)
        else:
            rows, chances, tried, found = _singles(
                problem, replace(rough, theta=theta), excluded, level
            )
        if turn or not tried.any():
            break
        left_out = np.append(excluded, rows[_KEY].to_numpy()[tried])
    return rows[found], chances[found]


def _singles(
    problem: PartitionedProblem, fit: LikelihoodFit, excluded: Array, level: float
) -> tuple[pd.DataFrame, Array, Array, Array]:
    odds_of = shrunk_predictor(fit)
    odds = odds_of(fit.sample)
    order = np.argsort(-odds.size)
    expected = np.cumsum(fit.sample.count(odds.minor)[order])
    least = odds.size[order[min(int(np.searchsorted(expected, _CANDIDATES)), len(order) - 1)]]

    def steps(size: Array) -> Array:
        return np.minimum(size / _STEP, _N_STEPS).astype(int)

    def tally(part: Problem) -> tuple[Array, pd.DataFrame]:
        sample, odds = part.sample, odds_of(part.sample)
        chosen = np.flatnonzero((odds.size >= least) & (odds.unlikely_share(sample.endog) > 0))
        chances = np.bincount(steps(odds.size), sample.count(odds.minor), _N_STEPS + 1)
        return chances, _collect(part, chosen)

    def merge(parts: list[tuple[Array, pd.DataFrame]]) -> tuple[Array, pd.DataFrame]:
        return np.sum([each for each, _ in parts], axis=0), _short_list([each for _, each in parts])

    chances, rows = problem.reduce(tally, merge, False)
    if not len(rows := rows[~rows[_KEY].isin(excluded)]):
        return rows, np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0, dtype=bool)
    sample = _read(problem, rows).sample
    odds, counts = odds_of(sample), sample.row_counts
    expected = np.cumsum(chances[::-1])[::-1][steps(odds.size)]
    found = expected < ALONE_SHARE * level
    tried = expected < 1 if counts[expected < 1].sum() >= MASKING_OUTCOMES else found
    order = np.argsort(-odds.size, kind="stable")
    return rows.iloc[order], odds.probability[order], tried[order], found[order]


def _groups(
    problem: PartitionedProblem, theta: Array, excluded: Array, drawn: Problem, level: float
) -> tuple[pd.DataFrame, Array, Array, Array]:
    def scores(part: Problem) -> Array:
        trials, sample = np.asarray(part.dataset.response.trials), part.sample
        return binomial_scores(sample.endog * trials, trials, sample.probabilities(theta))

    limit = -special.ndtri(0.5 * level / problem.summary.n_rows) * overdispersion(scores(drawn))
    rows = problem.reduce(
        lambda part: _collect(part, np.flatnonzero(scores(part) > limit)), _short_list, False
    )
    chances = np.zeros(0)
    if len(rows := rows[~rows[_KEY].isin(excluded)]):
        order = np.argsort(-scores(short := _read(problem, rows)), kind="stable")
        rows, chances = rows.iloc[order], short.sample.probabilities(theta)[order]
    return rows, chances, np.ones(len(rows), dtype=bool), np.ones(len(rows), dtype=bool)


@dataclass(frozen=True)
class _ListedFit(LikelihoodFit):
    """The ordinary fit to all the rows, at the short list."""

    whole: LikelihoodFit
    problem: PartitionedProblem
    keys: Array

    @cached_property
    def root(self) -> Array:
        return self.whole.root

    def without(self, rows: Any, most: float = np.inf) -> Any:
        rest = self.problem.without(self.keys[rows])
        return LikelihoodFit.near(rest, self.penalised, self.theta, CONTROL)


VERSIONS: dict[str, Callable[..., Any]] = {"suspects": suspects}
