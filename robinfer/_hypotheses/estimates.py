"""The coefficients' standard errors, p-values and intervals."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._fit.record import Fit, kept
from .._numerics.errors import check_choice, check_number
from .._numerics.types import Array
from .nested import coefficient_pvalues, profile_limits


def two_sided_pvalues(statistics: Array, df: float | None) -> Array:
    """From the normal distribution, or from Student's with ``df`` degrees of freedom."""
    sizes = -np.abs(statistics)
    return 2.0 * (special.ndtr(sizes) if df is None else special.stdtr(df, sizes))


def interval(centre: Array, std_errors: Array, alpha: float, df: float | None) -> Array:
    tail = 0.5 * check_number("alpha", alpha, 0, 1)
    quantile = special.ndtri(tail) if df is None else special.stdtrit(df, tail)
    return np.column_stack([centre + quantile * std_errors, centre - quantile * std_errors])


def bse(fit: Fit) -> Any:
    """The standard errors."""
    return fit.problem.by_param(fit.std_errors)


def tvalues(fit: Fit) -> Any:
    """Each coefficient over its standard error."""
    return fit.problem.by_param(fit.params / fit.std_errors)


def pvalues(fit: Fit) -> Any:
    """The two-sided p-values of ``tvalues``."""
    return fit.problem.by_param(two_sided_pvalues(fit.params / fit.std_errors, fit.t_df))


def J(fit: Fit) -> Any:
    """The slope of the estimating equations, per observation."""
    return fit.problem.by_param(fit.covariance.J)


def K(fit: Fit) -> Any:
    """The variance of the estimating function, so that ``cov_params()`` is J⁻¹KJ⁻ᵀ / nobs."""
    return fit.problem.by_param(fit.covariance.K)


@kept
def objective(fit: Fit) -> float:
    """The minimised loss, per observation, without any penalty."""
    return fit.estimator.objective(fit.problem.sample, fit.theta)


def other_minima(fit: Fit) -> pd.DataFrame:
    """The other finite minima that the starts reached, one row each."""
    return pd.DataFrame(fit.other_minima, columns=fit.problem.names, copy=True)


def tuning_criterion(fit: Fit) -> pd.Series | None:
    """After ``tuning="auto"``, the criterion at each value tried; NaN where no fit exists."""
    criteria = fit.tuning_criteria
    if criteria is None:
        return None
    return pd.Series(criteria[:, 1], pd.Index(criteria[:, 0], name="tuning"), copy=True)


def bootstrap_params(fit: Fit) -> pd.DataFrame | None:
    """After a bootstrap, the coefficients of each resample that has an estimate."""
    resamples = fit.covariance.resamples
    return None if resamples is None else pd.DataFrame(resamples.copy(), columns=fit.problem.names)


def conf_int(fit: Fit, alpha: float = 0.05, *, method: str | None = None) -> Any:
    r"""Confidence intervals for the coefficients.

    A profile interval spans the values b that :meth:`lr_test` does not reject: those with
    :math:`2[\min_{\beta_j = b} L - L(\hat\beta)] \le d \chi^2_1(1 - \alpha)`, where
    :math:`d = (J^{-1} K J^{-1})_{jj} / (J^{-1})_{jj}`. For :func:`firth` it is that of Heinze and
    Schemper (2002). A bounded loss may never rise that far, and the end is then infinite.

    Parameters
    ----------
    alpha : float
        One minus the confidence level.
    method : {"wald", "profile", "percentile"}, optional
        By default, percentile intervals after a bootstrap and otherwise Wald's.

    Returns
    -------
    DataFrame or ndarray
        The lower limits in column 0 and the upper in column 1.

    Examples
    --------
    >>> import robinfer
    >>> fit = robinfer.firth("survived ~ wbc + ag", robinfer.datasets.load_leukemia()).fit()
    >>> fit.conf_int(method="profile").loc["ag"].round(2).tolist()
    [0.42, 3.94]
    """
    resamples = fit.covariance.resamples
    method = method or ("wald" if resamples is None else "percentile")
    check_choice("method", method, ("wald", "profile", "percentile"))
    if method == "wald":
        limits = interval(fit.params, fit.std_errors, alpha, fit.t_df)
    elif method == "profile":
        limits = profile_limits(fit, alpha, range(len(fit.params)))
    elif resamples is None:
        raise ValueError("Percentile intervals need fit(cov_type='bootstrap').")
    else:
        tail = 0.5 * check_number("alpha", alpha, 0, 1)
        limits = np.quantile(resamples, [tail, 1.0 - tail], axis=0).T
    return pd.DataFrame(limits, index=fit.problem.names) if fit.problem.layout.labelled else limits


def odds_ratios(fit: Fit, alpha: float = 0.05, *, method: str | None = None) -> pd.DataFrame:
    r"""The odds ratios :math:`e^\beta`, with intervals and p-values. Logit link only.

    Parameters
    ----------
    alpha, method
        As for :meth:`conf_int`. With ``method="profile"`` the p-values are those of
        :meth:`lr_test`, so that they agree with the intervals.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> fit = robinfer.maximum_likelihood("survived ~ wbc + ag", leukemia).fit()
    >>> fit.odds_ratios().loc["ag"].round(2).to_dict()
    {'odds_ratio': 9.59, 'ci_lower': 1.48, 'ci_upper': 62.02, 'pvalue': 0.02}
    """
    if fit.problem.link != "logit":
        raise ValueError(
            f"With link={fit.problem.link!r} the coefficients are not log odds ratios. "
            "Use get_margeff(), or the logit link."
        )
    limits = conf_int(fit, alpha, method=method)
    with np.errstate(over="ignore"):
        ratios = np.exp(np.column_stack([fit.params, limits]))
    frame = pd.DataFrame(ratios, fit.problem.names, ["odds_ratio", "ci_lower", "ci_upper"])
    if method == "profile":
        return frame.assign(pvalue=coefficient_pvalues(fit))
    return frame.assign(pvalue=np.asarray(pvalues(fit)))
