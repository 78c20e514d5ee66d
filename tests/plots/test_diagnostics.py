"""``plot_diagnostics`` and the predicted probability, against statsmodels and pandas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from statsmodels.stats.proportion import proportion_confint

import robinfer
from robinfer import plots
from tests.input.frames import mixed_frame
from tests.plots.reading import labels, labels_are_clear, legend, lines
from tests.support import CARROTS, LEUKEMIA, logistic_frame

DAVIS = "male ~ weight + height"


def band(collection, x):
    """The limits of a filled band at these points."""
    corners = pd.DataFrame(collection.get_paths()[0].vertices)
    return corners.groupby(0)[1].agg(["min", "max"]).loc[x]


def test_the_swapped_row_is_the_one_that_is_named():
    davis = robinfer.datasets.load_davis()
    fit = robinfer.bianco_yohai(DAVIS, davis.rename(index=lambda row: f"r{row // 2}")).fit()
    point = fit.robust_distances.iloc[11], fit.resid_deviance.iloc[11]
    ax = fit.plot_diagnostics().axes[0]
    assert labels(ax) == {"r5": point} and labels_are_clear(ax)
    assert_allclose(lines(ax)["suspect (1)"].get_xydata(), [point])
    assert labels(plots.outlier_map(fit, n_labels=1).axes[0]) == {"r5": point}


def test_the_panels_hold_the_fits_numbers():
    data = logistic_frame(400)
    fit, logit = robinfer.dpd("y ~ x1 + x2", data).fit(), smf.logit("y ~ x1 + x2", data).fit(disp=0)
    outliers, coefficients, calibration, residuals = fit.plot_diagnostics(fig=Figure()).axes
    assert "no suspects" in outliers.get_title() and not outliers.texts
    assert_allclose(lines(coefficients)["this fit"].get_xdata(), fit.tvalues)
    limits = np.array(coefficients.collections[0].get_segments())[:, :, 0]
    assert_allclose(limits, logit.conf_int().div(fit.bse, axis=0), rtol=1e-4)

    data["p"] = fit.fittedvalues
    tenths = data.groupby(pd.qcut(data.p, 10), observed=True)[["p", "y"]].mean()
    assert_allclose(calibration.lines[0].get_xydata(), tenths)
    limits = np.array(calibration.collections[0].get_segments())[:, :, 1]
    assert_allclose(limits.T, proportion_confint(40 * tenths.y, 40, method="wilson"), atol=1e-12)
    bins = data.assign(r=data.y - data.p, v=data.p * (1 - data.p))
    bins = bins.groupby(pd.qcut(data.p, 20), observed=True).mean()
    drawn = np.vstack([line.get_xydata() for line in residuals.lines[:-1]])
    drawn = drawn[drawn[:, 0].argsort()]
    assert_allclose(drawn, bins[["p", "r"]])
    assert_allclose(
        band(residuals.collections[0], drawn[:, 0])["max"], 1.96 * np.sqrt(bins.v / 20), 1e-4
    )


def test_groups_are_binned_as_their_observations(carrots):
    ones = carrots.assign(y=1, w=carrots.damaged)
    cells = pd.concat([ones, ones.assign(y=0, w=carrots.total - carrots.damaged)])
    models = (
        robinfer.dpd(CARROTS, carrots),
        robinfer.dpd("y ~ logdose + block", cells, freq_weights="w"),
    )
    grouped, weighted = (model.fit().plot_diagnostics(n_labels=0).axes[2] for model in models)
    assert_allclose(
        grouped.collections[0].get_segments(), weighted.collections[0].get_segments(), 1e-6
    )


def test_many_terms_and_no_ordinary_estimate():
    data = logistic_frame(300, np.zeros(21))
    formula = "y ~ " + " + ".join(data.columns[:-1])
    ax = robinfer.dpd(formula, data).fit().plot_diagnostics().axes[1]
    assert ax.get_title() == "The 15 most changed of 21 coefficients" and len(ax.get_yticks()) == 15
    fit = robinfer.firth("y ~ x1", data.assign(y=data.x1 > 0)).fit()
    assert "maximum likelihood: no estimate" in legend(fit.plot_diagnostics().axes[1])
    assert "maximum likelihood: no estimate" in legend(plots.probability(fit, "x1").axes[0])


def test_the_curves_are_the_two_fits_predictions():
    data, formula = mixed_frame(200), "y ~ x + I(x**2) + np.log(z) + g"
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.school.factorize()[0]}}
    fit = robinfer.bianco_yohai(formula, data).fit(**options)
    (ax,) = plots.probability(fit, "x", at={"z": 2}, alpha=0.1).axes
    x = ax.lines[0].get_xdata()
    assert (x[0], x[-1]) == (data.x.min(), data.x.max())
    new = pd.DataFrame({"x": x, "z": 2, "g": data.g.mode()[0]})
    for number, each in enumerate([smf.logit(formula, data).fit(disp=0, **options), fit]):
        assert_allclose(ax.lines[number].get_ydata(), each.predict(new), 1e-4)
        assert_allclose(
            band(ax.collections[number], x), each.get_prediction(new).conf_int(alpha=0.1), 1e-3
        )


def test_a_category_gets_its_levels_and_arrays_their_columns(leukemia):
    data = mixed_frame(201).astype({"g": pd.CategoricalDtype(["c", "a", "b"])})
    fit = robinfer.maximum_likelihood("y ~ x + g", data, offset="o").fit()
    (ax,) = plots.probability(fit, "g").axes
    new = pd.DataFrame({"g": ["c", "a", "b"], "x": data.x.median(), "o": data.o.median()})
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["c", "a", "b"]
    assert legend(ax) == ["maximum likelihood"]
    assert_allclose(ax.lines[0].get_ydata(), fit.predict(new))
    model = robinfer.dpd(LEUKEMIA, leukemia)
    fit = robinfer.DensityPowerDivergence(model.endog, model.exog).fit()
    (ax,) = plots.probability(fit, "x1", values=[1e3, 1e4]).axes
    assert_allclose(lines(ax)["this fit"].get_ydata(), fit.predict([[1, 1e3, 1], [1, 1e4, 1]]))


def test_a_wild_value_stays_off_the_axis():
    data = logistic_frame(200)
    data.loc[3, "x1"] = 9999
    (ax,) = plots.probability(robinfer.mallows("y ~ x1", data).fit(), "x1").axes
    assert ax.get_xlim()[1] < 5 and "responses (1 off the axis)" in legend(ax)


def test_bad_input_is_named(leukemia):
    fit = robinfer.dpd(LEUKEMIA, leukemia).fit()
    with pytest.raises(ValueError, match="variables 'wbc', 'ag'"):
        plots.probability(fit, "age")
    with pytest.raises(ValueError, match="at must be"):
        plots.probability(fit, "wbc", at={"age": 1})
    with pytest.raises(ValueError, match="fig must be"):
        fit.plot_diagnostics(fig=Figure().add_subplot())


@pytest.mark.parametrize("target", [0.8, 0.999])
def test_the_default_sizes_show_the_whole_rise(target, leukemia):
    fits = {name: getattr(robinfer, name)(LEUKEMIA, leukemia).fit() for name in ("dpd", "firth")}
    (ax,) = plots.power_curve(fits, "ag = 0", target=target).axes
    for line in ax.lines[:2]:
        assert line.get_ydata()[0] < 0.3 and line.get_ydata()[-1] >= max(0.99, target)
    assert ax.lines[0].get_xdata()[-1] < 4 * fits["dpd"].sample_size("ag = 0")
