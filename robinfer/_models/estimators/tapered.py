"""Bianco–Yohai and Pregibon: estimators that taper the deviance."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Unpack

import numpy as np

from ..._fit.tuning import criterion_grid, least_chi2_arc
from ..._numerics.errors import check_choice
from ..._numerics.estimators import Estimator, SmoothEstimator
from ..._numerics.losses import CrouxHaesbroeckLoss, Loss, OriginalBiancoYohaiLoss, PregibonLoss
from ..._numerics.parallel import Runner
from ..._numerics.search import Search
from ..._numerics.types import Array
from ..model import RobustModel, read_tuning
from ..options import Options, OtherOptions, document_like, document_model


class _Rho(NamedTuple):
    loss: Callable[[float], Loss]
    symbol: str
    default: float
    least: float
    searched: tuple[float, float]  # by tuning="auto"


_RHOS = {
    "croux-haesbroeck": _Rho(CrouxHaesbroeckLoss, "d", 0.5, 0.0, (0.005, 10.0)),
    # At c = ln 2 a row at even odds has no weight left.
    "original": _Rho(OriginalBiancoYohaiLoss, "c", 3.0, math.log(2.0), (0.8, 30.0)),
}


@document_model
class BiancoYohai(RobustModel):
    r"""The Bianco–Yohai estimator, from arrays.

    Parameters
    ----------
    tuning : float or "auto"
        The constant of ρ: d, 0.5 by default, or for the original ρ c > ln 2, 3 by default.
        Larger is more efficient and less robust. ``"auto"`` takes the value with the least
        χ²_arc, among d from 0.005 to 10 or c from 0.8 to 30.
    rho : {"croux-haesbroeck", "original"}
        :math:`\rho'(t) = \exp(-\sqrt{\max(t, d)})`, which has a minimum whenever the classes
        overlap, though on a small sample it can be so huge that it is refused (see
        :class:`NonExistenceError`); or :math:`\rho'(t) = \max(1 - t/c, 0)`.

    Notes
    -----
    With :math:`f_i` the probability of the observed response, it minimises

    .. math:: \sum_i v_i \left[\rho(-\ln f_i) + G(\pi_i) + G(1 - \pi_i) - G(1)\right],
        \qquad G(t) = \int_0^t \rho'(-\ln u)\,du,

    where :math:`v_i` is the leverage weight. The default covariance is empirical. Without
    leverage weights a cluster of bad leverage points can still move it.

    References
    ----------
    Bianco and Yohai (1996); Croux and Haesbroeck (2003).

    Examples
    --------
    >>> import numpy as np, robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> exog = np.column_stack([np.ones(39), np.log(skin[["volume", "rate"]])])
    >>> robinfer.BiancoYohai(skin["constriction"].to_numpy(), exog).fit().params.round(3)
    array([-6.827, 10.695,  9.339])
    """

    _title = "Bianco-Yohai"
    _default_cov_type = "empirical"
    _advice = "Try a larger tuning=, the default rho, or mallows."

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        tuning: float | str | None = None,
        rho: str = "croux-haesbroeck",
        **options: Unpack[Options],
    ) -> None:
        check_choice("rho", rho, list(_RHOS))
        self.rho = rho
        self.tuning = self._read_tuning(tuning)
        super().__init__(endog, exog, **options)

    def _read_tuning(self, tuning: Any) -> float | str:
        rho = _RHOS[self.rho]
        return read_tuning(rho.default if tuning is None else tuning, rho.least, 1e4)

    @property
    def _tuning_symbol(self) -> str:  # type: ignore[override]
        return _RHOS[self.rho].symbol

    def _estimator(self, tuning: float) -> Estimator:
        return SmoothEstimator(_RHOS[self.rho].loss(tuning))

    def _choose_tuning(self, search: Search, runner: Runner) -> Array:
        def evaluated(grid: Array) -> Array:
            values = np.unique([float(f"{value:.3g}") for value in grid])
            estimators = [self._penalised(value, self._weighted()) for value in values]
            criteria = criterion_grid(
                estimators, self._problem.sample, search, least_chi2_arc, runner
            )
            return np.column_stack([values, criteria])

        coarse = evaluated(np.geomspace(*_RHOS[self.rho].searched, 25))
        best = int(np.nanargmin(coarse[:, 1]))
        around = coarse[max(best - 1, 0) : best + 2, 0]
        both = np.vstack(
            [coarse, evaluated(np.append(np.linspace(around[0], around[-1], 21), around))]
        )
        return both[np.unique(both[:, 0], return_index=True)[1]]


@document_like(BiancoYohai)
def bianco_yohai(
    formula: str,
    data: Any,
    *,
    tuning: float | str | None = None,
    rho: str = "croux-haesbroeck",
    **options: Unpack[Options],
) -> BiancoYohai:
    """The Bianco–Yohai estimator, which bounds what a badly fitted row can cost.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> model = robinfer.bianco_yohai("constriction ~ np.log(volume) + np.log(rate)", skin)
    >>> model.fit().params.round(3).tolist()
    [-6.827, 10.695, 9.339]
    """
    return BiancoYohai.from_formula(formula, data, tuning=tuning, rho=rho, **options)


@document_like(BiancoYohai)
def weighted_bianco_yohai(
    formula: str,
    data: Any,
    *,
    tuning: float | str | None = None,
    rho: str = "croux-haesbroeck",
    leverage: Any = "hard",
    **options: Unpack[OtherOptions],
) -> BiancoYohai:
    """Bianco–Yohai with ``leverage="hard"``, which also resists bad leverage points.

    This is the WBY of Croux and Haesbroeck (2003), (3.2). R's ``method = "WBY"`` is not: it
    uses the weights for its start only.

    Examples
    --------
    >>> import robinfer
    >>> data = robinfer.datasets.load_foodstamp()
    >>> formula = "participation ~ tenancy + suppl_income + np.log1p(income)"
    >>> fit = robinfer.weighted_bianco_yohai(formula, data).fit()
    >>> fit.leverage_weights[data["income"] == 0].tolist()
    [0.0]
    """
    return bianco_yohai(formula, data, tuning=tuning, rho=rho, leverage=leverage, **options)


@document_model
class Pregibon(RobustModel):
    r"""Pregibon's resistant fit, from arrays. It is not consistent.

    Parameters
    ----------
    tuning : float
        h, the deviance from which the loss is tapered; 1.345² by default.

    Notes
    -----
    It minimises the sum of :math:`\rho(D_i)` over the deviances, with :math:`\rho(D) = D` up
    to h and :math:`2\sqrt{Dh} - h` beyond. Nothing corrects the bias that this brings, so the
    estimator is **not consistent**: on clean data its coefficients are too large at any sample
    size, and its intervals are for that limit. The default covariance is empirical.

    References
    ----------
    Pregibon (1982); Hobza, Pardo and Vajda (2008), (1.8).

    Examples
    --------
    >>> import robinfer
    >>> data = robinfer.datasets.load_lymphatic().assign(const=1)
    >>> robinfer.Pregibon(data["nodes"], data[["const", "xray"]]).fit().converged
    True
    """

    _title = "Pregibon"
    _tuning_symbol = "h"
    _default_cov_type = "empirical"
    _advice = "Try a larger tuning=, or bianco_yohai."
    _remarks = ("This estimator is not consistent: on clean data its coefficients are too large.",)

    def __init__(
        self, endog: Any, exog: Any = None, *, tuning: float = 1.345**2, **options: Unpack[Options]
    ) -> None:
        self.tuning = self._read_tuning(tuning)
        super().__init__(endog, exog, **options)

    def _estimator(self, tuning: float) -> Estimator:
        return SmoothEstimator(PregibonLoss(tuning))


@document_like(Pregibon)
def pregibon(
    formula: str, data: Any, *, tuning: float = 1.345**2, **options: Unpack[Options]
) -> Pregibon:
    """Pregibon's resistant fit. It is not consistent, and is here for comparison.

    Examples
    --------
    >>> import robinfer
    >>> data = robinfer.datasets.load_lymphatic()
    >>> robinfer.pregibon("nodes ~ xray + acid", data).fit().cov_type
    'empirical'
    """
    return Pregibon.from_formula(formula, data, tuning=tuning, **options)
