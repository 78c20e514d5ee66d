"""One variable's fitted shape, and the data's in bins, on the scale of the linear predictor."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._fit.record import Fit
from ..._numerics.quantiles import quantiles
from ..._numerics.types import Array
from .likelihood import Model
from .rows import Rows, unit_df, unit_variances
from .variables import Variable, design_of, factor_values

_POINTS = 80  # along the curve, by quantile, and as many again evenly spaced
_REFERENCE_ROWS = 200  # over which an interaction is averaged
_LEAST_BINS, _MOST_BINS, _EVENTS_PER_BIN = 4, 15, 15
# As a prior standard deviation of four, which keeps a bin with one outcome on the page.
_RIDGE = 1 / 16
_STEPS = 40  # of Newton's, each at most 1 long


class Shapes(NamedTuple):
    grid: Array
    curve: Array  # the fit's linear predictor there, averaged over the other variables
    centres: Array  # of the bins
    heights: Array  # the curve, moved until it predicts the bin's own number of events
    std_errors: Array


def compare_shapes(fit: Fit, rows: Rows, variable: Variable, values: Array) -> Shapes:
    """A component-plus-residual plot, whose residuals are pooled in bins."""
    eta, bins = fit.params @ rows.exog + rows.offset, _bins(rows, values)
    grid, curve = _curve(fit, rows, variable, values)
    curve += np.average(eta - np.interp(values, grid, curve), weights=rows.counts)
    shifts = np.zeros(bins.max() + 1)
    for _ in range(_STEPS):
        model = Model(rows, rows.exog, eta + shifts[bins])
        information = np.bincount(bins, model.weights) + _RIDGE
        slopes = np.bincount(bins, rows.counts * model.scores) - _RIDGE * shifts
        shifts += np.clip(slopes / information, -1.0, 1.0)
    variances = np.bincount(bins, model.weights * rows.sampling + model.drawing) + _RIDGE
    if unit_df(fit) is not None:
        terms = (bins == np.arange(len(shifts))[:, None]) * model.scores
        variances = np.maximum(variances, unit_variances(fit, rows, terms))
    weights = model.weights + 1e-12 * rows.counts  # the rows that decide a bin's height place it

    def means(of: Array) -> Array:
        return np.bincount(bins, weights * of) / np.bincount(bins, weights)

    heights = means(np.interp(values, grid, curve)) + shifts
    return Shapes(grid, curve, means(values), heights, np.sqrt(variances) / information)


def _bins(rows: Rows, values: Array) -> Array:
    """About equally many observations in each. Rows with equal values stay together."""
    rarer = min(rows.counts @ rows.endog, rows.counts @ (1.0 - rows.endog))
    n_bins = int(np.clip(rarer / _EVENTS_PER_BIN, _LEAST_BINS, _MOST_BINS))
    position = np.unique(values, return_inverse=True)[1]
    held = np.bincount(position, rows.counts)
    up_to = np.cumsum(np.minimum(held, held.sum() / n_bins))  # a heap of zeros uses up one bin
    size, start, lasts = up_to[-1] / n_bins, 0.0, []
    while start + 1.5 * size <= up_to[-1]:
        lasts.append(np.searchsorted(up_to, start + size))
        start = up_to[lasts[-1]]
    return np.searchsorted(lasts, position)


def _curve(fit: Fit, rows: Rows, variable: Variable, values: Array) -> tuple[Array, Array]:
    """Up to a constant, at values that occur, since only there is every term sure to exist."""
    distinct, first = np.unique(values, return_index=True)
    levels = special.expit(np.linspace(-8.0, 8.0, _POINTS))  # close in the tails, where logs turn
    even = np.linspace(distinct[0], distinct[-1], _POINTS)
    wanted = np.append(quantiles(values, None, levels.tolist()), even)
    at = np.unique(np.searchsorted(distinct, wanted).clip(max=len(distinct) - 1))
    spread = (np.arange(_REFERENCE_ROWS) + 0.5) / _REFERENCE_ROWS * rows.counts.sum()
    reference = np.searchsorted(np.cumsum(rows.counts), spread)
    design = design_of(fit.problem)
    data = fit.problem.rows_at(rows.keys[np.append(reference, first[at])])
    factors = {code: factor_values(data, code) for code in design.factors}
    others = {code: each[:_REFERENCE_ROWS] for code, each in factors.items()}

    def height(row: int) -> float:
        own = {code: factors[code][[row] * _REFERENCE_ROWS] for code in variable.codes}
        return float(design.fill(others | own, _REFERENCE_ROWS).mean(axis=0) @ fit.params)

    return distinct[at], np.array([height(_REFERENCE_ROWS + point) for point in range(len(at))])
