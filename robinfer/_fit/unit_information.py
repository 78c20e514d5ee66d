"""The coefficients whose variance cannot be estimated from the residuals of the units.

When one unit holds all the information on some combination of the coefficients, the fit makes
that unit's residuals cancel. Their total is then zero whatever the true variance is.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._numerics.sandwich import Equations, standard_errors
from .._numerics.thresholds import DOMINANT_UNIT
from .._numerics.types import Array

_VANISHING = 1e-12  # a variance this much below the largest is rounding error
_AFFECTED = 0.1  # the share of a coefficient's variance from which it is named


def trusted_information(equations: Equations) -> Array:
    """Each row's Fisher information, as far as the estimator trusts it."""
    sample, trust = equations.sample, equations.robustness_weights()
    return np.maximum(sample.weigh(sample.odds(equations.theta).information * trust), 0.0)


@dataclass(frozen=True)
class Information:
    """The Fisher information of the rows, as far as the estimator trusts them."""

    whitened: Array  # the rows' roots of it, whose cross-products add up to the identity
    whitening: Array
    to_params: Array

    @classmethod
    def of(cls, equations: Equations) -> "Information":
        sample = equations.sample
        rows = sample.design() * np.sqrt(trusted_information(equations))[:, None]
        information = cls.from_gram(rows.T @ rows, sample.basis.matrix)
        return replace(information, whitened=rows @ information.whitening)

    @classmethod
    def from_gram(cls, gram: Array, basis: Array) -> "Information":
        """From its sum, and so without rows."""
        sizes, axes = np.linalg.eigh(gram)
        whitening = axes / np.sqrt(np.maximum(sizes, 1e-15 * sizes[-1]))
        return cls(whitening[:0], whitening, basis @ whitening)

    def confined(self, units: Array) -> Array:
        """The directions, one a column, whose information lies all but wholly in one unit."""
        hat_values = np.einsum("ij,ij->i", self.whitened, self.whitened)
        found = [np.empty((len(self.whitening), 0))]
        for unit in np.flatnonzero(np.bincount(units, hat_values) > DOMINANT_UNIT):
            _, sizes, axes = np.linalg.svd(self.whitened[units == unit], full_matrices=False)
            found.append(axes[sizes**2 > DOMINANT_UNIT].T)
        return np.hstack(found)

    def without_variance(self, meat: Array) -> Array:
        """The directions in which K is zero, or negative."""
        variances, axes = np.linalg.eigh(self.whitening.T @ meat @ self.whitening)
        return axes[:, variances <= _VANISHING * abs(variances[-1])]

    def affected(self, directions: Array) -> list[int]:
        """The coefficients that owe a good part of their variance to these directions."""
        if not directions.size:
            return []
        rows = self.to_params / standard_errors(self.to_params)[:, None]
        shares = np.sum((rows @ directions) ** 2, axis=1)
        return np.flatnonzero(shares >= min(_AFFECTED, shares.max())).tolist()
