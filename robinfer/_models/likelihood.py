"""The members that only a likelihood gives."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from .._input.dataset import Dataset
from .._numerics.estimators import MAXIMUM_LIKELIHOOD
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.types import Array
from .core import CoreResults
from .model import RobustModel


class NoLikelihoodError(NotImplementedError, AttributeError, ValueError):
    """Also an AttributeError, so that ``hasattr`` and ``summary_col`` pass over the member."""


def no_likelihood(model: RobustModel, member: str) -> NoLikelihoodError:
    weighted = " with leverage weights" if model._weighted else ""
    return NoLikelihoodError(
        f"A {model._title} fit{weighted} has no likelihood, so it has no {member}. Compare fits "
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


class LikelihoodMembers(CoreResults):
    def _require_likelihood(self, member: str) -> None:
        if not self.model._has_likelihood(self._fit.tuning):
            raise no_likelihood(self.model, member)

    @cached_property
    def llf(self) -> float:
        """The log-likelihood. A robust fit has none, nor any of the members made from it."""
        self._require_likelihood("llf")
        return log_likelihood(self.model._dataset, self.model._sample, self._fit.params)

    @cached_property
    def llnull(self) -> float:
        """The log-likelihood of an intercept alone."""
        self._require_likelihood("llnull")
        sample = self.model._sample
        null = Sample.build(np.ones((len(sample), 1)), sample.endog, counts=sample.counts)
        null = replace(null, link=sample.link, offset=sample.offset)
        params = null.basis.matrix @ MAXIMUM_LIKELIHOOD.solve(null, Search()).theta
        return log_likelihood(self.model._dataset, null, params)

    @property
    def llr(self) -> float:
        """The likelihood ratio statistic against an intercept alone."""
        self._require_likelihood("llr")
        return 2.0 * (self.llf - self.llnull)

    @property
    def llr_pvalue(self) -> float:
        """Its p-value; NaN unless the model is an intercept and more."""
        self._require_likelihood("llr_pvalue")
        nested = self.k_constant and self.df_model
        return float(special.chdtrc(self.df_model, max(self.llr, 0.0))) if nested else np.nan

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo R²."""
        self._require_likelihood("prsquared")
        return 1.0 - self.llf / self.llnull

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        self._require_likelihood("aic")
        return 2.0 * (len(self._names) - self.llf)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        self._require_likelihood("bic")
        return float(np.log(self.nobs) * len(self._names) - 2.0 * self.llf)
