"""The forest plot."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robinfer
from robinfer import plots
from tests.predict.reporting import HOMES

FIT = robinfer.maximum_likelihood("y ~ region * x + z", HOMES).fit()


@pytest.mark.parametrize(("measure", "null"), [("risk_ratio", 1), ("risk_difference", 0)])
def test_each_row_is_drawn_where_its_figures_are(measure, null):
    table = FIT.effects("x", values=(0, 1), by="region", measure=measure)
    ax = plots.forest(table).axes[0]
    assert_allclose(ax.lines[0].get_xdata(), table.estimate)
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    assert_allclose(ends, table[["ci_lower", "ci_upper"]])
    assert ax.lines[-1].get_xdata()[0] == null and (ax.get_xscale() == "log") == null
    assert ax.get_yticklabels()[1].get_text() == "x: 1 vs 0 (region = east)"


def test_thirty_long_labels_neither_touch_nor_leave_the_figure():
    table = FIT.effects("x", values=np.linspace(-1, 2, 31))
    table["variable"] = ["Cost in $ of a stay in $_ hospital, " * (1 + j % 3) for j in range(30)]
    table.loc[0, "ci_upper"], table.loc[1, ["estimate", "ci_lower", "ci_upper"]] = np.inf, np.nan
    figure = plots.forest(table)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_yticklabels()]
    assert not any(a.overlaps(b) for a, b in pairwise(boxes))
    assert all(figure.bbox.count_contains(box.get_points()) == 2 for box in boxes)
    assert ">" in [line.get_marker() for line in figure.axes[0].lines]


def test_a_frame_that_has_lost_its_measure_needs_it():
    bare = pd.DataFrame(FIT.effects(measure="risk_difference").to_dict())
    for arguments, message in [({}, "Pass measure="), ({"measure": "odds_ratio"}, "negative")]:
        with pytest.raises(ValueError, match=message):
            plots.forest(bare, **arguments)
    with pytest.raises(ValueError, match=r"effects\(\) returns"):
        plots.forest(FIT.odds_ratios())
