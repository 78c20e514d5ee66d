"""Odds ratios, risk ratios and risk differences, one for each contrast of a variable."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._fit.record import Fit
from .._hypotheses.estimates import interval, two_sided_pvalues
from .._input.caller import warn
from .._numerics.errors import check_choice, check_number
from .._numerics.sandwich import standard_errors
from .._numerics.types import Array
from .aliases import estimable_rows
from .comparisons import Groups, read_settings
from .contrasts import Means, Setting, log_odds, probability, standardised_means
from .scenarios import Scenario
from .variables import Variables, choices

MEASURES = ("odds_ratio", "risk_ratio", "risk_difference")
FIGURES = ["estimate", "ci_lower", "ci_upper", "pvalue"]


class Effect(NamedTuple):
    """One variable's contrasts in one group."""

    setting: Setting
    group: tuple[Any, ...]
    figures: Array  # a row for each value after the first, with the columns of FIGURES


def effects(
    fit: Fit,
    variable: str | Sequence[str] | None = None,
    *,
    measure: str = "odds_ratio",
    values: Any = None,
    by: Any = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    r"""Odds ratios, risk ratios or risk differences for each variable, on its own scale.

    The variable is set to a in every row and then to b, and its powers, splines and interactions
    follow. With :math:`\pi_i(a)` the probability of row i and a bar for the mean over the rows,
    the odds ratio is :math:`\exp\{\overline{\mathrm{logit}\,\pi(b)} -
    \overline{\mathrm{logit}\,\pi(a)}\}`, the risk ratio is :math:`\bar\pi(b) / \bar\pi(a)` and the
    risk difference is :math:`\bar\pi(b) - \bar\pi(a)` (marginal standardisation; Muller and
    MacLehose 2014).

    Parameters
    ----------
    variable : str or list of str, optional
        By default all of them. A column that enters as ``np.log(x)`` or ``C(g)`` is called ``x``
        or ``g``. Name the term, ``"np.log(x)"``, for an effect on the term's scale.
    measure : {"odds_ratio", "risk_ratio", "risk_difference"}
        The last two need a sample in which events are as common as in the population, or sampling
        weights that make them so. They mean nothing in a case-control study.
    values : sequence or dict, optional
        Two or more values or levels, of which the first is the reference; for several variables,
        a dict of such. By default each level is compared with the formula's reference, a number
        with two values goes from the lower to the higher, and any other from its lower to its
        upper quartile. If these are tied, it goes between them and the median of the other values.
        If one is a code that the fit set aside, the quartiles are those of the other rows.
    by : str, list of str or array_like, optional
        Average within groups: of the model's variables, or of other columns of its data. A row
        with no group is left out. The effect differs between groups only as far as the formula
        lets it, so a subgroup's own odds ratio needs an interaction.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    DataFrame
        With ``variable``, ``contrast``, a column for each of ``by``, ``estimate``, ``ci_lower``,
        ``ci_upper`` and ``pvalue``. Its ``attrs`` hold ``measure`` and ``alpha``.

    Notes
    -----
    The means carry the frequency, sampling and leverage weights, so a row that the fit set aside
    does not come back through the average. Intervals and p-values are by the delta method with the
    rows held fixed, on the log scale for ratios, and use t wherever the fit's own tests do. After
    ``aliased="drop"``, an effect that depends on a dropped column is NaN, with a warning.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> fit = robinfer.maximum_likelihood("survived ~ np.log(wbc) + ag", leukemia).fit()
    >>> fit.effects(measure="risk_ratio", values={"wbc": (5000, 50000)}).round(2)
      variable       contrast  estimate  ci_lower  ci_upper  pvalue
    0      wbc  50000 vs 5000      0.23      0.06      0.93    0.04
    1       ag         1 vs 0      3.61      1.10     11.80    0.03
    """
    found, names = find_effects(fit, variable, measure, values, by, alpha)
    records = [
        (setting.variable.name, contrast, *group, *row)
        for setting, group, figures in found
        for contrast, row in zip(contrast_labels(setting), figures, strict=True)
    ]
    taken = ["variable", "contrast", *FIGURES]
    names = [f"by {name}" if name in taken else name for name in names]
    table = pd.DataFrame(records, columns=[*taken[:2], *names, *FIGURES])
    table.attrs = {"measure": measure, "alpha": float(alpha)}
    return table


def find_effects(
    fit: Fit, variable: Any, measure: str, values: Any, by: Any, alpha: float
) -> tuple[list[Effect], list[Any]]:
    """The effects, and the names of the groupings."""
    check_choice("measure", measure, MEASURES)
    check_number("alpha", alpha, 0, 1)
    scenario = Scenario.of(fit.problem.pilot.dataset)
    variables = Variables.of(scenario)
    grouped = None if by is None else Groups.read(fit.problem, variables, by)
    groups = Groups([], [], [], []) if grouped is None else grouped[1]
    settings = read_settings(fit.problem, scenario, variables, variable, values, groups.variables)
    response: Any = None if fit.problem.link == "logit" else log_odds
    response = response if measure == "odds_ratio" else probability
    means = standardised_means(fit, scenario, settings, response, grouped)
    if not means:
        raise ValueError("by is missing in every row.")
    if empty := [key for key in means if np.isnan(means[key][0].values).all()]:
        warn(f"Every row has a weight of 0 in the group {choices(empty)}, so its effects are NaN.")
    found = [
        Effect(setting, key, _figures(fit, means[key][number], measure, alpha))
        for number, setting in enumerate(settings)
        for key in groups.in_order(means)
    ]
    aliasing = fit.problem.layout.aliasing
    if aliasing and any(np.isnan(e.figures[:, 0]).any() and e.group not in empty for e in found):
        aliasing.warn()
    return found, groups.names


def _figures(fit: Fit, means: Means, measure: str, alpha: float) -> Array:
    values, gradients = means
    # Where the model has no effect at all the p-value is 0 / 0, and a limit may overflow.
    with np.errstate(all="ignore"):
        if measure == "risk_ratio":
            values, gradients = np.log(values), gradients / values[:, None]
        estimates, rows = values[1:] - values[0], gradients[1:] - gradients[0]
        size = values.max() if measure == "risk_difference" else 1.0  # small if events are rare
        rows = estimable_rows(fit.problem.layout.aliasing, rows / size) * size
        estimates[np.isnan(rows).any(axis=1)] = np.nan
        std_errors = standard_errors(rows @ fit.covariance.root)
        limits = np.column_stack([estimates, interval(estimates, std_errors, alpha, fit.t_df)])
        limits = limits if measure == "risk_difference" else np.exp(limits)
        return np.column_stack([limits, two_sided_pvalues(estimates / std_errors, fit.t_df)])


def value_labels(setting: Setting) -> list[str]:
    """Levels as they are, and numbers with the digits that it takes to tell the gaps."""
    levels, values = setting.variable.levels, np.array(setting.values)
    if levels is not None:
        return [
            f"{x:.12g}" if isinstance(x, float) else str(x) for x in (levels[j] for j in values)
        ]
    gap = np.diff(np.sort(values)).min()
    decimals = max(2 - int(np.floor(np.log10(gap))), 0)

    def label(value: float) -> str:
        # A short value stays as it was given, and a small one keeps two digits.
        short = float(f"{value:.4g}")
        shown = short if abs(short - value) < 1e-9 * gap else round(value, decimals)
        if abs(shown - value) > 0.05 * abs(value):
            shown = float(f"{value:.2g}")
        return f"{shown + 0.0:.15g}"

    return [label(float(value)) for value in values]


def contrast_labels(setting: Setting) -> list[str]:
    reference, *others = value_labels(setting)
    return [f"{other} vs {reference}" for other in others]
