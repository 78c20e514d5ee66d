"""A design, an estimator and coefficients: all that power and influence depend on."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._inference.asymptotics import Asymptotics
from .._input.restrictions import read_params
from .._numerics.estimators import MAXIMUM_LIKELIHOOD, Estimator
from .._numerics.search import Search
from .._numerics.types import Array
from .model import RobustModel


class Study:
    """What a fit and a planned study have in common."""

    model: RobustModel
    _names: list[str]

    @property
    def _estimator(self) -> Estimator:
        raise NotImplementedError

    @property
    def _search(self) -> Search:
        raise NotImplementedError

    @property
    def _own_params(self) -> Array:
        """The true coefficients, unless others are given."""
        raise NotImplementedError

    def _own_asymptotics(self) -> Asymptotics:
        """The expansion that the study's own covariance comes from."""
        return self._under_model(None)

    def _simulated_cov_is_empirical(self) -> bool:
        return self.model._default_cov_type == "empirical"

    def _with_design_effect(self, asymptotics: Asymptotics) -> Asymptotics:
        return asymptotics

    def _params_or_own(self, params: Any) -> Array:
        return self._own_params if params is None else read_params(params, self._names)

    def _under_model(self, params: Any, baseline: bool = False) -> Asymptotics:
        return self._with_design_effect(self._independent(params, baseline))

    def _independent(self, params: Any, baseline: bool) -> Asymptotics:
        """Of this estimator, or with ``baseline`` of plain maximum likelihood."""
        estimator, sample = self._estimator, self.model._sample
        if baseline:
            estimator, sample = MAXIMUM_LIKELIHOOD, replace(sample, leverage=None, trials=None)
        return Asymptotics.under_model(estimator, sample, self._params_or_own(params))

    def efficiency(self, params: Any = None) -> pd.Series:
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
        baseline, own = (self._independent(params, flag).root for flag in (True, False))
        return pd.Series(np.sum(baseline**2, axis=1) / np.sum(own**2, axis=1), index=self._names)
