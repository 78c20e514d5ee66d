"""The minimum density power divergence estimator."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..._fit.tuning import WarwickJones, criterion_grid
from ..._input.params import read_params
from ..._numerics.dependence import Dependence
from ..._numerics.errors import NonExistenceError, check_choice, check_number
from ..._numerics.estimators import MAXIMUM_LIKELIHOOD, Estimator, SmoothEstimator
from ..._numerics.losses import DivergenceLoss
from ..._numerics.parallel import Runner
from ..._numerics.search import Search
from ..._numerics.types import Array
from ..model import AUTO, RobustModel, read_tuning
from ..options import Options, document_like, document_model

_CRITERIA = {"invariant": WarwickJones.invariant, "printed": WarwickJones.printed}
_GRID = np.arange(101) / 100


@document_model
class DensityPowerDivergence(RobustModel):
    r"""The minimum density power divergence estimator, from arrays.

    Parameters
    ----------
    tuning : float or "auto"
        λ, from 0 to 100 and 0.5 by default. 0 is maximum likelihood, and larger is more robust.
        ``"auto"`` takes the λ in 0, 0.01, …, 1 with the least estimated mean squared error
        (Warwick and Jones 2005).
    pilot : float or array_like
        For ``"auto"``: the λ of the fit that stands in for the truth, or its coefficients.
    criterion : {"invariant", "printed"}
        For ``"auto"``: the error in the metric of the Fisher information at the pilot, which
        has no units; or the plain sum over the coefficients that Basu et al. print, which
        depends on the covariates' units.

    Notes
    -----
    With :math:`f_i` the probability of the observed response, it minimises

    .. math:: \sum_i v_i \left[\pi_i^{1+\lambda} + (1 - \pi_i)^{1+\lambda}
        - (1 + 1/\lambda) f_i^\lambda\right],

    where :math:`v_i` is the leverage weight. ``objective``, ``J`` and ``K`` refer to this loss
    over 1 + λ, shifted so that it tends to minus the log-likelihood as λ → 0. For large λ a
    small sample may have no finite estimate.

    References
    ----------
    Basu, Ghosh, Mandal, Martín and Pardo (2017).

    Examples
    --------
    >>> import robinfer
    >>> data = robinfer.datasets.load_leukemia().assign(const=1)
    >>> model = robinfer.DensityPowerDivergence(data["survived"], data[["const", "wbc", "ag"]])
    >>> print(f"{model.fit().params['ag']:.2f}")
    2.46
    """

    _title = "Density Power Divergence"
    _tuning_symbol = "lambda"
    _advice = "Try a smaller tuning=, or bianco_yohai."

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        tuning: float | str = 0.5,
        pilot: Any = 0.5,
        criterion: str = "invariant",
        **options: Unpack[Options],
    ) -> None:
        check_choice("criterion", criterion, list(_CRITERIA))
        self.tuning, self.criterion = self._read_tuning(tuning), criterion
        is_power = np.isscalar(pilot)
        if self.tuning != AUTO and not (is_power and pilot == 0.5 and criterion == "invariant"):
            raise ValueError("pilot= and criterion= apply only with tuning='auto'.")
        super().__init__(endog, exog, **options)
        self.pilot: Any = (
            check_number("pilot", pilot, 0, ends="[)")
            if is_power
            else read_params(pilot, self._problem.names, "pilot")
        )

    def _read_tuning(self, tuning: Any) -> float | str:
        return read_tuning(tuning, 0, 100, "[]")

    def _estimator(self, tuning: float) -> Estimator:
        return SmoothEstimator(DivergenceLoss(tuning)) if tuning else MAXIMUM_LIKELIHOOD

    def _choose_tuning(self, search: Search, runner: Runner) -> Array:
        sample = self._problem.sample
        pilot: Array | None
        if np.ndim(self.pilot):
            pilot = sample.basis.theta(self.pilot)
        elif (pilot := self._penalised(self.pilot, self._weighted()).refit(sample, search)) is None:
            raise NonExistenceError(f"The fit at pilot={self.pilot:g} has none: lower pilot=.")
        criterion = _CRITERIA[self.criterion](sample, pilot)
        if self._problem.has_sampling_weights:  # which enter the variance squared
            criterion = replace(criterion, dependence=Dependence())
        estimators = [self._penalised(value, self._weighted()) for value in _GRID]
        return np.column_stack(
            [_GRID, criterion_grid(estimators, sample, search, criterion, runner)]
        )


@document_like(DensityPowerDivergence)
def dpd(
    formula: str,
    data: Any,
    *,
    tuning: float | str = 0.5,
    pilot: Any = 0.5,
    criterion: str = "invariant",
    **options: Unpack[Options],
) -> DensityPowerDivergence:
    """The minimum density power divergence estimator, whose influence falls to zero far out.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> model = robinfer.dpd("survived ~ wbc + ag", leukemia, tuning="auto", criterion="printed")
    >>> model.fit(progress=False).tuning
    0.35
    """
    return DensityPowerDivergence.from_formula(
        formula, data, tuning=tuning, pilot=pilot, criterion=criterion, **options
    )
