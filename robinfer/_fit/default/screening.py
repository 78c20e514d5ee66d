"""The weights of the default fit: outlying groups of rows stay only if they agree with the rest.

Wrong outcomes do harm in two places: where the model is most certain, and where the covariates are
remote. A pilot fit that hardly uses those rows predicts them, and a group whose outcomes
contradict it loses its weight. The result is a function of the covariates and of a few fitted
numbers, so it cannot bias the fit in the limit, and it applies to any row.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._numerics.blocks import WIDE, gram, join_blocks
from ..._numerics.leverage import DOWNWEIGHTED
from ..._numerics.losses import DivergenceLoss
from ..._numerics.mcd import Ellipsoid, chi2_quantile, innermost
from ..._numerics.penalty import PenalisedLoss
from ..._numerics.quantiles import quantiles
from ..._numerics.sample import Sample
from ..._numerics.sandwich import inverse_root
from ..._numerics.search import likelihood_steps, origin
from ..._numerics.solver import Control, minimise
from ..._numerics.types import Array
from .normalising import ScoreWeights, taper

# The default fit tests these shares of the rows, by certainty and by distance: a small group
# shows a few wrong rows, and a large one many.
_CERTAIN_SHARES = (0.05, 0.12)
_REMOTE_SHARES = (0.02, 0.06, 0.25)
# A group's weight falls from 1 to 0 between these z statistics; 1.8 is passed 1 time in 28.
_DISAGREEMENT = (1.8, 3.0)
# No real model is exact, so a group may miss its probabilities by about this much however large
# it is, and by more in proportion as a coefficient's variance would grow without it.
_TOLERATED_MISFIT = 0.025

_PILOT_LOSS = DivergenceLoss(0.5)
_PILOT_CONTROL = Control(tol=1e-5, radius=4.0)  # a Newton step from 0 falls short, never beyond
_LEAST_WEIGHT = 1e-4  # in the second pilot, so that a level of certain rows keeps its column
_COVERED = 0.75
_RIDGE = 0.1  # in squared median deviations; it keeps a mostly tied variable in the ellipsoid
_LEAST_VARIANCE = 0.1  # so that a few unlikely outcomes are not judged by a normal tail alone


@dataclass(frozen=True)
class Group:
    """The rows in the upper tail of some quantity, with a soft edge."""

    start: float
    end: float
    trust: float = 0.0  # the factor on the weight of a full member

    @classmethod
    def top(cls, share: float, values: Array, counts: Array | None) -> Group:
        start, end = quantiles(values, counts, [1.0 - 1.5 * share, 1.0 - 0.5 * share]).tolist()
        return cls(start, max(end, start * (1.0 + 1e-9) + 1e-3))

    def membership(self, values: Array) -> Array:
        return np.clip((values - self.start) / (self.end - self.start), 0.0, 1.0)

    def weights(self, values: Array) -> Array:
        return 1.0 - (1.0 - self.trust) * self.membership(values)


@dataclass(frozen=True)
class Screen:
    """The pilot's coefficients, in the user's units, and the groups that disagree with it."""

    pilot: Array
    certain: tuple[Group, ...]  # by the size of the pilot's log-odds
    remote: tuple[Group, ...]  # by the distance in this ellipsoid
    ellipsoid: Ellipsoid | None
    needed: Array  # combinations of the coefficients on which only rows with a far value bear

    def weigh(self, rows: Sample) -> Sample:
        """The rows, which hold their measures and leverage weights, with their final weights."""
        theta = rows.basis.theta(self.pilot)

        def block_weights(block: Sample) -> Array:
            weights = _leverage_weights(block, self.needed)
            if self.certain:
                size = block.odds(theta).size
                weights = weights * np.prod([each.weights(size) for each in self.certain], axis=0)
            if self.remote:
                far = _distances(self.ellipsoid, block)
                weights = weights * np.prod([each.weights(far) for each in self.remote], axis=0)
            return weights

        return replace(rows, leverage_weights=join_blocks(block_weights, rows))


def fit_screen(
    rows: Sample, scores: ScoreWeights, sampling: Array | float = 1.0, own_weights: bool = False
) -> Screen:
    """Learn the screen from rows that hold their measures and leverage weights.

    ``sampling`` is the factor of the counts that is a sampling weight. It enters variances squared.
    """
    needed = np.zeros((len(rows.basis.matrix), 0)) if own_weights else _lost_directions(rows)
    kept, counts, df = _leverage_weights(rows, needed), rows.counts, len(scores.scales)
    rows = replace(rows, leverage_weights=kept)
    ellipsoid = _central_ellipsoid(rows, scores) if df else None
    distances = _distances(ellipsoid, rows)
    central = kept / np.maximum(distances**2 / chi2_quantile(0.975, max(df, 1)), 1.0) ** 2
    start = origin(rows)
    if len(start) > WIDE:  # where each penalised step is dear
        start = likelihood_steps(replace(rows, leverage_weights=central))
    first = _Pilot(rows, central, start, sampling)
    uncertain = Group.top(max(_CERTAIN_SHARES), first.odds.size, counts).weights(first.odds.size)
    second = _Pilot(rows, central * np.maximum(uncertain, _LEAST_WEIGHT), first.theta, sampling)

    log_odds = first.odds.log_odds
    sides = np.sign(np.round(log_odds - quantiles(log_odds, counts, [0.5]), 9))
    certain, remote = list[Group](), list[Group]()
    tests = [(s, second, second.odds.size, second.odds.sign, certain) for s in _CERTAIN_SHARES]
    tests += [(s, first, distances, sides, remote) for s in _REMOTE_SHARES]
    # A cluster need not lie along the slope, where the sides would show it.
    for share in _REMOTE_SHARES[:-1]:
        members = kept * Group.top(share, distances, counts).membership(distances)
        if ellipsoid is not None:
            tests += [(share, first, distances, first.towards(members, ellipsoid), remote)]
    if np.ptp(rows.endog) == 0:  # a planned study, which has no outcomes yet
        tests = []
    # The smallest group first, so that a larger one answers only for what is left of it.
    for share, pilot, values, signs, found in sorted(tests, key=lambda test: test[0]):
        group = Group.top(share, values, counts)
        if (trust := pilot.trust(kept * group.membership(values), signs, kept)) < 1.0:
            found.append(replace(group, trust=trust))
            kept = kept * found[-1].weights(values)
    params = rows.basis.matrix @ second.theta
    return Screen(params, tuple(certain), tuple(remote), ellipsoid, needed)


class _Pilot:
    """A resistant fit, against which groups of rows are tested."""

    def __init__(self, rows: Sample, weights: Array, start: Array, sampling: Array | float) -> None:
        self.rows, self.weights, self.sampling = rows, weights, sampling
        weighted = replace(rows, leverage_weights=self.weights)
        self.theta = minimise(PenalisedLoss(_PILOT_LOSS, weighted), start, _PILOT_CONTROL).theta
        self.odds = rows.odds(self.theta)

    def trust(self, members: Array, sides: Array, kept: Array) -> float:
        """From 1 down to 0, as the members' outcomes fall short of the side that they are on."""
        rows, odds, signed = self.rows, self.odds, members * sides
        shortfall, variance = rows.count(signed) @ odds.residual(rows.endog), _LEAST_VARIANCE
        # Each part of the variance costs more than the last, and most groups pass without it.
        if shortfall > _DISAGREEMENT[0] * np.sqrt(variance):
            variance += (
                rows.count(self.sampling * (signed - self._absorbed(signed)) ** 2) @ odds.variance
            )
        if shortfall > _DISAGREEMENT[0] * np.sqrt(variance):
            tolerated = _TOLERATED_MISFIT * self._variance_inflation(kept - members)
            variance += (tolerated * rows.count(np.abs(signed)).sum()) ** 2
        return float(taper(shortfall / np.sqrt(variance), *_DISAGREEMENT))

    def towards(self, members: Array, ellipsoid: Ellipsoid) -> Array:
        """How nearly each member lies in the mean direction, signed for a two-sided test."""
        rows, sides = self.rows[inside := np.flatnonzero(members)], np.zeros(len(members))
        assert rows.measured is not None
        whitened = (rows.measured - ellipsoid.location) @ ellipsoid.whitening
        units = whitened / np.hypot.reduce(whitened, axis=1, keepdims=True, initial=0.0)
        mean = rows.count(members[inside]) @ units
        sides[inside] = np.maximum(units @ mean / max(np.linalg.norm(mean), 1e-6), 0.0) ** 2
        residuals = self.odds.residual(self.rows.endog)
        return sides * np.sign(self.rows.count(members * sides) @ residuals)

    @cached_property
    def _resistant(self) -> Array:
        return self.weights * _PILOT_LOSS.weight(self.odds)[0]

    @cached_property
    def _bread_root(self) -> Array:
        return inverse_root(
            self.rows.gram(self.rows.count(self._resistant * self.odds.information))
        )

    def _absorbed(self, signed: Array) -> Array:
        """How each row's response moves the signed sum of fitted probabilities, through the fit."""
        rows, odds = replace(self.rows, offset=None), self.odds
        moved = self._bread_root @ (
            rows.total(rows.count(signed * odds.density)) @ self._bread_root
        )
        slope = 1.0 if odds.slope is None else odds.slope
        return self._resistant * slope * rows.linear_predictor(moved)

    @cached_property
    def _whitening(self) -> Array:
        return inverse_root(self.rows.gram(self.rows.weigh(self.odds.information)))

    def _variance_inflation(self, weights: Array) -> float:
        """The most that any contrast's variance grows when the rows have these weights."""
        left = self.rows.gram(self.rows.count(self.odds.information * weights))
        least = np.linalg.eigvalsh(self._whitening.T @ left @ self._whitening)[0]
        return float(1.0 / max(least, 1e-12))


def _lost_directions(rows: Sample) -> Array:
    """In the user's units: what has no estimate without the rows that are set aside."""
    if rows.leverage_weights is None or rows.leverage_weights.min() >= DOWNWEIGHTED:
        return np.zeros((len(rows.basis.matrix), 0))
    sizes, axes = np.linalg.eigh(rows.gram(rows.tempered(rows.leverage_weights >= DOWNWEIGHTED)))
    return rows.basis.matrix @ axes[:, sizes < 1e-12 * sizes[-1]]


def _leverage_weights(rows: Sample, needed: Array) -> Array:
    """A level whose rows are all far out is a population of its own, and keeps its weight."""
    if rows.leverage_weights is None:
        return np.ones(len(rows))
    if not needed.size:
        return rows.leverage_weights
    bearing, size = map(rows.squared_norms, (rows.basis.theta(needed), rows.basis.whitening))
    return np.where(bearing > 1e-10 * size, 1.0, rows.leverage_weights)


def _distances(ellipsoid: Ellipsoid | None, rows: Sample) -> Array:
    if ellipsoid is None or rows.measured is None:
        return np.zeros(len(rows))
    return np.sqrt(np.minimum(ellipsoid.squared_distances(rows.measured), 1e100))


def _central_ellipsoid(rows: Sample, scores: ScoreWeights) -> Ellipsoid:
    """Concentration steps of a regularised MCD, from the rows nearest the medians."""
    assert rows.measured is not None
    medians, units = np.array([(scale.median, scale.deviation) for scale in scores.scales]).T
    points = np.clip((rows.measured - medians) / units, -1e100, 1e100)
    df, covered = len(units), _COVERED * rows.nobs
    ellipsoid = Ellipsoid(np.zeros(df), np.eye(df))
    squared = np.einsum("ij,ij->i", points, points)
    for _ in range(3):
        shares = innermost(squared, covered, rows.counts) / covered
        centre = shares @ points
        scatter = gram(points - centre, shares)
        scatter += (_RIDGE + 1e-12 * np.diag(scatter)) * np.eye(df)
        ellipsoid = Ellipsoid(centre, np.linalg.inv(np.linalg.cholesky(scatter).T))
        squared = ellipsoid.squared_distances(points)
    # Scaled by the median distance, as at the normal, unless most rows are tied at the centre.
    typical = max(quantiles(squared, rows.counts, [0.5])[0], chi2_quantile(0.5, 1))
    ellipsoid = ellipsoid.inflate(typical / chi2_quantile(0.5, df))
    return Ellipsoid(medians + units * ellipsoid.location, ellipsoid.whitening / units[:, None])
