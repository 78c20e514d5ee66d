"""Plots with one point a row."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._diagnostics.drawing.canvas import BLUE, ORANGE, Canvas
from .._diagnostics.drawing.labels import label_points
from .._diagnostics.drawing.rows import dots, draw_outlier_map, label_rows
from .._diagnostics.suspects import suspect_rows
from .._numerics.errors import check_count, check_number
from .._numerics.leverage import DOWNWEIGHTED
from .._results.results import RobustResults, record_of


def outlier_map(
    results: RobustResults,
    *,
    threshold: float | None = None,
    n_labels: int = 5,
    ax: Axes | None = None,
) -> Figure:
    r"""Each row's deviance residual against the robust distance of its covariates.

    Dashed lines at the two cutoffs of ``outliers()`` part the four kinds of row of Croux and
    Haesbroeck (2003), section 3, and the rows of ``suspects()`` are ringed. If a row lies ten
    times as far out as a line, that axis is logarithmic beyond the line.

    Parameters
    ----------
    results : RobustResults
        A fit. The points are the rows of its ``outliers()``.
    threshold : float, optional
        The size from which a residual is large. The default is that of ``outliers()``.
    n_labels : int
        The most rows that get their index label: the suspects, and then the largest residuals
        beyond the threshold.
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
    fit, n_labels = record_of(results), check_count("n_labels", n_labels, 0)
    threshold = None if threshold is None else check_number("threshold", threshold, 0)
    suspects = suspect_rows(fit)
    canvas = Canvas(ax)
    points, worst = draw_outlier_map(canvas, fit, suspects, threshold)
    label_rows(canvas, fit, points, worst[:n_labels])
    return canvas.ax.figure.figure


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
    canvas, style = Canvas(ax), dots(len(positions))
    canvas.plot(positions, robustness, "robustness weight", color=BLUE, marker="o", **style)
    if problem.weighted:
        hollow = style | {"markerfacecolor": "none", "markeredgewidth": style["markersize"] / 5}
        hollow["markersize"] = 1.3 * style["markersize"]
        canvas.plot(positions, leverage, "leverage weight", color=ORANGE, marker="s", **hollow)
    top = max(1.0, leverage.max())
    canvas.ax.set_ylim(-0.08 * top, 1.08 * top)
    canvas.ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    figure = canvas.finish("position among the fitted rows, from 0", "weight")

    both = np.concatenate([robustness, leverage])
    relative = problem.verdict.weights
    untrusted = np.argsort(robustness, kind="stable")[:n_labels]
    remote = np.lexsort((robustness, relative))[:n_labels]
    untrusted = untrusted[robustness[untrusted] < DOWNWEIGHTED]
    remote = np.setdiff1d(remote[relative[remote] < DOWNWEIGHTED], untrusted)
    chosen = np.concatenate([untrusted, remote + len(positions)])
    labels = problem.dataset.rows.labels[chosen % len(positions)].tolist()
    label_points(canvas.ax, np.column_stack([np.tile(positions, 2), both]), chosen, labels)
    return figure
