"""Drawing one point a row."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, StrMethodFormatter

from ..._fit.record import Fit
from ..._numerics.types import Array
from ..distances import distance_rule
from ..outliers import outliers
from ..residuals import resid_deviance
from .canvas import BLACK, BLUE, GREEN, GREY, GUIDE, VERMILION, Canvas
from .labels import label_points

_KINDS = {
    "regular": (GREY, "o"),
    "vertical outlier": (BLUE, "^"),
    "good leverage point": (GREEN, "s"),
    "bad leverage point": (VERMILION, "D"),
}
_FAR = 10  # this many cutoffs out, a point would squeeze the rest against the axis


def dots(count: int) -> dict[str, Any]:
    """Smaller and fainter as the points grow many, and then as pixels even in a PDF."""
    crowding = max(count / 300, 1.0)
    return {
        "linestyle": "none",
        "markersize": max(5.5 * crowding**-0.3, 1.5),
        "markeredgewidth": 0,
        "alpha": max(0.85 * crowding**-0.25, 0.2),
        "rasterized": count > 5000,
    }


def ring_suspects(canvas: Canvas, points: Array) -> None:
    if len(points):
        style = dots(len(points))
        style.update(markerfacecolor="none", markeredgewidth=1, markersize=style["markersize"] + 5)
        x, y = points.T
        canvas.plot(x, y, f"suspect ({len(points):,})", color=BLACK, marker="o", **style)


def label_rows(canvas: Canvas, fit: Fit, points: Array, chosen: Array) -> None:
    """Name the rows at these positions. The figure's layout must be complete."""
    label_points(canvas.ax, points, chosen, fit.problem.dataset.rows.labels[chosen].tolist())


def draw_outlier_map(
    canvas: Canvas, fit: Fit, suspects: Array, threshold: float | None = None
) -> tuple[Array, Array]:
    """Returns each row's point, and the rows worth a name: suspects, then large residuals."""
    ax, table = canvas.ax, outliers(fit, threshold)
    large, cutoff = table.attrs["residual_cutoff"], table.attrs["distance_cutoff"]
    residuals = np.asarray(resid_deviance(fit))
    order = np.argsort(-np.abs(residuals), kind="stable")
    ranked = table[["robust_distance", "residual"]].to_numpy()
    points = np.column_stack([np.sqrt(distance_rule(fit.problem)(fit.problem)), residuals])
    for kind, (colour, marker) in _KINDS.items():
        if len(group := ranked[(table["kind"] == kind).to_numpy()]):
            label = f"{kind} ({len(group):,})"
            x, y = group.T
            canvas.plot(x, y, label, color=colour, marker=marker, **dots(len(group)))
    ax.axhline(large, **GUIDE)
    ax.axhline(-large, **GUIDE)
    xlabel, ylabel = "robust distance", "deviance residual"
    if np.isfinite(cutoff):
        ax.axvline(cutoff, **GUIDE)
    else:
        xlabel += " (0, since no covariate is continuous)"
        ax.set_xticks([0])
    ring_suspects(canvas, points[suspects])
    if (farthest := points[:, 0].max()) > _FAR * cutoff:
        ax.set_xscale("symlog", linthresh=cutoff)
        _number_ticks(ax.xaxis, cutoff, farthest)
        xlabel += " (logarithmic beyond the line)"
    if (largest := np.abs(residuals).max()) > _FAR * large:
        ax.set_yscale("symlog", linthresh=large)
        _number_ticks(ax.yaxis, large, largest)
        ylabel += "\n(logarithmic beyond the lines)"
    ax.margins(0.08)
    ax.set_xlim(left=max(ax.get_xlim()[0], -0.2 * cutoff))
    canvas.finish(xlabel, ylabel)
    return points, pd.unique(np.append(suspects, order[np.abs(residuals[order]) > large]))


def _number_ticks(axis: Axis, linear: float, largest: float) -> None:
    """Round numbers, far enough apart, on an axis that is logarithmic beyond ``linear``."""
    if largest < 1e5:
        ticks = np.outer(10.0 ** np.arange(6), [1, 2, 5] if largest < 150 else [1]).ravel()
        ticks = ticks[(ticks > 0.45 * linear) & (ticks < 1.3 * largest)]
        axis.set_major_locator(FixedLocator([*-ticks[::-1], 0, *ticks]))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
