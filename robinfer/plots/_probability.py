"""The predicted probability along one variable."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._cells.findings import number as rounded
from .._diagnostics.beside import beside_ordinary
from .._diagnostics.drawing.canvas import GREY, Canvas, line_style, literal, marker_style, read_axis
from .._diagnostics.drawing.rows import dots, label_rows, ring_suspects
from .._diagnostics.suspects import suspect_rows
from .._fit.record import Fit
from .._input.columns import is_number, listing
from .._numerics.errors import check_count, check_number
from .._numerics.types import Array
from .._predict.prediction import get_prediction
from .._results.results import RobustResults, record_of

_POINTS = 200  # along the curve, enough for it to look smooth
_FAR = 2.0  # a suspect this many ranges beyond the other values would squeeze them


def probability(
    results: RobustResults,
    variable: str,
    *,
    at: Mapping[str, Any] | None = None,
    values: Any = None,
    alpha: float = 0.05,
    n_labels: int = 5,
    ax: Axes | None = None,
) -> Figure:
    r"""The predicted probability along one variable, beside that of maximum likelihood.

    The band is :math:`F(x'\hat\beta \pm z\,\mathrm{se})` at each point, as in ``get_prediction``.
    The responses are drawn too, with the rows of ``suspects()`` ringed. A categorical variable
    gets one point and interval for each level.

    Parameters
    ----------
    results : RobustResults
        A fit.
    variable : str
        A variable of the formula, which moves in every term that it enters; or, with no formula,
        a column of the design.
    at : dict, optional
        Values for the other variables. By default a number is held at its median, as is an
        offset, and a category at its commonest level.
    values : array_like, optional
        The numbers at which to draw. By default the variable's range, less any suspect so far
        out that it would squeeze the rest.
    alpha : float
        One minus the bands' confidence level.
    n_labels : int
        The most suspects that get their index label.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt, robinfer
    >>> fit = robinfer.dpd("survived ~ wbc + ag", robinfer.datasets.load_leukemia()).fit()
    >>> figure = robinfer.plots.probability(fit, "wbc", at={"ag": 1})
    >>> figure.axes[0].get_xlabel()
    'wbc (with ag = 1)'
    >>> plt.close(figure)
    """
    fit = record_of(results)
    alpha, n_labels = check_number("alpha", alpha, 0, 1), check_count("n_labels", n_labels, 0)
    columns = _variables(fit)
    if not isinstance(variable, str) or variable not in columns:
        raise ValueError(f"Choose among the variables {listing(columns)}; got {variable!r}.")
    column, suspects = columns.pop(variable), suspect_rows(fit)
    held = _held(fit, columns, at)
    discrete = _is_discrete(fit, variable, column)
    if discrete and values is not None:
        raise ValueError(
            f"{variable!r} is categorical, so every level is drawn. Leave out values=."
        )
    if discrete:
        grid = column.drop_duplicates().sort_values().reset_index(drop=True)
    else:
        grid = pd.Series(
            _span(column.to_numpy(float), suspects)
            if values is None
            else read_axis(values, "values")
        )
    offsets = fit.problem.dataset.offset
    offset = None if offsets is None else _typical(fit, pd.Series(offsets))
    new = pd.DataFrame({variable: grid} | held)
    if fit.problem.layout.design is None:
        new = new[fit.problem.names]
    curves = {
        label: None if each is None else get_prediction(each, new, offset=offset)
        for label, each in beside_ordinary(fit).items()
    }

    canvas = Canvas(ax)
    x = np.arange(len(grid)) if discrete else grid.to_numpy()
    for number, (label, curve) in enumerate(curves.items()):
        if curve is None:
            canvas.plot([], [], f"{label}: no estimate", linestyle="none")
            continue
        limits, style = curve.conf_int(alpha).T, marker_style(number)
        if discrete:
            beside = x + 0.2 * (number - 0.5 * (len(curves) - 1))
            canvas.ax.vlines(beside, *limits, color=style["color"])
            canvas.plot(beside, curve.predicted, label, linestyle="none", **style)
        else:
            canvas.ax.fill_between(x, *limits, color=style["color"], alpha=0.18, linewidth=0)
            dashes = "-" if number == len(curves) - 1 else "--"
            canvas.plot(x, curve.predicted, label, **line_style(number) | {"linestyle": dashes})
    ylabel = f"probability of {_event(fit)}\nand {100 * (1 - alpha):g}% interval"
    if discrete:
        canvas.ax.set_xticks(x, [literal(level) for level in grid])
        canvas.ax.set_xlim(-0.5, len(x) - 0.5)
        return canvas.finish(_xlabel(variable, held), ylabel)
    points = np.column_stack([column.to_numpy(float), fit.problem.sample.endog])
    inside = (points[:, 0] >= x[0]) & (points[:, 0] <= x[-1])
    label = "responses" if inside.all() else f"responses ({(~inside).sum():,} off the axis)"
    seen, responses = points[inside].T
    canvas.plot(seen, responses, label, color=GREY, marker="o", **dots(10 * len(seen)))
    suspects = suspects[inside[suspects]]
    ring_suspects(canvas, points[suspects])
    canvas.ax.set_ylim(-0.08, 1.08)
    figure = canvas.finish(_xlabel(variable, held), ylabel)
    label_rows(canvas, fit, points, suspects[:n_labels])
    return figure


def _variables(fit: Fit) -> dict[str, pd.Series]:
    dataset, design = fit.problem.dataset, fit.problem.layout.design
    if design is None:
        return dict(zip(fit.problem.names, map(pd.Series, dataset.exog.T), strict=True))
    if wide := [name for name, value in dataset.variables.items() if np.ndim(value) > 1]:
        raise ValueError(f"{listing(wide)} has several columns. Write each in the formula.")
    return dict(dataset.variables)


def _is_discrete(fit: Fit, name: str, column: pd.Series) -> bool:
    design = fit.problem.layout.design
    readers = [f for f in design.factors.values() if name in f.names] if design else []
    coded = any(factor.levels is not None and factor.code.startswith("C(") for factor in readers)
    return coded or not is_number(column) or column.nunique() <= 2


def _typical(fit: Fit, column: pd.Series) -> Any:
    """The median or the commonest level: a value that occurs, so that every term can take it."""
    counts = pd.Series(fit.problem.sample.row_counts)
    totals = counts.groupby(column, observed=True).sum()
    return (totals.cumsum() >= 0.5 * totals.sum() if is_number(column) else totals).idxmax()


def _held(fit: Fit, columns: dict[str, pd.Series], at: Any) -> dict[str, Any]:
    at = {} if at is None else at
    if not isinstance(at, Mapping) or any(
        name not in columns or np.ndim(value) or pd.isna(value) for name, value in at.items()
    ):
        raise ValueError(f"at must be a dict with one value each for any of {listing(columns)}.")
    others = {name: _typical(fit, column) for name, column in columns.items() if name not in at}
    return {**at, **others}


def _span(values: Array, suspects: Array) -> Array:
    others = np.delete(values, suspects)
    low, high = np.nanmin(others), np.nanmax(others)
    near = values[np.abs(values - np.clip(values, low, high)) <= _FAR * (high - low)]
    return np.linspace(near.min(), near.max(), _POINTS)


def _event(fit: Fit) -> str:
    summary = fit.problem.summary
    if fit.problem.dataset.response.trials is not None:
        return "a success"
    return f"{summary.response} = {summary.event or 1}"


def _xlabel(variable: str, held: dict[str, Any]) -> str:
    """With the first few held values: the user's own come first."""
    shown = [
        f"{name} = {rounded(value)}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in held.items()
        if name not in ("const", "Intercept")
    ]
    if len(shown) > 3:
        shown = [*shown[:2], f"{len(shown) - 2} more held fixed"]
    return f"{variable} (with {', '.join(shown)})" if shown else variable
