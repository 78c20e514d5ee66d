"""The members that only a likelihood gives, and the robust AIC."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from .._fit.problem import Problem, once
from .._fit.record import Fit, kept
from .._numerics.basis import Basis, find_basis
from .._numerics.estimators import MAXIMUM_LIKELIHOOD, SmoothEstimator
from .._numerics.sample import Sample
from .._numerics.sandwich import Sandwich
from .._numerics.search import Search
from .._numerics.types import Array


class NoLikelihoodError(NotImplementedError, AttributeError, ValueError):
    """Also an AttributeError, so that ``hasattr`` and ``summary_col`` pass over the member."""


def no_likelihood(problem: Problem, title: str, member: str) -> NoLikelihoodError:
    weighted = " with leverage weights" if problem.weighted else ""
    weighted = " with sampling weights" if problem.has_sampling_weights else weighted
    return NoLikelihoodError(
        f"A {title} fit{weighted} has no likelihood, so it has no {member}. Compare formulas "
        "by robust_aic, through robinfer.compare_formulas, and estimators by chi2_arc. Test terms "
        "with lr_test, score_test or wald_test."
    )


def smooth_estimator(fit: Fit, member: str) -> SmoothEstimator:
    """The fit's estimator, for a member that needs its loss to be a smooth sum over the rows."""
    if not isinstance(fit.estimator, SmoothEstimator):
        raise NoLikelihoodError(
            f"This {fit.method.title} fit minimises no smooth loss, so it has no {member}. Use "
            "score_test, anova(test='score') or the Wald tests and intervals."
        )
    return fit.estimator


def log_likelihood(problem: Problem, sample: Sample, params: Array) -> float:
    """With the binomial coefficients of grouped counts, as in statsmodels' GLM."""
    total = -sample.nobs * MAXIMUM_LIKELIHOOD.objective(sample, sample.basis.theta(params))
    return float(total + _log_binomial_coefficients(problem))


@once
def _log_binomial_coefficients(problem: Problem) -> float:
    def total(part: Problem) -> float:
        data, trials = part.dataset, np.asarray(part.dataset.response.trials)
        ones = trials * data.response.share
        ways = -np.log1p(trials) - special.betaln(ones + 1, trials - ones + 1)
        return float(ways.sum() if data.freq_weights is None else ways @ data.freq_weights)

    return (
        0.0 if problem.pilot.dataset.response.trials is None else problem.reduce(total, math.fsum)
    )


def require_likelihood(fit: Fit, member: str) -> None:
    if not fit.has_likelihood:
        survey = " survey" if fit.covariance.kind == "survey" else ""
        raise no_likelihood(fit.problem, fit.method.title + survey, member)


@kept
def llf(fit: Fit) -> float:
    """The log-likelihood. A robust fit has none, nor any of the members made from it."""
    require_likelihood(fit, "llf")
    return log_likelihood(fit.problem, fit.problem.sample, fit.params)


@kept
def llnull(fit: Fit) -> float:
    """The log-likelihood of an intercept alone."""
    require_likelihood(fit, "llnull")
    null = fit.problem.sample.changed(partial(_intercept_alone, find_basis(np.ones((2, 1)))))
    params = null.basis.matrix @ MAXIMUM_LIKELIHOOD.solve(null, Search()).theta
    return log_likelihood(fit.problem, null, params)


def llr(fit: Fit) -> float:
    """The likelihood ratio statistic against an intercept alone."""
    require_likelihood(fit, "llr")
    return 2.0 * (llf(fit) - llnull(fit))


def llr_pvalue(fit: Fit) -> float:
    """Its p-value; NaN unless the model is an intercept and more."""
    require_likelihood(fit, "llr_pvalue")
    nested = fit.problem.summary.k_constant and fit.problem.df_model
    return float(special.chdtrc(fit.problem.df_model, max(llr(fit), 0.0))) if nested else np.nan


def prsquared(fit: Fit) -> float:
    """McFadden's pseudo R²."""
    require_likelihood(fit, "prsquared")
    return 1.0 - llf(fit) / llnull(fit)


def aic(fit: Fit) -> float:
    """Akaike's information criterion."""
    require_likelihood(fit, "aic")
    return 2.0 * (len(fit.problem.names) - llf(fit))


def bic(fit: Fit) -> float:
    """The Bayesian information criterion."""
    require_likelihood(fit, "bic")
    return float(np.log(fit.problem.summary.nobs) * len(fit.problem.names) - 2.0 * llf(fit))


def aic_parts(
    estimator: SmoothEstimator, problem: Problem, sample: Sample, theta: Array, sandwich: Sandwich
) -> tuple[float, float]:
    """The summed loss and tr(J⁻¹K), both on the scale of minus a log-likelihood."""
    scale = estimator.loss.scale
    loss = sample.nobs * estimator.objective(sample, theta) / scale
    effective = np.trace(sandwich.bread @ sandwich.K) / scale
    return loss - _log_binomial_coefficients(problem), float(effective)


@kept
def robust_aic(fit: Fit) -> float:
    r"""The robust AIC :math:`2 L(\hat\beta) + 2\,\mathrm{tr}(J^{-1} K)` of Ronchetti (1985).

    L is the summed loss without any penalty, scaled to the log-likelihood's slope at even odds,
    and J and K follow the covariance type. For maximum likelihood it is ``aic``.

    Two values are comparable only under the same estimator, tuning, rows and leverage weights,
    and those weights change with the formula. :func:`compare_formulas` holds them all fixed.

    On grouped counts it includes the binomial coefficients, as ``aic`` does in R and statsmodels.
    It then differs from that of the rows written out by a constant, which no comparison of
    formulas sees.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> fit = robinfer.maximum_likelihood("survived ~ wbc + ag", leukemia).fit()
    >>> round(fit.robust_aic, 2), round(fit.aic, 2)
    (37.06, 37.06)
    """
    estimator, problem, theta = smooth_estimator(fit, "robust_aic"), fit.problem, fit.theta
    parts = aic_parts(estimator, problem, problem.sample, theta, fit.sandwich_at(theta))
    return 2.0 * sum(parts)


def _intercept_alone(basis: Basis, rows: Sample) -> Sample:
    null = Sample.build(np.ones((len(rows), 1)), rows.endog, basis, counts=rows.counts)
    return replace(null, link=rows.link, offset=rows.offset)
