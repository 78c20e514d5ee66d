"""Mallows, CUBIF and Cantoni–Ronchetti: estimators that clip a residual."""

from typing import Any, Unpack

from ..._numerics.errors import check_number
from ..._numerics.estimators import MAXIMUM_LIKELIHOOD, CubifEstimator, Estimator, SmoothEstimator
from ..._numerics.losses import CantoniRonchettiLoss, HuberLoss
from ..model import RobustModel
from ..options import Options, OtherOptions, document_like, document_model


@document_model
class Mallows(RobustModel):
    r"""The Mallows-type estimator, from arrays.

    Parameters
    ----------
    tuning : float, optional
        Huber's b, at which the residual is clipped. Residuals are below 1, so only b < 1
        clips. By default nothing is.

    Notes
    -----
    It solves :math:`\sum_i v_i\,\psi_b(y_i - \pi_i - c_i)\,x_i = 0`, where :math:`\psi_b` is
    Huber's function and :math:`c_i` makes each term's mean zero. The leverage weights
    :math:`v_i` are ``"carroll-pederson"`` by default.

    References
    ----------
    Carroll and Pederson (1993); Gervini (2005), (4).

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin().assign(const=1)
    >>> model = robinfer.Mallows(skin["constriction"], skin[["const", "volume", "rate"]])
    >>> model.leverage.kind
    'carroll-pederson'
    """

    _title = "Mallows"
    _tuning_symbol = "b"
    _advice = "Try a larger tuning=, or leverage='huber'."

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        tuning: float | None = None,
        **options: Unpack[Options],
    ) -> None:
        self.tuning = self._read_tuning(tuning)
        options.setdefault("leverage", "carroll-pederson")
        super().__init__(endog, exog, **options)

    def _read_tuning(self, tuning: Any) -> float | None:
        return None if tuning is None else check_number("tuning", tuning, 0, ends="(]")

    def _estimator(self, tuning: float | None) -> Estimator:
        if tuning is None or tuning >= 1:
            return MAXIMUM_LIKELIHOOD
        return SmoothEstimator(HuberLoss(tuning))


@document_like(Mallows)
def mallows(
    formula: str,
    data: Any,
    *,
    tuning: float | None = None,
    leverage: Any = "carroll-pederson",
    **options: Unpack[OtherOptions],
) -> Mallows:
    """The Mallows-type estimator: smooth leverage weights, and if asked a clipped residual.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.mallows("constriction ~ np.log(volume) + np.log(rate)", skin).fit()
    >>> fit.params.round(1).tolist()
    [-2.9, 5.2, 4.6]
    """
    return Mallows.from_formula(formula, data, tuning=tuning, leverage=leverage, **options)


@document_model
class CUBIF(RobustModel):
    r"""The conditionally unbiased bounded-influence estimator, from arrays.

    Parameters
    ----------
    tuning : float
        :math:`b / \sqrt p` for p coefficients, above 1; 3.5 by default.

    Notes
    -----
    This Schweppe-type estimator solves :math:`\sum_i v_i\,\psi_{b_i}(y_i - \pi_i - c_i)\,x_i = 0`
    with Huber's function clipped at :math:`b_i = b / \sqrt{x_i' B^{-1} x_i}`, where B is the
    variance of the terms and :math:`c_i` makes each term's mean zero. The estimate is the root
    reached from maximum likelihood. A bound too tight for the data shrinks B to zero while the
    coefficients converge; that limit is returned, and the summary says so.

    References
    ----------
    Künsch, Stefanski and Carroll (1989); Gervini (2005), (3).

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin().assign(const=1)
    >>> robinfer.CUBIF(skin["constriction"], skin[["const", "volume", "rate"]]).fit().converged
    True
    """

    _title = "CUBIF"
    _tuning_symbol = "b/sqrt(p)"
    _advice = "Try a larger tuning=."

    def __init__(
        self, endog: Any, exog: Any = None, *, tuning: float = 3.5, **options: Unpack[Options]
    ) -> None:
        self.tuning = self._read_tuning(tuning)
        super().__init__(endog, exog, **options)

    def _read_tuning(self, tuning: Any) -> float:
        return check_number("tuning", tuning, 1)

    def _estimator(self, tuning: float) -> Estimator:
        return CubifEstimator(tuning)


@document_like(CUBIF)
def cubif(formula: str, data: Any, *, tuning: float = 3.5, **options: Unpack[Options]) -> CUBIF:
    """CUBIF, which downweights a row only if its residual and its leverage are large together.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> model = robinfer.cubif("constriction ~ np.log(volume) + np.log(rate)", skin, tuning=2)
    >>> model.fit().params.round(2).tolist()
    [-8.2, 12.13, 10.9]
    """
    return CUBIF.from_formula(formula, data, tuning=tuning, **options)


@document_model
class CantoniRonchetti(RobustModel):
    r"""The robust quasi-likelihood estimator, from arrays.

    Parameters
    ----------
    tuning : float
        Huber's c, at which the Pearson residual is clipped; 1.345 by default.

    Notes
    -----
    For the Pearson residuals :math:`r_i` it solves

    .. math:: \sum_i v_i\,[\psi_c(r_i) - E\,\psi_c(r_i)]\,\sqrt{n_i \pi_i (1 - \pi_i)}\,x_i = 0.

    On grouped counts it clips each group's residual, so it alone differs from the fit to the
    rows written out. The estimate is the root reached from maximum likelihood, as in R; any
    other that was found is in ``other_minima``.

    References
    ----------
    Cantoni and Ronchetti (2001).

    Examples
    --------
    >>> import robinfer
    >>> data = robinfer.datasets.load_carrots().assign(const=1)
    >>> counts = data[["damaged"]].assign(sound=data["total"] - data["damaged"])
    >>> robinfer.CantoniRonchetti(counts, data[["const", "logdose"]]).fit().nobs
    900
    """

    _title = "Cantoni-Ronchetti"
    _tuning_symbol = "c"
    _clips_groups = True
    _advice = "Try a larger tuning=, or bianco_yohai."

    def __init__(
        self, endog: Any, exog: Any = None, *, tuning: float = 1.345, **options: Unpack[Options]
    ) -> None:
        self.tuning = self._read_tuning(tuning)
        super().__init__(endog, exog, **options)

    def _estimator(self, tuning: float) -> Estimator:
        return SmoothEstimator(CantoniRonchettiLoss(tuning), root_from_ml=True)


@document_like(CantoniRonchetti)
def cantoni_ronchetti(
    formula: str, data: Any, *, tuning: float = 1.345, **options: Unpack[Options]
) -> CantoniRonchetti:
    """The robust quasi-likelihood estimator, which is the default of R's ``glmrob``.

    Examples
    --------
    >>> import robinfer
    >>> carrots = robinfer.datasets.load_carrots()
    >>> formula = "damaged + I(total - damaged) ~ logdose + block"
    >>> fit = robinfer.cantoni_ronchetti(formula, carrots, tuning=1.2).fit()
    >>> print(f"{fit.params['logdose']:.5f}")
    -2.04915
    """
    return CantoniRonchetti.from_formula(formula, data, tuning=tuning, **options)
