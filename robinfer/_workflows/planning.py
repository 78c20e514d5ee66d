"""Planning a study before any outcome exists."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._input.caller import namespace, warn
from .._input.dataset import Dataset, Request, Source
from .._input.formula import FormulaSource
from .._models.model import AUTO, planned_study
from .._planning import influence, local_power, study
from .._planning import power as wald_power
from .._results.copying import deep_copy, shallow_copy
from .._results.delegation import study_method
from .._results.results import RobustResults, record_of
from .choices import builder

# Shares become counts that are large and not whole, so no small-sample rule applies to them.
_POPULATION = 1e6 * np.pi


@dataclass(frozen=True)
class _Covariates(Source):
    source: FormulaSource
    shares: Any

    def read(self, request: Request) -> Dataset:
        for name in ("freq_weights", "sampling_weights"):
            if getattr(request, name) is not None:
                raise ValueError(f"A study design takes shares= in place of {name}=.")
        try:
            dataset = self.source.read(replace(request, freq_weights=self.shares))
        except ValueError as error:
            message = str(error).replace("freq_weights", "shares")
            message = message.replace("group size or weight", "share")
            if message == str(error):
                raise
            raise ValueError(message) from None
        shares = dataset.freq_weights
        shares = np.ones(len(dataset.exog)) if shares is None else shares
        return replace(dataset, freq_weights=shares * (_POPULATION / shares.sum()))


class StudyDesign:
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
        self._study = planned_study(self.model, params)
        problem = self._study.problem
        if n_missing := problem.summary.n_missing:  # a plan has no summary that would say so
            warn(f"Rows left out of the design for a missing covariate or share: {n_missing}.")
        for concern in problem.weights.concerns:
            warn(concern)

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._study.params, self._study.problem.names, copy=True)

    power = study_method(wald_power.power)
    sample_size = study_method(wald_power.sample_size)
    solve_power = study_method(wald_power.solve_power)
    robustness_cost = study_method(wald_power.robustness_cost)
    efficiency = study_method(study.efficiency)
    influence_function = study_method(influence.influence_function)
    fixed_design_influence = study_method(influence.fixed_design_influence)
    asymptotic_bias = study_method(influence.asymptotic_bias)
    maximum_bias = study_method(influence.maximum_bias)
    contiguous_power = study_method(local_power.contiguous_power)
    contaminated_power = study_method(local_power.contaminated_power)
    power_influence = study_method(local_power.power_influence)
    level_influence = study_method(local_power.level_influence)
    wald_influence = study_method(local_power.wald_influence)

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model, "_assumed": self._study.params}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.model = state["model"]
        self._study = planned_study(self.model, state["_assumed"])

    __copy__ = shallow_copy
    __deepcopy__ = deep_copy

    def __repr__(self) -> str:
        return f"<StudyDesign {self.model.formula!r} for {type(self.model).__name__}>"


def study_of(source: RobustResults | StudyDesign) -> study.Study:
    return source._study if isinstance(source, StudyDesign) else study.Study.of(record_of(source))
