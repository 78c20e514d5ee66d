"""Maximum likelihood, plain and with leverage weights."""

from dataclasses import replace
from typing import Any, Unpack

from ..._fit.weighting import read_leverage
from ..._numerics.estimators import MAXIMUM_LIKELIHOOD, Estimator
from ..model import RobustModel
from ..options import Options, OtherOptions, document_like, document_model

_DELTA = 0.25  # Gervini's (2005) choice


def read_flic(flic: Any) -> bool:
    if flic not in (True, False):
        raise ValueError(f"flic must be True or False; got {flic!r}.")
    return bool(flic)


@document_model
class MaximumLikelihood(RobustModel):
    r"""Maximum likelihood, from arrays.

    Parameters
    ----------
    flic : bool
        With a penalty, fit the intercept again without it, so that the predicted probabilities add
        up to the number of events (Puhr et al. 2017). The default is False.

    Notes
    -----
    With the logit link it solves :math:`\sum_i v_i (y_i - \pi_i) x_i = 0`, where :math:`v_i` is
    the leverage weight. Without weights it equals statsmodels' binomial ``GLM``, and is not
    robust. With them it resists leverage points but not vertical outliers.

    References
    ----------
    Croux and Haesbroeck (2003), section 3; Gervini (2005), sections 2 and 3.

    Examples
    --------
    >>> import numpy as np, robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> exog = np.column_stack([np.ones(39), np.log(skin[["volume", "rate"]])])
    >>> robinfer.MaximumLikelihood(skin["constriction"].to_numpy(), exog).fit().params.round(3)
    array([-2.875,  5.179,  4.562])
    """

    _title = "Maximum Likelihood"
    _advice = "The classes barely overlap: try fewer covariates."
    flic = False

    def __init__(
        self, endog: Any, exog: Any = None, *, flic: bool = False, **options: Unpack[Options]
    ) -> None:
        if flic and options.get("penalty") is None:
            raise ValueError("flic=True corrects a penalised fit, so it needs penalty='jeffreys'.")
        self.flic = read_flic(flic)
        super().__init__(endog, exog, **options)

    def _estimator(self, tuning: None) -> Estimator:
        return replace(MAXIMUM_LIKELIHOOD, flic=self.flic)


@document_like(MaximumLikelihood)
def maximum_likelihood(formula: str, data: Any, **options: Unpack[Options]) -> MaximumLikelihood:
    """The ordinary fit, as a baseline with the same interface as the robust ones.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> model = robinfer.maximum_likelihood("constriction ~ np.log(volume) + np.log(rate)", skin)
    >>> round(model.fit().chi2_arc, 2)
    48.39
    """
    return MaximumLikelihood.from_formula(formula, data, **options)


@document_like(MaximumLikelihood)
def firth(
    formula: str, data: Any, *, flic: bool = False, **options: Unpack[Options]
) -> MaximumLikelihood:
    r"""Firth's fit, which is finite on separated data and less biased in small samples.

    Notes
    -----
    It is maximum likelihood with ``penalty="jeffreys"``, and maximises
    :math:`\log L + \frac12 \log\det X'WX`. The standard errors come from :math:`(X'WX)^{-1}`.
    It is not robust, and it overstates a rare risk, which ``flic=True`` corrects.

    References
    ----------
    Firth (1993); Heinze and Schemper (2002).

    Examples
    --------
    >>> import robinfer
    >>> data = {"y": [0, 0, 0, 1, 1, 1], "treated": [0, 0, 0, 1, 1, 1]}
    >>> robinfer.firth("y ~ treated", data).fit().odds_ratios().round()["odds_ratio"].tolist()
    [0.0, 49.0]
    """
    if options.setdefault("penalty", "jeffreys") is None:
        raise ValueError("firth always has the penalty. Without it, use maximum_likelihood.")
    return MaximumLikelihood.from_formula(formula, data, flic=flic, **options)


@document_like(MaximumLikelihood)
def weighted_ml(
    formula: str, data: Any, *, leverage: Any = "hard", **options: Unpack[OtherOptions]
) -> MaximumLikelihood:
    """Maximum likelihood with ``leverage="hard"``: rows with outlying covariates are left out.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.weighted_ml("constriction ~ np.log(volume) + np.log(rate)", skin).fit()
    >>> float(fit.leverage_weights[31])
    0.0
    """
    return maximum_likelihood(formula, data, leverage=leverage, **options)


@document_like(MaximumLikelihood)
def adaptive_ml(
    formula: str, data: Any, *, leverage: Any = "hard", **options: Unpack[OtherOptions]
) -> MaximumLikelihood:
    """Weighted maximum likelihood with Gervini's adaptive cutoff, δ = 0.25.

    The cutoff leaves out the excess of the robust distances' tail over the χ² distribution, so on
    clean normal covariates the fit is fully efficient in the limit. The location and scatter are
    then refitted and all ties at the cutoff go too, so on uniform or coarse integer covariates it
    sets aside many clean rows. ``leverage`` may be ``"hard"``, ``"huber"``, ``"gaussian"``, or a
    :class:`Leverage` with another δ.

    Examples
    --------
    >>> import numpy as np, robinfer
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal(5000)
    >>> data = {"x": x, "y": rng.logistic(size=5000) < x}
    >>> bool(robinfer.adaptive_ml("y ~ x", data).fit().leverage_weights.mean() > 0.99)
    True
    """
    rule = read_leverage(leverage)[0]
    if rule is None:
        raise ValueError("adaptive_ml takes leverage='hard', 'huber', 'gaussian' or a Leverage.")
    rule = replace(rule, adaptive=rule.adaptive or _DELTA)
    return maximum_likelihood(formula, data, leverage=rule, **options)
