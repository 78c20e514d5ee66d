"""Power curves, influence and losses."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import robinfer
from robinfer import plots
from tests.plots.reading import lines
from tests.support import CARROTS, LEUKEMIA, UNPENALISED, logistic_frame

LINE = np.linspace(-4, 4, 9)


@pytest.fixture(scope="module")
def study():
    return robinfer.StudyDesign("~ x1 + x2", logistic_frame(200), [0, 1, 0.3], estimator="dpd")


def test_power_curves_follow_their_options(study):
    studies = {"plan": study, "fit": robinfer.dpd("y ~ x1 + x2", logistic_frame(200)).fit()}
    (ax,) = plots.power_curve(studies, "x2 = 0", nobs=[90, 30, 60], alpha=0.01, target=0.9).axes
    for label, each in studies.items():
        powers = each.power("x2 = 0", nobs=[30, 60, 90], alpha=0.01)
        assert_array_equal(lines(ax)[label].get_data(), [[30, 60, 90], powers])
    assert ax.lines[-1].get_ydata()[0] == 0.9


def test_an_influence_curve_reads_the_grid_by_name():
    data = logistic_frame(200)
    fit = robinfer.BiancoYohai(data["y"].to_numpy(), data[["x1", "x2"]].to_numpy()).fit()
    (ax,) = plots.influence(fit, "x2", {"x2": LINE, "x1": 0.5}, endog=1).axes
    expected = fit.influence_function(np.column_stack([np.full(9, 0.5), LINE]), 1)[:, 1]
    assert_array_equal(ax.lines[0].get_data(), [LINE, expected])


def test_the_contours_of_a_surface_lie_at_their_levels(study):
    grid = {"x2": np.linspace(-3, 3, 121), "x1": np.linspace(-4, 4, 161)}
    ax, bar = plots.influence(study, "x1", grid).axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x2", "x1") and "x1" in bar.get_ylabel()
    filled, contours = ax.collections
    assert_allclose(filled.levels, -filled.levels[::-1])
    drawn = zip(contours.levels, contours.get_paths(), strict=True)
    drawn = [(level, path.vertices) for level, path in drawn if len(path)]
    assert len(drawn) > 4
    for level, vertices in drawn:
        values = study.influence_function(pd.DataFrame(vertices, columns=["x2", "x1"]), 0)["x1"]
        assert_allclose(values, level, atol=0.02)


@pytest.mark.parametrize("name", sorted(set(UNPENALISED) - {"cubif", "cramer_von_mises"}))
def test_the_loss_is_the_one_that_the_fit_minimised(name):
    data = logistic_frame(150)
    fit = getattr(robinfer, name)("y ~ x1 + x2", data, link="probit").fit()
    total, gradient = 0.0, 0.0
    for endog, rows in data.assign(s=fit.predict(which="linear")).sort_values("s").groupby("y"):
        figure = plots.loss(fit, endog=endog, scores=rows["s"], ax=pyplot.figure().add_subplot())
        loss, psi = (line.get_ydata() for line in figure.axes[0].lines)
        total += loss @ fit.leverage_weights[rows.index]
        gradient += (psi * fit.leverage_weights[rows.index]) @ fit.model.exog[rows.index]
    assert_allclose(total / 150, fit.objective)
    assert_allclose(gradient, 0, atol=1e-6)


def test_the_likelihoods_curves_are_the_textbook_ones(leukemia):
    model = robinfer.maximum_likelihood(LEUKEMIA, leukemia)
    left, right = plots.loss(model, scores=LINE).axes
    assert_allclose(left.lines[0].get_ydata(), np.logaddexp(0, LINE))
    assert_allclose(right.lines[0].get_ydata(), special.expit(LINE))
    (only,) = plots.loss(model, "psi", endog=1, scores=LINE).axes
    assert_allclose(only.lines[0].get_ydata(), special.expit(LINE) - 1)


def test_an_estimator_without_a_loss_is_refused(leukemia, carrots):
    for model in (
        robinfer.cubif(LEUKEMIA, leukemia),
        robinfer.cramer_von_mises(LEUKEMIA, leukemia),
        robinfer.cantoni_ronchetti(CARROTS, carrots),
    ):
        with pytest.raises(ValueError, match="has no loss"):
            plots.loss(model)
    with pytest.raises(ValueError, match="tuning='auto'"):
        plots.loss(robinfer.dpd(LEUKEMIA, leukemia, tuning="auto"))


def test_bad_input_is_named_and_leaves_no_figure(study):
    both = {"a": study, "b": study}
    for call, message in [
        (lambda: plots.power_curve(study, "x1 = 0", nobs=50), "nobs must be a sequence"),
        (lambda: plots.power_curve(study.model, "x1 = 0", nobs=[5, 9]), "a fit or"),
        (lambda: plots.influence(study, "x1", {"x1": LINE}), "grid must give"),
        (lambda: plots.influence(study, "x1", {"x1": 0, "x2": 0, "z": LINE}), "grid must give"),
        (lambda: plots.influence(study, "x1", {"x1": 0, "x2": 0}), "One or two"),
        (lambda: plots.influence(study, "x1", {"x1": LINE, "x2": np.nan}), "missing"),
        (lambda: plots.influence(study, "z", {"x1": LINE, "x2": 0}), "Choose among"),
        (lambda: plots.influence(both, "x1", {"x1": LINE, "x2": LINE}), "one study"),
        (lambda: plots.loss(study, endog=2), "endog"),
        (lambda: plots.loss(study, ax="left"), "ax must be"),
        (lambda: plots.loss(study, ax=Figure().add_subplot(projection="3d")), "two-dimensional"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert not pyplot.get_fignums()
