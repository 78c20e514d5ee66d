"""The median estimator and Morgenthaler's: estimators from absolute deviations."""

import math
from typing import Any, Unpack

from ..._numerics.errors import check_count
from ..._numerics.estimators import Estimator, JitteredMedianEstimator, SmoothEstimator
from ..._numerics.losses import MedianLoss, MorgenthalerLoss
from ..._numerics.parallel import RandomState, entropy
from ..model import RobustModel
from ..options import Options, document_like, document_model


@document_model
class Median(RobustModel):
    r"""The median estimator, from arrays.

    Parameters
    ----------
    tuning : int or inf
        k, the uniform draws for each observation. The default is the limit k → ∞, which needs
        no draws and has the least variance.
    random_state : int or Generator
        The seed of the draws, for finite k.

    Notes
    -----
    It minimises :math:`\sum_i v_i \sum_{j=1}^k |y_i + U_{ij} - m(\pi_i)|`, where U is uniform
    on (0, 1) and :math:`m(\pi) = 1 + (\pi - 1/2) / \max(\pi, 1 - \pi)` is the median of y + U.
    It is very robust and not efficient, and on a small sample often has no finite value.

    For finite k the objective has many corners and shallow minima. The search smooths them and
    restarts from clouds of points; frequency weights must be whole, and observations × k ×
    columns at most 10⁸.

    References
    ----------
    Hobza, Pardo and Vajda (2008).

    Examples
    --------
    >>> import numpy as np, robinfer
    >>> endog = np.repeat([0, 1], [300, 100])
    >>> print(f"{robinfer.Median(endog, np.ones(400)).fit().predict()[0]:.3f}")
    0.250
    """

    _title = "Median"
    _tuning_symbol = "k"
    _advice = "It needs a large sample: try bianco_yohai or morgenthaler."

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        tuning: float | None = math.inf,
        random_state: RandomState = 0,
        **options: Unpack[Options],
    ) -> None:
        self.tuning, self.random_state = self._read_tuning(tuning), entropy(random_state)
        super().__init__(endog, exog, **options)

    def _read_tuning(self, tuning: Any) -> float:
        endless = tuning is None or tuning == math.inf
        return math.inf if endless else check_count("tuning (k, or inf)", tuning)

    def _estimator(self, tuning: float) -> Estimator:
        if tuning == math.inf:
            return SmoothEstimator(MedianLoss())
        return JitteredMedianEstimator(int(tuning), self.random_state)


@document_like(Median)
def median(
    formula: str,
    data: Any,
    *,
    tuning: float | None = math.inf,
    random_state: RandomState = 0,
    **options: Unpack[Options],
) -> Median:
    """The median estimator: least absolute deviations on a jittered response.

    Examples
    --------
    >>> import numpy as np, robinfer
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal(2000)
    >>> data = {"x": x, "y": rng.logistic(size=2000) < x}
    >>> round(float(robinfer.median("y ~ x", data, tuning=5).fit().params["x"]))
    1
    """
    return Median.from_formula(formula, data, tuning=tuning, random_state=random_state, **options)


@document_model
class Morgenthaler(RobustModel):
    r"""Morgenthaler's estimator, from arrays.

    Notes
    -----
    It solves :math:`\sum_i v_i \sqrt{\pi_i (1 - \pi_i)}\,(y_i - \pi_i)\,x_i = 0`, where
    :math:`v_i` is the leverage weight. It has no tuning constant.

    References
    ----------
    Morgenthaler (1992); Hobza, Pardo and Vajda (2008), (1.11).

    Examples
    --------
    >>> import robinfer
    >>> data = robinfer.datasets.load_lymphatic().assign(const=1)
    >>> robinfer.Morgenthaler(data["nodes"], data[["const", "xray"]]).fit().converged
    True
    """

    _title = "Morgenthaler"

    def __init__(self, endog: Any, exog: Any = None, **options: Unpack[Options]) -> None:
        super().__init__(endog, exog, **options)

    def _estimator(self, tuning: None) -> Estimator:
        return SmoothEstimator(MorgenthalerLoss())


@document_like(Morgenthaler)
def morgenthaler(formula: str, data: Any, **options: Unpack[Options]) -> Morgenthaler:
    """Morgenthaler's estimator: least absolute Pearson residuals, made consistent.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> fit = robinfer.morgenthaler("survived ~ wbc + ag", leukemia).fit()
    >>> int(fit.robustness_weights.idxmin())
    14
    """
    return Morgenthaler.from_formula(formula, data, **options)
