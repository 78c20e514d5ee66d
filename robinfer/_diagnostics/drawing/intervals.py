"""Drawing several fits' coefficients side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from .canvas import BLACK, GUIDE, Canvas, literal, marker_style


def draw_intervals(
    canvas: Canvas,
    tables: Mapping[str, pd.DataFrame | None],
    alpha: float,
    reference: str | None = None,
) -> None:
    """Each table has a row a term, with ``params``, ``bse``, ``low``, ``high`` and ``differs``.

    None stands for a fit with no estimate. Several terms are drawn in the standard errors of the
    ``reference``; by default in the first table's, which the labels then give.
    """
    found = {label: table for label, table in tables.items() if table is not None}
    scale = reference or next(iter(found))
    first = found[scale]
    ax, rows, names, units = canvas.ax, np.arange(len(first)), list(first.index), np.ones(1)
    xlabel = f"coefficient and {100 * (1 - alpha):g}% interval"
    if len(names) > 1:
        units = first["bse"].to_numpy()
        xlabel += f",\nin standard errors (se) of {scale}"
        if reference is None:
            names = [f"{term}\n(se {unit:.3g})" for term, unit in zip(names, units, strict=True)]
    for number, (label, table) in enumerate(tables.items()):
        if table is None:
            canvas.name(Line2D([], [], linestyle="none"), f"{label}: no estimate")
            continue
        style = marker_style(number)
        style["linestyle"] = "none"
        y = rows + (list(found).index(label) + 1) / (len(found) + 1) - 0.5
        x, low, high = table[["params", "low", "high"]].to_numpy().T / units
        ax.hlines(y, low, high, color=style["color"])
        canvas.plot(x, y, label, **style)
        if (marked := table["differs"].to_numpy()).any():
            ax.plot(x[marked], y[marked], markerfacecolor="white", **style)
    if any(table["differs"].any() for table in found.values()):
        hollow = Line2D([], [], color=BLACK, marker="o", markerfacecolor="white", linestyle="none")
        canvas.name(hollow, "hollow: conclusion differs")
    for row in rows[1::2]:
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    ax.axvline(0, **GUIDE)
    ax.set_yticks(rows, [literal(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.ticklabel_format(axis="x", scilimits=(-3, 4))
    canvas.finish(xlabel, "term")
