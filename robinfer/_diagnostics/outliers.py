"""Each row as regular, an outlier or a leverage point."""

import numpy as np
import pandas as pd
from scipy import special

from .._cells.findings import gross_errors
from .._fit.record import Fit, kept
from .._numerics.blocks import join_blocks
from .._numerics.errors import check_number
from .._numerics.leverage import DOWNWEIGHTED
from .._numerics.mcd import chi2_quantile
from .._numerics.quantiles import Table, bounded_table, merge_tables
from .._numerics.sample import Sample
from .._numerics.sandwich import inverse_root, sandwich
from .._numerics.types import Array
from .aside import aside_findings
from .distances import robust_distances
from .residuals import (
    deviance_residuals,
    group_sizes,
    leverage_weights,
    resid_deviance,
    robustness_weights,
)
from .suspects import is_grouped

# In outliers(), a deviance residual is never large below this size.
_LARGE_RESIDUAL = 2.0
# A leverage point lies beyond this χ² level (Croux and Haesbroeck 2003).
_LEVERAGE_LEVEL = 0.975
# Skew would put many rows there, so it is also among the most remote 1%, or so many rows.
_MOST_REMOTE_ROWS = 10

_KINDS = ("regular", "vertical outlier", "good leverage point", "bad leverage point")
_VERTICAL, _LEVERAGE = 1, 2  # the bits of a position there


@kept
def n_downweighted(fit: Fit) -> int:
    """A bounded loss discounts most rare events. Those that chance explains are not counted."""
    cutoff, theta = _residual_cutoff(fit), fit.theta

    def count(part: Fit) -> int:
        sample, weights = part.problem.sample, part.problem.verdict.weights
        if is_grouped(part.problem):
            rows = np.flatnonzero(np.abs(deviance_residuals(part)) > cutoff)
        else:
            rows = np.flatnonzero(join_blocks(deviances, sample) > 0.5 * cutoff**2)
        trust = part.equations.on(sample[rows]).robustness_weights() if len(rows) else 1.0
        discounted = (trust * weights[rows] < DOWNWEIGHTED) & (weights[rows] >= DOWNWEIGHTED)
        return int(np.count_nonzero(weights < DOWNWEIGHTED) + np.count_nonzero(discounted))

    def deviances(block: Sample) -> Array:
        return block.odds(theta).deviance(block.endog)

    return fit.reduce(count, lambda counts: sum(counts))


def _residual_cutoff(fit: Fit) -> float:
    """The deviance residual that the model expects one row to exceed, and at least 2."""
    if is_grouped(fit.problem):
        return max(float(-special.ndtri(0.5 / fit.problem.summary.n_rows)), _LARGE_RESIDUAL)

    def certainties(part: Fit) -> Table:
        sizes = join_blocks(lambda block: block.odds(theta).size, part.problem.sample)
        return bounded_table(-sizes, part.problem.dataset.freq_weights)

    theta = fit.theta
    log_odds, counts = fit.reduce(certainties, merge_tables)
    expected = np.cumsum(counts * special.expit(log_odds))
    reached = log_odds[min(int(np.searchsorted(expected, 1.0)), len(expected) - 1)]
    return max(float(np.sqrt(-2.0 * special.log_expit(reached))) * (1.0 + 1e-9), _LARGE_RESIDUAL)


def _distance_cutoff(distances: Array, df: int) -> float:
    """The χ² point, raised where skewed variables would put many rows beyond it."""
    if not df:
        return np.inf
    inside = max(len(distances) - max(_MOST_REMOTE_ROWS, len(distances) // 100), 1)
    crowded = np.partition(distances, inside - 1)[inside - 1]
    return float(max(np.sqrt(chi2_quantile(_LEVERAGE_LEVEL, df)), crowded))


def outliers(fit: Fit, threshold: float | None = None) -> pd.DataFrame:
    """Every row under its own label: gross errors first, and then by the deviance residual.

    Kinds follow Croux and Haesbroeck (2003), section 3. A leverage point has a robust distance
    beyond the 97.5% point of χ², and is among the most remote 1% of the rows (or 10 rows). It is
    bad if its residual is large too. A vertical outlier has a large residual only.

    A gross error is a bad leverage point whatever its residual. It is a value that
    :meth:`suspects` takes for a code, or finds further from the rest than their whole range. A row
    in :meth:`set_aside` is a leverage point, and a bad one if it was set aside for its outcome.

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
    fit.problem.require_rows("outliers", "")
    if threshold is None:
        threshold = _residual_cutoff(fit)
    threshold = check_number("threshold", threshold, 0)
    residuals, distances = np.asarray(resid_deviance(fit)), np.asarray(robust_distances(fit))
    cutoff = _distance_cutoff(distances, len(fit.problem.measures))
    kinds = _VERTICAL * (np.abs(residuals) > threshold) + _LEVERAGE * (distances > cutoff)
    for finding in aside_findings(fit.problem):
        kinds[finding.keys] |= _LEVERAGE | _VERTICAL if finding.kind == "group" else _LEVERAGE
    gross = gross_errors(fit.problem)
    kinds[gross] = _LEVERAGE | _VERTICAL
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
    sizes = group_sizes(fit)
    if fit.problem.has_sampling_weights:  # which enter the row's term once, and K squared
        counts = np.asarray(fit.problem.sample.counts)
        sizes = counts / np.sqrt(np.average(counts / sizes, weights=counts))
    return np.linalg.norm(fit.equations.contributions() @ whitening, axis=1) * sizes
