"""The default fit."""

from typing import Any, Unpack

from ..._numerics.estimators import Estimator, SmoothEstimator
from ..._numerics.losses import DivergenceLoss
from ..model import RobustModel
from ..options import Options, document_like, document_model
from .likelihood import read_flic

# With less, flipped outcomes get through. With more, a wrong formula costs too much precision.
_POWER = 0.25


@document_model
class RobustLogit(RobustModel):
    r"""The default robust fit, from arrays.

    Parameters
    ----------
    flic : bool
        Whether to fit the intercept again without the penalty, so that the predicted probabilities
        add up to about the number of events (Puhr et al. 2017).

    Notes
    -----
    It minimises the density power divergence with :math:`\lambda = 0.25`, less Jeffreys' penalty,

    .. math:: \sum_i v_i\, \ell_\lambda(y_i, \pi_i)
        - \tfrac12 c \log\det \sum_i v_i \pi_i (1 - \pi_i) x_i x_i',

    where :math:`c` makes the penalty weigh as little against the loss as Firth's does against a
    likelihood. A row loses its weight :math:`v_i` if it holds a code for "missing", if a wide gap
    cuts one of its values off from the rest, or if it lies in a tail whose outcomes contradict a
    fit to the central rows. ``set_aside()`` lists those rows. The estimate is the minimum reached
    from that central fit, or from ``start_params``.

    The parts are published, and the combination is ours; :doc:`/formulas` states it in full. It is
    deterministic and consistent, and it exists on separated data. ``leverage`` defaults to
    ``"auto"``, ``penalty`` to ``"jeffreys"``, and the covariance to ``"conservative"``.

    References
    ----------
    Basu, Ghosh, Mandal, Martín and Pardo (2017); Firth (1993); Puhr et al. (2017).

    Examples
    --------
    >>> import robinfer
    >>> data = robinfer.datasets.load_leukemia().assign(const=1)
    >>> fit = robinfer.RobustLogit(data["survived"], data[["const", "wbc", "ag"]]).fit()
    >>> bool(fit.params["wbc"] < 0 < fit.params["ag"])
    True
    """

    _title = _penalised_title = "Robust Logit"
    _tuning_symbol, _fixed_tuning = "lambda", _POWER
    _default_cov_type = _penalised_cov_type = "conservative"
    _compared = _tests_tails = True
    _advice = "Try fewer covariates."
    penalty = "jeffreys"
    flic = True

    def __init__(
        self, endog: Any, exog: Any = None, *, flic: bool = True, **options: Unpack[Options]
    ) -> None:
        self.flic = read_flic(flic)
        options.setdefault("leverage", "auto")
        super().__init__(endog, exog, **options)

    def _estimator(self, tuning: None) -> Estimator:
        return SmoothEstimator(DivergenceLoss(_POWER), root_from_pilot=True, flic=self.flic)


@document_like(RobustLogit)
def logit(formula: str, data: Any, subset: Any = None, **options: Any) -> RobustLogit:
    """The default fit: close to Firth's on clean data, and resistant to damaged data.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> skin.loc[7, "volume"] = 999  # a code for "missing"
    >>> fit = robinfer.logit("constriction ~ volume + rate", skin).fit()
    >>> round(float(fit.leverage_weights[7]), 3), bool(fit.pvalues["volume"] < 0.05)
    (0.0, True)
    """
    return RobustLogit.from_formula(formula, data, subset, **options)
