"""The likelihood's maximum over any columns, from a start that is usually close to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._numerics.links import Odds
from ..._numerics.solver import Control, minimise
from ..._numerics.types import Array
from .rows import Rows

# A prior standard deviation of ten in the linear predictor, which keeps a separated fit finite.
_RIDGE = 0.01
# A Newton step that moves the linear predictor by less than this, in root mean square, is the
# last. A score test corrects for what is left, so a sound fit needs just one.
_CONTROL = Control(maxiter=50, rough=0.05, trusted_step=1.0, radius=2.0)
_ALIASED = 1e-13  # the share of the columns' variance below which a direction is rounding error


@dataclass(frozen=True)
class Model:
    """A fit by maximum likelihood to the gathered rows."""

    rows: Rows
    columns: Array  # orthonormal, a constant among them
    eta: Array

    @classmethod
    def fit(cls, rows: Rows, columns: Array, eta: Array) -> "Model":
        """The search starts from the combination of the columns that is nearest to ``eta``."""
        shares = rows.counts / rows.counts.sum()
        columns = _orthonormal(columns, shares)
        start = columns @ (shares * (eta - rows.offset))
        theta = minimise(_Deviance(rows, columns), start, _CONTROL).theta
        return cls(rows, columns, theta @ columns + rows.offset)

    @cached_property
    def odds(self) -> Odds:
        return self.rows.link.odds(self.eta)

    @property
    def deviance(self) -> float:
        return 2.0 * float(self.rows.counts @ self.odds.deviance(self.rows.endog))


def scores(odds: Odds, endog: Array) -> Array:
    """The slope of one observation's log-likelihood in the linear predictor."""
    residuals = -odds.residual(endog)
    return residuals if odds.slope is None else residuals * odds.slope


def gram(columns: Array, weights: Array) -> Array:
    scaled = columns * np.sqrt(weights)
    return scaled @ scaled.T


def _orthonormal(columns: Array, shares: Array) -> Array:
    """A basis of a constant and the columns, which may be dependent on the rows that are left."""
    centred = columns - columns[:, :1]  # which makes a constant column exactly zero
    centred -= (centred @ shares)[:, None]
    covariance = gram(centred, shares)
    scale = np.sqrt(covariance.diagonal())
    scale[scale == 0] = np.inf
    variances, axes = np.linalg.eigh(covariance / scale / scale[:, None])
    spanned = variances > _ALIASED * len(variances)
    basis = np.empty((1 + spanned.sum(), len(shares)))
    basis[0] = 1.0
    np.matmul((axes[:, spanned] / np.sqrt(variances[spanned])).T / scale, centred, out=basis[1:])
    return basis


@dataclass(frozen=True)
class _Deviance:
    """Half of it, as the solver's objective."""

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
        return gradient, gram(self.columns, counts * odds.information) + _RIDGE * np.eye(len(theta))
