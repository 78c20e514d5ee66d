"""The default fit."""

from typing import Any, Unpack

from ..._numerics.estimators import Estimator, SmoothEstimator
from ..._numerics.losses import DivergenceLoss
from ..model import RobustModel
from ..options import Options, document_like, document_model
from .likelihood import read_flic

_POWER = 0.2


@document_model
class RobustLogit(RobustModel):
    r"""The default robust fit, from arrays.

    Notes
    -----
    It minimises the density power divergence with :math:`\lambda = 0.25`, less Jeffreys' penalty,

    .. math:: \sum_i v_i\, \ell_\lambda(y_i, \pi_i)
        - \tfrac12 c \log\det \sum_i v_i \pi_i (1 - \pi_i) x_i x_i',

    where :math:`c`, about 0.63, puts the penalty on the loss's scale. The weights :math:`v_i`
    have two factors. The first is ``leverage="auto"``, which sets aside a value far outside its
    variable's own, possibly skewed, distribution. The second sets aside the most certain, or the
    most remote, rows as a group, if their outcomes contradict a pilot fit to the rest. The
    estimate is the minimum reached from that pilot, or from ``start_params``.

    The parts are published, and the combination is ours; :doc:`/formulas` states it in full. It is
    deterministic and consistent, and it exists on separated data. The standard errors, the tests
    and the bootstrap hold the weights fixed. ``leverage`` defaults to ``"auto"`` and ``penalty``
    to ``"jeffreys"``.

    References
    ----------
    Basu, Ghosh, Mandal, Martín and Pardo (2017); Firth (1993); Raymaekers and Rousseeuw (2021).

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
    """The default fit: as good as the ordinary logit on clean data, and safe on damaged data.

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
