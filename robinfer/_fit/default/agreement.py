"""Tails whose outcomes contradict the pilot by more than a wrong shape would.

The tails are those of each variable, and of the direction in which the remote rows pull the fit.
They are tested from the outside in, so that a longer tail answers only for what is left of it.
"""

from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np

from ..._numerics.blocks import add, map_blocks, sum_blocks
from ..._numerics.dependence import Dependence
from ..._numerics.penalty import weighted_information
from ..._numerics.quantiles import Table, bounded_table, merge_tables
from ..._numerics.sample import Sample
from ..._numerics.sandwich import inverse_root
from ..._numerics.subsample import subsample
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
# A tail with this share of the rows, that misses by half of what doubt takes, needs no exact sums.
_LARGE_TAIL, _PLAINLY_SOUND = 0.02, 0.5 * _TOLERATED * _DISAGREEMENT[0] / np.mean(_DISAGREEMENT)
_MOST_VALUES = 400_000  # at a time, since each takes a dozen numbers while it is summed


def outcome_cuts(
    rows: Sample, spreads: Spreads, pilot: Pilot, dependence: Dependence | None
) -> list[Cut]:
    """The rows hold their measures and their weights so far."""
    axes: list[int | Array] = list(range(len(spreads.medians)))
    if pilot.pull.any():
        along = Spreads.of([rows.reduce(partial(_projections, pilot.pull), merge_tables)])
        # A variable that is mostly zero adds nothing to the spread of a combination, in which all
        # its other values would then seem far out.
        own = np.where(np.isinf(spreads.outer), 0.0, spreads.outer).max(axis=0)
        outer = np.maximum(along.outer, np.max(np.abs(pilot.pull) * own * spreads.tied))
        along = Spreads(along.medians, along.typical, outer, along.tied)
        spreads = Spreads(*map(np.hstack, zip(spreads, along, strict=True)))
        axes.append(pilot.pull)
    tail_sums = partial(_tail_sums, spreads, pilot.pull, pilot.theta)
    first = _first_doubtful(tail_sums, rows, len(axes))
    tail_sums = partial(tail_sums, first)
    (sums,) = sum_blocks(tail_sums, rows)
    root = cache(lambda: inverse_root(weighted_information(pilot.rows, pilot.theta)))
    found: list[Cut] = []
    for level in reversed(range(len(sums))):
        size, miss, variance = np.moveaxis(sums[level], 1, 0)
        tolerance = _TOLERATED * min(_FAR / _KNOTS[level + 1], 1.0) ** 2
        slack = (tolerance * size / np.mean(_DISAGREEMENT)) ** 2
        # The rest of the variance takes a pass over the rows, and most tails pass without it.
        doubtful = np.nonzero(
            (miss**2 > _DISAGREEMENT[0] ** 2 * (variance + slack + _LEAST_VARIANCE))
            & (level >= first)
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


def _first_doubtful(tail_sums: partial[tuple[Array]], rows: Sample, n_axes: int) -> Array:
    """By side and axis, the first level whose tail is not plainly sound on a subsample.

    The inner tails hold most of the rows, and so most of the work.
    """
    first = np.zeros((2, n_axes), dtype=int)
    if (small := subsample(rows)) is None:
        return first
    size, miss, _ = np.moveaxis(sum_blocks(partial(tail_sums, first), small)[0], 2, 0)
    sound = (size > _LARGE_TAIL * small.nobs) & (np.abs(miss) < _PLAINLY_SOUND * size)
    return np.cumprod(sound[_KNOTS[1:] <= _FAR], axis=0).sum(axis=0)


def _tail_sums(
    spreads: Spreads, pull: Array, theta: Array, first: Array, block: Sample
) -> tuple[Array]:
    """Each tail's rows, excess of events and variance, by level, side, that figure and axis.

    Those before the ``first`` level are incomplete.
    """
    if len(block) > (most := max(_MOST_VALUES // len(pull), 1)):
        return add(map_blocks(partial(_tail_sums, spreads, pull, theta, first), block, size=most))
    assert block.measured is not None
    points, odds = block.measured[:, : len(pull)].T, block.odds(theta)
    terms = block.weigh(np.array([np.ones(len(block)), -odds.residual(block.endog), odds.variance]))
    parts = [(points, slice(len(pull)))]
    if pull.any():
        parts.append((np.einsum("ji,j->i", points, pull)[None], slice(len(pull), None)))
    sums = np.zeros((len(_KNOTS) - 1, 2, 3, len(spreads.medians)))
    for (values, at), (side, sign) in product(parts, enumerate((-1.0, 1.0))):
        medians, lengths = spreads.medians[at], sign * spreads.outer[side, at]
        starts = (medians + lengths * _KNOTS[first[side, at]])[:, None]
        axes, rows = np.divmod(
            np.flatnonzero(values > starts if side else values < starts), len(block)
        )
        places = (values[axes, rows] - medians[axes]) / lengths[axes]
        sums[:, side, :, at] = _by_level(places, axes, terms.take(rows, axis=1), len(medians))
    return (sums,)


def _by_level(places: Array, axes: Array, terms: Array, n_axes: int) -> Array:
    """A value counts in part for the level at which it lies, and in full for those before."""
    places, n_levels = np.clip(places, _KNOTS[0], _KNOTS[-1]), len(_KNOTS) - 1
    levels = np.minimum((2.0 * np.log2(places / _KNOTS[0])).astype(int), n_levels - 1)
    shares, bins = (places - _KNOTS[levels]) / np.diff(_KNOTS)[levels], levels * n_axes + axes
    whole, part = (
        np.array([np.bincount(bins, each, n_levels * n_axes) for each in weighed])
        .reshape(3, n_levels, n_axes)
        .swapaxes(0, 1)
        for weighed in (terms, terms * shares)
    )
    return np.cumsum(whole[::-1], axis=0)[::-1] - whole + part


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
