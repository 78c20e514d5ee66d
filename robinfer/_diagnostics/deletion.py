"""What leaving out each row would do, to one Newton step, under statsmodels' names."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.stats.outliers_influence import MLEInfluence

from .._fit.record import Fit
from .._numerics.types import Array
from .residuals import resid_pearson


class Influence(MLEInfluence):
    """See :meth:`robinfer.RobustResults.get_influence`. The plots are statsmodels' own."""

    def __init__(self, results: Any, fit: Fit) -> None:
        self.results, self._fit, self._sample = results, fit, fit.problem.sample
        self.model_class, self.scale = type(results.model), 1.0
        self.endog, self.exog = self._sample.endog, self._sample.exog
        self.nobs, self.k_vars = self.exog.shape
        self.k_params = self.k_vars
        self.resid = np.asarray(resid_pearson(fit))
        self.cov_params = np.asarray(results.cov_params())
        # On the standardised design, so that the covariates' units cost no precision.
        self._slope = self._sample.nobs * fit.equations.moments(empirical=False)[0]
        self._scores = -self._sample.count(fit.equations.contributions().T).T

    @property
    def score_obs(self) -> Array:
        return self._scores @ self._sample.basis.inverse

    @property
    def hessian(self) -> Array:
        inverse = self._sample.basis.inverse
        return -inverse.T @ self._slope @ inverse

    @cached_property
    def _gradients(self) -> Array:
        """The derivative of each row's probability."""
        return self._sample.design() * self._fit.odds.density[:, None]

    @cached_property
    def hat_matrix_diag(self) -> Array:
        sample = self._sample
        at_0, at_1 = (
            self._fit.equations.contributions(replace(sample, endog=np.full(len(sample), endog)))
            for endog in (0.0, 1.0)
        )
        by_response = sample.count((at_0 - at_1).T)
        moves = np.linalg.solve(by_response @ self._gradients, by_response)
        return np.clip(np.einsum("ij,ji->i", self._gradients, moves), 0.0, 1.0)

    @cached_property
    def _remainders(self) -> Array:
        """1 - h; NaN for a row that a coefficient rests on alone, and so has no fit without it."""
        remainders = 1.0 - self.hat_matrix_diag
        return np.where(remainders > 1e-10, remainders, np.nan)

    @cached_property
    def _steps(self) -> Array:
        return (np.linalg.solve(self._slope, self._scores.T) / self._remainders).T

    @cached_property
    def d_params(self) -> Array:
        return self._steps @ self._sample.basis.matrix.T

    @property
    def dfbetas(self) -> Array:
        return self.d_params / self._fit.std_errors

    @property
    def params_one(self) -> Array:
        return self._fit.params - self.d_params

    @cached_property
    def _root(self) -> Array:
        return self._sample.basis.inverse @ self._fit.covariance.root

    @cached_property
    def cooks_distance(self) -> tuple[Array, Array]:
        whitened = self._steps @ np.linalg.pinv(self._root).T
        distances = np.square(whitened).sum(axis=1) / self.k_params
        return distances, special.fdtrc(self.k_params, self._fit.problem.df_resid, distances)

    @property
    def resid_studentized(self) -> Array:
        return self.resid / np.sqrt(self._remainders)

    @property
    def d_fittedvalues(self) -> Array:
        return np.einsum("ij,ij->i", self._gradients, self._steps)

    @property
    def d_fittedvalues_scaled(self) -> Array:
        # The density cancels, which keeps a row whose probability rounds to 0 or 1 finite.
        design = self._sample.design()
        moves = np.einsum("ij,ij->i", design, self._steps)
        return _ratio(moves, np.linalg.norm(design @ self._root, axis=1))

    def resid_score_factor(self) -> Array:
        """The score residual in the linear predictor, which is the studentized one."""
        return self.resid_studentized

    def resid_score(self, joint: bool = True, index: Any = None, studentize: bool = False) -> Array:
        """Each row's score, scaled by the Hessian: jointly, or one coefficient at a time."""
        chosen = np.arange(self.k_params) if index is None else np.asarray(index)
        scores, slope = self.score_obs[:, chosen].T, -self.hessian[np.ix_(chosen, chosen)]
        if joint:
            scaled = (scores * np.linalg.solve(slope, scores)).sum(axis=0)
        else:
            scaled = scores / np.sqrt(np.diag(slope))[:, None]
        return (scaled / np.sqrt(self._remainders) if studentize else scaled).T

    def summary_frame(self) -> pd.DataFrame:
        """``dfb_`` and each coefficient's name, and four more columns, under the data's index."""
        problem = self._fit.problem
        columns = dict(zip((f"dfb_{name}" for name in problem.names), self.dfbetas.T, strict=True))
        columns |= {
            "cooks_d": self.cooks_distance[0],
            "standard_resid": self.resid_studentized,
            "hat_diag": self.hat_matrix_diag,
            "dffits_internal": self.d_fittedvalues_scaled,
        }
        return pd.DataFrame(columns, problem.dataset.rows.labels)


def _ratio(top: Array, bottom: Array) -> Array:
    """0 where a row of the design is all zeros."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
