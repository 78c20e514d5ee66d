"""The coefficients whose variance cannot be estimated from the residuals of the units.

When one unit holds all the information on some combination of the coefficients, the fit makes
that unit's residuals cancel. Their total is then zero whatever the true variance is.
"""

from dataclasses import dataclass

import numpy as np

from .._numerics.blocks import add
from .._numerics.dependence import Dependence
from .._numerics.sample import Sample
from .._numerics.sandwich import Equations, standard_errors
from .._numerics.types import Array

# A cluster or row with over this share of the information in some direction is fitted so closely
# that a sandwich reports under a fifth of the variance there.
_DOMINANT_UNIT = 0.9

_VANISHING = 1e-12  # a variance this much below the largest is rounding error
_AFFECTED = 0.1  # the share of a coefficient's variance from which it is named


def _trusted(equations: Equations, rows: Sample) -> Array:
    trust = equations.on(rows).robustness_weights()
    return np.maximum(rows.weigh(rows.odds(equations.theta).information * trust), 0.0)


def _total(equations: Equations, sample: Sample) -> Array:
    return sample.reduce(lambda rows: (rows.gram(_trusted(equations, rows)),), add)[0]


@dataclass(frozen=True)
class Information:
    """The Fisher information of the rows, as far as the estimator trusts them."""

    equations: Equations
    whitening: Array
    to_params: Array

    @classmethod
    def of(cls, equations: Equations) -> "Information":
        sizes, axes = np.linalg.eigh(_total(equations, equations.sample))
        whitening = axes / np.sqrt(np.maximum(sizes, 1e-15 * sizes[-1]))
        return cls(equations, whitening, equations.sample.basis.matrix @ whitening)

    def confined(self, dependence: Dependence) -> Array:
        """The directions, one a column, whose information lies all but wholly in one unit."""
        equations, whitening, sample = self.equations, self.whitening, self.equations.sample

        def hat_values(rows: Sample) -> Array:
            return (_trusted(equations, rows) * rows.squared_norms(whitening))[None]

        def dominant(totals: Array, keys: Array) -> Array:
            return keys[totals[0] > _DOMINANT_UNIT]

        found = [np.empty((len(whitening), 0))]
        for grouping in range(len(dependence.sizes) or 1):
            for key in dependence.reduce_totals(
                (grouping,), sample, hat_values, dominant, np.concatenate
            ):
                own = _total(equations, dependence.within(grouping, key, sample))
                sizes, axes = np.linalg.eigh(whitening.T @ own @ whitening)
                found.append(axes[:, sizes > _DOMINANT_UNIT])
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
