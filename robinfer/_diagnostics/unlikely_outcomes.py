"""Outcomes that the other rows make too unlikely, for this many rows and this prevalence.

A row cannot be judged by a fit that it has distorted, so each is judged by Firth's fit without it,
which always exists. The outcomes that are as unlikely as it are about Poisson in number.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._numerics.links import Odds
from .._numerics.sample import Sample
from .._numerics.thresholds import (
    ALONE_SHARE,
    DECISIVE_SHIFT,
    MASKING_OUTCOMES,
    MOST_TOGETHER,
    OWN_PARAMETER,
    TOGETHER_SHARE,
)
from .._numerics.types import Array
from .ordinary import LikelihoodFit

_ROUNDS = 8
_WINSORISED = 2.5


class UnlikelyOutcomes(NamedTuple):
    rows: Array  # the least likely first
    probabilities: Array  # of an event there, by the other rows
    together: int  # how many, at the end, are too unlikely only as a set


def unlikely_outcomes(sample: Sample, excluded: Array, level: float) -> UnlikelyOutcomes:
    """For a 0/1 response. The ``excluded`` rows are neither used nor judged."""
    fit = fit_without(sample, excluded)
    alone: list[int] = []
    for _ in range(_ROUNDS):
        if fit is None:
            break
        expected = np.where(fit.counts > 0, _expected(fit, sample, slice(None)), np.inf)
        # Many wrong outcomes flatten the fit until none stands out, so they are tried together.
        crowded = fit.counts[expected < 1].sum() >= MASKING_OUTCOMES
        obvious = expected < (1.0 if crowded else ALONE_SHARE * level)
        tried = np.union1d(np.flatnonzero(obvious), _least_likely(fit))
        if (rest := fit.without(tried, 1.0)) is None:
            break
        found = tried[_expected(rest, sample, tried) < ALONE_SHARE * level]
        if not len(found) or (rest := fit.without(found)) is None:
            break
        alone, fit = [*alone, *found], rest
    if fit is None:
        return UnlikelyOutcomes(np.zeros(0, dtype=int), np.zeros(0), 0)
    together, fit = _unlikely_together(fit, sample, TOGETHER_SHARE * level)
    odds = shrunk_predictor(fit)(fit.sample)
    deviance = odds.deviance(sample.endog)
    ranked = [sorted(rows, key=lambda row: -deviance[row]) for rows in (alone, together)]
    rows = np.array(ranked[0] + ranked[1], dtype=int)
    return UnlikelyOutcomes(rows, odds.probability[rows], len(together))


def unlikely_counts(
    sample: Sample, trials: Array, excluded: Array, level: float
) -> UnlikelyOutcomes:
    """For binomial counts. Scatter beyond the binomial that all the groups share is allowed for."""
    fit, found = fit_without(sample, excluded), list[int]()
    if fit is None:
        return UnlikelyOutcomes(np.zeros(0, dtype=int), np.zeros(0), 0)
    limit, scatter = -special.ndtri(0.5 * level / len(sample)), 0.0
    for turn in range(1, _ROUNDS + 1):
        hat = fit.counts * fit.weights * fit.variances
        judged = (fit.counts > 0) & (hat < OWN_PARAMETER)
        if not judged.any():
            break
        scores = binomial_scores(sample.endog * trials, trials, sample.probabilities(fit.theta))
        scores = np.where(judged, scores / np.sqrt(np.where(judged, 1.0 - hat, 1.0)), 0.0)
        scatter = scatter or overdispersion(scores[judged])
        scores /= scatter
        # One wild group drags the fit away from others, so they go one at a time at first.
        worst = np.flatnonzero(scores > limit) if turn == _ROUNDS else [int(np.argmax(scores))]
        if not scores.max() > limit or (rest := fit.without(worst)) is None:
            break
        found, fit = [*found, *worst], rest
    return UnlikelyOutcomes(np.array(found, dtype=int), sample.probabilities(fit.theta)[found], 0)


def binomial_scores(events: Array, trials: Array, chance: Array) -> Array:
    """The size of the normal score that has each count's tail probability."""
    sizes = np.ceil(trials)
    at_most = special.bdtr(np.minimum(np.ceil(events - 1e-9), sizes), sizes.astype(int), chance)
    at_least = special.bdtrc(np.floor(events + 1e-9) - 1, sizes.astype(int), chance)
    return -special.ndtri(np.clip(np.minimum(at_most, at_least), 1e-300, 0.5))


def overdispersion(scores: Array) -> float:
    """The standard deviation of absolute normal scores, resistant to a few, and at least 1."""
    cap = _WINSORISED * max(np.median(scores) / special.ndtri(0.75), 1.0)
    others = np.minimum(np.sort(scores)[:-1], cap)
    return float(np.sqrt(max(others @ others / max(len(others), 1), 1.0)))


def fit_without(sample: Sample, excluded: Array) -> LikelihoodFit | None:
    return LikelihoodFit.of(sample.without(excluded), True)


def _least_likely(fit: LikelihoodFit) -> list[int]:
    """The row whose outcome is least likely after one Newton step away from it."""
    sample, hat = fit.sample, fit.weights * fit.variances
    step = fit.variances * fit.scores / np.maximum(1.0 - hat, 1.0 - OWN_PARAMETER)
    deviance = sample.link.odds(sample.linear_predictor(fit.theta) - step).deviance(sample.endog)
    return [int(np.argmax(np.where((fit.counts > 0) & (hat < OWN_PARAMETER), deviance, -1.0)))]


def shrunk_predictor(fit: LikelihoodFit) -> Callable[[Sample], Odds]:
    """A fit is surer of itself than it should be, so its linear predictor is shrunk.

    It loses a standard error of its overall slope, and more when there are many covariates.
    """
    sample = fit.sample
    offset = 0.0 if sample.offset is None else sample.offset
    eta, weights = sample.linear_predictor(fit.theta) - offset, fit.counts * fit.weights
    centre = np.average(eta, weights=weights)
    wald = max(weights @ (eta - centre) ** 2, 1e-300)
    kept = max(1.0 - np.sqrt(max(0.5 * (len(fit.theta) - 1), 1.0) / wald), 0.0)
    return partial(_shrunk_odds, fit.theta, centre, kept)


def _shrunk_odds(theta: Array, centre: float, kept: float, rows: Sample) -> Odds:
    offset = 0.0 if rows.offset is None else rows.offset
    eta = rows.linear_predictor(theta) - offset
    return rows.link.odds(offset + centre + kept * (eta - centre))


def _expected(fit: LikelihoodFit, sample: Sample, rows: Array | slice | list[int]) -> Array:
    """How many outcomes as unlikely as each of these the model expects in the whole sample."""
    odds = shrunk_predictor(fit)(fit.sample)
    order = np.argsort(odds.minor)
    totals = np.cumsum(sample.count(odds.minor)[order])
    as_unlikely = np.searchsorted(odds.minor[order], odds.minor[rows] * (1.0 + 1e-9), "right")
    return np.where(odds.unlikely_share(sample.endog)[rows] > 0, totals[as_unlikely - 1], np.inf)


def _unlikely_together(
    fit: LikelihoodFit, sample: Sample, level: float
) -> tuple[list[int], LikelihoodFit]:
    """A few outcomes that hide each other by distorting the fit, and the fit without them."""
    rest, rows = fit, list[int]()
    for size in range(1, MOST_TOGETHER + 1):
        rows += _least_likely(rest)
        if (smaller := rest.without(rows[-1:], 1.0)) is None:
            break
        rest, moved = smaller, fit.distance(smaller)
        if moved < 0.1 * DECISIVE_SHIFT * size:
            break
        chance = special.gammainc(size, _expected(rest, sample, rows).max())
        if size > 1 and moved > DECISIVE_SHIFT and chance < level:
            return list(dict.fromkeys(rows)), rest
    return [], fit
