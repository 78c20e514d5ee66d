"""A fit to the central rows, by which the outcomes of the remote ones are judged."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._numerics.blocks import gram, join_blocks, sum_blocks
from ..._numerics.quantiles import band_mean, bounded_table, merge_tables
from ..._numerics.sample import Sample
from ..._numerics.sandwich import inverse_root
from ..._numerics.search import shrunk_likelihood_fit
from ..._numerics.types import Array
from .spread import Spreads

# Rows beyond these levels of remoteness lose weight in the pilot, which thus resists a fifth.
_CENTRAL = (0.7, 0.8)
_JOINT = 4.0  # on normal variables, this gives the two kinds of distance about the same mean
_WILD = 1e50  # distances are capped here, so that their powers are finite


class Pilot(NamedTuple):
    theta: Array
    rows: Sample  # with the weights that it gave them
    pull: Array  # the combination of the variables along which the remote rows would move it


def fit_pilot(rows: Sample, spreads: Spreads) -> Pilot | None:
    """Convex, so that it moves smoothly with the data. The rows hold their measures and weights."""

    def distances(block: Sample) -> Array:
        assert block.measured is not None
        return np.clip(spreads.in_units(block.measured, spreads.typical), -_WILD, _WILD)

    def remoteness(block: Sample) -> Array:
        """By variable, which nothing masks; jointly; and along the line that parts the classes.

        Among many variables only the last sees a group that lies far out along the slope.
        """
        each, along = distances(block), _scores(block, direction)
        along = np.clip(lengths.in_units(along[:, None], lengths.typical)[:, 0], -_WILD, _WILD)
        joint = block.remoteness() if root is None else block.squared_norms(root) / len(root)
        return np.einsum("ij,ij->i", each, each) / each.shape[1] + _JOINT * joint + along**2

    root = _whitening(at_hand := rows.at_hand)
    direction = _discriminant(at_hand, at_hand.basis.whitening if root is None else root)
    lengths = Spreads.of([bounded_table(_scores(at_hand, direction), at_hand.weights)])
    marked = rows.changed(lambda some: replace(some, marks=join_blocks(remoteness, some)))
    table = marked.reduce(lambda some: bounded_table(some.marks, some.weights), merge_tables)
    usual = band_mean(table, *_CENTRAL)

    def nearness(block: Sample) -> Array:
        return usual / np.maximum(block.marks, usual)

    central = marked.changed(
        lambda some: replace(some, leverage_weights=some.leverage_weights * nearness(some) ** 2)
    )
    if not usual > 0 or (theta := shrunk_likelihood_fit(central)) is None:
        return None
    # The same unit on both sides, since a combination of the variables must be linear in them.
    units = np.where(np.isinf(spreads.outer), 0.0, spreads.outer).sum(axis=0)
    units[units == 0] = np.inf

    def moments(block: Sample) -> tuple[Array, Array, Array, float, float]:
        assert block.measured is not None
        near, weights = nearness(block), block.weigh(np.ones(len(block)))
        points = np.clip((block.measured[:, : len(units)] - spreads.medians) / units, -_WILD, _WILD)
        inner = weights * near**2
        # Over the distance, so that each remote row pulls as hard as any other.
        force = (weights - inner) * np.sqrt(near) * block.odds(theta).residual(block.endog)
        totals = np.array([inner, force]) @ points
        return gram(points, inner), totals[0], totals[1], inner.sum(), force.sum()

    if len(units) < 2:
        return Pilot(theta, central, np.zeros(len(units)))
    square, total, moment, size, force = sum_blocks(moments, marked)
    scatter = square - np.outer(total, total) / size + 1e-9 * size * np.eye(len(units))
    pull = np.linalg.lstsq(scatter, moment - force * total / size, rcond=None)[0]
    return Pilot(theta, central, pull / (np.abs(pull).max() or 1.0) / units)


def _whitening(rows: Sample) -> Array | None:
    """Without the values that are cut already. None if the design's own will do."""
    assert rows.leverage_weights is not None
    if rows.basis.well_conditioned and rows.leverage_weights.min() == 1:
        return None
    (second,) = sum_blocks(lambda block: (block.gram(block.weigh(np.ones(len(block)))),), rows)
    return inverse_root(second / (rows.mean_weight * rows.nobs))


def _discriminant(rows: Sample, root: Array) -> Array:
    """Fisher's, which takes no iteration."""
    mean = np.average(rows.endog, weights=rows.weights)
    return root @ (rows.total(rows.weigh(rows.endog - mean)) @ root) / rows.nobs


def _scores(rows: Sample, theta: Array) -> Array:
    return replace(rows, offset=None).linear_predictor(theta)
