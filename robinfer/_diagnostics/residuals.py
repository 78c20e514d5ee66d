"""Residuals, weights and outliers."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._fit.record import Fit, kept
from .._input.caller import warn
from .._numerics.errors import check_number
from .._numerics.mcd import chi2_quantile
from .._numerics.sandwich import inverse_root, sandwich
from .._numerics.thresholds import DOWNWEIGHTED, LARGE_RESIDUAL, LEVERAGE_LEVEL, MOST_REMOTE_ROWS
from .._numerics.types import Array
from .suspects import gross_errors

_KINDS = ("regular", "vertical outlier", "good leverage point", "bad leverage point")


def _group_sizes(fit: Fit) -> Array | float:
    trials = fit.problem.dataset.response.trials
    return 1.0 if trials is None else trials


def resid_response(fit: Fit) -> Any:
    """The response minus the fitted probability; for a group, in successes."""
    return fit.problem.by_row(-fit.odds.residual(fit.problem.sample.endog) * _group_sizes(fit))


def resid_generalized(fit: Fit) -> Any:
    """The log-likelihood's slope in the linear predictor. For a logit it is ``resid_response``."""
    slope = fit.odds.slope
    return resid_response(fit) * (1.0 if slope is None else slope)


def resid_pearson(fit: Fit) -> Any:
    """The response residual over its standard deviation."""
    odds = fit.odds
    excess = odds.unlikely_share(fit.problem.sample.endog) - odds.minor
    with np.errstate(over="ignore", invalid="ignore"):
        # On the log-odds, so that a wild row is not 0 / 0.
        scaled = np.where(excess == 0, 0.0, excess * 2.0 * np.cosh(0.5 * odds.size))
    return fit.problem.by_row(-odds.sign * scaled * np.sqrt(_group_sizes(fit)))


def resid_deviance(fit: Fit) -> Any:
    """The signed root of each row's deviance."""
    odds, share = fit.odds, fit.problem.sample.endog
    excess = np.maximum(odds.deviance(share) - special.entr(share) - special.entr(1 - share), 0)
    return fit.problem.by_row(
        -np.sign(odds.residual(share)) * np.sqrt(2 * excess * _group_sizes(fit))
    )


def resid_dev(fit: Fit) -> Any:
    """``resid_deviance``, under the name that ``Logit`` uses."""
    return resid_deviance(fit)


def robustness_weights(fit: Fit) -> Any:
    """How far the loss trusts each row's response, from 0 to 1."""
    return fit.problem.by_row(fit.equations.robustness_weights())


def leverage_weights(fit: Fit) -> Any:
    """Each row's weight for its covariates; all 1 without ``leverage=``."""
    sample = fit.problem.sample
    return fit.problem.by_row(
        np.ones(len(sample)) if sample.leverage_weights is None else sample.leverage_weights
    )


def robust_distances(fit: Fit) -> Any:
    """The MCD distance of each row's continuous covariates. See :class:`Leverage`."""
    weighting = fit.problem.weighting
    for fallback in [] if fit.problem.rule else weighting.fallbacks():
        warn(fallback)
    return fit.problem.by_row(np.sqrt(weighting.squared_distances))


@kept
def n_downweighted(fit: Fit) -> int:
    """A bounded loss discounts most rare events. Those that chance explains are not counted."""
    residuals, remoteness = np.asarray(resid_deviance(fit)), fit.problem.weighting.relative_weights
    unlikely = np.abs(residuals) > _residual_cutoff(fit)
    weights = np.where(unlikely, fit.equations.robustness_weights(), 1.0) * remoteness
    return int((weights < DOWNWEIGHTED).sum())


def _residual_cutoff(fit: Fit) -> float:
    """The deviance residual that the model expects one row to exceed, and at least 2."""
    dataset, odds = fit.problem.dataset, fit.odds
    if np.any(_group_sizes(fit) != 1):
        return max(float(-special.ndtri(0.5 / len(odds.size))), LARGE_RESIDUAL)
    order = np.argsort(-odds.size)
    chances = odds.minor * (1.0 if dataset.freq_weights is None else dataset.freq_weights)
    row = order[min(int(np.searchsorted(np.cumsum(chances[order]), 1.0)), len(order) - 1)]
    largest = np.sqrt(2.0 * (odds.major_deviance[row] + odds.size[row]))
    return max(float(largest) * (1.0 + 1e-9), LARGE_RESIDUAL)


def _distance_cutoff(distances: Array, df: int) -> float:
    """The χ² point, raised where skewed variables would put many rows beyond it."""
    if not df:
        return np.inf
    inside = max(len(distances) - max(MOST_REMOTE_ROWS, len(distances) // 100), 1)
    crowded = np.partition(distances, inside - 1)[inside - 1]
    return float(max(np.sqrt(chi2_quantile(LEVERAGE_LEVEL, df)), crowded))


def outliers(fit: Fit, threshold: float | None = None) -> pd.DataFrame:
    """Every row under its own label: gross errors first, and then by the deviance residual.

    Kinds follow Croux and Haesbroeck (2003), section 3. A leverage point has a robust distance
    beyond the 97.5% point of χ², and is among the most remote 1% of the rows (or 10 rows). It is
    bad if its residual is large too. A vertical outlier has a large residual only.

    A gross error is a bad leverage point whatever its residual. It is a value that
    :meth:`suspects` takes for a code, or finds further from the rest than their whole range.

    Parameters
    ----------
    threshold : float, optional
        The size from which a deviance residual is large. By default it is the size that the model
        expects one row to exceed, and at least 2, so that an event is no outlier for being rare.

    Returns
    -------
    DataFrame
        ``response``, ``fitted``, ``residual``, ``robustness_weight``, ``leverage_weight``,
        ``robust_distance``, ``influence`` and ``kind``. The influence is about how many
        standard errors the row moves this fit, so it is small for a row that was
        downweighted. ``attrs`` holds ``residual_cutoff`` and ``distance_cutoff``.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.bianco_yohai("constriction ~ np.log(volume) + np.log(rate)", skin).fit()
    >>> fit.outliers()["kind"].head(2).to_dict()
    {3: 'vertical outlier', 17: 'vertical outlier'}
    """
    if threshold is None:
        threshold = _residual_cutoff(fit)
    threshold = check_number("threshold", threshold, 0)
    residuals, distances = np.asarray(resid_deviance(fit)), np.asarray(robust_distances(fit))
    cutoff = _distance_cutoff(distances, len(fit.problem.weighting.measures))
    kinds = (np.abs(residuals) > threshold) + 2 * (distances > cutoff)
    gross = gross_errors(fit.problem)
    kinds[gross] = _KINDS.index("bad leverage point")
    places = np.full(len(kinds), len(gross))
    places[gross] = np.arange(len(gross))
    columns = {
        "response": fit.problem.sample.endog,
        "fitted": fit.odds.probability,
        "residual": residuals,
        "robustness_weight": np.asarray(robustness_weights(fit)),
        "leverage_weight": np.asarray(leverage_weights(fit)),
        "robust_distance": distances,
        "influence": _standardised_influence(fit),
        "kind": pd.Categorical.from_codes(kinds, _KINDS),
    }
    frame = pd.DataFrame(columns, index=fit.problem.dataset.rows.labels)
    frame = frame.iloc[np.lexsort((-np.abs(residuals), places))]
    frame.attrs = {"residual_cutoff": threshold, "distance_cutoff": cutoff}
    return frame


def _standardised_influence(fit: Fit) -> Array:
    """√(Ψ'K⁻¹Ψ / n) with the model's K, which a single row cannot inflate."""
    meat = sandwich(fit.equations, empirical=False).K
    whitening = inverse_root(meat) / np.sqrt(fit.problem.summary.nobs)
    sizes = _group_sizes(fit)
    if fit.problem.has_sampling_weights:  # which enter the row's term once, and K squared
        counts = np.asarray(fit.problem.sample.counts)
        sizes = counts / np.sqrt(np.average(counts / sizes, weights=counts))
    return np.linalg.norm(fit.equations.contributions() @ whitening, axis=1) * sizes
