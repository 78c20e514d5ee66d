"""Which solution to return: the starts, and the choice among the minima they reach."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .blocks import sum_blocks
from .errors import NonExistenceError
from .leverage import central_rows, select_columns
from .losses import LikelihoodLoss
from .objective import MeanLoss
from .overlap import separating_columns
from .penalty import criterion
from .sample import Sample
from .solver import Control, Descent, Outcome, minimise
from .subsample import reweighted_towards, subsample
from .types import Array

# A bounded loss can give up the rows that make the classes overlap and separate the rest. Such an
# explosion is this many times the size of maximum likelihood's fit, and gets a warning.
EXPLOSION_FACTOR = 10.0
# It estimates nothing, and is refused, if it leaves at most so many rows a coefficient...
_UNCERTAIN_ROWS_PER_PARAM = 3
# ...with log-odds below this size, which is a probability of 1 in 22,000.
_CERTAIN_LOG_ODDS = 10.0
# Two minima this close, relative to their size, differ by rounding alone.
SAME_MINIMUM = 1e-4

Descend = Callable[[Sample, Array], Descent]

# For the likelihood, which is convex. On separated data each step moves some row by about 1.
_START_CONTROL = Control(tol=1e-3, trusted_step=math.inf, radius=4.0, rough=0.2)
_PILOT_CONTROL = Control(tol=1e-5, trusted_step=math.inf, radius=4.0)
_SHORT_WAY = 0.5  # a descent this short has passed no other basin
_TRACE = 1e-3  # a weight that keeps the overlap, and hardly moves a start


@dataclass(frozen=True)
class Search:
    """Where to look for a solution."""

    continuous: tuple[int, ...] = ()  # the columns whose leverage the robust start looks at
    start: Array | None = None  # the user's own start, tried beside the usual ones
    warm: tuple[Array, ...] = ()  # solutions on similar data; the usual starts only if all fail
    control: Control = field(default_factory=Control)
    pilot: Array | None = None  # in the user's units: the fit by which the weights were judged
    penalised: bool = False  # whether the starts are Firth's fits, which always exist


@dataclass(frozen=True)
class Solution:
    theta: Array
    converged: bool
    iterations: int
    others: tuple[Array, ...] = ()  # the other finite minima that were reached
    shift: float = 0.0  # what was added to the linear predictor once the minimum was found


def likelihood_start(
    sample: Sample, weights: Array | None, penalised: bool = False
) -> Array | None:
    """The ML fit under these leverage weights, roughly, or None if it has no finite value."""
    weighted = replace(sample, leverage_weights=weights)
    return likelihood_minimum(weighted, origin(sample), penalised)


def likelihood_minimum(sample: Sample, start: Array, penalised: bool = False) -> Array | None:
    descent = minimise(criterion(LikelihoodLoss(), sample, penalised), start, _START_CONTROL)
    return descent.theta if descent.outcome is Outcome.MINIMUM else None


def shrunk_likelihood_fit(sample: Sample, start: Array | None = None) -> Array | None:
    """ML with the responses shrunk towards their mean, which is convex and always finite.

    They move as if half an observation had been added for each coefficient (Clogg et al. 1991).
    """
    events, total = sum_blocks(
        lambda block: (block.weigh(block.endog).sum(), block.weigh(np.ones(len(block))).sum()),
        sample,
    )
    if not 0 < (mean := events / total if total else 0.0) < 1:
        return None
    share = 1.0 / (1.0 + 2.0 * sample.nobs / len(sample.basis.matrix))
    shrunk = sample.changed(
        lambda rows: replace(rows, endog=rows.endog + share * (mean - rows.endog), trials=None)
    )
    theta = origin(sample) if start is None else start
    if start is None and (small := subsample(shrunk)) is not None:
        theta = minimise(MeanLoss(LikelihoodLoss(), small), theta, _PILOT_CONTROL).theta
    descent = minimise(MeanLoss(LikelihoodLoss(), shrunk), theta, _PILOT_CONTROL)
    return descent.theta if np.isfinite(descent.theta).all() else None


def require_overlap(sample: Sample) -> None:
    """For estimators that can have a finite minimum even on separated data: ML never does."""
    objective = MeanLoss(LikelihoodLoss(), sample)
    if minimise(objective, origin(sample), Control()).outcome is Outcome.MINIMUM:
        return
    if not sample.basis.has_extreme_values or separating_columns(sample) is not None:
        raise NonExistenceError("The classes do not overlap.")


def find_separation(sample: Sample, near: Array) -> list[int] | None:
    """``separating_columns``, unless a finite ML fit to some rows shows that they overlap."""
    for rows in (subsample(sample), sample):
        if rows is not None and likelihood_minimum(rows, near) is not None:
            return None
    return separating_columns(sample.at_hand)


def origin(sample: Sample) -> Array:
    """Zero, or with an offset the coefficients that cancel as much of it as they can."""
    if (sample := sample.at_hand).offset is None:
        return np.zeros(sample.exog.shape[1])
    second = sample.gram(sample.row_counts)
    return -np.linalg.lstsq(second, sample.total(sample.count(sample.offset)), rcond=None)[0]


def plain_start(sample: Sample, search: Search) -> list[Array | None]:
    """The starts for a convex loss, which needs only one unless it has a penalty."""
    if not search.penalised:
        return [origin(sample)]
    # A row with much of the information can make a second minimum, at which it has even odds.
    dominant = sample.basis.max_row_norm**2 > 0.25 * sample.nobs
    return [likelihood_steps(sample), *[origin(sample)] * dominant]


def likelihood_steps(sample: Sample) -> Array:
    """A start for a penalised fit, whose own steps cost three times as much as these."""
    objective = MeanLoss(LikelihoodLoss(), replace(sample, trials=None))
    descent = minimise(objective, origin(sample), replace(_START_CONTROL, maxiter=8))
    return descent.theta if descent.outcome is Outcome.MINIMUM else origin(sample)


def robust_starts(sample: Sample, search: Search) -> list[Array | None]:
    """ML under the sample's own weights, without leverage points, and with no weights.

    None stands for a fit that has no finite value.
    """
    weighted_start = partial(likelihood_start, sample, penalised=search.penalised)
    starts = [weighted_start(sample.leverage_weights)]
    if search.continuous:
        hard = central_rows(select_columns(sample.exog, search.continuous), sample.counts)
        own = 1.0 if sample.leverage_weights is None else sample.leverage_weights
        if not (hard * own == own).all():
            start = weighted_start(hard * own)
            if start is None and starts[0] is not None:
                # The rows set aside held the overlap, and a trace of them restores it.
                start = weighted_start(np.maximum(hard, _TRACE) * own)
            starts.append(start)
    if sample.leverage_weights is not None and starts[0] is not None:
        starts.append(weighted_start(None))
    return starts


def explore(
    descend: Descend,
    starts: Callable[[Sample, Search], list[Array | None]],
    sample: Sample,
    search: Search,
) -> list[Descent]:
    """Go downhill from every start, and return the descents in the order of the starts.

    On a large sample the starts descend on a subsample, and every minimum found there is
    finished on all the rows. If anything on the subsample fails or is in doubt, all the rows
    are used from the beginning.
    """

    def from_each(rows: Sample, points: Iterable[Array | None]) -> list[Descent]:
        descents = [descend(rows, point) for point in points if point is not None]
        return descents if search.penalised else [reject_explosion(d, rows) for d in descents]

    if minima(descents := from_each(sample, search.warm)):
        return descents
    if sample.at_hand is not sample:  # each step is a pass, so other starts are not worth it
        return descents
    own = from_each(sample, [search.start])
    if (small := subsample(sample)) is not None:
        rough = from_each(small, points := starts(small, search))
        finite = len(rough) == len(points) and all(d.outcome is Outcome.MINIMUM for d in rough)
        if finite and all(map(partial(_is_clear, descend, small), points, rough)):
            descents = from_each(sample, [descent.theta for descent in minima(rough)])
            if all(descent.outcome is Outcome.MINIMUM for descent in descents):
                return own + descents
    descents = own + from_each(sample, points := starts(sample, search))
    if minima(descents) or points[0] is None or not (points[0] - origin(sample)).any():
        return descents
    # The start itself may lie beyond the ridge that holds a shallow minimum.
    return descents + from_each(sample, [0.5 * (points[0] + origin(sample))])


def _is_clear(descend: Descend, small: Sample, start: Array | None, descent: Descent) -> bool:
    """Whether this descent on a subsample would end at the same minimum on all the rows.

    A long one may have passed a basin that the draw happened to level. So it is repeated from
    further back, on a subsample that is made to favour the start more than chance could.
    """
    assert start is not None
    way = descent.theta - start
    if np.linalg.norm(way) < _SHORT_WAY:
        return True
    again = descend(reweighted_towards(small, start, descent.theta), start - 0.25 * way)
    return bool(np.linalg.norm(again.theta - descent.theta) < 0.5 * np.linalg.norm(way))


def reject_explosion(descent: Descent, sample: Sample) -> Descent:
    """Count an explosion as having diverged, even where it has come to rest.

    A bounded loss can give up the rows that make the classes overlap, separate the rest, and be
    held at a huge size by the few rows on the boundary. Such a point estimates nothing.
    """
    if descent.outcome is Outcome.DIVERGED or np.linalg.norm(descent.theta) < EXPLOSION_FACTOR:
        return descent
    rows = sample.at_hand
    in_doubt = rows.exog[rows.weigh(1.0 * (rows.odds(descent.theta).size < _CERTAIN_LOG_ODDS)) > 0]
    few = _UNCERTAIN_ROWS_PER_PARAM * len(descent.theta)
    if any(len(np.unique(some, axis=0)) > few for some in (in_doubt[: 10 * few], in_doubt)):
        return descent
    exploded = is_explosion(descent.theta, sample)
    return replace(descent, outcome=Outcome.DIVERGED) if exploded else descent


def is_explosion(theta: Array, sample: Sample, penalised: bool = False) -> bool:
    """Whether these coefficients are many times as large as those of ML."""
    size = np.linalg.norm(theta)
    if size < EXPLOSION_FACTOR:
        return False
    likelihood = likelihood_minimum(sample, origin(sample), penalised)
    return likelihood is None or bool(size >= EXPLOSION_FACTOR * (1.0 + np.linalg.norm(likelihood)))


def minima(descents: Iterable[Descent]) -> list[Descent]:
    """The descents that ended in a finite minimum, without repeats."""
    distinct: list[Descent] = []
    for descent in descents:
        if descent.outcome is Outcome.MINIMUM:
            near = SAME_MINIMUM * (1.0 + np.linalg.norm(descent.theta))
            if all(np.linalg.norm(descent.theta - seen.theta) > near for seen in distinct):
                distinct.append(descent)
    return distinct


def choose(descents: list[Descent], value: Callable[[Array], float] | None) -> Solution:
    """The lowest finite minimum, or with no ``value`` the first. Raises when all diverged."""
    found = minima(descents)
    candidates = found or [d for d in descents if d.outcome is Outcome.UNFINISHED]
    if not candidates:
        raise NonExistenceError(
            "From every start some coefficients diverged to infinity, or to a huge size that rests "
            "on a handful of rows. A rare level or a spline's tail can be enough for that."
        )
    if value is not None and len(candidates) > 1:
        candidates = sorted(candidates, key=lambda descent: value(descent.theta))
    others = tuple(descent.theta for descent in candidates[1:]) if found else ()
    return Solution(candidates[0].theta, bool(found), candidates[0].iterations, others)
