"""Finding the rows that matter, and what they did to the conclusions."""

import pickle
from functools import partial

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import robinfer
from tests.input.frames import mixed_frame
from tests.support import LEUKEMIA, SKIN, logistic_frame


@pytest.mark.parametrize("name", ["bianco_yohai", "weighted_bianco_yohai", "dpd"])
def test_leukemia_points_at_its_fifteenth_row(leukemia, name):
    worst = getattr(robinfer, name)(LEUKEMIA, leukemia).fit().outliers().iloc[0]
    assert worst.name == 14 and worst.kind == "bad leverage point"


def test_the_comparison_shows_how_far_that_row_moved_wbc(leukemia):
    comparison = robinfer.compare(LEUKEMIA, leukemia)
    whole, without = (
        smf.logit(LEUKEMIA, data).fit(disp=0) for data in (leukemia, leukemia.drop(14))
    )
    wbc = comparison.params.loc["wbc"]
    assert_allclose(wbc["maximum_likelihood"], whole.params["wbc"], rtol=1e-6)
    assert_allclose(wbc["dpd"], without.params["wbc"], rtol=0.15)
    shift = (wbc["dpd"] - whole.params["wbc"]) / whole.bse["wbc"]
    assert_allclose(comparison.shift.loc["wbc", "dpd"], shift, rtol=1e-6)
    assert shift < -5 and f"{shift:+.1f}" in str(comparison)


def test_skin_points_at_its_fourth_and_eighteenth_rows(skin):
    table = robinfer.bianco_yohai(SKIN, skin).fit().outliers()
    assert table.index[:2].tolist() == [3, 17]
    assert table.index[table.kind == "vertical outlier"].tolist() == [3, 17]
    assert robinfer.compare(SKIN, skin).differs["bianco_yohai"].all()


def test_outliers_of_each_kind():
    data = logistic_frame(200, (0.0, 2.0, 0.0)).rename(index="r{}".format)
    data.loc["vertical"], data.loc["good"], data.loc["bad"] = (2, 0, 0), (6, 0, 1), (6, 0, 0)
    result = robinfer.weighted_bianco_yohai("y ~ x1 + x2", data).fit()
    table = result.outliers()
    assert table.kind[["vertical", "good", "bad"]].tolist() == [
        "vertical outlier",
        "good leverage point",
        "bad leverage point",
    ]
    assert table.index[0] == "bad" and table.residual.abs().is_monotonic_decreasing
    assert table.leverage_weight["bad"] == table.influence["bad"] == 0
    table = table.loc[data.index]
    assert_allclose(table.fitted, result.predict(data))
    deviance = -2 * stats.bernoulli.logpmf(data.y, table.fitted)
    assert_allclose(table.residual, (2 * data.y - 1) * np.sqrt(deviance))
    far = table.robust_distance**2 > stats.chi2.ppf(0.975, 2)
    assert (table.kind.str.endswith("leverage point") == far).all()


def test_each_column_is_that_estimators_own_fit():
    data = mixed_frame().assign(y=lambda frame: frame.y.map({0: "control", 1: "case"}))
    shared = {"event": "case", "offset": "o", "subset": data.k > 0, "link": "probit"}
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": "school"}}
    chosen = ["mallows", robinfer.dpd, robinfer.BiancoYohai, partial(robinfer.dpd, tuning=0.2)]
    comparison = robinfer.compare("y ~ x + g", data, chosen, **shared, **errors)
    builders = {
        "maximum_likelihood": robinfer.maximum_likelihood,
        "mallows": robinfer.mallows,
        "dpd": robinfer.dpd,
        "BiancoYohai": robinfer.bianco_yohai,
        "dpd(tuning=0.2)": chosen[3],
    }
    assert comparison.estimators == list(builders)
    frame = pickle.loads(pickle.dumps(comparison)).to_frame()
    for label, build in builders.items():
        expected, rows = build("y ~ x + g", data, **shared).fit(**errors), frame.xs(label, level=1)
        for member in ("params", "bse", "pvalues", "chi2_arc"):
            assert_allclose(rows[member], getattr(expected, member))


def test_a_reversed_sign_is_a_different_conclusion():
    data = logistic_frame(300, (0.0, 1.0, 2.0))
    data.loc[:19, ["x1", "y"]] = np.column_stack([np.linspace(9, 11, 20), np.zeros(20)])
    comparison = robinfer.compare("y ~ x1 + x2", data, {"robust": "weighted_bianco_yohai"})
    assert (comparison.pvalues.loc["x1"] < 0.05).all() and comparison.params.loc["x1"].prod() < 0
    assert comparison.differs.loc[["x1", "x2"]].to_numpy().tolist() == [[0, 1], [0, 0]]
    assert not robinfer.compare("y ~ x1", data, "weighted_ml", alpha=1e-99).differs.any(axis=None)


def test_an_estimator_with_no_estimate_is_noted(skin):
    comparison = robinfer.compare(
        SKIN, skin, {"L2": partial(robinfer.dpd, tuning=1), "BY": "bianco_yohai"}
    )
    assert list(comparison.results) == ["maximum_likelihood", "BY"]
    assert comparison.params["L2"].isna().all() and not comparison.differs["L2"].any()
    assert "No estimate for L2" in str(comparison)
    assert "No estimate for L2" in comparison._repr_html_()


def test_separated_data_leave_only_notes(skin):
    comparison = robinfer.compare("I(volume > 1) ~ volume", skin)
    assert not comparison.results and comparison.params.isna().all(axis=None)
    for text in (str(comparison), comparison._repr_html_(), comparison.summary().as_latex()):
        assert text.count("No estimate for") == 4


def test_a_warning_names_its_estimator():
    with pytest.warns(UserWarning, match="^weighted_ml: The leverage weights set aside") as caught:
        robinfer.compare("y ~ np.exp(3 * x)", mixed_frame(), "weighted_ml")
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": ["huber"]}, "'huber'.*'bianco_yohai'"),
        ({"estimators": ["dpd", "dpd"]}, "Two estimators are named 'dpd'"),
        ({"estimators": {"maximum_likelihood": "dpd"}}, "label 'maximum_likelihood'"),
        ({"estimators": partial(robinfer.dpd, link="probit")}, "link.*all the fits"),
        ({"tuning": 1}, "no option 'tuning'"),
        ({"alpha": 5}, "alpha"),
    ],
)
def test_a_bad_option_is_named(skin, options, message):
    with pytest.raises(ValueError, match=message):
        robinfer.compare(SKIN, skin, **options)
