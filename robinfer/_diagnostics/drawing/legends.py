"""Legends, which stand outside their axes and so never cover data."""

from collections.abc import Callable
from math import ceil

from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

_CHEAP = 0.25  # a legend beside the axes may take this share of their width unquestioned


def place_legend(
    ax: Axes, build: Callable[..., Legend], n_entries: int, own: bool, low: bool
) -> None:
    """Beside the axes or below them, whichever takes less of their room; with ``low``, below.

    A figure of our own grows to hold the legend. In the caller's, the axes give up the room, as
    they do for a colour bar.
    """
    figure = ax.figure.figure
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    box, room = build(**beside).get_window_extent(), ax.get_window_extent().frozen()
    if own:
        width, height = figure.get_size_inches()
        wanted = (
            max(width, 5.5 + box.width / figure.dpi),
            max(height, 0.4 + box.height / figure.dpi),
        )
        figure.set_size_inches(*wanted)
        return
    pad = figure.dpi / 9
    across, down = (box.width + pad) / room.width, 0.0
    low = low or box.height > room.height
    if low or across > _CHEAP:
        ticks = ax.xaxis.get_tightbbox()
        drop = 0.0 if ticks is None else room.y0 - ticks.y0
        under = ax.transAxes + ScaledTranslation(0, -drop / figure.dpi, figure.dpi_scale_trans)
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
        for columns in sorted({ceil(n_entries / rows) for rows in range(1, n_entries + 1)})[::-1]:
            wide = build(ncols=columns, **below).get_window_extent()
            if wide.width <= 1.15 * room.width:  # it may reach under the tick labels
                break
        if low or (wide.height + pad) / room.height < across:
            across, down = 0.0, (wide.height + pad) / room.height
        else:
            build(**beside)
    if figure.get_layout_engine() is None:
        x, y, width, height = ax.get_position().bounds
        across, down = min(across, 0.6), min(down, 0.6)
        ax.set_position((x, y + down * height, (1 - across) * width, (1 - down) * height))
        ax.set_in_layout(True)  # so that a later tight_layout() still arranges them
