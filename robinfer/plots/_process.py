"""The cumulated residuals along a covariate."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._diagnostics.drawing.canvas import GUIDE, Canvas, line_style
from .._input.columns import listing
from .._numerics.dominance import varying_columns
from .._results.results import RobustResults, record_of

_LINES = {"empirical": "empirical F₀", "fitted": "fitted F₀", "difference": "fitted − empirical"}


def residual_process(
    results: RobustResults, term: str | None = None, *, ax: Axes | None = None
) -> Figure:
    r"""Two estimates of a covariate's distribution F₀ among the controls, and their difference.

    The difference is the residual process :math:`\sum_{x_i \le t} (y_i - \pi_i) / n_0` of
    Bondell (2005), (3.1). It rises where there are more events than the model expects, and falls
    where there are fewer.

    Parameters
    ----------
    results : RobustResults
        A fit. The lines are the columns of its ``residual_process(term)``.
    term : str, optional
        The design column along the horizontal axis. It may be left out if only one varies.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt, robinfer
    >>> fit = robinfer.cramer_von_mises("survived ~ wbc", robinfer.datasets.load_leukemia()).fit()
    >>> figure = robinfer.plots.residual_process(fit)
    >>> figure.axes[0].get_xlabel()
    'wbc'
    >>> plt.close(figure)
    """
    problem = record_of(results).problem
    varying = [problem.names[j] for j in np.flatnonzero(varying_columns(problem.sample.exog))]
    if not varying:
        raise ValueError("The model has no covariate to cumulate the residuals along.")
    if term is None and len(varying) == 1:
        term = varying[0]
    if term not in varying:
        raise ValueError(f"term must be one of {listing(varying)}; got {term!r}.")
    table, canvas = results.residual_process(term), Canvas(ax)
    canvas.ax.axhline(0, **GUIDE)
    x = np.append(table.index[0], table.index)  # each line starts with its first jump from zero
    for number, (column, label) in enumerate(_LINES.items()):
        heights = np.append(0.0, table[column])
        canvas.plot(x, heights, label, drawstyle="steps-post", **line_style(number))
    return canvas.finish(str(term), "share of the controls")
