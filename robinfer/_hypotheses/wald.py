"""Wald tests and confidence ellipsoids."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from .._fit.record import Fit
from .._input.columns import listing
from .._numerics.errors import check_number
from .._numerics.sandwich import standard_errors
from .._numerics.types import Array
from .linear import Hypothesis, critical_value
from .restrictions import read_hypothesis, read_joint_hypothesis


@dataclass(frozen=True, eq=False)
class ConfidenceEllipsoid:
    r"""The θ with :math:`(\hat\theta - \theta)' V^{-1} (\hat\theta - \theta) \le c`.

    ``theta in ellipsoid`` tests one point.

    Attributes
    ----------
    center : ndarray
        The estimate of θ = Tβ.
    cov : ndarray
        Its covariance V.
    critical_value : float
        The χ² quantile c, or after ``use_t=True`` the F quantile times the dimension.
    """

    center: Array
    cov: Array
    critical_value: float
    _whitening: Array = field(repr=False)

    def contains(self, theta: Any) -> Any:
        """Whether a point, or each row of a matrix of points, lies inside."""
        points = np.atleast_1d(np.asarray(theta, dtype=float))
        if points.shape[-1] != len(self.center):
            raise ValueError(f"A point must have {len(self.center)} values; got {points.shape}.")
        squared = (((points - self.center) @ self._whitening.T) ** 2).sum(axis=-1)
        inside = squared <= self.critical_value
        return inside if inside.ndim else bool(inside)

    __contains__ = contains

    def boundary(self, n_points: int = 200) -> Array:
        """Points around an ellipse of two dimensions, one a row, for plotting."""
        if len(self.center) != 2:
            raise ValueError(f"The boundary needs two dimensions; there are {len(self.center)}.")
        angles = np.linspace(0.0, 2.0 * np.pi, n_points)
        circle = np.sqrt(self.critical_value) * np.array([np.cos(angles), np.sin(angles)])
        return self.center + np.linalg.solve(self._whitening, circle).T


def _root_of(fit: Fit, cov_p: Any) -> Array:
    if cov_p is None:
        return fit.covariance.root
    if np.shape(cov_p) != fit.covariance.root.shape:
        raise ValueError(
            f"cov_p must have shape {fit.covariance.root.shape}; got {np.shape(cov_p)}."
        )
    try:
        return np.linalg.cholesky(np.asarray(cov_p, dtype=float))
    except np.linalg.LinAlgError:
        raise ValueError("cov_p must be positive definite.") from None


def _joint_test(fit: Fit, hypothesis: Hypothesis, use_f: bool, cov_p: Any = None) -> Any:
    statistic, df = hypothesis.statistic(fit.params, _root_of(fit, cov_p)), hypothesis.df
    if use_f:
        result = ContrastResults(F=statistic / df, df_num=df, df_denom=fit.df_inference)
    else:
        result = ContrastResults(
            statistic=statistic, df_denom=df, distribution="chi2", dist_args=(df,)
        )
    result.pvalue = np.float64(result.pvalue)
    return result


def wald_test(
    fit: Fit,
    M: Any = None,
    m: Any = None,
    *,
    r_matrix: Any = None,
    use_f: bool | None = None,
    cov_p: Any = None,
    scalar: Any = True,
) -> ContrastResults:
    r"""Test :math:`M'\beta = m`, with one **column** of M a restriction.

    The statistic :math:`(M'\hat\beta - m)' (M' V M)^{-1} (M'\hat\beta - m)`, with V the
    covariance, is referred to χ² (Basu et al. 2017, section 3).

    Parameters
    ----------
    M : array_like, str or tuple
        A matrix with one row a coefficient, or a vector for one restriction. statsmodels
        takes restrictions as rows, and so do ``t_test`` and ``f_test`` here; to use such a
        matrix pass ``(R, q)``. Strings such as ``"x1 = x2, x3 = 0"`` work too.
    m : array_like, optional
        The right-hand side for a matrix M: 0 by default, a scalar or one value a column.
    r_matrix : array_like, str or tuple, optional
        In place of M and m, the hypothesis as statsmodels takes it: one **row** a restriction.
    use_f : bool, optional
        Refer the statistic over its degrees of freedom to F. By default, ``use_t``.
    cov_p : array_like, optional
        Another covariance to use.
    scalar : optional
        Accepted as in statsmodels, and ignored: the result is always scalar.

    Returns
    -------
    ContrastResults
        With scalar ``statistic`` and ``pvalue``.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> fit = robinfer.dpd("survived ~ wbc + ag", leukemia, tuning=0.47).fit()
    >>> print(f"{fit.wald_test([[0, 0], [1, 0], [0, 1]]).pvalue:.4f}")
    0.0901
    >>> print(f"{fit.wald_test('wbc = 0, ag = 0').pvalue:.4f}")
    0.0901
    """
    by_rows = r_matrix is not None
    if by_rows == (M is not None) or (by_rows and m is not None):
        raise ValueError("Give the hypothesis either as M and m, or as r_matrix= alone.")
    hypothesis = read_joint_hypothesis(r_matrix if by_rows else M, m, fit.problem.names, by_rows)
    return _joint_test(fit, hypothesis, fit.use_t if use_f is None else use_f, cov_p)


def f_test(fit: Fit, r_matrix: Any, cov_p: Any = None) -> ContrastResults:
    """The F form of the Wald test. As in statsmodels, each **row** is a restriction."""
    hypothesis = read_joint_hypothesis(r_matrix, None, fit.problem.names, by_rows=True)
    return _joint_test(fit, hypothesis, True, cov_p)


def t_test(
    fit: Fit, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
) -> ContrastResults:
    """Test each restriction on its own. As in statsmodels, each **row** is a restriction."""
    hypothesis = read_hypothesis(r_matrix, None, fit.problem.names, by_rows=True)
    std_errors = standard_errors(hypothesis.rows @ _root_of(fit, cov_p))
    if not std_errors.all():
        raise ValueError("A restriction has no variance: all its entries are 0.")
    statistics = hypothesis.discrepancy(fit.params) / std_errors
    shared = {"effect": hypothesis.rows @ fit.params, "sd": std_errors}
    if fit.use_t if use_t is None else use_t:
        return ContrastResults(t=statistics, df_denom=fit.df_inference, **shared)
    return ContrastResults(statistic=statistics, distribution="norm", **shared)


def wald_test_terms(
    fit: Fit,
    skip_single: bool = False,
    extra_constraints: Sequence[tuple[str, Any]] | None = None,
    combine_terms: Sequence[str] | None = None,
    scalar: Any = True,
) -> WaldTestResults:
    """One joint test for each term of the formula, as in statsmodels.

    Parameters
    ----------
    skip_single : bool
        Leave out the terms of one column.
    extra_constraints : list of (name, constraint), optional
        More tests, with restrictions as rows or strings.
    combine_terms : list of str, optional
        For each string, one test of all the terms whose names hold it.
    scalar : optional
        Ignored: the results are always scalar.
    """
    design, identity = fit.problem.layout.design, np.eye(len(fit.problem.names))
    if design is None:
        terms = dict(zip(fit.problem.names, identity[:, None], strict=True))
    else:
        terms = {term.name: identity[term.start : term.stop] for term in design.terms}
    tests = [(name, rows) for name, rows in terms.items() if len(rows) > 1 or not skip_single]
    for part in combine_terms or ():
        matching = [rows for name, rows in terms.items() if part in name]
        if not matching:
            raise ValueError(f"No term holds {part!r}. The terms are {listing(terms)}.")
        tests.append((part, np.vstack(matching)))
    tests += extra_constraints or []
    records = []
    for _, constraint in tests:
        hypothesis = read_joint_hypothesis(constraint, None, fit.problem.names, by_rows=True)
        test = _joint_test(fit, hypothesis, fit.use_t)
        records.append((test.statistic, test.pvalue, hypothesis.df))
    columns = ["statistic", "pvalue", "df_constraint"]
    table = pd.DataFrame(records, [name for name, _ in tests], columns)
    if fit.use_t:
        table["df_denom"] = fit.df_inference
    return WaldTestResults(None, "F" if fit.use_t else "chi2", None, table=table)


def confidence_ellipsoid(fit: Fit, T: Any = None, alpha: float = 0.05) -> ConfidenceEllipsoid:
    """The confidence ellipsoid of θ = Tβ (Gervini 2005, section 4).

    Parameters
    ----------
    T : array_like, str or list of str, optional
        A matrix of full rank with one **row** for each entry of θ, or expressions such as
        ``["x1", "x2 - x3"]``. By default θ is all the coefficients.
    alpha : float
        One minus the confidence level.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.mallows("constriction ~ volume + rate", skin).fit()
    >>> [0, 0] in fit.confidence_ellipsoid(["volume", "rate"])
    False
    """
    T = np.eye(len(fit.problem.names)) if T is None else T
    hypothesis = read_joint_hypothesis(T, None, fit.problem.names, by_rows=True)
    spread, df = hypothesis.rows @ fit.covariance.root, hypothesis.df
    alpha = check_number("alpha", alpha, 0, 1)
    bound = critical_value(alpha, df)
    if fit.use_t:
        bound = df * float(special.fdtri(df, fit.df_inference, 1.0 - alpha))
    return ConfidenceEllipsoid(
        hypothesis.discrepancy(fit.params),
        spread @ spread.T,
        bound,
        hypothesis.whitening(fit.covariance.root),
    )
