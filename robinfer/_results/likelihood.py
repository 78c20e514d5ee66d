"""The members that only a likelihood gives."""

from dataclasses import replace

import numpy as np
from scipy import special

from .._input.dataset import Dataset
from .._numerics.estimators import MAXIMUM_LIKELIHOOD
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.types import Array
from .problem import Problem
from .record import Fit, kept


class NoLikelihoodError(NotImplementedError, AttributeError, ValueError):
    """Also an AttributeError, so that ``hasattr`` and ``summary_col`` pass over the member."""


def no_likelihood(problem: Problem, title: str, member: str) -> NoLikelihoodError:
    weighted = " with leverage weights" if problem.weighted else ""
    weighted = " with sampling weights" if problem.has_sampling_weights else weighted
    return NoLikelihoodError(
        f"A {title} fit{weighted} has no likelihood, so it has no {member}. Compare fits "
        "by chi2_arc, and test terms with wald_test."
    )


def log_likelihood(dataset: Dataset, sample: Sample, params: Array) -> float:
    """With the binomial coefficients of grouped counts, as in statsmodels' GLM."""
    total = -sample.nobs * MAXIMUM_LIKELIHOOD.objective(sample, sample.basis.theta(params))
    trials = dataset.response.trials
    if trials is not None:
        ones = trials * dataset.response.share
        ways = -np.log1p(trials) - special.betaln(ones + 1, trials - ones + 1)
        total += ways.sum() if dataset.freq_weights is None else ways @ dataset.freq_weights
    return float(total)


def _require_likelihood(fit: Fit, member: str) -> None:
    if not fit.has_likelihood:
        raise no_likelihood(fit.problem, fit.method.title, member)


@kept
def llf(fit: Fit) -> float:
    """The log-likelihood. A robust fit has none, nor any of the members made from it."""
    _require_likelihood(fit, "llf")
    return log_likelihood(fit.problem.dataset, fit.problem.sample, fit.params)


@kept
def llnull(fit: Fit) -> float:
    """The log-likelihood of an intercept alone."""
    _require_likelihood(fit, "llnull")
    sample = fit.problem.sample
    null = Sample.build(np.ones((len(sample), 1)), sample.endog, counts=sample.counts)
    null = replace(null, link=sample.link, offset=sample.offset)
    params = null.basis.matrix @ MAXIMUM_LIKELIHOOD.solve(null, Search()).theta
    return log_likelihood(fit.problem.dataset, null, params)


def llr(fit: Fit) -> float:
    """The likelihood ratio statistic against an intercept alone."""
    _require_likelihood(fit, "llr")
    return 2.0 * (llf(fit) - llnull(fit))


def llr_pvalue(fit: Fit) -> float:
    """Its p-value; NaN unless the model is an intercept and more."""
    _require_likelihood(fit, "llr_pvalue")
    nested = fit.problem.summary.k_constant and fit.problem.df_model
    return float(special.chdtrc(fit.problem.df_model, max(llr(fit), 0.0))) if nested else np.nan


def prsquared(fit: Fit) -> float:
    """McFadden's pseudo R²."""
    _require_likelihood(fit, "prsquared")
    return 1.0 - llf(fit) / llnull(fit)


def aic(fit: Fit) -> float:
    """Akaike's information criterion."""
    _require_likelihood(fit, "aic")
    return 2.0 * (len(fit.problem.names) - llf(fit))


def bic(fit: Fit) -> float:
    """The Bayesian information criterion."""
    _require_likelihood(fit, "bic")
    return float(np.log(fit.problem.summary.nobs) * len(fit.problem.names) - 2.0 * llf(fit))
