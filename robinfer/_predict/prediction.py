"""Predictions and their intervals."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._cells.new_rows import value_limits, warn_of_far_values
from .._fit.record import Fit
from .._hypotheses.estimates import interval
from .._input.engines import engine_of
from .._numerics.blocks import add
from .._numerics.errors import check_choice
from .._numerics.links import LINKS, Link
from .._numerics.sample import Sample
from .._numerics.types import Array
from .points import Points, read_points


@dataclass(frozen=True, eq=False)
class Prediction:
    """Predictions with their standard errors, under the names that statsmodels uses.

    Attributes
    ----------
    predicted, se : ndarray
        The probabilities (or linear predictors) and their delta-method standard errors.
        ``predicted_mean`` and ``se_mean`` are the same.
    linpred, linpred_se : ndarray
        The linear predictors and their standard errors.
    row_labels : Index or None
        The index of the new rows.
    """

    predicted: Array
    se: Array
    linpred: Array
    linpred_se: Array
    row_labels: pd.Index | None
    _link: Link | None = field(repr=False)
    _df: float | None = field(repr=False)

    @property
    def predicted_mean(self) -> Array:
        return self.predicted

    @property
    def se_mean(self) -> Array:
        return self.se

    def conf_int(self, *given: Any, alpha: float = 0.05, method: str = "endpoint") -> Array:
        """Intervals from the linear predictor, or with ``method="delta"`` symmetric ones.

        By position, ``alpha`` and ``method`` may come in either order, as statsmodels has both.
        """
        by_kind = {isinstance(value, str): value for value in given}
        if len(by_kind) < len(given):
            raise ValueError(f"conf_int takes one alpha and one method; got {given!r}.")
        alpha, method = by_kind.get(False, alpha), by_kind.get(True, method)
        check_choice("method", method, ("endpoint", "delta"))
        if method == "delta" or self._link is None:
            return interval(self.predicted, self.se, alpha, self._df)
        limits = interval(self.linpred, self.linpred_se, alpha, self._df)
        return self._link.odds(limits).probability

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The columns ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``."""
        table = np.column_stack([self.predicted, self.se, self.conf_int(alpha)])
        return pd.DataFrame(table, self.row_labels, ["predicted", "se", "ci_lower", "ci_upper"])


def predict(
    fit: Fit,
    exog: Any = None,
    transform: bool = True,
    *,
    which: str = "mean",
    offset: Any = None,
    linear: bool = False,
) -> Any:
    """The probability of the event at new rows, or at the sample's.

    Parameters
    ----------
    exog : DataFrame or array_like, optional
        A frame goes through the formula, or is matched to the design by column name. A
        plain array holds rows of the design. A row with a missing value gives NaN.
    transform : bool
        False takes a frame as rows of the design, too.
    which : {"mean", "linear"}
        The probability, or the linear predictor.
    offset : array_like or str, optional
        By default the column that the model took its offset from.
    linear : bool
        statsmodels' older spelling of ``which="linear"``.

    Returns
    -------
    Series or ndarray
        One value a row, under the frame's index. For a Dask frame it is a lazy Dask Series.

    Warns
    -----
    RobinferWarning
        Once, if a new row holds a code or a value far outside those that were fitted. A Dask frame
        warns when it is computed, for each partition that holds one.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.bianco_yohai("constriction ~ np.log(volume) + np.log(rate)", skin).fit()
    >>> fit.predict({"volume": [1.0, 1.5], "rate": [1.5, 1.5]}).round(2).tolist()
    [0.05, 0.79]
    """
    check_choice("which", which, ("mean", "linear"))
    if (engine := engine_of(exog)) is not None:
        value_limits(fit)  # which the partitions need, and cannot learn
        return engine.predict(
            partial(predict, which=which, linear=linear), fit, exog, transform, offset
        )

    def at(points: Points) -> Array:
        eta = points.linear_predictor(fit.params)
        return eta if linear or which == "linear" else LINKS[fit.problem.link].odds(eta).probability

    if exog is None:
        problem, offset = fit.problem.including(offset, "new offset")
        return problem.per_row(lambda part: at(read_points(part, None, offset=offset)))
    points = _read(fit, exog, transform, offset)
    return points.label(at(points))


def _read(fit: Fit, exog: Any, transform: bool, offset: Any) -> Points:
    points = read_points(fit.problem, exog, transform, offset)
    if not points.own:
        warn_of_far_values(fit, points)
    return points


def get_prediction(
    fit: Fit,
    exog: Any = None,
    transform: bool = True,
    *,
    which: str = "mean",
    offset: Any = None,
    average: bool = False,
    agg_weights: Any = None,
) -> Prediction:
    """Predictions with standard errors and intervals.

    Parameters
    ----------
    exog, transform, which, offset
        As for :meth:`predict`.
    average : bool
        One prediction, the mean over the rows, with a symmetric interval. A row with a
        missing value makes it NaN.
    agg_weights : array_like or str, optional
        The rows' weights in that mean. The sample's own rows count by their observations.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.mallows("constriction ~ volume + rate", skin).fit()
    >>> list(fit.get_prediction(skin.head()).summary_frame())
    ['predicted', 'se', 'ci_lower', 'ci_upper']
    """
    check_choice("which", which, ("mean", "linear"))
    points = _read(fit, exog, transform, offset)
    eta = points.linear_predictor(fit.params)
    if average:
        return _mean_prediction(fit, points, eta, which, agg_weights)
    if agg_weights is not None:
        raise ValueError("agg_weights= needs average=True.")
    std_errors = np.where(
        np.isnan(eta), np.nan, np.linalg.norm(points.exog @ fit.covariance.root, axis=1)
    )
    if which == "linear":
        return Prediction(eta, std_errors, eta, std_errors, points.index, None, fit.t_df)
    link = LINKS[fit.problem.link]
    odds = link.odds(eta)
    return Prediction(
        odds.probability, odds.density * std_errors, eta, std_errors, points.index, link, fit.t_df
    )


def _mean_prediction(
    fit: Fit, points: Points, eta: Array, which: str, agg_weights: Any
) -> Prediction:
    weights = fit.problem.sample.counts if points.own else None
    if agg_weights is not None:
        weights = points.rows.numbers(agg_weights, "agg_weights", nonnegative=True)
    if not len(eta) or (weights is not None and not weights.any()):
        raise ValueError("There is no row with a positive weight to average over.")

    def mean(values: Array, gradients: Array) -> tuple[Array, Array]:
        gradient = np.average(gradients, axis=0, weights=weights)[None]
        std_error = np.linalg.norm(gradient @ fit.covariance.root, axis=1)
        return np.average(values, weights=weights, keepdims=True), std_error

    odds, linear = LINKS[fit.problem.link].odds(eta), mean(eta, points.exog)
    chosen = linear
    if which == "mean":
        chosen = mean(odds.probability, points.exog * odds.density[:, None])
    return Prediction(*chosen, *linear, None, None, fit.t_df)


def fittedvalues(fit: Fit) -> Any:
    """The fitted probabilities, as in statsmodels' GLM. Its ``Logit`` gives log-odds."""
    return predict(fit)


def pred_table(fit: Fit, threshold: float = 0.5) -> Array:
    """The observations by response (rows) and by predicted class (columns)."""

    def table(rows: Sample) -> tuple[Array]:
        predicted = rows.probabilities(theta) > threshold
        observed = np.array([rows.count(1.0 - rows.endog), rows.count(rows.endog)])
        return (observed @ np.column_stack([~predicted, predicted]),)

    theta = fit.theta
    return fit.problem.sample.reduce(table, add)[0]
