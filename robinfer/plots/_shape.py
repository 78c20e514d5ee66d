"""The shape that a formula gives a variable, against the shape in the data."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter
from scipy import special

from .._diagnostics.drawing.canvas import BLUE, VERMILION, Canvas, literal, new_figure
from .._diagnostics.shape.check import check_model
from .._diagnostics.shape.curves import Shapes, compare_shapes
from .._diagnostics.shape.rows import gather_rows
from .._diagnostics.shape.variables import read_variables
from .._input.columns import listing
from .._numerics.errors import check_number
from .._results.results import RobustResults, record_of

_MOST_PANELS, _ACROSS = 12, 3  # as many as a page can show
_CROWDED = 0.15  # if half the bins lie within this share of the axis, it is made logarithmic


def shape(
    results: RobustResults,
    variable: str | None = None,
    *,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Figure:
    """The shape that the formula gives a numeric variable, against the shape in the data.

    The line is the fit's log-odds along the variable, averaged over the other variables. Each point
    pools rows with similar values, and stands where the line would have to be to predict their
    number of events. Points that curve away from the line call for another term, and the title
    gives the one that ``check_model()`` suggests. The rows that it leaves out are left out here.

    Parameters
    ----------
    results : RobustResults
        A fit from a formula.
    variable : str, optional
        A label of ``check_model()``. By default each has a panel; of more than twelve, those with
        the smallest p-values.
    alpha : float
        The level of the check, and one minus the confidence level of the points' intervals.
    ax : Axes, optional
        Where to draw one variable. By default a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt, robinfer
    >>> foodstamp = robinfer.datasets.load_foodstamp()
    >>> fit = robinfer.logit("participation ~ tenancy + income", foodstamp).fit()
    >>> figure = robinfer.plots.shape(fit)
    >>> figure.axes[0].get_xlabel()
    'income'
    >>> plt.close(figure)
    """
    fit, alpha = record_of(results), check_number("alpha", alpha, 0, 1)
    variables = {each.name: each for each in read_variables(fit.problem)}
    if not variables:
        raise ValueError("The formula has no numeric variable with more than two values to draw.")
    if variable is not None and not (isinstance(variable, str) and variable in variables):
        raise ValueError(f"variable must be one of {listing(variables)}; got {variable!r}.")
    if ax is not None and variable is None and len(variables) > 1:
        raise ValueError(f"With ax=, name the variable to draw: one of {listing(variables)}.")
    table = check_model(fit, alpha)
    shown = [variable] if variable else table["pvalue"].nsmallest(_MOST_PANELS).index
    chosen = [each for name, each in variables.items() if name in shown]
    rows = gather_rows(fit.problem, chosen)
    scale = "log-odds" if fit.problem.link == "logit" else f"{fit.problem.link} scale"
    canvases = [Canvas(ax)] if len(chosen) == 1 else _panels(len(chosen))
    for canvas, each, values in zip(canvases, chosen, rows.values, strict=True):
        handles = _draw(canvas.ax, compare_shapes(fit, rows, each, values), alpha)
        advice = table["suggestion"][each.name]
        title = f"try {advice}" if advice else "no change suggested"
        canvas.ax.set_title(literal(title), fontsize="small")
        labels = ["the fit", f"the data, with {100 * (1 - alpha):g}% intervals"]
        for handle, label in zip(handles, labels, strict=True):
            canvas.name(handle, label if len(chosen) == 1 else "")
        figure = canvas.finish(each.name, scale)
    if len(chosen) > 1:
        figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _panels(number: int) -> list[Canvas]:
    down = ceil(number / _ACROSS)
    across = ceil(number / down)
    figure = new_figure(3.6 * across, 2.8 * down + 0.4)
    return [Canvas(figure.add_subplot(down, across, at + 1)) for at in range(number)]


def _draw(ax: Axes, shapes: Shapes, alpha: float) -> list[Any]:
    grid, curve, centres, heights, std_errors = shapes
    # The line stops a little past the last bin, since a long tail would squeeze all the bins.
    gaps = np.diff(centres) if len(centres) > 1 else np.zeros(1)
    ends = np.clip([centres[0] - gaps[0], centres[-1] + gaps[-1]], grid[0], grid[-1])
    x = np.union1d(np.linspace(ends[0], ends[1], 100), grid[(grid > ends[0]) & (grid < ends[1])])
    (line,) = ax.plot(x, np.interp(x, grid, curve), color=BLUE)
    halves = -special.ndtri(0.5 * alpha) * std_errors
    points = ax.errorbar(centres, heights, halves, fmt="o", color=VERMILION, ms=4, elinewidth=1)
    sizes = np.abs(centres[centres != 0])
    if len(centres) > 3 and np.median(np.abs(centres)) < _CROWDED * np.ptp(centres):
        if ends[0] > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(np.quantile(sizes, 0.1))))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    return [line, points]
