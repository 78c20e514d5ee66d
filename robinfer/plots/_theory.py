"""Plots of what theory says about an estimator: its power, its influence and its loss."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._diagnostics.drawing.canvas import (
    GUIDE,
    Canvas,
    labelled,
    line_style,
    literal,
    marker_style,
    new_figure,
    read_axis,
    read_terms,
)
from .._input.columns import listing
from .._models.model import AUTO, RobustModel, planned_study
from .._numerics.errors import check_choice, check_number
from .._numerics.estimators.smooth import SmoothEstimator
from .._numerics.links import LINKS
from .._numerics.types import Array
from .._results.results import RobustResults
from .._workflows.planning import StudyDesign, study_of

_A_STUDY = "a fit or a StudyDesign"


def power_curve(
    study: Any,
    M: Any,
    m: Any = None,
    *,
    nobs: Any = None,
    target: float | None = 0.8,
    ax: Axes | None = None,
    **options: Any,
) -> Figure:
    r"""The power of a Wald test against the sample size.

    By default it is :math:`P(\chi^2_r(nq) > c)`, as in :meth:`robinfer.RobustResults.power`
    (Basu et al. 2017, section 3).

    Parameters
    ----------
    study : RobustResults, StudyDesign or dict
        A fit or a planned study, or a dict of them by label.
    M, m
        The hypothesis, in any form that ``wald_test`` takes.
    nobs : array_like, optional
        The sample sizes. By default they run up to where every study's power is about 0.99.
    target : float or None
        A power to mark with a line.
    ax : Axes, optional
        Where to draw. By default a new figure.
    **options
        Passed to ``power``: ``params``, ``alpha``, ``method`` and so on.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt, robinfer
    >>> fit = robinfer.dpd("survived ~ wbc + ag", robinfer.datasets.load_leukemia()).fit()
    >>> figure = robinfer.plots.power_curve(fit, "ag = 0", nobs=[30, 60, 120])
    >>> figure.axes[0].lines[0].get_ydata().round(2).tolist()
    [0.48, 0.77, 0.97]
    >>> plt.close(figure)
    """
    studies = labelled(study, RobustResults | StudyDesign, "study", _A_STUDY)
    if target is not None:
        target = check_number("target", target, 0, 1)
    sizes = _sizes(studies, M, m, target, options) if nobs is None else read_axis(nobs, "nobs")
    curves = {label: each.power(M, m, nobs=sizes, **options) for label, each in studies.items()}
    canvas = Canvas(ax)
    for number, (label, powers) in enumerate(curves.items()):
        marks = marker_style(number) | {"markersize": 4, "markevery": 1 + len(sizes) // 25}
        canvas.plot(sizes, powers, label, **line_style(number) | marks)
    if target is not None:
        canvas.name(canvas.ax.axhline(target, **GUIDE), f"power {target:g}")
    canvas.ax.set_ylim(0, 1.02)
    return canvas.finish("sample size", "power")


def _sizes(
    studies: dict[str, Any], M: Any, m: Any, target: float | None, options: dict[str, Any]
) -> Array:
    """Round sample sizes that show the whole rise of every curve; few, if each is simulated."""
    simulated = options.get("method") == "simulation"
    formula = options | {"method": "noncentral"} if simulated else options
    power = max(0.99, target or 0)
    largest = max(each.sample_size(M, m, power=power, **formula) for each in studies.values())
    least = 2 * max(len(study_of(each).problem.names) for each in studies.values())
    locator = MaxNLocator(10 if simulated else 50, integer=True, steps=[1, 2, 5, 10])
    sizes = np.asarray(locator.tick_values(0, max(largest, 4 * least)))
    return sizes[sizes >= least]


def influence(
    study: Any,
    term: str,
    grid: Mapping[str, Any],
    *,
    endog: int = 0,
    ax: Axes | None = None,
    **options: Any,
) -> Figure:
    r"""The influence of one contaminating point on a coefficient, as the point moves.

    It is the term's entry of :math:`-J^{-1} \Psi(x, y)`: a curve over one variable, or a surface
    over two, drawn as filled contours (Croux and Haesbroeck 2003, figure 4; Basu et al. 2017,
    figure 2).

    Parameters
    ----------
    study : RobustResults, StudyDesign or dict
        A fit or a planned study. For curves, also a dict of them by label.
    term : str
        The coefficient.
    grid : dict
        Every variable of the formula, or with no formula every column of the design. One or
        two get a sequence of numbers, and the others the single value at which they are held.
    endog : {0, 1}
        The point's response.
    ax : Axes, optional
        Where to draw. By default a new figure.
    **options
        Passed to ``influence_function``: ``params``, ``offset`` and ``leverage``.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt, numpy as np, robinfer
    >>> fit = robinfer.dpd("survived ~ wbc + ag", robinfer.datasets.load_leukemia()).fit()
    >>> grid = {"wbc": np.linspace(0, 1e5, 101), "ag": 1}
    >>> figure = robinfer.plots.influence(fit, "wbc", grid, endog=1)
    >>> figure.axes[0].get_xlabel()
    'wbc (with ag = 1)'
    >>> plt.close(figure)
    """
    studies = labelled(study, RobustResults | StudyDesign, "study", _A_STUDY)
    _check_response(endog)
    if not isinstance(grid, Mapping):
        raise ValueError("grid must be a dict, such as {'x': np.linspace(-5, 5), 'z': 0}.")
    axes = {name: read_axis(v, f"grid[{name!r}]") for name, v in grid.items() if np.ndim(v)}
    held = {name: value for name, value in grid.items() if name not in axes}
    if len(axes) not in (1, 2):
        raise ValueError(f"One or two variables of grid must be sequences; got {len(axes)}.")
    if len(axes) == 2 and len(studies) > 1:
        raise ValueError("A surface shows one study. Draw each on its own ax=.")
    mesh = np.meshgrid(*axes.values())
    points = pd.DataFrame(dict(zip(axes, map(np.ravel, mesh), strict=True)) | held)
    heights = {
        label: _influence_on(each, term, points, endog, options).reshape(mesh[0].shape)
        for label, each in studies.items()
    }

    canvas, names = Canvas(ax), list(axes)
    title = f"influence on {term} of a point with y = {endog:g}"
    if held:
        names[0] += f" (with {', '.join(f'{name} = {value}' for name, value in held.items())})"
    if len(axes) == 2:
        _draw_surface(canvas.ax, mesh, next(iter(heights.values())), title)
        return canvas.finish(*names)
    for number, (label, curve) in enumerate(heights.items()):
        canvas.plot(mesh[0], curve, label, **line_style(number))
    canvas.ax.axhline(0, **GUIDE)
    return canvas.finish(names[0], title)


def _check_response(endog: Any) -> None:
    if np.ndim(endog) or endog not in (0, 1):
        raise ValueError(f"endog must be 0 or 1; got {endog!r}.")


def _influence_on(
    study: Any, term: str, points: pd.DataFrame, endog: int, options: dict[str, Any]
) -> Array:
    layout = study_of(study).problem.layout
    column = layout.names.index(read_terms([term], layout.names)[0])
    needed = list(layout.design.variables if layout.design else layout.names)
    if (
        layout.offset_column
        and layout.offset_column in points
        and layout.offset_column not in needed
    ):
        needed.append(layout.offset_column)
    if set(points) != set(needed):
        raise ValueError(f"grid must give exactly {listing(needed)}; got {listing(points)}.")
    values = np.asarray(study.influence_function(points[needed], endog, **options))[:, column]
    if np.isnan(values).all():
        raise ValueError("The influence is not defined on this grid: a value is missing.")
    return values


def _draw_surface(ax: Axes, mesh: Any, heights: Array, title: str) -> None:
    # A scale centred on zero, so that white always means no influence.
    largest = float(np.nanmax(np.abs(heights))) or 1.0
    step = MaxNLocator(8).tick_values(0, largest)[1]
    positive = np.arange(0.5 * step, largest + step, step)
    filled = ax.contourf(*mesh, heights, np.r_[-positive[::-1], positive], cmap="RdBu_r")
    ax.contour(filled, colors="0.3", linewidths=0.4)  # dashed where negative
    ax.figure.colorbar(filled, ax=ax, label=literal(title), ticks=MaxNLocator(6, symmetric=True))


def loss(
    model: Any, which: str = "both", *, endog: int = 0, scores: Any = None, ax: Any = None
) -> Figure:
    r"""An estimator's loss for one observation, and its derivative ψ, by the linear predictor.

    With the linear predictor :math:`s = x'\beta`, the estimate minimises the sum of
    :math:`v_i\,\mathrm{loss}(s_i, y_i)`, and :math:`\psi = \partial\,\mathrm{loss} / \partial s`
    (Croux and Haesbroeck 2003, figures 1 to 3; Basu et al. 2017, figure 1). The scale is that of
    the fit's ``objective``. A median estimator's loss is the mean over its jitters.

    Parameters
    ----------
    model : model, RobustResults, StudyDesign or dict
        Whatever has the estimator, its tuning and its link; or a dict of them by label.
    which : {"both", "loss", "psi"}
        What to draw.
    endog : {0, 1}
        The response. With 0, an observation is misclassified on the right.
    scores : array_like, optional
        The linear predictors at which to draw. By default from −8 to 8.
    ax : Axes or pair of Axes, optional
        Where to draw. By default a new figure. Given one for ``"both"``, the curves share it.

    Returns
    -------
    Figure

    Raises
    ------
    ValueError
        For CUBIF, Cramér–von Mises, and Cantoni–Ronchetti on groups, which have no loss that
        depends on the linear predictor and the response alone.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, robinfer
    >>> model = robinfer.bianco_yohai("survived ~ wbc + ag", robinfer.datasets.load_leukemia())
    >>> figure = robinfer.plots.loss(model)
    >>> [ax.get_ylabel() for ax in figure.axes]
    ['loss', 'ψ']
    >>> plt.close(figure)
    """
    models = labelled(
        model, RobustModel | RobustResults | StudyDesign, "model", f"a model, {_A_STUDY}"
    )
    check_choice("which", which, ("both", "loss", "psi"))
    _check_response(endog)
    scores = np.linspace(-8, 8, 401) if scores is None else read_axis(scores, "scores")
    curves = {label: _loss_curves(each, scores, endog) for label, each in models.items()}
    parts = {"both": ["loss", "ψ"], "loss": ["loss"], "psi": ["ψ"]}[which]
    if ax is None and which == "both":
        canvases = [Canvas(panel) for panel in new_figure(9, 3.6).subplots(1, 2)]
        canvases[-1].own = True
    elif isinstance(ax, list | tuple | np.ndarray) and len(ax) == len(parts):
        canvases = [Canvas(panel) for panel in ax]
    else:
        canvases = [Canvas(ax)]

    shared = len(canvases) < len(parts)
    for canvas, drawn in zip(canvases, [parts] if shared else [[p] for p in parts], strict=True):
        for number, (label, curve) in enumerate(curves.items()):
            for part in drawn:
                style, name = line_style(number), label if canvas is canvases[-1] else ""
                if shared:
                    style |= marker_style(number) | {"markevery": 0.15, "markersize": 4}
                    style["linestyle"] = "-" if part == "loss" else "--"
                    name = f"{label}: {part}" if label else part
                canvas.plot(scores, curve[part], name, **style)
        figure = canvas.finish(
            f"linear predictor x′β of a point with y = {endog:g}", " and ".join(drawn)
        )
    return figure


def _loss_curves(source: Any, eta: Array, endog: int) -> dict[str, Array]:
    if not isinstance(source, RobustModel):
        study = study_of(source)
    elif source.tuning == AUTO:
        raise ValueError("With tuning='auto' the loss is not known yet. Pass the model's fit().")
    else:
        study = planned_study(source, np.zeros(len(source.exog_names)))
    problem, estimator = study.problem, study.estimator.limit
    grouped = problem.grouped and problem.unweighted.trials is not None
    if not isinstance(estimator, SmoothEstimator) or grouped:
        raise ValueError(
            f"This {study.method.title} estimator has no loss that depends on one observation's "
            "linear predictor and response alone. Draw plots.influence in its place."
        )
    odds, response = LINKS[problem.link].odds(eta), np.full(len(eta), float(endog))
    psi = odds.chain(*estimator.loss.derivatives(odds, response))[0]
    return {"loss": estimator.loss.value(odds, response), "ψ": psi}
