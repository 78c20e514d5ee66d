"""What the plots share: axes, styles, legends and the reading of their arguments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from ..._input.columns import listing
from ..._numerics.types import Array
from .legends import place_legend

# The palette of Okabe and Ito (2008), without the yellow, which is faint on white.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
)
GREY = "#808080"
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "linestyle": "--", "zorder": 1}
_MARKERS = "os^DvP<>*h"
_DASHES = ("-", "--", "-.", ":", (0, (7, 2)), (0, (4, 1, 1, 1, 1, 1)))


class Canvas:
    """The caller's axes, or those of a new figure, with the legend's entries."""

    def __init__(self, ax: Axes | None, height: float = 4.2, below: bool = False) -> None:
        self.own, self._below = ax is None, below
        if ax is None:
            ax = new_figure(7.5, height).add_subplot()
        elif not isinstance(ax, Axes) or ax.name == "3d":
            raise ValueError(f"ax must be one two-dimensional Axes; got {type(ax).__name__}.")
        self.ax = ax
        self._entries: list[tuple[Any, str]] = []

    def plot(self, x: Any, y: Any, label: str, **style: Any) -> None:
        """Draw a line. An empty label keeps it out of the legend."""
        (line,) = self.ax.plot(x, y, label=literal(label), **style)
        self.name(line, label)

    def name(self, handle: Any, label: str) -> None:
        if label:
            self._entries.append((handle, label))

    def finish(self, xlabel: str, ylabel: str) -> Figure:
        self.ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
        if self._entries:
            place_legend(self.ax, self._legend, len(self._entries), self.own, self._below)
        return self.ax.figure.figure  # the root, should the axes be in a subfigure

    def _legend(self, **place: Any) -> Legend:
        handles = [handle for handle, _ in self._entries]
        legend = self.ax.legend(
            handles, ["."] * len(handles), fontsize="small", frameon=False, columnspacing=1, **place
        )
        # Set afterwards, since matplotlib may drop a label that starts with an underscore.
        for text, (_, label) in zip(legend.get_texts(), self._entries, strict=True):
            text.set_text(literal(label))
        for sample in legend.get_lines():
            sample.set(alpha=1, markersize=max(sample.get_markersize(), 5), markeredgewidth=1)
        return legend


def new_figure(width: float, height: float) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def literal(text: Any) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def line_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def marker_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


def labelled(given: Any, kind: Any, name: str, wanted: str) -> dict[str, Any]:
    """A dict of labelled objects, from such a dict or from one object, whose label is empty."""
    pairs = list(given.items()) if isinstance(given, Mapping) else [("", given)]
    if not pairs or not all(isinstance(value, kind) for _, value in pairs):
        raise ValueError(f"{name} must be {wanted}, or a dict of them with their labels as keys.")
    return {str(label): value for label, value in pairs}


def read_terms(terms: str | Sequence[str] | None, names: Sequence[str]) -> list[str]:
    chosen = list(names) if terms is None else [terms] if isinstance(terms, str) else list(terms)
    if not chosen or any(term not in names for term in chosen):
        raise ValueError(f"Choose among the coefficients {listing(names)}; got {terms!r}.")
    return list(dict.fromkeys(chosen))


def read_axis(values: Any, name: str) -> Array:
    """The distinct values along an axis, in order."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.ndim != 1 or len(np.unique(numbers)) < 2 or not np.isfinite(numbers).all():
        raise ValueError(f"{name} must be a sequence of two or more different finite numbers.")
    return np.unique(numbers)
