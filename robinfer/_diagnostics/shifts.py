"""What each suspect row does to an ordinary fit."""

from dataclasses import replace

import numpy as np

from .._cells.findings import Finding, all_keys
from .._fit.problem import Problem, standardise
from .._input.dataset import Dataset
from .._numerics.types import Array
from .ordinary import is_slope, ordinary_fit, plain_rows

_MOST_REFITS = 30  # after which the lines get the one-step figure
_SMALL_STEP = 0.1  # in standard errors, or as a hat value: one Newton step is then accurate


def ordinary_shifts(problem: Problem, listed: Dataset, found: list[Finding]) -> tuple[Array, Array]:
    """For each line, the ordinary coefficient that its rows move most, and by how much.

    They are -1 and NaN where no ordinary fit is found.
    """
    keys = all_keys(found)
    moves, shifts = np.full(len(keys), -1), np.full(len(keys), np.nan)
    if not found or (fit := ordinary_fit(problem.sample_by(plain_rows))) is None:
        return moves, shifts
    sample = standardise(listed, problem.link, False, fit.sample.basis)
    own, slopes, refits = fit.on_rows()(sample), is_slope(fit.sample), 0
    if problem.has_sampling_weights:
        sample = replace(sample, counts=listed.response.trials)
    for members in _batches(found):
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


def _batches(found: list[Finding]) -> list[list[int]]:
    """The lines whose rows are left out together."""
    batches, line = dict[object, list[int]](), 0
    for at, each in enumerate(found):
        for value in each.values.tolist():
            cause = {"outcomes": each.kind, "far value": (at, value)}.get(each.kind, at)
            batches.setdefault(cause, []).append(line)
            line += 1
    return list(batches.values())
