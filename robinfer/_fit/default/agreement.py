"""Tails whose outcomes contradict the pilot by more than a wrong shape would.

The tails are those of each variable, and of the direction in which the remote rows pull the fit.
They are tested from the outside in, so that a longer tail answers only for what is left of it.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..._numerics.blocks import add, map_blocks, sum_blocks
from ..._numerics.dependence import Dependence
from ..._numerics.quantiles import Table, bounded_table, merge_tables
from ..._numerics.sample import Sample
from ..._numerics.sandwich import inverse_root
from ..._numerics.types import Array
from .cuts import Cut, after_cuts, cut_weights, taper
from .pilot import Pilot
from .spread import Spreads

# A tail fades in between two of these distances, which are in the outer length of its side.
_KNOTS = 2.0 ** np.arange(-1.0, 4.6, 0.5)
# Its weight falls from 1 to 0 as its count of events misses by so many standard deviations.
_DISAGREEMENT = (2.0, 3.5)
# Wrong rows miss their probabilities by about 0.9 each, and a wrong shape by 0.1 to 0.3. So a tail
# with half its weight misses by this much, however many rows it has. Beyond the distance _FAR few
# rows are lost and each has much leverage, so the tolerance falls with the square of the distance.
_TOLERATED, _FAR = 0.6, 2.4
_LEAST_VARIANCE = 0.1  # so that one unlikely outcome is not judged by a normal tail alone
_CACHED_VALUES = 40_000  # which are read many times over


def outcome_cuts(
    rows: Sample, spreads: Spreads, pilot: Pilot, dependence: Dependence | None
) -> list[Cut]:
    """The rows hold their measures and their weights so far."""
    axes: list[int | Array] = list(range(len(spreads.medians)))
    if pilot.pull.any():
        along = Spreads.of([rows.reduce(partial(_projections, pilot.pull), merge_tables)])
        spreads = Spreads(*map(np.hstack, zip(spreads, along, strict=True)))
        axes.append(pilot.pull)
    tail_sums = partial(_tail_sums, spreads, pilot.pull, pilot.theta)
    (sums,) = sum_blocks(tail_sums, rows)
    root, found = cache(partial(_covariance_root, pilot)), list[Cut]()
    for level in reversed(range(len(sums))):
        size, miss, variance = np.moveaxis(sums[level], 1, 0)
        tolerance = _TOLERATED * min(_FAR / _KNOTS[level + 1], 1.0) ** 2
        slack = (tolerance * size / np.mean(_DISAGREEMENT)) ** 2
        # The rest of the variance takes a pass over the rows, and most tails pass without it.
        doubtful = np.nonzero(
            miss**2 > _DISAGREEMENT[0] ** 2 * (variance + slack + _LEAST_VARIANCE)
        )
        tails = [_tail(spreads, axes, level, *at) for at in zip(*doubtful, strict=True)]
        if not tails:
            continue
        (slopes,) = sum_blocks(partial(_slopes, tails, pilot.theta), rows)
        noise = variance[doubtful] + ((slopes @ root()) ** 2).sum(axis=1)
        alike = 1.0 if dependence is None else _cluster_sizes(tails, rows, dependence)
        noise = alike * noise + alike**2 * _LEAST_VARIANCE
        total = noise + slack[doubtful]
        trusts = taper(np.abs(miss[doubtful]) / np.sqrt(total), *_DISAGREEMENT)
        doubts = np.sqrt(trusts * (1.0 - trusts) * noise / total)
        judged = zip(tails, trusts.tolist(), doubts.tolist(), strict=True)
        if cuts := [Cut(*tail[:4], trust, doubt) for tail, trust, doubt in judged if trust < 1]:
            found += cuts
            if level:
                sums = sums - sum_blocks(partial(_removed, tail_sums, cuts), rows)[0]
                rows = rows.changed(partial(after_cuts, cuts))
    return found


def _projections(pull: Array, rows: Sample) -> Table:
    assert rows.measured is not None
    return bounded_table(np.einsum("ij,j->i", rows.measured[:, : len(pull)], pull), rows.weights)


def _tail(spreads: Spreads, axes: list[int | Array], level: int, side: int, at: int) -> Cut:
    reach = (2 * side - 1) * spreads.outer[side, at] * _KNOTS[level : level + 2]
    return Cut("outcomes", axes[at], *(spreads.medians[at] + reach).tolist())


def _tail_sums(spreads: Spreads, pull: Array, theta: Array, block: Sample) -> tuple[Array]:
    """Each tail's rows, excess of events and variance, by level, side, that figure and axis."""
    assert block.measured is not None
    odds = block.odds(theta)
    terms = block.weigh(np.array([np.ones(len(block)), -odds.residual(block.endog), odds.variance]))
    size = max(_CACHED_VALUES // max(len(pull), 1), 256)
    return add(map_blocks(partial(_hinge_sums, spreads, pull), block.measured, terms.T, size=size))


def _hinge_sums(spreads: Spreads, pull: Array, points: Array, terms: Array) -> tuple[Array]:
    points, terms = points[:, : len(pull)], terms.T
    if pull.any():
        points = np.vstack([points.T, np.einsum("ij,j->i", points, pull)]).T
    places = np.clip(spreads.in_units(points, spreads.outer), -_KNOTS[-1], _KNOTS[-1]).T
    reach, excess = np.abs(places).max(axis=0), np.zeros((len(_KNOTS), 2, 3, len(places)))
    for level, knot in enumerate(_KNOTS[:-1]):
        if 2 * len(beyond := np.flatnonzero(reach > knot)) < len(reach):
            places, terms, reach = (each.take(beyond, axis=-1) for each in (places, terms, reach))
        if not len(reach):
            break
        at_knot = knot * terms.sum(axis=1, keepdims=True)
        excess[level, 0] = -(terms @ np.minimum(places, -knot).T) - at_knot
        excess[level, 1] = terms @ np.maximum(places, knot).T - at_knot
    return (-np.diff(excess, axis=0) / np.diff(_KNOTS)[:, None, None, None],)


def _removed(tail_sums: partial[tuple[Array]], cuts: list[Cut], block: Sample) -> tuple[Array]:
    """The part of the sums that these cuts take away."""
    assert block.measured is not None and block.leverage_weights is not None
    lost = block.leverage_weights * (1.0 - cut_weights(cuts, block.measured))
    return tail_sums(replace(block, leverage_weights=lost)[np.flatnonzero(lost)])


def _slopes(tails: list[Cut], theta: Array, block: Sample) -> tuple[Array]:
    """How each tail's predicted count of events moves with the pilot's coefficients."""
    assert block.measured is not None
    slopes = []
    for tail in tails:
        positions, shares = tail.membership(block.measured)
        members = block[positions]
        slopes.append(members.total(members.weigh(shares * members.odds(theta).density)))
    return (np.array(slopes),)


def _covariance_root(pilot: Pilot) -> Array:
    theta = pilot.theta
    (information,) = sum_blocks(
        lambda block: (block.gram(block.weigh(block.odds(theta).information)),), pilot.rows
    )
    return inverse_root(information)


def _cluster_sizes(tails: list[Cut], rows: Sample, dependence: Dependence) -> Array:
    """The mean number of a tail's rows that share a cluster. At worst they are one observation."""

    def members(some: Sample) -> Array:
        assert some.measured is not None
        return np.array([some.weigh(1.0 - tail.weights(some.measured)) for tail in tails])

    def moments(totals: Array, keys: Array) -> tuple[Array, Array]:
        return totals.sum(axis=1), (totals**2).sum(axis=1)

    sizes = [np.ones(len(tails))]
    for grouping in range(len(dependence.sizes)):
        total, square = dependence.reduce_totals((grouping,), rows, members, moments, add)
        sizes.append(square / total)
    return np.max(sizes, axis=0)
