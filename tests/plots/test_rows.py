"""The outlier map and the weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import robinfer
from robinfer import plots
from tests.plots.reading import labels, labels_are_clear, legend, lines
from tests.support import CARROTS, LEUKEMIA, SKIN, logistic_frame


def test_the_map_shows_every_row_under_its_kind(leukemia):
    fit = robinfer.bianco_yohai(LEUKEMIA, leukemia.rename(index="p{}".format)).fit()
    (ax,) = plots.outlier_map(fit, threshold=1.5).axes
    rows = fit.outliers(1.5)
    for kind, group in rows.groupby("kind", observed=True):
        drawn = lines(ax)[f"{kind} ({len(group)})"].get_xydata()
        assert_array_equal(drawn, group[["robust_distance", "residual"]])
    assert len({line.get_marker() for line in ax.lines[:4]}) == 4
    upper, lower, right = ax.lines[4:7]
    assert (upper.get_ydata()[0], lower.get_ydata()[0]) == (1.5, -1.5)
    assert_allclose(right.get_xdata(), np.sqrt(stats.chi2.ppf(0.975, 1)))
    assert list(labels(ax)) == list(rows.index[rows["residual"].abs() > 1.5])
    assert labels(ax)["p14"] == (fit.robust_distances["p14"], fit.resid_deviance["p14"])


def test_a_map_with_no_continuous_column_says_so(leukemia):
    (ax,) = plots.outlier_map(robinfer.dpd("survived ~ ag", leukemia).fit(), n_labels=0).axes
    assert "no covariate is continuous" in ax.get_xlabel() and not ax.texts


def test_wild_rows_on_one_spot_get_separate_labels_and_a_log_axis():
    data = logistic_frame(200)
    data.loc[:7, ["x1", "x2", "y"]] = [1e5, 0, 0]
    fit = robinfer.weighted_bianco_yohai("y ~ x1 + x2", data.rename(index="$_{}^$".format)).fit()
    (ax,) = plots.outlier_map(fit, n_labels=8).axes
    assert set(labels(ax)) == {rf"\$_{row}^\$" for row in range(8)}
    assert labels_are_clear(ax) and ax.get_xscale() == ax.get_yscale() == "symlog"


def test_both_weights_are_drawn_and_the_lowest_of_each_named(skin):
    fit = robinfer.weighted_bianco_yohai(SKIN, skin.set_axis(skin.index + 1)).fit()
    (ax,) = plots.weights(fit, n_labels=10).axes
    assert_array_equal(lines(ax)["robustness weight"].get_ydata(), fit.robustness_weights)
    assert_array_equal(lines(ax)["leverage weight"].get_ydata(), fit.leverage_weights)
    expected = {str(row): (row - 1, fit.robustness_weights[row]) for row in (4, 18)}
    expected |= {str(row): (row - 1, 0) for row, v in fit.leverage_weights.items() if v == 0}
    assert len(expected) > 2 and labels(ax) == expected and labels_are_clear(ax)


def test_a_fit_that_trusts_every_row_has_no_labels(carrots):
    (ax,) = plots.weights(robinfer.maximum_likelihood(CARROTS, carrots).fit()).axes
    assert legend(ax) == ["robustness weight"] and not ax.texts


def test_many_rows_are_all_drawn_small_and_as_pixels():
    data = logistic_frame(100_000)
    fit = robinfer.BiancoYohai(data["y"].to_numpy(), data[["x1", "x2"]].to_numpy()).fit()
    for figure in (plots.outlier_map(fit, threshold=2), plots.weights(fit)):
        (ax,) = figure.axes
        dots = [line for line in ax.lines if line.get_linestyle() == "None"]
        assert sum(len(line.get_xdata()) for line in dots) == 100_000
        assert dots[0].get_rasterized() and dots[0].get_markersize() < 2
        assert len(ax.texts) == 5 and labels_are_clear(ax)


@pytest.mark.parametrize("plot", [plots.outlier_map, plots.weights])
def test_bad_input_is_named(plot, skin):
    model = robinfer.dpd(SKIN, skin)
    with pytest.raises(ValueError, match=r"what fit\(\) returns"):
        plot(model)
    fit = model.fit()
    with pytest.raises(ValueError, match="n_labels"):
        plot(fit, n_labels=-1)
    fit.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        plot(fit)
