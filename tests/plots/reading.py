"""Reading back what a figure shows."""

from itertools import combinations

from matplotlib.text import Text


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def labels(ax):
    return {text.get_text(): text.xy for text in ax.texts}


def labels_are_clear(ax):
    """Whether the rows' labels lie inside the axes and apart from each other."""
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    inside = all(ax.bbox.count_contains(box.get_points()) == 2 for box in boxes)
    return inside and not any(one.overlaps(other) for one, other in combinations(boxes, 2))
