"""What the default's weights are made of: a few cuts, each of which weighs down one tail."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._numerics.blocks import join_blocks
from ..._numerics.leverage import DOWNWEIGHTED
from ..._numerics.sample import Sample
from ..._numerics.types import Array


def taper(values: Array | float, start: Array | float, end: Array | float) -> Array:
    """A smooth step from 1 at ``start`` down to 0 at ``end``."""
    along = np.clip((values - start) / (end - start), 0.0, 1.0)
    return 1.0 - along**2 * (3.0 - 2.0 * along)


class Cut(NamedTuple):
    """Rows from ``end`` outwards keep the share ``trust`` of their weight, and at ``start`` all.

    A code is cut at its own value alone, which is both ``start`` and ``end``.
    """

    kind: str  # "code", "gap", "reach" or "outcomes"
    axis: Any  # a variable's position, or an array with a factor for each variable
    start: float
    end: float
    trust: float = 0.0
    doubt: float = 0.0  # about the standard deviation of ``trust`` from sample to sample

    def membership(self, points: Array) -> tuple[Array, Array]:
        """The positions of the rows that it reaches, and how far, from 0 to 1."""
        if np.ndim(self.axis):
            values = np.einsum("ij,j->i", points[:, : len(self.axis)], self.axis)
        else:
            values = points[:, self.axis]
        if self.start == self.end:
            return (rows := np.flatnonzero(values == self.end)), np.ones(len(rows))
        rows = np.flatnonzero(values > self.start if self.end > self.start else values < self.start)
        return rows, np.minimum((values[rows] - self.start) / (self.end - self.start), 1.0)

    def weights(self, points: Array) -> Array:
        return cut_weights([self], points)


def cut_weights(cuts: Sequence[Cut], points: Array) -> Array:
    def block_weights(block: Array) -> Array:
        weights = np.ones(len(block))
        for cut in cuts:
            rows, shares = cut.membership(block)
            if len(rows):
                weights[rows] *= 1.0 - (1.0 - cut.trust) * shares
        return weights

    return join_blocks(block_weights, points)


def after_cuts(cuts: Sequence[Cut], rows: Sample) -> Sample:
    """The rows hold their measures and their weights so far."""
    assert rows.measured is not None
    return replace(rows, leverage_weights=rows.leverage_weights * cut_weights(cuts, rows.measured))


@dataclass(frozen=True)
class ValueCuts:
    """Codes and far values, which the covariates alone decide."""

    cuts: tuple[Cut, ...]
    marginals: ClassVar[tuple[Any, ...]] = ()  # no variable needs the MCD's fallback

    def weights(self, points: Array) -> Array:
        return cut_weights(self.cuts, points)


@dataclass(frozen=True)
class OutcomeCuts:
    """The tails whose outcomes contradict a fit to the central rows."""

    cuts: tuple[Cut, ...]
    pilot: Array | None  # that fit's coefficients, in the user's units
    needed: Array  # combinations of the coefficients on which only rows that are cut bear

    def weigh(self, rows: Sample) -> Sample:
        return with_needed_rows(after_cuts(self.cuts, rows) if self.cuts else rows, self.needed)


def lost_directions(rows: Sample) -> Array:
    """In the user's units: what has no estimate without the rows that are set aside."""
    if rows.leverage_weights is None or rows.leverage_weights.min() >= DOWNWEIGHTED:
        return np.zeros((len(rows.basis.matrix), 0))
    for some in (rows[:: max(len(rows) // (50 * len(rows.basis.matrix)), 1)], rows):  # a few may do
        kept = np.asarray(some.leverage_weights) >= DOWNWEIGHTED
        sizes, axes = np.linalg.eigh(some.gram(some.tempered(kept)))
        if sizes[0] > 1e-6 * sizes[-1]:
            break
    return rows.basis.matrix @ axes[:, sizes < 1e-12 * sizes[-1]]


def with_needed_rows(rows: Sample, needed: Array) -> Sample:
    """A level whose rows are all far out is a population of its own, and keeps its weight."""
    if not needed.size or (weights := rows.leverage_weights) is None:
        return rows
    bearing, size = map(rows.squared_norms, (rows.basis.theta(needed), rows.basis.whitening))
    return replace(rows, leverage_weights=np.where(bearing > 1e-10 * size, 1.0, weights))
