"""Bondell's minimum Cramér–von Mises distance estimator."""

from typing import Any, Unpack

from ..._numerics.dominance import MAX_POINTS, Dominance, varying_columns
from ..._numerics.errors import check_choice, check_number
from ..._numerics.estimators import CramerVonMisesEstimator, Estimator
from ..model import RobustModel
from ..options import Options, document_like, document_model


@document_model
class CramerVonMises(RobustModel):
    r"""The minimum weighted Cramér–von Mises distance estimator, from arrays.

    Parameters
    ----------
    tuning : float
        c, from 0 to 20 and 0 by default. Larger gives the covariates' tails less weight.
    ties : {"together", "order"}
        Tied covariate values count together, as the definition says; or the earlier row is
        the smaller, which depends on the rows' order and reproduces Bondell's table 3.

    Notes
    -----
    With F the covariates' empirical distribution function, it minimises

    .. math:: \sum_j \{F(x_j)(1 - F(x_j))\}^c \Big[\sum_{x_i \le x_j} v_i (y_i - \pi_i)\Big]^2

    subject to :math:`\sum_i v_i (y_i - \pi_i) = 0`, a condition that is dropped if the model
    has no intercept. The slopes and standard errors also hold under case-control sampling.

    The order is componentwise, so **the estimate changes when a covariate's sign is flipped**,
    and by much with two or more covariates. One covariate takes O(n log n) time. More take
    O(n²) time and O(n) memory, and above 50,000 distinct rows the model is refused.

    References
    ----------
    Bondell (2005).

    Examples
    --------
    >>> import robinfer
    >>> data = robinfer.datasets.load_leukemia()
    >>> exog = data[["wbc"]].div(1e5).assign(const=1)
    >>> robinfer.CramerVonMises(data["survived"], exog).fit().params.round(3).tolist()
    [-9.364, 0.759]
    """

    _title = "Cramer-von Mises"
    _tuning_symbol = "c"

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        tuning: float = 0.0,
        ties: str = "together",
        **options: Unpack[Options],
    ) -> None:
        check_choice("ties", ties, ("together", "order"))
        self.tuning, self.ties = self._read_tuning(tuning), ties
        super().__init__(endog, exog, **options)

    def _read_tuning(self, tuning: Any) -> float:
        return check_number("tuning", tuning, 0, 20, ends="[]")

    def _check_data(self) -> None:
        dataset = self._problem.dataset
        if self.ties == "order" and dataset.counts is not None:
            raise ValueError(
                "ties='order' needs one row an observation, so it takes no freq_weights, "
                "sampling_weights or grouped counts. Use ties='together'."
            )
        if len(dataset.exog) <= MAX_POINTS:
            return
        points = dataset.exog[:, varying_columns(dataset.exog)]
        if not Dominance.feasible(points, self.ties == "order"):
            raise ValueError(
                f"With two or more covariates cramer_von_mises takes time in n², and at most "
                f"{MAX_POINTS:,} distinct rows; these data have {len(points):,} rows. Use "
                "weighted_bianco_yohai, dpd or mallows, or fit a random subset."
            )

    def _estimator(self, tuning: float) -> Estimator:
        return CramerVonMisesEstimator(tuning, self.ties == "order")


@document_like(CramerVonMises)
def cramer_von_mises(
    formula: str,
    data: Any,
    *,
    tuning: float = 0.0,
    ties: str = "together",
    **options: Unpack[Options],
) -> CramerVonMises:
    """Bondell's minimum distance estimator, which sees the covariates' ranks in its weights.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> model = robinfer.cramer_von_mises("survived ~ I(wbc / 1e5)", leukemia, ties="order")
    >>> model.fit().params.round(3).tolist()
    [0.781, -9.578]
    """
    return CramerVonMises.from_formula(formula, data, tuning=tuning, ties=ties, **options)
