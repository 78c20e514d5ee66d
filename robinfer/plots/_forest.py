"""The forest plot of a table of effects."""

import textwrap
from itertools import groupby

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._diagnostics.drawing.canvas import BLUE, GUIDE, Canvas, literal
from .._numerics.errors import check_choice
from .._numerics.types import Array
from .._predict.effects import FIGURES, MEASURES
from .._predict.publication import effect_heading, effect_text

_WRAP = 36  # characters in a line of a label
_LINE = 0.17  # inches
_WIDEST = 1e3  # a ratio's interval is cut off at this factor beyond all the estimates


def forest(effects: pd.DataFrame, *, measure: str | None = None, ax: Axes | None = None) -> Figure:
    """Each effect and its interval on a line of its own, with the figures beside it.

    Ratios are drawn on a logarithmic axis. An interval that is too long for the axis ends in an
    arrow.

    Parameters
    ----------
    effects : DataFrame
        What :meth:`~robinfer.RobustResults.effects` returns, or some of its rows. Edit its
        ``variable`` and ``contrast`` columns to change the labels.
    measure : {"odds_ratio", "risk_ratio", "risk_difference"}, optional
        Needed only if the frame has lost its ``attrs``, as it does in a file.
    ax : Axes, optional
        Where to draw. By default a new figure, as tall as the rows need.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt, robinfer
    >>> fit = robinfer.firth("survived ~ np.log(wbc) + ag", robinfer.datasets.load_leukemia()).fit()
    >>> figure = robinfer.plots.forest(fit.effects())
    >>> figure.axes[0].get_xlabel(), figure.axes[0].get_xscale()
    ('Odds ratio (95% CI)', 'log')
    >>> plt.close(figure)
    """
    needed = ["variable", "contrast", *FIGURES[:3]]
    if not (isinstance(effects, pd.DataFrame) and set(needed) <= set(effects) and len(effects)):
        raise ValueError(f"effects must be rows of what results.effects() returns, with {needed}.")
    if (measure := measure or effects.attrs.get("measure")) is None:
        raise ValueError(
            f"The frame no longer says what it holds. Pass measure=, among {MEASURES}."
        )
    check_choice("measure", measure, MEASURES)
    figures, ratio = effects[FIGURES[:3]].to_numpy(float), measure != "risk_difference"
    if ratio and (figures < 0).any():
        raise ValueError(f"measure={measure!r} is a ratio, but the frame has negative values.")

    labels = _labels(effects)
    heights = np.array([label.count("\n") + 1.5 for label in labels])
    edges = np.concatenate([[0.0], np.cumsum(heights)])
    rows = edges[1:] - 0.5 * heights
    canvas = Canvas(ax, 0.9 + _LINE * edges[-1])
    ax = canvas.ax
    if canvas.own:
        ax.figure.figure.set_figwidth(8.5)
    low, high = _limits(figures, ratio)
    if ratio:
        _log_axis(ax, high / low)
    ax.set(xlim=(low, high), ylim=(edges[-1], 0))
    ax.hlines(rows, *np.clip(figures[:, 1:], low, high).T, color=BLUE)
    ax.plot(figures[:, 0], rows, "s", color=BLUE, markersize=5)
    for cut, end, marker in ((figures[:, 1] < low, low, "<"), (figures[:, 2] > high, high, ">")):
        if cut.any():
            ax.plot(np.full(cut.sum(), end), rows[cut], marker, color=BLUE, clip_on=False)
    ax.axvline(float(ratio), **GUIDE)
    runs = np.cumsum([0, *(len(list(run)) for _, run in groupby(effects["variable"]))])
    for first, last in zip(runs[1::2], runs[2::2], strict=False):
        ax.axhspan(edges[first], edges[last], color="0.95", zorder=0)

    ax.set_yticks(rows, [literal(label) for label in labels], fontsize="small")
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(rows, [effect_text(*row) for row in figures], fontsize="small")
    for axes in (ax, beside):
        axes.tick_params(axis="y", length=0, pad=6)
    return canvas.finish(effect_heading(measure, effects.attrs.get("alpha")), "contrast")


def _labels(effects: pd.DataFrame) -> list[str]:
    # The groupings stand between these two, and any column that the user has added does not.
    names = list(effects)
    by = names[names.index("contrast") + 1 : names.index("estimate")]
    labels = []
    for _, row in effects.iterrows():
        within = ", ".join(
            f"{name} = {row[name]:g}" if isinstance(row[name], float) else f"{name} = {row[name]}"
            for name in by
            if pd.notna(row[name])
        )
        label = f"{row['variable']}: {row['contrast']}" + (f" ({within})" if within else "")
        labels.append("\n".join(textwrap.wrap(label, _WRAP)))
    return labels


def _limits(figures: Array, ratio: bool) -> tuple[float, float]:
    """An axis that holds no effect, every estimate, and all but absurdly long intervals."""
    with np.errstate(divide="ignore"):
        scaled = np.log(figures) if ratio else figures
    centres = np.append(scaled[np.isfinite(scaled[:, 0]), 0], 0.0)
    reach = np.log(_WIDEST) if ratio else np.inf
    shown = (scaled > centres.min() - reach) & (scaled < centres.max() + reach)
    values = np.append(scaled[shown], 0.0)
    margin = 0.06 * (np.ptp(values) or 1.0)
    limits = np.array([values.min() - margin, values.max() + margin])
    low, high = np.exp(np.clip(limits, -300, 300)) if ratio else limits
    return low, high


def _log_axis(ax: Axes, span: float) -> None:
    """With plain numbers, few enough not to touch."""
    ax.set_xscale("log")
    steps = (1, 2, 5) if span < 150 else (1,)
    locator = ticker.MaxNLocator(5) if span < 8 else ticker.LogLocator(subs=steps, numticks=7)
    ax.xaxis.set(
        major_locator=locator,
        major_formatter=ticker.StrMethodFormatter("{x:g}"),
        minor_locator=ticker.NullLocator(),
    )
