"""Tests and intervals that refit the model under a hypothesis."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.stats.contrast import ContrastResults

from .._fit.record import Fit
from .._fit.simulated import count_failures
from .._input.caller import ConvergenceConcern, warn
from .._numerics.errors import NonExistenceError, check_choice, check_count, check_number
from .._numerics.estimators import SmoothEstimator
from .._numerics.parallel import RandomState, Runner, entropy
from .._numerics.solver import Control, Outcome
from .._numerics.types import Array
from .chi_squares import weighted_tail
from .likelihood import smooth_estimator
from .linear import Hypothesis, SingularTestError, critical_value
from .marginality import term_hypotheses
from .null_bootstrap import NullBootstrap, require_independent_rows
from .profile import Profile
from .ratios import (
    LossRatio,
    SandwichAt,
    equations_root,
    loss_ratio,
    ratio_weights,
    score_statistic,
    smooth_root,
)
from .restricted import Landscape, Nesting
from .restrictions import read_joint_hypothesis
from .submodel import submodel_hypothesis

_TITLES = {"lr": "Likelihood-ratio", "score": "Score", "wald": "Wald"}
_UNFINISHED = "A restricted fit did not converge, so {}. Fit again with a larger maxiter=."


class NestedTest(ContrastResults):
    """statsmodels' result of a joint test, under the name of the test that made it."""

    pvalue: Any

    def __init__(self, test: str, statistic: float, weights: Array, df_denom: float | None) -> None:
        df = len(weights)
        if df_denom is None:
            super().__init__(statistic=statistic, df_denom=df, distribution="chi2", dist_args=(df,))
        else:
            super().__init__(F=statistic / df, df_num=df, df_denom=df_denom)
        self._title, self.df_num = _TITLES[test], df
        self.pvalue = np.float64(weighted_tail(statistic * weights.mean(), weights, df_denom))
        self.n_boot = self.n_failed = 0

    def summary(self, *args: Any, **kwargs: Any) -> str:
        df = f"{self.df_num}, {self.df_denom:g}" if self.distribution == "F" else self.df_num
        draws = f" from {self.n_boot - self.n_failed} draws" if self.n_boot else ""
        return (
            f"<{self._title} test ({self.distribution}): statistic={self.statistic:.6g}, "
            f"p-value={self.pvalue:.4g}{draws}, df={df}>"
        )

    def __repr__(self) -> str:
        return self.summary()


def _landscape(fit: Fit, member: str) -> Landscape:
    estimator, sample = replace(smooth_estimator(fit, member), flic=False), fit.minimised
    others = tuple(map(sample.basis.theta, fit.other_minima))
    return Landscape(estimator, sample, fit.theta, Control(fit.maxiter, fit.tol), others)


def _require_estimate(fit: Fit, member: str) -> None:
    if not fit.converged:
        raise ValueError(
            f"{member} needs the estimate, and the fit did not converge. Raise maxiter=."
        )


def lr_test(
    fit: Fit,
    M: Any,
    m: Any = None,
    *,
    n_boot: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool = True,
) -> ContrastResults:
    r"""Test :math:`M'\beta = m`, or a smaller fit, by how far the loss rises under it.

    With L the summed loss and any penalty, :math:`D = 2[L(\hat\beta_0) - L(\hat\beta)]` tends
    to :math:`\sum_j d_j \chi^2_1`, the :math:`d_j` being the eigenvalues of
    :math:`(M'J^{-1}M)^{-1} M'J^{-1}KJ^{-1}M` (Heritier and Ronchetti 1994). The statistic is D
    over their mean, and the p-value comes from the weighted sum. J and K follow the covariance
    type, and both fits have the same tuning and leverage weights. For maximum likelihood this is
    the classical test.

    Parameters
    ----------
    M, m
        The hypothesis, in any form that :meth:`wald_test` takes. Or M is another fit, with the
        same rows and estimator, whose columns this one's span. That model is refitted with this
        fit's tuning, leverage weights and penalty, and a fit that is not nested is refused.
    n_boot : int, optional
        Take the p-value from this many responses drawn from the restricted fit. That corrects
        the level on a few dozen rows. It needs independent rows.
    random_state, n_jobs, progress
        As for ``fit``.

    Returns
    -------
    ContrastResults
        With scalar ``statistic`` and ``pvalue``, in the F form after ``use_t=True``. ``n_failed``
        counts the draws that had no estimate, which are left out.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.bianco_yohai("constriction ~ np.log(volume) + np.log(rate)", skin).fit()
    >>> print(f"{fit.wald_test('np.log(volume) = 0').pvalue:.2f}")
    0.48
    >>> print(f"{fit.lr_test('np.log(volume) = 0').pvalue:.2f}")
    0.01
    >>> smaller = robinfer.bianco_yohai("constriction ~ np.log(rate)", skin).fit()
    >>> print(f"{fit.lr_test(smaller).pvalue:.2f}")
    0.01
    """
    landscape = _landscape(fit, "lr_test")
    if not isinstance(M, Fit):
        hypothesis = read_joint_hypothesis(M, m, fit.problem.names)
    elif m is None:
        hypothesis = submodel_hypothesis(fit, M)
    else:
        raise ValueError("m= goes with a matrix M, and not with a smaller fit.")
    if n_boot is not None:
        n_boot = check_count("n_boot", n_boot)
        require_independent_rows(fit)
    ratio = _loss_ratio(fit, landscape, fit.sandwich_at, hypothesis)
    result = NestedTest("lr", ratio.statistic, ratio.weights, fit.t_df)
    if n_boot is not None:
        estimator = smooth_estimator(fit, "lr_test")
        bootstrap = NullBootstrap.of(fit, estimator, hypothesis, ratio.null.theta)
        draws = bootstrap.simulate(n_boot, entropy(random_state), Runner(n_jobs, progress))
        result.n_boot = n_boot
        result.n_failed = count_failures(draws, n_boot, "With penalty='jeffreys' all have one.")
        as_large = np.sum(draws >= ratio.statistic - 1e-6)  # the margin makes ties count
        result.pvalue = np.float64((1 + as_large) / (1 + len(draws)))
    return result


def coefficient_pvalues(fit: Fit) -> list[float]:
    """Those of ``lr_test``, that each coefficient is 0."""
    landscape, sandwich_at = _landscape(fit, "lr_test"), _shared_sandwich(fit)
    rows, pvalues = np.eye(len(fit.params)), []
    for row in Runner().shown(rows, len(rows), "likelihood-ratio tests"):
        ratio = _loss_ratio(fit, landscape, sandwich_at, Hypothesis(row[None], np.zeros(1)))
        pvalues.append(NestedTest("lr", ratio.statistic, ratio.weights, fit.t_df).pvalue)
    return pvalues


def _shared_sandwich(fit: Fit) -> SandwichAt:
    """Most tests take the sandwich at the estimate, so it is computed once for them all."""
    own = cache(lambda: fit.sandwich_at(fit.theta))
    return lambda theta: own() if np.array_equal(theta, fit.theta) else fit.sandwich_at(theta)


def _loss_ratio(
    fit: Fit,
    landscape: Landscape,
    sandwich_at: SandwichAt,
    hypothesis: Hypothesis,
    n_given: int = 0,
) -> LossRatio:
    _require_estimate(fit, "A likelihood-ratio test")
    _require_variance(fit, hypothesis, n_given)
    nesting = Nesting.of(hypothesis, landscape.sample.basis, n_given)
    ratio = loss_ratio(landscape, nesting, sandwich_at)
    if ratio.null.outcome is Outcome.UNFINISHED:
        warn(_UNFINISHED.format("the statistic may be too large"), ConvergenceConcern)
    if landscape.rise(ratio.larger) < -1e-4 * ratio.weights.mean():
        params = ", ".join(f"{v:.6g}" for v in landscape.sample.basis.matrix @ ratio.larger.theta)
        warn(
            "The test found a lower minimum of the loss than the estimate, and measures from "
            f"there. Its coefficients are [{params}]."
        )
    return ratio


def _require_variance(fit: Fit, hypothesis: Hypothesis, n_given: int) -> None:
    """Raises, as the Wald test does, when there are too few clusters for these restrictions."""
    if fit.covariance.resamples is None:
        tested = Hypothesis(hypothesis.rows[n_given:], hypothesis.values[n_given:])
        tested.whitening(fit.covariance.root)


def score_test(fit: Fit, M: Any, m: Any = None) -> ContrastResults:
    r"""Test :math:`M'\beta = m` by the estimating equations at the restricted fit.

    With U the mean of the equations that the hypothesis leaves unsolved, and C their variance
    once the other coefficients are estimated, :math:`n U' C^{-1} U` is referred to χ² (Heritier
    and Ronchetti 1994). C follows the covariance type, and U includes any penalty's gradient.
    Every estimator has this test, and for maximum likelihood it is Rao's.

    Parameters
    ----------
    M, m
        The hypothesis, in any form that :meth:`wald_test` takes.

    Returns
    -------
    ContrastResults
        With scalar ``statistic`` and ``pvalue``, in the F form after ``use_t=True``.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> fit = robinfer.cubif("survived ~ wbc + ag", leukemia).fit()
    >>> bool(fit.score_test("ag = 0").pvalue < 0.05)
    True
    """
    hypothesis = read_joint_hypothesis(M, m, fit.problem.names)
    return _score_test(fit, _score_landscape(fit), hypothesis)


def _without_jitter(fit: Fit) -> Fit:
    """The jittered median's equations are averaged over the jitters, so lack their noise."""
    smooth = isinstance(fit.estimator, SmoothEstimator)
    return fit if smooth else replace(fit, estimator=fit.estimator.limit)


def _score_landscape(fit: Fit) -> Landscape | None:
    fit = _without_jitter(fit)
    return _landscape(fit, "score_test") if isinstance(fit.estimator, SmoothEstimator) else None


def _score_test(
    fit: Fit, landscape: Landscape | None, hypothesis: Hypothesis, n_given: int = 0
) -> NestedTest:
    _require_variance(fit, hypothesis, n_given)
    fit, sample = _without_jitter(fit), fit.problem.sample
    nesting = Nesting.of(hypothesis, sample.basis, n_given)
    if landscape is not None:
        theta, mean = smooth_root(landscape, nesting.null)
    else:
        theta, mean = equations_root(fit.estimator, sample, fit.theta, nesting.null)
    statistic = score_statistic(mean, fit.sandwich_under(theta), nesting, sample.nobs)
    return NestedTest("score", statistic, np.ones(hypothesis.df - n_given), fit.t_df)


def _wald_test(fit: Fit, hypothesis: Hypothesis, n_given: int) -> NestedTest:
    """What the tested restrictions add to the Wald statistic of the given ones."""
    statistic = hypothesis.statistic(fit.params, fit.covariance.root)
    if n_given:
        given = Hypothesis(hypothesis.rows[:n_given], hypothesis.values[:n_given])
        statistic = max(statistic - given.statistic(fit.params, fit.covariance.root), 0.0)
    return NestedTest("wald", statistic, np.ones(hypothesis.df - n_given), fit.t_df)


def anova(fit: Fit, test: str = "lr", *, progress: bool = True) -> pd.DataFrame:
    """Test each term of the formula, given all the terms that do not contain it.

    These are type II tests: in ``a + b + a:b``, ``a`` is tested in the model ``a + b``. They do
    not depend on the order of the terms, on how a factor is coded or spelt, or on a variable's
    origin and units. The exception is ``x`` beside ``I(x**2)``, which as in R is tested for a slope
    at 0. A model built from arrays has one term a column.

    Parameters
    ----------
    test : {"lr", "score", "wald"}
        As in :meth:`lr_test`, :meth:`score_test` or :meth:`wald_test`. The last refits nothing.
    progress : bool
        Whether a progress bar appears after two seconds.

    Returns
    -------
    DataFrame
        One row a term other than the intercept, with ``statistic``, ``df`` and ``pvalue``. After
        ``use_t=True`` the statistic is F, and ``df_denom`` is added. A term that cannot be
        tested has NaN, with a warning that says why.

    Examples
    --------
    >>> import robinfer
    >>> carrots = robinfer.datasets.load_carrots()
    >>> formula = "damaged + I(total - damaged) ~ logdose + block"
    >>> robinfer.cantoni_ronchetti(formula, carrots, tuning=1.2).fit().anova().round(3)
             statistic  df  pvalue
    block        8.532   2   0.014
    logdose     24.353   1   0.000
    """
    check_choice("test", test, list(_TITLES))
    landscape = _landscape(fit, "anova(test='lr')") if test == "lr" else None
    scores = _score_landscape(fit) if test == "score" else None
    terms, sandwich_at, records = list(term_hypotheses(fit)), _shared_sandwich(fit), {}
    for name, hypothesis, n_given in Runner(progress=progress).shown(terms, len(terms), "anova"):
        df = hypothesis.df - n_given
        try:
            if not df:
                raise SingularTestError("The other terms span all its columns.")
            if landscape is not None:
                ratio = _loss_ratio(fit, landscape, sandwich_at, hypothesis, n_given)
                result = NestedTest(test, ratio.statistic, ratio.weights, fit.t_df)
            elif test == "score":
                result = _score_test(fit, scores, hypothesis, n_given)
            else:
                result = _wald_test(fit, hypothesis, n_given)
            records[name] = (float(result.statistic), df, float(result.pvalue))
        except (NonExistenceError, SingularTestError) as error:
            warn(f"{name!r} cannot be tested. {error}")
            records[name] = (np.nan, df, np.nan)
    table = pd.DataFrame(list(records.values()), list(records), ["statistic", "df", "pvalue"])
    return table if fit.t_df is None else table.assign(df_denom=fit.t_df)


def profile_limits(fit: Fit, alpha: float, columns: Sequence[int]) -> Array:
    """For each of these coefficients, the ends of the values that ``lr_test`` does not reject."""
    alpha, df = check_number("alpha", alpha, 0, 1), fit.t_df
    landscape, basis = _landscape(fit, "profile interval"), fit.problem.sample.basis
    _require_estimate(fit, "A profile interval")
    quantile = critical_value(alpha, 1) if df is None else special.stdtrit(df, 0.5 * alpha) ** 2
    if np.isnan(quantile):  # a design with no degrees of freedom left, of which the fit has warned
        return np.full((len(columns), 2), np.nan)
    sandwich, limits = fit.sandwich_at(fit.theta), []
    for j in Runner().shown(columns, len(columns), "profile intervals"):
        hypothesis = Hypothesis(np.eye(len(fit.params))[[j]], np.zeros(1))
        _require_variance(fit, hypothesis, 0)
        nesting = Nesting.of(hypothesis, basis)
        bound = float(quantile * ratio_weights(sandwich, nesting)[0])
        upwards = np.sign(basis.matrix[j] @ nesting.tested[:, 0])
        for sign in (-1.0, 1.0):
            profile = Profile(landscape, nesting, sign * upwards, bound)
            end = profile.end()
            limits.append(sign * np.inf if end is None else basis.matrix[j] @ end)
            if not profile.finished:
                short = f"the interval of {fit.problem.names[j]!r} may be too short"
                warn(_UNFINISHED.format(short), ConvergenceConcern)
    return np.reshape(limits, (-1, 2))
