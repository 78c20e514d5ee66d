"""Score tests of a model against a broken line in each variable, all variables at once."""

import numpy as np
from scipy import special

from ..._fit.record import Fit
from ..._numerics.types import Array
from .likelihood import Model
from .rows import Rows, unit_df, unit_variances

# The quantiles at which the line may break. Three breaks follow a U, a logarithm or an S.
_KNOTS = np.array([0.15, 0.5, 0.85])
# A bend matters from this root mean square in the log-odds, which is about 10% in a row's odds.
_SLIGHT = 0.1
_CACHED_ROWS = 10_000  # values of one batch of variables
_SPANNED = 1e-7  # a hinge with a smaller share of its variance outside the model adds nothing


def hinges(rows: Rows) -> Array:
    """min(x − knot, 0), by variable, knot and row.

    The knots are quantiles of the values strictly inside the range, so that a heap at one end, as
    of zeros, takes none, and a variable with three values has its one possible break.
    """
    values, observed = rows.values, rows.counts * rows.chances / rows.sampling
    each = np.arange(len(values))[:, None]
    if plain := np.ptp(observed) < 1e-9:
        ordered = np.sort(values)
    else:
        order = np.argsort(values)
        ordered, up_to = values[each, order], np.cumsum(observed[order], axis=1)
    first = np.argmax(ordered > ordered[:, :1], axis=1, keepdims=True)
    last = np.argmax(ordered == ordered[:, -1:], axis=1, keepdims=True)
    levels = _KNOTS * (1.0 - 1e-9)  # a tie goes the same way for counts as for rows written out
    if plain:
        at = np.ceil(first + levels * (last - first)).astype(int) - 1
    else:
        low, high = up_to[each, first - 1], up_to[each, last - 1]
        at = np.array(list(map(np.searchsorted, up_to, low + levels * (high - low))))
    knots = ordered[each, at]
    shifted = values[:, None, :] - knots[:, :, None]
    return np.minimum(shifted, 0.0, out=shifted)


class BendTests:
    """What the hinges of each variable would add to a model.

    The information gives every bend's size, and a bound on its statistic, from one product of
    matrices. The statistic itself needs a second, which is left until it is asked for.
    """

    def __init__(self, fit: Fit, model: Model, hinges: Array) -> None:
        self.fit, self.model, self.hinges = fit, model, hinges
        rows, flat = model.rows, hinges.reshape(-1, len(model.eta))
        cross = flat @ (model.columns * model.weights).T @ model.whitening.T
        self.cross = cross = cross.reshape(*hinges.shape[:2], -1)
        whole = _products(hinges, model.weights)
        self.axes = _whitening(whole - cross @ cross.mT, whole)
        self.df = self.axes.any(axis=2).sum(axis=1)
        # Less the part that the Newton step, which the model may still lack, would take.
        totals = hinges @ (rows.counts * model.scores) - cross @ model.step
        self.totals = (self.axes @ totals[:, :, None])[:, :, 0]
        self.gains = (self.totals**2).sum(axis=1)  # in deviance, to second order
        self.sizes = np.sqrt(self.gains / (rows.counts @ model.odds.variance))

    def failing(self, level: float) -> dict[int, float]:
        """The p-values of the bends that matter and are significant, by position, worst first."""
        least = special.chdtrc(self.df, self.gains / self.model.rows.sampling.min())
        which = np.flatnonzero((self.sizes > _SLIGHT) & (least < level))
        which = which[np.argsort(-self.gains[which], kind="stable")]
        pvalues = self.pvalues(which) if len(which) else ()
        return {int(at): float(p) for at, p in zip(which, pvalues, strict=True) if p < level}

    def pvalues(self, which: Array) -> Array:
        """1 where the model already has every shape that the test could offer."""
        model, df, totals = self.model, np.maximum(self.df[which], 1), self.totals[which]
        # The part of each hinge that the model lacks, scaled to unit information.
        added = self.hinges[which]
        projection = self.cross[which].reshape(-1, len(model.whitening)) @ model.whitening
        added -= (projection @ model.columns).reshape(added.shape)
        added = self.axes[which] @ added
        steps = self._steps(added, totals)
        statistics = (steps * totals).sum(axis=1)
        independent = special.chdtrc(df, statistics)
        if (units := unit_df(self.fit)) is None:
            return independent
        # The same step's variance between the units, as in Rao and Scott's correction.
        terms = (steps[:, None, :] @ added)[:, 0] * model.scores
        variances = unit_variances(self.fit, model.rows, terms)
        ratios = statistics**2 / np.maximum(variances, 1e-300)
        if self.fit.covariance.n_strata is None:  # squares about zero, which keep a ratio small
            return np.maximum(special.chdtrc(df, ratios), independent)
        left = np.maximum(units - df + 1, 1)  # about the strata's means, it is Hotelling's T²
        hotelling = special.fdtrc(df, left, ratios * left / (left + df - 1) / df)
        return np.maximum(hotelling, independent)

    def _steps(self, added: Array, totals: Array) -> Array:
        """V⁻¹U, where V is in each direction the larger of the model's and the observed variance.

        The model's alone would let one unlikely outcome in a tail prove a bend. The observed one
        alone would do the same for a stretch with no events, where few were expected.
        """
        rows, odds = self.model.rows, self.model.odds
        slopes = 1.0 if odds.slope is None else odds.slope**2
        squares = self.model.scores**2 + rows.endog * (1.0 - rows.endog) * slopes
        expected, observed = (
            _products(added, rows.counts * rows.sampling * variance + self.model.drawing)
            for variance in (odds.information, squares)
        )
        axes = _whitening(expected, expected)
        ratios, turns = np.linalg.eigh(axes @ observed @ axes.mT)
        axes = (turns.mT @ axes) / np.sqrt(np.maximum(ratios, 1.0))[:, :, None]
        return (axes.mT @ (axes @ totals[:, :, None]))[:, :, 0]


def _products(columns: Array, weights: Array) -> Array:
    """For each variable, the weighted products of its columns with each other."""
    # BLAS is slow on matrices so thin, and a few variables at a time stay in the cache.
    step = max(1, _CACHED_ROWS // len(weights))
    batches = (columns[at : at + step] for at in range(0, len(columns), step))
    return np.concatenate(
        [np.vecdot((each * weights)[:, :, None], each[:, None]) for each in batches]
    )


def _whitening(variance: Array, whole: Array) -> Array:
    """For each matrix, rows that take it to the identity, and zeros where it is next to nothing."""
    scale = np.sqrt(np.diagonal(whole, axis1=1, axis2=2))[:, None, :]
    scale = np.where(scale > 0, scale, np.inf)
    sizes, axes = np.linalg.eigh(variance / scale / scale.mT)
    return axes.mT / scale / np.sqrt(np.where(sizes > _SPANNED, sizes, np.inf))[:, :, None]
