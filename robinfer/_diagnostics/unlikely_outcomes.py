"""Outcomes that the other rows make too unlikely, for this many rows and this prevalence.

A row cannot be judged by a fit that it has distorted, so each is judged by Firth's fit without it,
which always exists. The outcomes that are as unlikely as it are about Poisson in number.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from .._numerics.blocks import dot, sum_blocks
from .._numerics.links import Odds
from .._numerics.quantiles import Table, merge_tables, ordered_quantiles, tabulate
from .._numerics.sample import Sample
from .._numerics.types import Array
from .ordinary import LikelihoodFit, RowFigures

# Of the outcomes' level, these are for one alone and for a set. Picking the worst rows flatters the
# fit without them, the more so the more are picked, and in small samples the chances come out a few
# times too low.
_ALONE_SHARE, _TOGETHER_SHARE = 0.4, 0.02
# So many unlikely outcomes, where the model expects one, flatten the fit and are tried together.
_MASKING_OUTCOMES = 5
# A fit rests on a few outcomes if without them a coefficient moves by this many standard errors.
DECISIVE_SHIFT = 2.0
# A set that is unlikely only together has at most so many, as the docstring of suspects() says.
_MOST_TOGETHER = 4
# From this hat value a row has a coefficient to itself, and the others say nothing about it.
_OWN_PARAMETER = 0.98

_ROUNDS = 8  # of leaving rows out, each of which takes a fit
_WINSORISED = 2.5  # standard deviations, at which a score counts in the scatter
_BINOMIAL = 0.2  # from this p-value the scatter is taken for a binomial's


class UnlikelyOutcomes(NamedTuple):
    keys: Array  # of their rows, the least likely first
    probabilities: Array  # of an event there, by the other rows
    together: int  # how many, at the end, are too unlikely only as a set


_NONE = UnlikelyOutcomes(np.zeros(0, dtype=int), np.zeros(0), 0)


def unlikely_outcomes(sample: Sample, excluded: Array, level: float) -> UnlikelyOutcomes:
    """For a 0/1 response. The rows with the ``excluded`` keys are neither used nor judged."""
    if (fit := _fit_without(sample, excluded)) is None:
        return _NONE
    alone: list[Sample] = []
    for _ in range(_ROUNDS):
        tried = _candidates(fit, sample, _ALONE_SHARE * level)
        if (rest := fit.without(_keys(tried), 1.0)) is None:
            break
        found = tried[np.flatnonzero(_expected(rest, sample)(tried) < _ALONE_SHARE * level)]
        if not len(found) or (rest := fit.without(_keys(found))) is None:
            break
        alone, fit = [*alone, found], rest
    together, fit = _unlikely_together(fit, sample, _TOGETHER_SHARE * level)
    if not alone + together:
        return _NONE
    rows = reduce(Sample.joined, alone + together)
    odds, late = _shrunk_predictor(fit)(rows), np.arange(len(rows)) >= len(rows) - len(together)
    order = np.lexsort((-odds.deviance(rows.endog), late))
    return UnlikelyOutcomes(_keys(rows)[order], odds.probability[order], len(together))


def unlikely_counts(sample: Sample, excluded: Array, level: float) -> UnlikelyOutcomes:
    """For rows that hold their ``trials``. Scatter that all the groups share is allowed for.

    One wild group drags the fit away from all the others, which then seem to scatter. So the worst
    is left out before their scatter is measured, and so on while any is too far for a binomial.
    """
    if (fit := _fit_without(sample, excluded)) is None:
        return _NONE
    chance, spare = 0.5 * level / len(sample), len(sample) - len(excluded) - len(fit.theta)
    tried, found, rest = list[Sample](), 0, fit
    for turn in range(1, min(_ROUNDS, max(spare // 3, 1)) + 1):
        scores = partial(_group_scores, rest.theta, rest.on_rows())
        if not len(worst := _above(rest.sample, scores, -special.ndtri(chance))):
            break
        worst = worst[np.argmax(scores(worst), keepdims=True)]
        if (smaller := rest.without(_keys(worst))) is None:
            break
        others = partial(_group_scores, smaller.theta, smaller.on_rows())
        scatter = _overdispersion(smaller.sample, others)
        # Counts that are no more scattered than a binomial's need no allowance for estimating that.
        sure = special.chdtrc(df := max(spare - turn, 1), df * scatter**2) > _BINOMIAL
        limit = -scatter * (special.ndtri(chance) if sure else special.stdtrit(df, chance))
        if turn == _ROUNDS and len(many := _above(rest.sample, scores, limit)):
            worst, smaller = many, rest.without(_keys(many)) or smaller
        tried, rest = [*tried, worst], smaller
        if scores(worst).min() > limit:
            found, fit = len(tried), rest
    if not found:
        return _NONE
    rows = reduce(Sample.joined, tried[:found])
    return UnlikelyOutcomes(_keys(rows), rows.probabilities(fit.theta), 0)


def _keys(rows: Sample) -> Array:
    return np.asarray(rows.keys)


def _above(sample: Sample, values: Callable[[Sample], Array], limit: float) -> Sample:
    return sample.collect(lambda rows: np.flatnonzero(values(rows) > limit))


def _group_scores(theta: Array, figures: Callable[[Sample], RowFigures], rows: Sample) -> Array:
    """Studentised; NaN for a group that is left out, or has a coefficient to itself."""
    own, trials = figures(rows), np.asarray(rows.trials)
    hat = rows.row_counts * own.information * own.variances
    judged = (rows.row_counts > 0) & (hat < _OWN_PARAMETER)
    scores = _binomial_scores(rows.endog * trials, trials, rows.probabilities(theta))
    return scores / np.sqrt(np.where(judged, 1.0 - hat, np.nan))


def _binomial_scores(events: Array, trials: Array, chance: Array) -> Array:
    """The size of the normal score that has each count's tail probability."""
    sizes = np.ceil(trials)
    at_most = special.bdtr(np.minimum(np.ceil(events - 1e-9), sizes), sizes.astype(int), chance)
    at_least = special.bdtrc(np.floor(events + 1e-9) - 1, sizes.astype(int), chance)
    tail, chance = np.minimum(at_most, at_least), np.clip(chance, 1e-300, 1.0 - 1e-16)
    # Where that underflows, the root of the deviance is as good.
    sides = ((events, trials * chance), (trials - events, trials * (1.0 - chance)))
    deviance = 2.0 * sum(special.kl_div(*side) for side in sides)
    return np.where(tail > 1e-300, -special.ndtri(np.minimum(tail, 0.5)), np.sqrt(np.abs(deviance)))


def _overdispersion(sample: Sample, scores: Callable[[Sample], Array]) -> float:
    """The standard deviation of absolute normal scores, resistant to a few, and at least 1."""

    def table(rows: Sample) -> Table:
        return tabulate((own := scores(rows))[~np.isnan(own)], None)

    sizes, counts = sample.reduce(table, merge_tables)
    if not len(sizes):
        return 1.0
    median = ordered_quantiles(sizes, np.cumsum(counts), [0.5])[0]
    squares = np.minimum(sizes, _WINSORISED * max(median / special.ndtri(0.75), 1.0)) ** 2
    return float(np.sqrt(max(counts @ squares / counts.sum(), 1.0)))


def _fit_without(sample: Sample, excluded: Array) -> LikelihoodFit | None:
    return LikelihoodFit.of(sample.without(excluded), True)


def _surprise(fit: LikelihoodFit) -> Callable[[Sample], Array]:
    """The deviance of each row's outcome after one Newton step away from it."""
    theta, figures = fit.theta, fit.on_rows()

    def deviances(rows: Sample) -> Array:
        own = figures(rows)
        hat = own.information * own.variances
        step = own.variances * own.scores / np.maximum(1.0 - hat, 1.0 - _OWN_PARAMETER)
        deviance = rows.link.odds(rows.linear_predictor(theta) - step).deviance(rows.endog)
        return np.where((rows.row_counts > 0) & (hat < _OWN_PARAMETER), deviance, -1.0)

    return deviances


def _candidates(fit: LikelihoodFit, sample: Sample, level: float) -> Sample:
    """The least likely outcome, and those that are too unlikely already."""
    expected, surprise = _expected(fit, sample), _surprise(fit)

    def choose(limit: float, rows: Sample) -> Array:
        unlikely = np.flatnonzero((rows.row_counts > 0) & (expected(rows) < limit))
        return np.union1d(unlikely, [np.argmax(surprise(rows))])

    rows = fit.sample.collect(partial(choose, 1.0))
    # Many wrong outcomes flatten the fit until none stands out, so they are tried together.
    crowded = rows.row_counts[expected(rows) < 1].sum() >= _MASKING_OUTCOMES
    return rows[choose(1.0 if crowded else level, rows)]


def _shrunk_predictor(fit: LikelihoodFit) -> Callable[[Sample], Odds]:
    """A fit is surer of itself than it should be, so its linear predictor is shrunk.

    It loses a standard error of its overall slope, and more when there are many covariates.
    """
    theta = fit.theta

    def split(rows: Sample) -> tuple[Array, Array | float]:
        offset = 0.0 if rows.offset is None else rows.offset
        return rows.linear_predictor(theta) - offset, offset

    def moments(rows: Sample) -> tuple[float, float, float]:
        eta, weights = split(rows)[0], rows.count(rows.odds(theta).information)
        return weights.sum(), dot(weights, eta), dot(weights * eta, eta)

    total, first, second = sum_blocks(moments, fit.sample)
    centre, wald = first / total, max(second - first**2 / total, 1e-300)
    kept = max(1.0 - np.sqrt(max(0.5 * (len(theta) - 1), 1.0) / wald), 0.0)

    def odds(rows: Sample) -> Odds:
        eta, offset = split(rows)
        return rows.link.odds(offset + centre + kept * (eta - centre))

    return odds


def _expected(fit: LikelihoodFit, sample: Sample) -> Callable[[Sample], Array]:
    """How many outcomes as unlikely as a row's the model expects in the whole sample."""
    shrunk = _shrunk_predictor(fit)
    table = sample.reduce(lambda rows: tabulate(shrunk(rows).minor, rows.counts), merge_tables)
    totals = np.append(0.0, np.cumsum(table.values * table.counts))

    def expected(rows: Sample) -> Array:
        odds, found = shrunk(rows), np.full(len(rows), np.inf)
        unlikely = np.flatnonzero(odds.unlikely_share(rows.endog) > 0)
        chances = odds.minor[unlikely] * (1.0 + 1e-9)
        found[unlikely] = totals[np.searchsorted(table.values, chances, "right")]
        return found

    return expected


def _unlikely_together(
    fit: LikelihoodFit, sample: Sample, level: float
) -> tuple[list[Sample], LikelihoodFit]:
    """A few outcomes that hide each other by distorting the fit, a row each; and the other fit."""
    rest, found = fit, dict[int, Sample]()
    for size in range(1, _MOST_TOGETHER + 1):
        worst = _highest(rest.sample, _surprise(rest))
        found[int(_keys(worst)[0])] = worst
        if (smaller := rest.without(_keys(worst), 1.0)) is None:
            break
        rest, moved = smaller, fit.distance(smaller)
        if moved < 0.1 * DECISIVE_SHIFT * size:
            break
        if size > 1 and moved > DECISIVE_SHIFT:
            most = np.max(list(map(_expected(rest, sample), found.values())))
            if special.gammainc(size, most) < level:
                return list(found.values()), rest
    return [], fit


def _highest(sample: Sample, values: Callable[[Sample], Array]) -> Sample:
    def choose(rows: Sample) -> Array:
        return np.argmax(values(rows), keepdims=True)

    return (leaders := sample.collect(choose))[choose(leaders)]
