"""Plots with one point a row."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from .._numerics.errors import check_count
from .._numerics.thresholds import DOWNWEIGHTED
from .._results.results import RobustResults, record_of
from ._canvas import BLUE, GREEN, GREY, GUIDE, ORANGE, VERMILION, Canvas
from ._labels import label_points

_KINDS = {
    "regular": (GREY, "o"),
    "vertical outlier": (BLUE, "^"),
    "good leverage point": (GREEN, "s"),
    "bad leverage point": (VERMILION, "D"),
}
_FAR = 10  # this many cutoffs out, a point would squeeze the rest against the axis


def _dots(count: int) -> dict[str, Any]:
    """Smaller and fainter as the points grow many, and then as pixels even in a PDF."""
    crowding = max(count / 300, 1.0)
    return {
        "linestyle": "none",
        "markersize": max(5.5 * crowding**-0.3, 1.5),
        "markeredgewidth": 0,
        "alpha": max(0.85 * crowding**-0.25, 0.2),
        "rasterized": count > 5000,
    }


def outlier_map(
    results: RobustResults, *, threshold: float = 2.0, n_labels: int = 5, ax: Axes | None = None
) -> Figure:
    r"""Each row's deviance residual against the robust distance of its covariates.

    Dashed lines at ``±threshold`` and at :math:`\sqrt{\chi^2_q(0.975)}`, for q continuous
    columns, part the four kinds of row of Croux and Haesbroeck (2003), section 3. If a row lies
    ten times as far out as a line, that axis is logarithmic beyond the line.

    Parameters
    ----------
    results : RobustResults
        A fit. The points are the rows of its ``outliers()``.
    threshold : float
        The size from which a residual is large.
    n_labels : int
        The most rows that get their index label: those with a large residual, worst first.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt, robinfer
    >>> fit = robinfer.bianco_yohai("survived ~ wbc + ag", robinfer.datasets.load_leukemia()).fit()
    >>> figure = robinfer.plots.outlier_map(fit, n_labels=1)
    >>> [text.get_text() for text in figure.axes[0].texts]
    ['14']
    >>> plt.close(figure)
    """
    record_of(results)
    n_labels = check_count("n_labels", n_labels, 0)
    rows = results.outliers(threshold)
    threshold, cutoff = rows.attrs["residual_cutoff"], rows.attrs["distance_cutoff"]
    points = rows[["robust_distance", "residual"]].to_numpy()
    canvas = Canvas(ax)
    ax = canvas.ax
    for kind, (colour, marker) in _KINDS.items():
        group = points[(rows["kind"] == kind).to_numpy()]
        if len(group):
            label = f"{kind} ({len(group):,})"
            x, y = group.T
            canvas.plot(x, y, label, color=colour, marker=marker, **_dots(len(group)))
    ax.axhline(threshold, **GUIDE)
    ax.axhline(-threshold, **GUIDE)
    xlabel, ylabel = "robust distance", "deviance residual"
    if np.isfinite(cutoff):
        ax.axvline(cutoff, **GUIDE)
    else:
        xlabel += " (0, since no covariate is continuous)"
        ax.set_xticks([0])
    if points[:, 0].max() > _FAR * cutoff:
        ax.set_xscale("symlog", linthresh=cutoff)
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        xlabel += " (logarithmic beyond the line)"
    if abs(points[0, 1]) > _FAR * threshold:
        ax.set_yscale("symlog", linthresh=threshold)
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ylabel += " (logarithmic beyond the lines)"
    ax.margins(0.08)
    figure = canvas.finish(xlabel, ylabel)
    worst = np.flatnonzero(np.abs(points[:n_labels, 1]) > threshold)
    label_points(ax, points, worst, rows.index[worst].tolist())
    return figure


def weights(results: RobustResults, *, n_labels: int = 5, ax: Axes | None = None) -> Figure:
    r"""The weight that a fit gave each row, in the order of the data.

    The robustness weight is the trust in a row's response. The leverage weight :math:`v_i`, drawn
    if the model has any, is the trust in its covariates (Croux and Haesbroeck 2003, section 3).

    Parameters
    ----------
    results : RobustResults
        A fit.
    n_labels : int
        For each kind of weight, the most rows that get their index label: those below a half,
        lowest first.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt, robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.bianco_yohai("constriction ~ np.log(volume) + np.log(rate)", skin).fit()
    >>> figure = robinfer.plots.weights(fit, n_labels=2)
    >>> [text.get_text() for text in figure.axes[0].texts]
    ['3', '17']
    >>> plt.close(figure)
    """
    problem = record_of(results).problem
    n_labels = check_count("n_labels", n_labels, 0)
    robustness = np.asarray(results.robustness_weights)
    positions, leverage = np.arange(len(robustness)), np.asarray(results.leverage_weights)
    canvas, dots = Canvas(ax), _dots(len(positions))
    canvas.plot(positions, robustness, "robustness weight", color=BLUE, marker="o", **dots)
    if problem.weighted:
        hollow = dots | {"markerfacecolor": "none", "markeredgewidth": dots["markersize"] / 5}
        hollow["markersize"] = 1.3 * dots["markersize"]
        canvas.plot(positions, leverage, "leverage weight", color=ORANGE, marker="s", **hollow)
    top = max(1.0, leverage.max())
    canvas.ax.set_ylim(-0.08 * top, 1.08 * top)
    canvas.ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    figure = canvas.finish("position among the fitted rows, from 0", "weight")

    both = np.concatenate([robustness, leverage])
    relative = problem.weighting.relative_weights
    untrusted = np.argsort(robustness, kind="stable")[:n_labels]
    remote = np.lexsort((robustness, relative))[:n_labels]
    untrusted = untrusted[robustness[untrusted] < DOWNWEIGHTED]
    remote = np.setdiff1d(remote[relative[remote] < DOWNWEIGHTED], untrusted)
    chosen = np.concatenate([untrusted, remote + len(positions)])
    labels = problem.dataset.rows.labels[chosen % len(positions)].tolist()
    label_points(canvas.ax, np.column_stack([np.tile(positions, 2), both]), chosen, labels)
    return figure
