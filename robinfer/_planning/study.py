"""A design, an estimator and coefficients: all that power and influence depend on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._fit.asymptotics import Asymptotics, implied_truth, moment_source, transfer_design_effect
from .._fit.problem import Problem
from .._fit.record import Fit, Method
from .._input.params import read_params
from .._numerics.estimators import MAXIMUM_LIKELIHOOD, Estimator
from .._numerics.search import Search
from .._numerics.types import Array


@dataclass(frozen=True)
class Study:
    """A planned study with assumed ``params``, or the study that gave ``fit``."""

    problem: Problem
    method: Method
    estimator: Estimator
    params: Array
    fit: Fit | None = None

    @classmethod
    def of(cls, fit: Fit) -> Study:
        return cls(fit.problem, fit.method, fit.estimator, fit.params, fit)

    @property
    def search(self) -> Search:
        return self.problem.search() if self.fit is None else self.fit.search

    def true_params(self, params: Any) -> Array:
        """The coefficients given, or else the assumed ones, or those that the fit estimates."""
        if params is not None:
            return read_params(params, self.problem.names)
        if self.fit is None or self.estimator.consistent:
            return self.params
        sample = self.problem.sample
        return sample.basis.matrix @ implied_truth(self.estimator, sample, self.fit.theta)

    def own_asymptotics(self) -> Asymptotics:
        """The expansion that the study's own covariance comes from."""
        if (fit := self.fit) is None:
            return self.under_model(None)
        source = moment_source(self.estimator, fit.equations, fit.covariance.empirical)
        root = fit.covariance.root * np.sqrt(self.problem.summary.nobs)
        return replace(Asymptotics.of(*source), root=root)

    def simulated_cov_is_empirical(self) -> bool:
        if self.fit is None:
            return self.method.default_cov_type == "empirical"
        if feature := self.fit.design_feature:
            raise ValueError(
                "method='simulation' draws independent rows, so it cannot follow a fit with "
                f"{feature}. Use method='noncentral'."
            )
        return self.fit.covariance.empirical

    def under_model(self, params: Any, baseline: bool = False) -> Asymptotics:
        """As ``independent``, with the design effect of the fit's clusters, strata and weights."""
        asymptotics = self.independent(params, baseline)
        if self.fit is None or self.fit.design_feature is None:
            return asymptotics
        unclustered = Asymptotics.of(*moment_source(self.estimator, self.fit.equations, False))
        return transfer_design_effect(asymptotics, unclustered, self.own_asymptotics())

    def independent(self, params: Any, baseline: bool) -> Asymptotics:
        """Of this estimator on independent rows, or with ``baseline`` of maximum likelihood."""
        estimator, sample = self.estimator, self.problem.sample
        if baseline:
            estimator = MAXIMUM_LIKELIHOOD
            sample = replace(sample, leverage_weights=None, trials=None)
        return Asymptotics.under_model(estimator, sample, self.true_params(params))


def efficiency(study: Study, params: Any = None) -> pd.Series:
    """The asymptotic variance of maximum likelihood over this estimator's, by coefficient.

    Both are taken on this design when the model holds and the rows are independent (Gervini
    2005, section 5.1). Pregibon's variance is that about its own, biased, limit.

    Parameters
    ----------
    params : array_like or dict, optional
        The true coefficients. By default the fitted, or the assumed, ones.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.dpd("constriction ~ volume + rate", skin, tuning=0.25).fit()
    >>> bool(fit.efficiency([-5, 2, 1.5]).between(0.9, 1).all())
    True
    """
    baseline, own = (study.independent(params, flag).root for flag in (True, False))
    return pd.Series(
        np.sum(baseline**2, axis=1) / np.sum(own**2, axis=1), index=study.problem.names
    )
