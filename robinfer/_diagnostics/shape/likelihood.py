"""The likelihood's maximum over any columns, from a start that is usually close to it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._numerics.links import Odds
from ..._numerics.solver import Control, minimise
from ..._numerics.types import Array
from .rows import Rows

# A prior standard deviation of ten in the linear predictor, which keeps a separated fit finite.
_RIDGE = 0.01
# A score test corrects for one Newton step, and accurately if that moves the linear predictor by
# less than this in root mean square.
_CLOSE = 0.1
_CONTROL = Control(maxiter=50, rough=_CLOSE, trusted_step=1.0, radius=2.0)
_ALIASED = 1e-13  # the share of the columns' variance below which a direction is rounding error


@dataclass(frozen=True)
class Model:
    """A linear predictor at or near maximum likelihood's, on the gathered rows."""

    rows: Rows
    columns: Array  # they span a constant, and may be dependent
    eta: Array

    @classmethod
    def near(cls, rows: Rows, columns: Array, eta: Array) -> Model:
        """``eta`` as it is, unless codes or the estimator have taken it far from the maximum."""
        model = cls(rows, _centred(columns), eta)
        # On a draw of the rows, the maximum is the one that strays: by this much a column.
        drawing = model.drawing.sum() / model.weights.sum()
        close = _CLOSE**2 * model.weights.sum() + 2 * len(columns) * drawing
        return model if model.step @ model.step <= close else cls.fit(rows, columns, eta)

    @classmethod
    def fit(cls, rows: Rows, columns: Array, eta: Array) -> Model:
        """The search starts from the combination of the columns that is nearest to ``eta``."""
        shares, columns = rows.counts / rows.counts.sum(), _centred(columns)
        columns = _inverse_root(_gram(columns, shares)) @ columns
        start = columns @ (shares * (eta - rows.offset))
        theta = minimise(_Deviance(rows, columns), start, _CONTROL).theta
        return cls(rows, columns, theta @ columns + rows.offset)

    @cached_property
    def odds(self) -> Odds:
        return self.rows.link.odds(self.eta)

    @cached_property
    def scores(self) -> Array:
        return scores(self.odds, self.rows.endog)

    @cached_property
    def weights(self) -> Array:
        """Each row's information on its linear predictor."""
        return self.rows.counts * self.odds.information

    @property
    def drawing(self) -> Array:
        """What the draw of the rows adds to the variance of each row's score."""
        return (1.0 - self.rows.chances) * (self.rows.counts * self.scores) ** 2

    @cached_property
    def whitening(self) -> Array:
        """Takes the columns to independent ones, each with unit information."""
        return _inverse_root(_gram(self.columns, self.weights))

    @cached_property
    def step(self) -> Array:
        """Newton's, on the whitened columns. Its squared length is what the deviance would lose."""
        return self.whitening @ (self.columns @ (self.rows.counts * self.scores))

    @property
    def deviance(self) -> float:
        return 2.0 * float(self.rows.counts @ self.odds.deviance(self.rows.endog))


def scores(odds: Odds, endog: Array) -> Array:
    """The slope of one observation's log-likelihood in the linear predictor."""
    residuals = -odds.residual(endog)
    return residuals if odds.slope is None else residuals * odds.slope


def _gram(columns: Array, weights: Array) -> Array:
    scaled = columns * np.sqrt(weights)
    return scaled @ scaled.T


def _centred(columns: Array) -> Array:
    """A constant, and then the columns about their means."""
    centred = np.empty((1 + len(columns), columns.shape[1]))
    centred[0] = 1.0
    np.subtract(columns, columns.mean(axis=1, keepdims=True), out=centred[1:])
    return centred


def _inverse_root(products: Array) -> Array:
    """One row for each direction that the columns span."""
    scale = np.sqrt(products.diagonal())
    scale[scale == 0] = np.inf
    sizes, axes = np.linalg.eigh(products / scale / scale[:, None])
    spanned = sizes > _ALIASED * len(sizes)
    return (axes[:, spanned] / np.sqrt(sizes[spanned])).T / scale


@dataclass(frozen=True)
class _Deviance:
    """Half of it, on orthonormal columns, as the solver's objective."""

    rows: Rows
    columns: Array
    flat: float = 0.0
    max_row_norm: float = 1.0  # that of a typical row, which is what a test depends on

    def _odds(self, theta: Array) -> Odds:
        return self.rows.link.odds(theta @ self.columns + self.rows.offset)

    def value(self, theta: Array) -> float:
        misfit = self.rows.counts @ self._odds(theta).deviance(self.rows.endog)
        return float(misfit + 0.5 * _RIDGE * theta @ theta)

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        odds, counts = self._odds(theta), self.rows.counts
        gradient = _RIDGE * theta - self.columns @ (counts * scores(odds, self.rows.endog))
        hessian = _gram(self.columns, counts * odds.information)
        return gradient, hessian + _RIDGE * np.eye(len(theta))
