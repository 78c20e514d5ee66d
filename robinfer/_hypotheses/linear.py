"""Linear hypotheses, the Wald statistic and confidence ellipsoids."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._numerics.types import Array


class SingularTestError(ValueError):
    """The restrictions have no variance in some direction."""


@dataclass(frozen=True)
class Hypothesis:
    """``rows @ params == values``."""

    rows: Array
    values: Array

    @property
    def df(self) -> int:
        return len(self.rows)

    @property
    def independent(self) -> bool:
        # Balancing the columns first keeps the covariates' units out of the answer.
        columns = np.abs(self.rows).max(axis=0)
        balanced = self.rows / np.where(columns > 0, columns, 1.0)
        lengths = np.linalg.norm(balanced, axis=1, keepdims=True)
        return bool(lengths.all()) and np.linalg.matrix_rank(balanced / lengths) == self.df

    def discrepancy(self, params: Array) -> Array:
        return self.rows @ params - self.values

    def holds_at(self, params: Array) -> bool:
        size = np.abs(self.rows) @ np.abs(params) + np.abs(self.values)
        return bool((np.abs(self.discrepancy(params)) <= 1e-12 * size).all())

    def whitening(self, root: Array) -> Array:
        """W with W'W = (R V R')⁻¹, where V = ``root @ root.T``."""
        spread = self.rows @ root
        std_errors = np.linalg.norm(spread, axis=1)
        if std_errors.all():
            axes, sizes, _ = np.linalg.svd(spread / std_errors[:, None], full_matrices=False)
            if sizes[-1] > 1e-13:
                return axes.T / sizes[:, None] / std_errors
        raise SingularTestError(
            f"The covariance of these {self.df} restrictions is singular, so they cannot be tested "
            "together. There are too few clusters or resamples: test fewer restrictions."
        )

    def nearest(self, params: Array, root: Array) -> Array:
        """The closest coefficients, in the covariance's metric, that satisfy the hypothesis."""
        whitening = self.whitening(root)
        return params - root @ (whitening @ self.rows @ root).T @ whitening @ self.discrepancy(
            params
        )

    def statistic(self, params: Array, root: Array) -> float:
        return float(np.sum((self.whitening(root) @ self.discrepancy(params)) ** 2))

    def pvalue(self, params: Array, root: Array, df_denom: float | None = None) -> float:
        """From χ², or with ``df_denom`` from F."""
        statistic = self.statistic(params, root)
        if df_denom is None:
            return float(special.chdtrc(self.df, statistic))
        return float(special.fdtrc(self.df, df_denom, statistic / self.df))


def critical_value(alpha: float, df: int) -> float:
    return float(special.chdtri(df, alpha))
