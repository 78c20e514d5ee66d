"""The estimates and their covariance, on which the other parts of the results build."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import LikelihoodModelResults

from .._numerics.errors import check_choice, check_number
from .._numerics.estimators import Estimator
from .._numerics.sandwich import Equations
from .._numerics.search import Search
from .._numerics.solver import Control
from .._numerics.types import Array
from .model import RobustModel
from .records import Fit


def two_sided_pvalues(statistics: Array, df: float | None) -> Array:
    """From the normal law, or from Student's with ``df`` degrees of freedom."""
    sizes = -np.abs(statistics)
    return 2.0 * (special.ndtr(sizes) if df is None else special.stdtr(df, sizes))


def interval(centre: Array, errors: Array, alpha: float, df: float | None) -> Array:
    tail = 0.5 * check_number("alpha", alpha, 0, 1)
    quantile = special.ndtri(tail) if df is None else special.stdtrit(df, tail)
    return np.column_stack([centre + quantile * errors, centre - quantile * errors])


class CoreResults(LikelihoodModelResults):
    model: RobustModel

    def __init__(self, model: RobustModel, fit: Fit, use_t: bool = False) -> None:
        self.model, self._fit, self._names = model, fit, list(model._layout.names)
        covariance = fit.covariance
        self._root = covariance.root
        cov = self._by_param(self._root @ self._root.T)
        super().__init__(model, self._by_param(fit.params), cov, use_t=use_t)
        nobs = model._facts.nobs
        self.nobs = round(nobs) if abs(nobs - round(nobs)) < 1e-9 * nobs else nobs
        self.df_model, self.df_resid = model.df_model, model.df_resid
        self.cov_type, self.converged, self.tuning = covariance.kind, fit.converged, fit.tuning
        self.mle_retvals = {"converged": fit.converged, "iterations": fit.iterations}
        self.cov_kwds: dict[str, Any] = {}
        if covariance.n_clusters is not None:
            self.df_resid_inference = covariance.n_clusters - 1
            self.cov_kwds |= {"n_groups": covariance.n_clusters}
        if covariance.kind == "cluster":
            self.cov_kwds |= {"use_correction": covariance.corrected}
        if covariance.kind == "bootstrap":
            self.cov_kwds |= {"n_boot": covariance.n_boot, "n_failed": covariance.n_failed}

    def _by_param(self, values: Array) -> Any:
        """A copy of a vector or a square matrix, labelled unless the model came from arrays."""
        if not self.model._layout.labelled:
            return values.copy()
        if values.ndim == 1:
            return pd.Series(values, index=self._names, copy=True)
        return pd.DataFrame(values, index=self._names, columns=self._names, copy=True)

    def _by_row(self, values: Array) -> Any:
        if not self.model._layout.labelled:
            return values.copy()
        return pd.Series(values, index=self.model._dataset.rows.labels, copy=True)

    @cached_property
    def _estimator(self) -> Estimator:
        return self.model._estimator(self._fit.tuning)

    @property
    def _theta(self) -> Array:
        return self.model._sample.basis.theta(self._fit.params)

    @cached_property
    def _equations(self) -> Equations:
        return self._estimator.equations(self.model._sample, self._theta)

    @property
    def _search(self) -> Search:
        return self.model._search(control=Control(self._fit.maxiter, self._fit.tol))

    @property
    def _errors(self) -> Array:
        return np.hypot.reduce(self._root, axis=1, initial=0.0)

    @property
    def _df_inference(self) -> float:
        return getattr(self, "df_resid_inference", self.df_resid)

    @property
    def _t_df(self) -> float | None:
        return self._df_inference if self.use_t else None

    @property
    def bse(self) -> Any:
        """The standard errors."""
        return self._by_param(self._errors)

    @property
    def tvalues(self) -> Any:
        """Each coefficient over its standard error."""
        return self._by_param(self._fit.params / self._errors)

    @property
    def pvalues(self) -> Any:
        """The two-sided p-values of ``tvalues``."""
        return self._by_param(two_sided_pvalues(self._fit.params / self._errors, self._t_df))

    @property
    def J(self) -> Any:
        """The slope of the estimating equations, per observation."""
        return self._by_param(self._fit.covariance.J)

    @property
    def K(self) -> Any:
        """The variance of the estimating function, so that ``cov_params()`` is J⁻¹KJ⁻ᵀ / nobs."""
        return self._by_param(self._fit.covariance.K)

    @cached_property
    def objective(self) -> float:
        """The minimised loss, per observation."""
        return self._estimator.objective(self.model._sample, self._theta)

    @property
    def other_minima(self) -> pd.DataFrame:
        """The other finite minima that the starts reached, one row each."""
        return pd.DataFrame(self._fit.other_minima, columns=self._names, copy=True)

    @property
    def tuning_criterion(self) -> pd.Series | None:
        """After ``tuning="auto"``, the criterion at each value tried; NaN where no fit exists."""
        scores = self._fit.tuning_scores
        if scores is None:
            return None
        return pd.Series(scores[:, 1], pd.Index(scores[:, 0], name="tuning"), copy=True)

    @property
    def bootstrap_params(self) -> pd.DataFrame | None:
        """After a bootstrap, the coefficients of each resample that has an estimate."""
        resamples = self._fit.covariance.resamples
        return None if resamples is None else pd.DataFrame(resamples.copy(), columns=self._names)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance of the coefficients, or of ``r_matrix @ params``, as in statsmodels."""
        if cov_p is None:
            cov_p = self._root @ self._root.T * (1.0 if scale is None else scale)
        if r_matrix is None and column is None and other is None:
            return self._by_param(np.asarray(cov_p))
        return super().cov_params(r_matrix, column, None, np.asarray(cov_p), other)

    def conf_int(self, alpha: float = 0.05, *, method: str | None = None) -> Any:
        """Confidence intervals for the coefficients.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"wald", "percentile"}, optional
            By default, percentile intervals after a bootstrap and otherwise Wald's.

        Returns
        -------
        DataFrame or ndarray
            The lower limits in column 0 and the upper in column 1.
        """
        resamples = self._fit.covariance.resamples
        method = method or ("wald" if resamples is None else "percentile")
        check_choice("method", method, ("wald", "percentile"))
        if method == "wald":
            limits = interval(self._fit.params, self._errors, alpha, self._t_df)
        elif resamples is None:
            raise ValueError("Percentile intervals need fit(cov_type='bootstrap').")
        else:
            tail = 0.5 * check_number("alpha", alpha, 0, 1)
            limits = np.quantile(resamples, [tail, 1.0 - tail], axis=0).T
        return pd.DataFrame(limits, index=self._names) if self.model._layout.labelled else limits

    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        r"""The odds ratios :math:`e^\beta`, with intervals and p-values. Logit link only.

        Examples
        --------
        >>> import robinfer
        >>> leukemia = robinfer.datasets.load_leukemia()
        >>> fit = robinfer.maximum_likelihood("survived ~ wbc + ag", leukemia).fit()
        >>> fit.odds_ratios().loc["ag"].round(2).to_dict()
        {'odds_ratio': 9.59, 'ci_lower': 1.48, 'ci_upper': 62.02, 'pvalue': 0.02}
        """
        if self.model.link != "logit":
            raise ValueError(
                f"With link={self.model.link!r} the coefficients are not log odds ratios. "
                "Use get_margeff(), or the logit link."
            )
        with np.errstate(over="ignore"):
            ratios = np.exp(np.column_stack([self._fit.params, self.conf_int(alpha)]))
        frame = pd.DataFrame(ratios, self._names, ["odds_ratio", "ci_lower", "ci_upper"])
        return frame.assign(pvalue=np.asarray(self.pvalues))
