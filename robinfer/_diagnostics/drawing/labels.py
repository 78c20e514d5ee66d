"""Naming a few points so that the names cover neither each other nor the points."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from ..._numerics.types import Array
from .canvas import GREY, literal

_LONGEST = 24  # characters of a label that leave room for the plot
_GAPS = (7, 13, 22, 34, 48, 64, 82, 102)  # in points
_ANGLES = np.radians([45, 135, -45, -135, 0, 180, 90, -90, 22, 158, -22, -158, 68, 112, -68, -112])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_MARKER_RADIUS = 4
_MOST_AVOIDED = 2000  # with more points a label cannot miss them all


def label_points(ax: Axes, points: Array, chosen: Array, labels: Sequence[Any]) -> None:
    """Put each label at the nearest free place around ``points[chosen]``."""
    if not len(chosen):
        return
    figure = ax.figure.figure
    figure.draw_without_rendering()  # settles the layout, on which every distance depends
    unit = figure.dpi / 72
    anchors = ax.transData.transform(points[chosen])
    crowd = ax.transData.transform(points[:: 1 + len(points) // _MOST_AVOIDED])
    taken = [_box(anchor, np.full(2, _MARKER_RADIUS * unit)) for anchor in anchors]
    if (legend := ax.get_legend()) is not None:
        taken.append(legend.get_window_extent())
    for rank, (point, anchor, label) in enumerate(
        zip(points[chosen], anchors, labels, strict=True)
    ):
        note = ax.annotate(
            literal(shortened(label)),
            tuple(point),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            zorder=4 - rank / len(chosen),  # a later line passes under the nearer labels
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.9, "pad": 0.5},
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "shrinkA": 0},
        )
        note.set_in_layout(False)
        half = np.asarray(Text.get_window_extent(note).size) / 2 + unit
        centre = _free_place(ax, anchor, half, taken, crowd, unit)
        note.xyann = tuple((centre - anchor) / unit)
        taken.append(_box(centre, half))


def _free_place(
    ax: Axes, anchor: Array, half: Array, taken: list[Bbox], crowd: Array, unit: float
) -> Array:
    def cost(option: tuple[int, Array]) -> tuple[int, float]:
        gap, centre = option
        box = _box(centre, half)
        clashes = box.count_overlaps(taken) + 2 - ax.bbox.count_contains(box.get_points())
        covered = box.padded(_MARKER_RADIUS * unit).count_contains(crowd)
        return clashes, gap + 12 * min(covered, 4)

    options = [
        (gap, anchor + way * gap * unit + way / np.abs(way).max() * half)
        for gap, way in product(_GAPS, _DIRECTIONS)
    ]
    return min(options, key=cost)[1]


def _box(centre: Array, half: Array) -> Bbox:
    return Bbox(np.array([centre - half, centre + half]))


def shortened(label: Any) -> str:
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    text = text.removesuffix(" 00:00:00")
    if len(text) > _LONGEST:  # identifiers differ at either end
        text = f"{text[: _LONGEST // 2 - 1]}…{text[-(_LONGEST // 2) :]}"
    return text
