"""Copas's misclassification estimator, in its consistent form."""

from typing import Any, Unpack

from ..._numerics.errors import check_number
from ..._numerics.estimators import MAXIMUM_LIKELIHOOD, Estimator, SmoothEstimator
from ..._numerics.losses import MisclassificationLoss
from ..model import RobustModel
from ..options import Options, document_like, document_model


@document_model
class Misclassification(RobustModel):
    r"""The misclassification estimator, from arrays.

    Parameters
    ----------
    tuning : float
        γ, from 0 up to a half and 0.01 by default. 0 is maximum likelihood.

    Notes
    -----
    With :math:`G_i = \gamma + (1 - 2\gamma)\pi_i`, the probability of recording an event when a
    share γ of the responses is recorded wrongly, it solves

    .. math:: \sum_i v_i \frac{(1 - 2\gamma)\,\pi_i (1 - \pi_i)}{G_i (1 - G_i)}
        (y_i - \pi_i)\,x_i = 0.

    γ only tunes the weights: the estimator is consistent when no response is wrong. The estimate
    is the root reached from maximum likelihood; any other that was found is in ``other_minima``.

    References
    ----------
    Copas (1988); Carroll and Pederson (1993).

    Examples
    --------
    >>> import robinfer
    >>> data = robinfer.datasets.load_lymphatic().assign(const=1)
    >>> robinfer.Misclassification(data["nodes"], data[["const", "xray"]]).fit().converged
    True
    """

    _title = "Misclassification"
    _tuning_symbol = "gamma"
    _advice = "Try a smaller tuning=."

    def __init__(
        self, endog: Any, exog: Any = None, *, tuning: float = 0.01, **options: Unpack[Options]
    ) -> None:
        self.tuning = self._read_tuning(tuning)
        super().__init__(endog, exog, **options)

    def _read_tuning(self, tuning: Any) -> float:
        return check_number("tuning", tuning, 0, 0.5, ends="[)")

    def _estimator(self, tuning: float) -> Estimator:
        if not tuning:
            return MAXIMUM_LIKELIHOOD
        return SmoothEstimator(MisclassificationLoss(tuning), root_from_ml=True)


@document_like(Misclassification)
def misclassification(
    formula: str, data: Any, *, tuning: float = 0.01, **options: Unpack[Options]
) -> Misclassification:
    """The misclassification estimator, which discounts rows that the model is nearly sure of.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> model = robinfer.misclassification("survived ~ ag + I(wbc / 1e4)", leukemia, tuning=0.05)
    >>> model.fit().params.round(2).tolist()
    [0.14, 2.45, -2.09]
    """
    return Misclassification.from_formula(formula, data, tuning=tuning, **options)
