"""The rows that a fit sets aside, the one verdict on them, and what the summary says."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import special

import robinfer
from tests.support import ESTIMATORS, logistic_frame

FORMULA = "y ~ x1 + x2 + np.log(dose)"


def damaged():
    """Two codes, a slipped digit, and thirty rows far along x1 with the wrong outcome."""
    data = logistic_frame(1000).assign(dose=np.arange(1000) % 5 + 1.0)
    data.loc[[0, 1], "dose"], data.loc[2, "x2"] = 99, 123.4
    data.loc[10:39, "x1"], data.loc[10:39, "y"] = np.linspace(3.4, 4, 30), 0
    return data.rename(index=lambda row: row + 5000)


def notes(fit):
    return " ".join((fit.summary().extra_txt or "").split())


@pytest.fixture(scope="module")
def fit():
    return robinfer.logit(FORMULA, damaged()).fit()


def test_each_row_has_its_reason_in_the_users_terms(fit):
    table, data = fit.set_aside(), damaged()
    assert list(table) == ["variable", "value", "weight", "reason"]
    assert table["weight"].sort_index().equals(fit.leverage_weights.loc[lambda w: w < 0.5])
    assert table["variable"][:3].to_dict() == {5000: "dose", 5001: "dose", 5002: "x2"}
    assert all(
        data.loc[row, name] == value
        for row, name, value in table.iloc[:, :2].query("variable != ''").itertuples()
    )
    assert (
        "na_values={'dose': [99]}" in table["reason"][5000] and "far above" in table["reason"][5002]
    )
    assert table["reason"].loc[range(5010, 5040)].str.contains("contradict the others").all()


def test_every_list_and_the_summary_read_one_verdict(fit):
    aside = fit.set_aside().index
    assert set(fit.outliers()["kind"][aside]) == {"bad leverage point"}
    assert aside.isin(fit.suspects().index).all()
    events = damaged().y
    assert f"Rows set aside: {len(aside)} of 1000" in notes(fit)
    assert f"They hold {events[aside].sum()} of the {events.sum()} events" in notes(fit)
    assert "lambda = 0.25" in str(fit.summary())


def test_a_saved_fit_and_a_dask_frame_give_the_same_list(fit):
    expected = fit.set_aside()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).set_aside(), expected)
    partitioned = robinfer.logit(FORMULA, dd.from_pandas(damaged(), 3)).fit()
    pd.testing.assert_frame_equal(partitioned.set_aside(), expected, atol=1e-6)
    assert notes(partitioned) == notes(fit)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_lists_its_own_rows_and_points_at_codes_that_it_uses(name):
    fit = getattr(robinfer, name)(FORMULA, damaged()).fit()
    table, weights = fit.set_aside(), fit.leverage_weights
    assert sorted(table.index) == weights.index[weights < 0.5].tolist()
    assert table["reason"].str.len().gt(10).all()
    assert (fit.outliers()["kind"][table.index] != "regular").all()
    assert ("look like errors or codes" in notes(fit)) == (weights.loc[5000:5002].max() >= 0.5)


def test_the_users_own_weights_are_given_as_the_reason():
    own = np.where(np.arange(200) == 7, 1.0, 5.0)
    table = robinfer.dpd("y ~ x1", logistic_frame(200), leverage=own).fit().set_aside()
    assert table.drop(columns="value").to_dict("index") == {
        7: {"variable": "", "weight": 0.2, "reason": "your own leverage weight"}
    }


def test_a_tail_that_a_wrong_shape_explains_is_blamed_on_the_formula():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=8000)
    fit = robinfer.logit(
        "y ~ x", {"x": x, "y": rng.logistic(size=8000) < 0.8 * np.log(x) - 1.5}
    ).fit()
    reasons = fit.set_aside()["reason"]
    assert len(reasons) and reasons.str.contains("wrong shape for x").all()
    assert "group" not in set(fit.suspects()["kind"])
    assert notes(fit).startswith("The formula has the wrong shape for x")


def test_a_column_outside_the_chosen_distances_is_screened_too():
    exog = (data := logistic_frame(200)).drop(columns="y").assign(const=1.0)
    exog.loc[9, "x2"] = 9999
    leverage = robinfer.Leverage("hard", columns=["x1"])
    assert robinfer.BiancoYohai(data.y, exog, leverage=leverage).fit().suspects().index[0] == 9


@pytest.mark.parametrize("term", ["standardize(x1)", "I(x1 / x1.std())", "center(x1)"])
def test_a_value_that_comes_back_through_a_term_is_warned_of(term):
    data = logistic_frame(300)
    assert not robinfer.logit(f"y ~ {term}", data).fit().set_aside().size
    data.loc[17, "x1"] = 999
    with pytest.warns(robinfer.RobinferWarning, match="Row 17.*999.*was set aside") as caught:
        fit = robinfer.logit(f"y ~ {term}", data).fit()
    assert term in str(caught[0].message) and term in notes(fit)
    assert "Warning" not in notes(robinfer.logit(f"y ~ {term}", data, na_values={"x1": 999}).fit())


def test_a_coefficient_that_moves_far_is_not_called_the_same():
    data = logistic_frame(3000, (0, 1.5))
    data.loc[:59, ["x1", "y"]] = 4.0, 0
    fit, ordinary = (f("y ~ x1", data).fit() for f in (robinfer.logit, robinfer.maximum_likelihood))
    moved = (fit.params - ordinary.params)["x1"] / fit.bse["x1"]
    assert f"x1 is {moved:.1f} standard errors from" in notes(fit)
    assert moved > 3 and "same conclusion" not in notes(fit)


@pytest.mark.parametrize("name", ["logit", "maximum_likelihood", "bianco_yohai"])
def test_overdispersion_is_noted_until_the_covariance_allows_for_it(name):
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 21)

    def model(scatter):
        events = rng.binomial(140, special.expit(x + rng.normal(0, scatter, 21)))
        return getattr(robinfer, name)("s + I(140 - s) ~ x", {"x": x, "s": events})

    assert "cov_type='HC0'" in notes((scattered := model(0.5)).fit())
    assert "overdispersion" not in notes(scattered.fit(cov_type="HC0"))
    assert sum("overdispersion" in notes(model(0).fit()) for _ in range(20)) <= 3
