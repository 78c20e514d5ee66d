"""The four panels of ``plot_diagnostics``."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, FigureBase
from scipy import special

from ..._fit.record import Fit
from ..._hypotheses.estimates import conf_int, pvalues
from ..._numerics.errors import check_count, check_number
from ..._numerics.types import Array
from ..beside import beside_ordinary
from ..ordinary import is_slope
from ..suspects import suspect_rows
from .canvas import BLUE, GREY, GUIDE, VERMILION, Canvas, new_figure
from .intervals import draw_intervals
from .labels import shortened
from .rows import draw_outlier_map, label_rows

_MOST_TERMS = 15  # as many as a panel can label
_CALIBRATION_BINS, _MOST_BINS = 10, 60


class Bins(NamedTuple):
    """Rows grouped by their fitted probability."""

    fitted: Array
    observed: Array
    std_errors: Array  # of the observed share, if the model holds and the rows are independent
    sizes: Array  # the effective number of observations


def binned(fit: Fit, n_bins: int) -> Bins:
    """About equally many observations in each bin. Rows with equal probabilities stay together."""
    sample, fitted = fit.problem.sample, fit.odds.probability
    counts = sample.row_counts
    position = np.unique(fitted, return_inverse=True)[1]
    at_each = np.bincount(position, counts)
    middles = (np.cumsum(at_each) - 0.5 * at_each) / at_each.sum()
    bins = np.unique(np.floor(n_bins * middles), return_inverse=True)[1][position]
    # A frequency weight enters a variance once, and a sampling weight squared.
    dataset = fit.problem.dataset
    weights = dataset.row_weights if fit.problem.has_sampling_weights else None
    squares = counts if weights is None else counts * weights
    totals = np.bincount(bins, counts)
    return Bins(
        np.bincount(bins, counts * fitted) / totals,
        np.bincount(bins, counts * sample.endog) / totals,
        np.sqrt(np.bincount(bins, squares * fitted * (1.0 - fitted))) / totals,
        totals**2 / np.bincount(bins, squares),
    )


def _draw_calibration(canvas: Canvas, bins: Bins, alpha: float) -> None:
    z = -special.ndtri(0.5 * alpha)
    share, extra = bins.observed, z**2 / bins.sizes  # Wilson's interval
    half = np.sqrt(extra * share * (1.0 - share) + 0.25 * extra**2)
    low, high = (share + 0.5 * extra + np.array([-half, half])) / (1.0 + extra)
    canvas.ax.vlines(bins.fitted, low, high, color=BLUE, linewidth=1)
    label = f"a bin, with its {100 * (1 - alpha):g}% interval"
    canvas.plot(bins.fitted, share, label, color=BLUE, marker="o", linestyle="none")
    ends = [0.0, min(1.05 * bins.fitted.max(), 1.0)]
    canvas.plot(ends, ends, "as fitted", **GUIDE)
    canvas.finish("mean fitted probability", "observed share of events")


def _draw_binned_residuals(canvas: Canvas, bins: Bins, alpha: float) -> None:
    residuals, limits = bins.observed - bins.fitted, -special.ndtri(0.5 * alpha) * bins.std_errors
    style: dict[str, Any] = {"color": GREY, "alpha": 0.2}
    if len(limits) > 1:
        band: Any = canvas.ax.fill_between(bins.fitted, -limits, limits, linewidth=0, **style)
    else:
        band = canvas.ax.vlines(bins.fitted, -limits, limits, linewidth=12, **style)
    canvas.name(band, f"{100 * (1 - alpha):g}% expected")
    outside = np.abs(residuals) > limits
    for name, among, colour, marker in (
        ("inside", ~outside, BLUE, "o"),
        ("outside", outside, VERMILION, "D"),
    ):
        if among.any():
            style = {"color": colour, "marker": marker, "markersize": 4, "linestyle": "none"}
            canvas.plot(bins.fitted[among], residuals[among], f"{name} ({among.sum()})", **style)
    canvas.ax.axhline(0, **GUIDE)
    canvas.finish("mean fitted probability", "mean residual")


def _draw_coefficients(canvas: Canvas, fit: Fit, alpha: float) -> str:
    """Returns the panel's title."""

    def verdicts(each: Fit) -> Array:
        return np.sign(each.params) * (np.asarray(pvalues(each)) < alpha)

    fits = beside_ordinary(fit)
    first = next(each for each in fits.values() if each is not None)
    differs = (verdicts(fit) != verdicts(first)) & is_slope(fit.problem.sample)
    shifts = np.abs(fit.params - first.params) / fit.std_errors
    shown = np.sort(np.lexsort((-shifts, ~differs))[:_MOST_TERMS])

    def table(each: Fit) -> pd.DataFrame:
        values = np.column_stack([each.params, each.std_errors, conf_int(each, alpha)])
        names = [shortened(name) for name in fit.problem.names]
        frame = pd.DataFrame(values, names, ["params", "bse", "low", "high"])
        return frame.assign(differs=differs & (each is fit)).iloc[shown]

    tables = {label: None if each is None else table(each) for label, each in fits.items()}
    # In this fit's standard errors, since one wild value makes maximum likelihood's tiny.
    draw_intervals(canvas, tables, alpha, reference=list(tables)[-1])
    canvas.ax.set_ylabel("")
    canvas.ax.tick_params("y", labelsize="small")
    if len(shown) == len(shifts):
        return "Coefficients"
    which = "first" if first is fit else "most changed"
    return f"The {len(shown)} {which} of {len(shifts)} coefficients"


def draw_overview(fit: Fit, alpha: float, n_labels: int, fig: Any, figsize: Any) -> Figure:
    alpha, n_labels = check_number("alpha", alpha, 0, 1), check_count("n_labels", n_labels, 0)
    if fig is not None and not (isinstance(fig, FigureBase) and figsize is None):
        raise ValueError("fig must be a matplotlib Figure, and then figsize= does not apply.")
    suspects, nobs = suspect_rows(fit, alpha), fit.problem.summary.nobs
    if fig is None:
        fig = new_figure(*((11, 8.5) if figsize is None else figsize))
    panels = [Canvas(ax, below=True) for ax in fig.subplots(2, 2).flat]
    points, _ = draw_outlier_map(panels[0], fit, suspects)
    coefficients = _draw_coefficients(panels[1], fit, alpha)
    n_bins = int(np.clip(np.sqrt(nobs), 2, _MOST_BINS))
    _draw_calibration(panels[2], binned(fit, min(n_bins, _CALIBRATION_BINS)), alpha)
    _draw_binned_residuals(panels[3], binned(fit, n_bins), alpha)
    outlier_map = "Outlier map" if len(suspects) else "Outlier map: no suspects"
    titles = (outlier_map, coefficients, "Calibration", "Binned residuals")
    for panel, title in zip(panels, titles, strict=True):
        panel.ax.set_title(title)
    label_rows(panels[0], fit, points, suspects[:n_labels])
    return fig.figure
