"""Plots of estimates: across estimators, and along a tuning path."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._diagnostics.drawing.canvas import (
    BLACK,
    GUIDE,
    Canvas,
    labelled,
    line_style,
    marker_style,
    read_terms,
)
from .._diagnostics.drawing.intervals import draw_intervals
from .._hypotheses.estimates import interval
from .._numerics.errors import check_choice, check_number
from .._workflows.comparison import Comparison

_A_PATH = "what robinfer.tuning_path returns"


def coefficients(
    comparison: Comparison, terms: str | Sequence[str] | None = None, *, ax: Axes | None = None
) -> Figure:
    r"""Each estimator's coefficients and confidence intervals, side by side.

    One term is drawn in its own units. Several share an axis as
    :math:`\hat\beta_j / \mathrm{se}_j`, with the standard error of maximum likelihood for every
    estimator, so that terms of any scale can be read together. A hollow marker shows a conclusion
    that is not that of maximum likelihood. The legend names an estimator with no estimate.

    Parameters
    ----------
    comparison : Comparison
        What :func:`robinfer.compare` returns. Its ``alpha`` sets the intervals' level.
    terms : str or sequence of str, optional
        The coefficients to draw. By default all.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt, robinfer
    >>> comparison = robinfer.compare("survived ~ wbc + ag", robinfer.datasets.load_leukemia())
    >>> figure = robinfer.plots.coefficients(comparison, "wbc")
    >>> figure.axes[0].get_xlabel()
    'coefficient and 95% interval'
    >>> plt.close(figure)
    """
    if not isinstance(comparison, Comparison):
        raise ValueError("comparison must be what robinfer.compare returns.")
    chosen, fits = read_terms(terms, comparison.terms), comparison.results
    if not fits:
        reason = next(iter(comparison.failures.values()))
        raise ValueError(f"No estimator has an estimate, so there is nothing to draw. {reason}")

    def table(label: str) -> pd.DataFrame:
        low, high = np.asarray(fits[label].conf_int(comparison.alpha)).T
        columns = {name: getattr(comparison, name)[label] for name in ("params", "bse", "differs")}
        return pd.DataFrame(columns).assign(low=low, high=high).loc[chosen]

    tables = {label: table(label) if label in fits else None for label in comparison.estimators}
    needed = 1.0 + len(chosen) * max(0.45, 0.15 * (len(fits) + 1))
    canvas = Canvas(ax, max(needed, 1.4 + 0.22 * len(tables)))
    draw_intervals(canvas, tables, comparison.alpha)
    return canvas.ax.figure.figure


def tuning_path(
    path: pd.DataFrame | Mapping[str, pd.DataFrame],
    which: str = "params",
    *,
    terms: str | Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Figure:
    r"""Coefficients or p-values against the tuning constant (Basu et al. 2017, figures 5 to 8).

    One term is drawn in its own units, with the band :math:`\hat\beta_j \pm z\,\mathrm{se}_j`.
    Several are each divided by their standard error at the lowest tuning value, so that terms of
    any scale can be read together. Where there is no estimate the line has a gap, with a cross
    below it.

    Parameters
    ----------
    path : DataFrame or dict
        What :func:`robinfer.tuning_path` returns, or a dict of such paths by label.
    which : {"params", "pvalue"}
        The coefficients, or the p-value of the path's hypothesis.
    terms : str or sequence of str, optional
        The coefficients to draw. By default all.
    alpha : float
        The level, drawn as a line among p-values. For a band, one minus its confidence.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt, robinfer
    >>> model = robinfer.dpd("survived ~ wbc + ag", robinfer.datasets.load_leukemia())
    >>> path = robinfer.tuning_path(model, [0, 0.47], "wbc = 0, ag = 0")
    >>> figure = robinfer.plots.tuning_path(path, "pvalue")
    >>> figure.axes[0].lines[0].get_ydata().round(2).tolist()
    [0.02, 0.09]
    >>> plt.close(figure)
    """
    check_choice("which", which, ("params", "pvalue"))
    alpha = check_number("alpha", alpha, 0, 1)
    paths = _read_paths(path)
    if which == "params":
        names = [list(frame["params"]) for frame in paths.values()]
        chosen = read_terms(terms, [name for name in names[0] if all(name in n for n in names)])
        canvas = Canvas(ax)
        ylabel = _draw_params(canvas, paths, chosen, alpha)
    else:
        if terms is not None:
            raise ValueError("terms= chooses coefficients, so it goes with which='params'.")
        if not all("pvalue" in frame for frame in paths.values()):
            raise ValueError("The path has no p-values. Give robinfer.tuning_path a hypothesis.")
        canvas, ylabel = Canvas(ax), "p-value"
        for number, (label, frame) in enumerate(paths.items()):
            _draw_line(canvas, frame["pvalue"], label, number)
        canvas.name(canvas.ax.axhline(alpha, **GUIDE), f"level {alpha:g}")
        canvas.ax.update_datalim([(0, 0)], updatex=False)
    _mark_gaps(canvas, paths, which == "pvalue" or len(chosen) == 1)
    if which == "pvalue":  # the room for the crosses must not read as p-values
        top = min(canvas.ax.get_ylim()[1], 1)
        canvas.ax.set_yticks([tick for tick in canvas.ax.get_yticks() if 0 <= tick <= top])
    return canvas.finish("tuning constant", ylabel)


def _read_paths(path: object) -> dict[str, pd.DataFrame]:
    paths = labelled(path, pd.DataFrame, "path", _A_PATH)
    for frame in paths.values():
        if not all(column in frame for column in ("params", "bse", "exists")):
            raise ValueError(f"path must be {_A_PATH}, with all its columns.")
        if not np.isfinite(frame.index).all():
            raise ValueError("An infinite tuning value has no place on an axis. Drop its row.")
    if not any(frame["exists"].any() for frame in paths.values()):
        raise ValueError("No tuning value has an estimate, so there is nothing to draw.")
    return {label: frame.sort_index() for label, frame in paths.items()}


def _draw_line(canvas: Canvas, values: pd.Series, label: str, number: int) -> None:
    # A value between two gaps shows only by its marker.
    missing = np.pad(values.isna().to_numpy(), 1, constant_values=True)
    marked = missing[:-2] | missing[2:]
    marked[:: 1 + len(values) // 25] = True
    style = line_style(number) | marker_style(number) | {"markersize": 4, "markevery": marked}
    canvas.plot(values.index.to_numpy(), values.to_numpy(), label, **style)


def _draw_params(
    canvas: Canvas, paths: dict[str, pd.DataFrame], terms: list[str], alpha: float
) -> str:
    """Draw the coefficients, and return the axis label."""
    first = next(frame[frame["exists"]] for frame in paths.values() if frame["exists"].any())
    for number, ((label, frame), term) in enumerate(product(paths.items(), terms)):
        values = frame["params"][term]
        if len(terms) == 1:
            _draw_line(canvas, values, label, number)
            band = interval(values.to_numpy(), frame["bse"][term].to_numpy(), alpha, None)
            colour = line_style(number)["color"]
            canvas.ax.fill_between(frame.index, *band.T, color=colour, alpha=0.15, linewidth=0)
        else:
            unit = first["bse"][term].iloc[0]
            name = f"{term} (se {unit:.3g})"
            _draw_line(canvas, values / unit, f"{label}: {name}" if label else name, number)
    canvas.ax.axhline(0, **GUIDE)
    canvas.ax.ticklabel_format(axis="y", scilimits=(-3, 4))
    if len(terms) == 1:
        return f"coefficient of {terms[0]}\nand {100 * (1 - alpha):g}% interval"
    return f"coefficient, in standard errors (se)\nat tuning {first.index[0]:g}"


def _mark_gaps(canvas: Canvas, paths: dict[str, pd.DataFrame], line_each: bool) -> None:
    """A row of crosses below the data for each path that has gaps."""
    ax, level = canvas.ax, 0
    for number, (label, frame) in enumerate(paths.items()):
        gaps = frame.index[~frame["exists"]].to_numpy()
        if len(gaps):
            level += 1
            canvas.plot(
                gaps,
                np.full(len(gaps), 0.035 * level),
                f"{label}: no estimate" if label else "no estimate",
                transform=ax.get_xaxis_transform(),
                color=line_style(number)["color"] if line_each else BLACK,
                marker="x",
                linestyle="none",
            )
    ax.autoscale_view()
    if level:
        low, high = ax.get_ylim()
        ax.set_ylim(low - 0.045 * level * (high - low), high)
