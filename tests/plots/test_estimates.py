"""A comparison's coefficients, and tuning paths."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import robinfer
from robinfer import plots
from tests.plots.reading import legend, lines
from tests.support import LEUKEMIA, SKIN

SLOPES = "np.log(volume) = 0, np.log(rate) = 0"


@pytest.mark.parametrize("terms", [["wbc"], ["ag", "wbc"]])
def test_coefficients_and_intervals_are_the_fits_own(leukemia, terms):
    comparison = robinfer.compare(LEUKEMIA, leukemia, alpha=0.1)
    (ax,) = plots.coefficients(comparison, terms).axes
    unit = comparison.bse.loc[terms, "maximum_likelihood"].to_numpy() if terms[1:] else 1.0
    for (label, fit), bars in zip(comparison.results.items(), ax.collections, strict=True):
        x, y = lines(ax)[label].get_data()
        assert_allclose(x * unit, fit.params[terms])
        assert_array_equal(np.round(y), range(len(terms)))
        assert_allclose(np.array(bars.get_segments())[..., 0].T * unit, fit.conf_int(0.1).T[terms])
    assert [tick.get_text().split()[0] for tick in ax.get_yticklabels()] == terms
    assert "90%" in ax.get_xlabel()


def test_a_changed_conclusion_is_hollow_and_a_missing_estimate_is_named(skin):
    estimators = {"none": partial(robinfer.dpd, tuning=1), "by": "bianco_yohai"}
    comparison = robinfer.compare(SKIN, skin, estimators)
    (ax,) = plots.coefficients(comparison, "np.log(rate)").axes
    (hollow,) = [line for line in ax.lines if line.get_markerfacecolor() == "white"]
    assert_array_equal(hollow.get_xdata(), [comparison.params.loc["np.log(rate)", "by"]])
    assert "none: no estimate" in legend(ax) and "none" not in lines(ax)


def test_a_path_of_pvalues_has_a_marked_gap(skin):
    path = robinfer.tuning_path(robinfer.dpd(SKIN, skin), [0.5, 1, 0], SLOPES)
    (ax,) = plots.tuning_path({"all": path}, "pvalue", alpha=0.1).axes
    assert_array_equal(lines(ax)["all"].get_data(), [[0, 0.5, 1], path["pvalue"].sort_index()])
    assert_array_equal(lines(ax)["all: no estimate"].get_xdata(), [1])
    assert ax.lines[1].get_ydata()[0] == 0.1
    assert ax.get_xlim()[1] > 1 and ax.get_yticks().min() == 0


def test_a_path_of_coefficients_has_a_common_scale_or_a_band(leukemia):
    path = robinfer.tuning_path(robinfer.dpd(LEUKEMIA, leukemia), [0, 0.3, 0.6])
    (ax,) = plots.tuning_path(path).axes
    drawn = np.column_stack([line.get_ydata() for line in ax.lines[:3]])
    assert_allclose(drawn, path["params"] / path["bse"].loc[0])
    (ax,) = plots.tuning_path(path, terms="wbc", alpha=0.1).axes
    assert_array_equal(ax.lines[0].get_ydata(), path["params"]["wbc"])
    x, y = ax.collections[0].get_paths()[0].vertices.T
    band = stats.norm.interval(0.9, *(path[part].loc[0.3, "wbc"] for part in ("params", "bse")))
    assert_allclose(sorted(y[x == 0.3]), band)


def test_awkward_names_are_shown_as_they_are(leukemia):
    data = leukemia.rename(columns={"wbc": "$^_$", "ag": "_ag"})
    formula = "survived ~ Q('$^_$') + _ag"
    figure = plots.tuning_path(robinfer.tuning_path(robinfer.dpd(formula, data), [0, 0.5]))
    figure.draw_without_rendering()  # the name is not valid mathematics, and would raise here
    assert [name.split()[0] for name in legend(figure.axes[0])[1:]] == [r"Q('\$^_\$')", "_ag"]
    figure = plots.coefficients(robinfer.compare(formula, data, {"_$^$": "dpd"}))
    figure.draw_without_rendering()
    assert r"_\$^\$" in legend(figure.axes[0])


def test_bad_input_is_named(skin):
    path = robinfer.tuning_path(robinfer.dpd(SKIN, skin), [0, 1])
    separated = robinfer.compare("y ~ x", {"y": [0, 0, 1, 1], "x": [1, 2, 3, 4]}, "dpd")
    for call, message in [
        (lambda: plots.tuning_path(path, "pvalue"), "no p-values"),
        (lambda: plots.tuning_path(path, "bse"), "Unknown which"),
        (lambda: plots.tuning_path(path, terms="rate"), "Choose among"),
        (lambda: plots.tuning_path(path, "pvalue", terms="Intercept"), "terms="),
        (lambda: plots.tuning_path(path.iloc[1:]), "nothing to draw"),
        (lambda: plots.tuning_path(skin), "tuning_path returns"),
        (lambda: plots.coefficients(path), "compare returns"),
        (lambda: plots.coefficients(separated), "do not overlap"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
