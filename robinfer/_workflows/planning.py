"""Planning a study before any outcome exists."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._input.caller import namespace, warn
from .._input.dataset import Dataset, Request, Source
from .._input.formula import FormulaSource
from .._input.restrictions import read_params
from .._models.local_power import LocalPower
from .._models.model import AUTO
from .._models.power import Power
from .._numerics.estimators import Estimator
from .._numerics.search import Search
from .._numerics.types import Array
from .choices import builder

# Shares become counts that are large and not whole, so no small-sample rule applies to them.
_POPULATION = 1e6 * np.pi


@dataclass(frozen=True)
class _Covariates(Source):
    source: FormulaSource
    shares: Any

    def read(self, request: Request) -> Dataset:
        if request.freq_weights is not None:
            raise ValueError("A study design takes shares= in place of freq_weights=.")
        try:
            dataset = self.source.read(replace(request, freq_weights=self.shares))
        except ValueError as error:
            message = str(error).replace("freq_weights", "shares")
            message = message.replace("group size or frequency weight", "share")
            if message == str(error):
                raise
            raise ValueError(message) from None
        shares = dataset.freq_weights
        shares = np.ones(len(dataset.exog)) if shares is None else shares
        return replace(dataset, freq_weights=shares * (_POPULATION / shares.sum()))


class StudyDesign(Power, LocalPower):
    r"""Power, sample size and influence from covariates and assumed coefficients alone.

    Subjects are drawn from the rows of ``data``, and respond as the model says. The estimate
    then has the covariance :math:`\Sigma / n`, with :math:`\Sigma = J^{-1} K J^{-T}` averaged
    over those rows (Basu et al. 2017, section 3).

    Parameters
    ----------
    formula : str
        A right-hand side, such as ``"~ treated + age"``. A response is ignored.
    data : DataFrame
        A pilot sample, a large draw of covariates, or one row for each arm.
    params : array_like or dict
        The assumed coefficients.
    estimator : str or callable
        A name such as ``"dpd"``, the function itself, or a ``functools.partial`` of it.
    shares : array_like or str, optional
        Each row's share of the subjects, on any scale. Equal by default.
    **options
        The estimator's options, such as ``tuning``, ``leverage`` and ``link``.

    Attributes
    ----------
    params : Series
        The assumed coefficients.

    Examples
    --------
    >>> import robinfer
    >>> arms = {"dose": [0, 1, 2, 3], "share": [2, 1, 1, 1]}
    >>> study = robinfer.StudyDesign("~ dose", arms, [-2, 0.5], estimator="dpd", shares="share")
    >>> study.solve_power("dose = 0", power=0.8, alpha=0.05)
    148
    >>> study.robustness_cost("dose = 0").to_dict()
    {'maximum_likelihood': 145, 'robust': 148, 'extra': 3}
    """

    __module__ = "robinfer"

    def __init__(
        self,
        formula: str,
        data: Any,
        params: Any,
        *,
        estimator: Any = "bianco_yohai",
        shares: Any = None,
        **options: Any,
    ) -> None:
        source = _Covariates(FormulaSource(formula, data, namespace(), True), shares)
        self.model = builder(estimator)(source, data, **options)
        if self.model.tuning == AUTO:
            raise ValueError("tuning='auto' needs outcomes. Give a number to plan a study.")
        self._names = list(self.model._layout.names)
        self._assumed = read_params(params, self._names)
        if n_missing := self.model._facts.n_missing:  # a plan has no summary that would say so
            warn(f"Rows left out of the design for a missing covariate or share: {n_missing}.")
        for concern in self.model._weighting.concerns():
            warn(concern)

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._assumed, self._names, copy=True)

    @property
    def _own_params(self) -> Array:
        return self._assumed

    @property
    def _estimator(self) -> Estimator:
        return self.model._estimator(self.model.tuning)

    @property
    def _search(self) -> Search:
        return self.model._search()

    def _require_responses(self) -> None:
        raise ValueError("A planned study has no responses. Pass endog=0 or endog=1.")

    def __repr__(self) -> str:
        return f"<StudyDesign {self.model.formula!r} for {type(self.model).__name__}>"
