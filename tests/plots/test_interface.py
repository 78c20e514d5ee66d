"""What all the plots promise."""

import importlib
import sys

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import robinfer
from robinfer import plots
from tests.support import LEUKEMIA

CALLS = {
    "coefficients": lambda fit, data: ([robinfer.compare(LEUKEMIA, data, "dpd")], {}),
    "forest": lambda fit, data: ([fit.effects()], {}),
    "influence": lambda fit, data: ([fit, "ag", {"wbc": [1e3, 1e4], "ag": [0, 1]}], {}),
    "loss": lambda fit, data: ([fit], {}),
    "outlier_map": lambda fit, data: ([fit], {}),
    "power_curve": lambda fit, data: ([fit, "ag = 0"], {"nobs": [20, 40]}),
    "probability": lambda fit, data: ([fit, "wbc"], {}),
    "residual_process": lambda fit, data: ([fit, "wbc"], {}),
    "shape": lambda fit, data: ([fit, "wbc"], {}),
    "tuning_path": lambda fit, data: ([robinfer.tuning_path(fit, [0, 0.5])], {}),
    "weights": lambda fit, data: ([fit], {}),
}


def test_nothing_is_public_by_accident():
    assert {name for name in vars(plots) if not name.startswith("_")} == set(plots.__all__)


@pytest.mark.parametrize("name", plots.__all__)
def test_a_plot_draws_on_the_given_axes_and_returns_their_figure(name, leukemia):
    args, options = CALLS[name](robinfer.dpd(LEUKEMIA, leukemia).fit(), leukemia)
    figure = Figure()
    ax = figure.subfigures(1, 2)[0].add_subplot()
    assert getattr(plots, name)(*args, **options, ax=ax) is figure
    assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("name", ["outlier_map", "probability", "tuning_path", "weights"])
def test_a_legend_is_on_the_figure_and_off_every_axes(name, layout, leukemia):
    args, options = CALLS[name](robinfer.dpd(LEUKEMIA, leukemia, leverage="huber").fit(), leukemia)
    figure = Figure((8, 4), layout=layout)
    ax, neighbour = figure.subplots(1, 2)
    getattr(plots, name)(*args, **options, ax=ax)
    figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert not box.overlaps(ax.bbox) and not box.overlaps(neighbour.bbox)
    assert figure.bbox.count_contains(box.get_points()) == 2


def test_without_matplotlib_the_error_names_the_extra(monkeypatch, leukemia):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "robinfer.plots")
    with pytest.raises(ImportError, match=r"robinfer\[plot\]"):
        importlib.import_module("robinfer.plots")
    with pytest.raises(ImportError, match=r"plot_diagnostics.*robinfer\[plot\]"):
        robinfer.dpd(LEUKEMIA, leukemia).fit().plot_diagnostics()
