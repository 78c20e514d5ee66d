"""The test of Hosmer and Lemeshow."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from .._fit.record import Fit
from .._hypotheses.chi_squares import weighted_tail
from .._input.caller import warn
from .._numerics.blocks import sum_blocks
from .._numerics.dependence import design_variance
from .._numerics.errors import check_count
from .._numerics.leverage import DOWNWEIGHTED
from .._numerics.quantiles import Table, merge_tables, tabulate
from .._numerics.sample import Sample
from .._numerics.types import Array
from .._predict.comparisons import written_quantiles

_DECIMALS = 10  # of the log-odds, so that rounding errors do not part equal rows


@dataclass(frozen=True, eq=False)
class HosmerLemeshow:
    """The result of :meth:`~robinfer.RobustResults.hosmer_lemeshow`.

    Attributes
    ----------
    statistic, pvalue : float
        Pearson's statistic over the groups, and its p-value.
    df : int
        The number of groups less 2.
    table : DataFrame
        One row a group: ``up_to``, the probability at which it ends, ``n``, and the ``observed``
        and ``expected`` events.
    """

    statistic: float
    pvalue: float
    df: int
    table: pd.DataFrame = field(repr=False)


def hosmer_lemeshow(fit: Fit, groups: int = 10) -> HosmerLemeshow:
    r"""Hosmer and Lemeshow's (1980) test of calibration. :meth:`check_model` is the better check.

    This test has little power, changes with the number of groups, and does not say which term is
    wrong, as :meth:`check_model` does. The observations are cut at quantiles of their fitted
    probabilities, and :math:`\sum_g (O_g - E_g)^2 / \{E_g (1 - E_g / n_g)\}` is referred to χ²
    with two degrees of freedom fewer than there are groups.

    Rows whose leverage weight is below ½ are left out. With clusters, a survey, or rows of counts
    under ``"HC0"``, the counts carry any sampling weights, and the p-value comes from the weighted
    sum of χ² that the design gives the statistic (Rao and Scott 1981).

    Parameters
    ----------
    groups : int
        The number of groups. Equal probabilities stay together, so there may be fewer.

    Returns
    -------
    HosmerLemeshow
        With ``statistic``, ``pvalue``, ``df``, and the ``table`` of observed and expected events.

    Examples
    --------
    >>> import robinfer
    >>> data = robinfer.datasets.load_foodstamp()
    >>> fit = robinfer.maximum_likelihood("participation ~ tenancy + np.log1p(income)", data).fit()
    >>> test = fit.hosmer_lemeshow(groups=5)
    >>> test.df, test.table["observed"].tolist()
    (3, [1.0, 1.0, 3.0, 5.0, 14.0])
    """
    groups = check_count("groups", groups, 3)
    sample = fit.problem.sample
    cuts = _Cuts(fit.theta, DOWNWEIGHTED * fit.problem.summary.largest_weight)
    values = sample.reduce(cuts.tabulate, merge_tables)
    edges = written_quantiles(values, np.arange(1, groups + 1) / groups)
    # Each group ends at a value that occurs, so that none is empty.
    edges = np.unique(values.values[np.searchsorted(values.values, edges[:-1], side="right") - 1])
    edges = edges[edges < values.values[-1]]
    if (df := len(edges) - 1) < 1 or len(values.values) <= len(fit.params):
        raise ValueError(
            f"The fitted probabilities take {len(values.values)} values and fall in "
            f"{len(edges) + 1} groups, which leaves nothing to test with {len(fit.params)} "
            "coefficients. The test needs a model that is not saturated, and three groups."
        )
    n, observed, expected, others, slopes = sum_blocks(partial(cuts.totals, edges), sample)
    variances = np.maximum(expected * others / n, 1e-300)
    statistic = float(np.sum((observed - expected) ** 2 / variances))
    if fit.covariance.dependence is None and fit.design_feature is None:
        pvalue = float(special.chdtrc(df, statistic))
    else:
        pvalue = _design_pvalue(fit, cuts, edges, slopes, variances, statistic)
    if statistic > 0 and (rare := np.minimum(expected, others) < 1).any():
        share = np.sum(((observed - expected) ** 2 / variances)[rare]) / statistic
        if pvalue < 0.05 and share > 0.5:
            warn(
                "Most of the statistic comes from groups that expect less than one event, or less "
                "than one non-event, so the p-value is too small. Use fewer groups."
            )
    up_to = special.expit([*edges, values.values[-1]])
    columns = {"up_to": up_to, "n": n, "observed": observed, "expected": expected}
    table = pd.DataFrame(columns, pd.RangeIndex(1, len(n) + 1, name="group"))
    return HosmerLemeshow(statistic, pvalue, df, table)


@dataclass(frozen=True)
class _Cuts:
    theta: Array
    least_weight: float

    def counts(self, rows: Sample) -> Array:
        weights = rows.leverage_weights
        return rows.row_counts * (True if weights is None else weights >= self.least_weight)

    def log_odds(self, rows: Sample) -> Array:
        return np.round(rows.odds(self.theta).log_odds, _DECIMALS)

    def tabulate(self, rows: Sample) -> Table:
        counts = self.counts(rows)
        return tabulate(self.log_odds(rows)[counts > 0], counts[counts > 0])

    def members(self, edges: Array, rows: Sample) -> Array:
        """One row a group, with the observations that each of ``rows`` gives it."""
        groups = np.searchsorted(edges, self.log_odds(rows))
        return (np.arange(len(edges) + 1)[:, None] == groups) * self.counts(rows)

    def totals(self, edges: Array, rows: Sample) -> tuple[Array, ...]:
        members, odds = self.members(edges, rows), rows.odds(self.theta)
        sums = (members @ each for each in (rows.endog, odds.probability, odds.complement))
        return members.sum(axis=1), *sums, (members * odds.density) @ rows.design()


def _design_pvalue(
    fit: Fit, cuts: _Cuts, edges: Array, slopes: Array, variances: Array, statistic: float
) -> float:
    """From the covariance of the groups' residuals, which the estimate itself has shrunk."""
    sample, equations, dependence = fit.problem.sample, fit.equations, fit.covariance.dependence
    if dependence is None:
        raise ValueError("This needs the clusters, which the saved file lacks. Fit again.")
    absorbed = slopes @ np.linalg.inv(equations.moments(empirical=True)[0]) / sample.nobs

    def terms(rows: Sample) -> Array:
        residuals = -cuts.members(edges, rows) * rows.odds(cuts.theta).residual(rows.endog)
        return residuals + absorbed @ rows.count(equations.on(rows).contributions().T)

    covariance = sample.nobs * design_variance(terms, sample, dependence)
    weights = np.linalg.eigvalsh(covariance / np.sqrt(np.outer(variances, variances)))
    weights, df = weights[weights > 1e-9 * weights[-1]], fit.df_inference
    if not (len(weights) and df > 0):
        return np.nan
    # Estimated eigenvalues spread more than the true ones, which already allows for their noise.
    return weighted_tail(statistic, weights)
