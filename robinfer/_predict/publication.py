"""The table of a paper: counts and effects, rounded."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._fit.problem import Problem
from .._fit.record import Fit
from .._numerics.blocks import add
from .._numerics.errors import check_count
from .._numerics.leverage import DOWNWEIGHTED
from .._numerics.types import Array
from .contrasts import Setting
from .effects import contrast_labels, find_effects, value_labels
from .exports import TextTable
from .scenarios import Scenario
from .variables import choices

_MOST_DECIMALS = 5  # more would not be read


def publication_table(
    fit: Fit,
    variable: str | Sequence[str] | None = None,
    *,
    measure: str = "odds_ratio",
    values: Any = None,
    alpha: float = 0.05,
    labels: Mapping[str, str] | None = None,
    digits: int = 2,
) -> TextTable:
    """The table for a journal: each level's observations and events, its effect and its p-value.

    A factor, or a number with two values, has a row for each level, the reference included. Any
    other number has a row for each contrast. The counts are of all the observations in the fit,
    also those that it set aside, and carry no sampling weights.

    Parameters
    ----------
    variable, measure, values, alpha
        As for :meth:`effects`, which gives the same figures unrounded.
    labels : dict, optional
        Other names for the variables, such as ``{"wbc": "White cell count"}``.
    digits : int
        The decimals of the effects. More are shown where two significant digits, or telling the
        interval's ends apart, take more.

    Returns
    -------
    DataFrame
        With the columns ``Variable``, ``Level``, ``N``, ``Events``, the effect with its interval,
        and ``p``. Its ``to_html``, ``to_latex``, ``to_csv`` and ``to_excel`` leave out the index,
        and keep every label as text.

    Examples
    --------
    >>> import robinfer
    >>> leukemia = robinfer.datasets.load_leukemia()
    >>> fit = robinfer.maximum_likelihood("survived ~ np.log(wbc) + ag", leukemia).fit()
    >>> fit.publication_table(values={"wbc": (5000, 10000)})
      Variable          Level   N  Events   Odds ratio (95% CI)      p
    0      wbc  10000 vs 5000  33      11   0.46 (0.25 to 0.87)  0.016
    1       ag              0  16       2         1 (reference)
    2       ag              1  17       9   12.42 (1.47 to 105)  0.021
    """
    digits = check_count("digits", digits, 0)
    found = find_effects(fit, variable, measure, values, None, alpha)[0]
    settings = [effect.setting for effect in found]
    names = [setting.variable.name for setting in settings]
    if not isinstance(labels, Mapping | None) or not set(labels or ()) <= set(names):
        raise ValueError(f"labels must be a dict with keys among {choices(names)}; got {labels!r}.")
    sources = Scenario.of(fit.problem.pilot.dataset).sources
    everyone, strays, *counted = fit.problem.reduce(partial(_counts, settings, sources), add)
    reference = f"{int(measure != 'risk_difference')} (reference)"
    records: list[tuple[Any, ...]] = []
    for name, (setting, _, figures), counts, stray in zip(
        names, found, counted, strays, strict=True
    ):
        cells = [(effect_text(a, b, c, digits), pvalue_text(p)) for a, b, c, p in figures]
        levels = contrast_labels(setting)
        if setting.variable.levels is not None or (len(counts) == 2 and not stray):
            levels, cells = value_labels(setting), [(reference, ""), *cells]
        else:
            counts = [everyone] * len(cells)
        shown = str((labels or {}).get(name, name))
        records += [
            (shown, level, *map(_whole, count), *cell)
            for level, count, cell in zip(levels, counts, cells, strict=True)
        ]
    columns = ["Variable", "Level", "N", "Events", effect_heading(measure, alpha), "p"]
    return TextTable(records, columns=columns)


def _counts(settings: Sequence[Setting], sources: Any, part: Problem) -> tuple[Array, ...]:
    """The observations and the events: in all, and at each value of each setting.

    Between these, for each setting, the rows that hold some other value and are not set aside.
    """
    data = part.dataset
    sizes = data.counts if data.sampling_weights is None else data.response.trials
    both = np.array([np.ones(len(data.exog)), data.response.share])
    both = both if sizes is None else both * sizes
    rows, trusted = Scenario.of(data, sources), part.verdict.weights >= DOWNWEIGHTED
    strays, found = [], []
    for setting in settings:
        observed = setting.variable.values(rows)
        strays.append(np.count_nonzero(trusted & ~np.isin(observed, setting.values)))
        found.append(np.array([both @ (observed == value) for value in setting.values]))
    return both.sum(axis=1), np.array(strays), *found


def _whole(count: float) -> float:
    return round(count) if abs(count - round(count)) < 1e-6 * (1 + count) else round(count, 1)


def effect_heading(measure: str, alpha: float | None) -> str:
    level = "" if alpha is None else f"{100 * (1 - alpha):g}% "
    return f"{measure.replace('_', ' ').capitalize()} ({level}CI)"


def effect_text(estimate: float, lower: float, upper: float, digits: int = 2) -> str:
    if np.isnan(estimate):
        return "not estimable"

    def decimals_for(size: float) -> int:
        """Those that show two significant digits."""
        return 1 - int(np.floor(np.log10(size))) if 0 < size < np.inf else 0

    # Every figure has the decimals that tell the ends apart. A difference that may be zero is only
    # small by chance, so its ends set the rest; any other small figure sets its own.
    spans_zero = lower < 0 < upper
    least = max(digits, decimals_for(upper - lower) - (not spans_zero))

    def text(value: float) -> str:
        decimals = least if spans_zero else max(least, decimals_for(abs(value)))
        if abs(value) >= 1e6 or (decimals > _MOST_DECIMALS and 0 < abs(value) < 1e-3):
            return f"{value:.1e}"
        return f"{value:.{0 if abs(value) >= 100 and upper - lower > 10 else decimals}f}"

    return f"{text(estimate)} ({text(lower)} to {text(upper)})"


def pvalue_text(pvalue: float) -> str:
    if np.isnan(pvalue):
        return ""
    if not 0.001 <= pvalue <= 0.99:
        return "<0.001" if pvalue < 0.001 else ">0.99"
    return f"{pvalue:.{3 if pvalue < 0.0995 else 2}f}"
