"""Power and sample size, for a fit or for a planned study."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._fit.record import MANY_FAILURES
from .._fit.refits import Refit
from .._hypotheses.linear import Hypothesis
from .._hypotheses.restrictions import read_joint_hypothesis
from .._input.caller import warn
from .._numerics.errors import check_choice, check_count, check_number
from .._numerics.parallel import RandomState, Runner, entropy
from .rejection import SimulatedTest, noncentral_power, normal_power, smallest_size
from .study import Study

_FORMULAS = {"noncentral": noncentral_power, "normal": normal_power}
_METHODS = (*_FORMULAS, "simulation")


def _formula(
    study: Study, hypothesis: Hypothesis, params: Any, method: str, baseline: bool = False
) -> Callable[[Any, float], Any]:
    """The power as a function of the size and the level."""
    asymptotics = study.under_model(params, baseline)
    null = hypothesis.holds_at(study.true_params(params)) and study.estimator.consistent
    effect = 0.0 if null else hypothesis.statistic(asymptotics.params, asymptotics.root)
    return partial(_FORMULAS[method], effect, hypothesis.df)


def _simulated_pvalues(
    study: Study,
    hypothesis: Hypothesis,
    params: Any,
    n_sim: int,
    seed: int,
    runner: Runner,
    nobs: Any,
) -> Any:
    design = study.problem.sample
    theta = design.basis.theta(study.true_params(params))
    test = SimulatedTest(
        Refit(study.estimator, study.search, theta),
        design,
        theta,
        hypothesis,
        study.simulated_cov_is_empirical(),
        check_count("nobs", nobs),
    )
    return test.pvalues(check_count("n_sim", n_sim), seed, runner)


def _alternative(study: Study, M: Any, m: Any, params: Any) -> Hypothesis:
    hypothesis = read_joint_hypothesis(M, m, study.problem.names)
    if hypothesis.holds_at(study.true_params(params)):
        raise ValueError(
            "The coefficients satisfy the null hypothesis, so the power is the level at every "
            "sample size. Pass params= with the effect to detect."
        )
    return hypothesis


def power(
    study: Study,
    M: Any,
    m: Any = None,
    *,
    nobs: Any,
    params: Any = None,
    alpha: float = 0.05,
    method: str = "noncentral",
    n_sim: int = 1000,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Any:
    r"""The power of the Wald test with ``nobs`` observations drawn from this design.

    Let :math:`q = (M'\beta - m)' (M' \Sigma M)^{-1} (M'\beta - m)`, with Σ the covariance
    of one observation when the model holds at β. After a fit with clusters, Σ is inflated
    as that fit's was.

    Parameters
    ----------
    M, m
        The hypothesis, in any form that ``wald_test`` takes.
    nobs : int or array_like
        The sample size, or several for a curve.
    params : array_like or dict, optional
        The true coefficients. By default the fitted, or the assumed, ones.
    alpha : float
        The level of the test.
    method : {"noncentral", "normal", "simulation"}
        :math:`P(\chi^2_r(nq) > c)`; or :math:`\Phi((nq - c) / 2\sqrt{nq})`, which is theorem
        3.2 of Basu et al. (2017) and runs low; or the share of ``n_sim`` simulated studies
        that reject. One with no estimate does not. They keep this design's tuning and
        leverage weights, and use a sandwich covariance even after a bootstrap.
    n_sim : int
        The number of simulated studies.
    random_state, n_jobs, progress
        As for ``fit``.

    Returns
    -------
    float or ndarray
        In the shape of ``nobs``.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> fit = robinfer.dpd("survived ~ wbc + ag", leukemia).fit()
    >>> fit.power("ag = 0", nobs=[30, 60, 120]).round(2).tolist()
    [0.48, 0.77, 0.97]
    """
    check_choice("method", method, _METHODS)
    alpha = check_number("alpha", alpha, 0, 1)
    hypothesis = read_joint_hypothesis(M, m, study.problem.names)
    sizes = np.array([check_number("nobs", size, 0) for size in np.ravel(nobs).tolist()])
    if method in _FORMULAS:
        powers = _formula(study, hypothesis, params, method)(sizes, alpha)
    else:
        seed, runner = entropy(random_state), Runner(n_jobs, progress)
        simulate = partial(_simulated_pvalues, study, hypothesis, params, n_sim, seed, runner)
        powers = np.array([_rejections(simulate(size), alpha, size) for size in sizes])
    return powers.reshape(np.shape(nobs)) if np.ndim(nobs) else float(powers[0])


_power = power  # the functions below have an argument of this name


def sample_size(
    study: Study,
    M: Any,
    m: Any = None,
    *,
    power: float = 0.8,
    params: Any = None,
    alpha: float = 0.05,
    method: str = "noncentral",
    n_sim: int = 1000,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool = True,
) -> int:
    """The smallest number of observations at which :meth:`power` reaches ``power``.

    The other arguments are those of :meth:`power`. Simulated power is not quite monotone,
    so there the answer is a size that reaches the target while one less does not.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> robinfer.dpd("survived ~ wbc + ag", leukemia).fit().sample_size("ag = 0", power=0.9)
    86
    """
    check_choice("method", method, _METHODS)
    alpha, target = check_number("alpha", alpha, 0, 1), check_number("power", power, 0, 1)
    hypothesis = _alternative(study, M, m, params)
    formula = _formula(study, hypothesis, params, method if method in _FORMULAS else "noncentral")
    size = smallest_size(lambda nobs: formula(nobs, alpha), target)
    if method in _FORMULAS:
        return size
    seed, runner, pvalues = entropy(random_state), Runner(n_jobs, progress), {}

    def simulated(nobs: int) -> float:
        pvalues[nobs] = _simulated_pvalues(study, hypothesis, params, n_sim, seed, runner, nobs)
        return float(np.mean(pvalues[nobs] < alpha))

    size = smallest_size(simulated, target, size)
    _rejections(pvalues[size], alpha, size)
    return size


def solve_power(
    study: Study,
    M: Any,
    m: Any = None,
    *,
    nobs: Any = None,
    power: float | None = None,
    alpha: float | None = None,
    params: Any = None,
    method: str = "noncentral",
) -> Any:
    """Give two of ``nobs``, ``power`` and ``alpha``, and get the third.

    The other arguments are those of :meth:`power`, with ``method`` ``"noncentral"`` or
    ``"normal"``.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> fit = robinfer.dpd("survived ~ wbc + ag", leukemia).fit()
    >>> fit.solve_power("ag = 0", power=0.9, alpha=0.05)
    86
    >>> round(fit.solve_power("ag = 0", nobs=60, power=0.9), 2)
    0.15
    """
    from scipy.optimize import brentq

    check_choice("method", method, list(_FORMULAS))
    if sum(value is None for value in (nobs, power, alpha)) != 1:
        raise ValueError("Give exactly two of nobs, power and alpha. The third is solved for.")
    shared = {"params": params, "method": method}
    if alpha is not None and power is None:
        return _power(study, M, m, nobs=nobs, alpha=alpha, **shared)
    if alpha is not None and power is not None:
        return sample_size(study, M, m, power=power, alpha=alpha, **shared)
    size, target = check_number("nobs", nobs, 0), check_number("power", power, 0, 1)
    formula = _formula(study, read_joint_hypothesis(M, m, study.problem.names), params, method)

    def shortfall(log_odds: float) -> float:
        return float(formula(size, special.expit(log_odds))) - target

    if shortfall(-690.0) > 0:
        return 0.0  # smaller than any float
    if shortfall(36.0) < 0:
        raise ValueError(f"No level gives power {target:g} with {size:g} observations.")
    return float(special.expit(brentq(shortfall, -690.0, 36.0)))


def robustness_cost(
    study: Study,
    M: Any,
    m: Any = None,
    *,
    power: float = 0.8,
    params: Any = None,
    alpha: float = 0.05,
    method: str = "noncentral",
) -> pd.Series:
    """How many more observations this estimator needs than maximum likelihood, on clean data.

    The arguments are those of :meth:`sample_size`, with ``method`` ``"noncentral"`` or
    ``"normal"``.

    Returns
    -------
    Series
        The sizes ``maximum_likelihood`` and ``robust``, and their difference ``extra``.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> fit = robinfer.dpd("survived ~ wbc + ag", leukemia).fit()
    >>> fit.robustness_cost("ag = 0", power=0.9).to_dict()
    {'maximum_likelihood': 80, 'robust': 86, 'extra': 6}
    """
    check_choice("method", method, list(_FORMULAS))
    robust = sample_size(study, M, m, power=power, params=params, alpha=alpha, method=method)
    formula = _formula(study, _alternative(study, M, m, params), params, method, baseline=True)
    plain = smallest_size(lambda nobs: formula(nobs, alpha), power)
    return pd.Series({"maximum_likelihood": plain, "robust": robust, "extra": robust - plain})


def _rejections(pvalues: Any, alpha: float, nobs: float) -> float:
    failed = np.isnan(pvalues).mean()
    if failed > MANY_FAILURES:
        warn(
            f"{failed:.0%} of the simulated studies of size {nobs:g} have no estimate. They count "
            "as not rejecting."
        )
    return float(np.mean(pvalues < alpha))
