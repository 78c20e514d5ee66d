"""The estimators resist what their papers say they resist."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robinfer
from tests.support import FOODSTAMP, logistic_frame

TRUTH = (0.0, 1.4, 1.4)
FORMULA = "y ~ x1 + x2"


def contaminated(n_rows, share, distance=5.0, seed=0):
    frame = logistic_frame(n_rows, TRUTH, seed)
    bad = frame.index < share * n_rows
    frame.loc[bad, ["x1", "x2"]] = distance / np.sqrt(2) + 0.3 * frame.loc[bad, ["x1", "x2"]]
    frame.loc[bad, "y"] = 0
    return frame


@pytest.mark.parametrize("name", ["weighted_bianco_yohai", "weighted_ml", "adaptive_ml"])
def test_weighted_fits_recover_the_slopes_where_ml_collapses(name):
    frame = contaminated(4000, 0.05)
    assert robinfer.maximum_likelihood(FORMULA, frame).fit().params.iloc[1:].max() < 0.5
    assert_allclose(getattr(robinfer, name)(FORMULA, frame).fit().params, TRUTH, atol=0.15)


def test_weighted_bianco_yohai_fits_foodstamp_with_its_dummies(foodstamp):
    results = robinfer.weighted_bianco_yohai(FOODSTAMP, foodstamp).fit()
    kept = foodstamp[results.leverage_weights > 0]
    assert len(kept) > 130 and kept["income"].min() > 0
    assert_allclose(results.params, robinfer.bianco_yohai(FOODSTAMP, kept).fit().params)


def test_the_lower_of_two_minima_is_returned_and_the_other_reported():
    frame = contaminated(400, 0.07)
    gentle, firm = (robinfer.dpd(FORMULA, frame, tuning=tuning).fit() for tuning in (0.4, 0.5))
    assert gentle.params["x1"] < 0.5 < 1 < gentle.other_minima["x1"].item()
    assert firm.params["x1"] > 1 > 0.5 > firm.other_minima["x1"].item()
    assert "leverage=" in str(gentle.summary())
    restarted = robinfer.dpd(FORMULA, frame, tuning=0.4).fit(gentle.other_minima.iloc[0])
    assert_allclose(restarted.params, gentle.params)


@pytest.mark.parametrize("wild", [1e3, 1e6, 1e12])
@pytest.mark.parametrize("name", ["weighted_bianco_yohai", "dpd", "morgenthaler", "mallows"])
def test_one_wild_misclassified_value_changes_little(name, wild):
    frame = logistic_frame(300, TRUTH)
    clean = getattr(robinfer, name)(FORMULA, frame.iloc[1:]).fit()
    frame.loc[0, ["x1", "y"]] = wild, 0
    results = getattr(robinfer, name)(FORMULA, frame).fit()
    assert_allclose(results.params, clean.params, atol=0.02)
    assert_allclose(results.bse, clean.bse, rtol=0.02)


@pytest.mark.parametrize("wild", [1e3, 1e6, 1e12])
@pytest.mark.parametrize("name", ["maximum_likelihood", "bianco_yohai", "cantoni_ronchetti"])
def test_one_wild_value_on_the_right_side_changes_nothing(name, wild):
    frame = logistic_frame(300, TRUTH)
    clean = getattr(robinfer, name)(FORMULA, frame.iloc[1:]).fit()
    frame.loc[0, ["x1", "y"]] = wild, 1
    results = getattr(robinfer, name)(FORMULA, frame).fit()
    assert_allclose(results.params, clean.params, rtol=1e-6)
    assert_allclose(results.bse, clean.bse, rtol=1e-6)


@pytest.mark.parametrize("name", ["cubif", "cramer_von_mises"])
def test_bounded_influence_does_not_care_how_wild_a_value_is(name):
    frame = logistic_frame(1000)
    fits = []
    for wild in (1e6, 1e12):
        frame.loc[:1, ["x2", "y"]] = [[wild, 0], [wild, 1]]
        fits.append(getattr(robinfer, name)(FORMULA, frame).fit())
    assert_allclose(fits[1].params, fits[0].params, rtol=1e-4)


@pytest.mark.parametrize(
    "terms",
    [
        "bs(x2, df=4)",
        "np.exp(-200 * (x2 - 1)**2)",
        "I((x2 > 1) + 1e-16 * x2)",
        "I(x2 + 1e12 * code)",
    ],
)
def test_a_column_whose_largest_values_set_its_coefficient(terms):
    frame = logistic_frame(1000).assign(code=np.arange(1000) < 50)
    formula = f"y ~ x1 + {terms}"
    results, theirs = robinfer.maximum_likelihood(formula, frame).fit(), smf.logit(formula, frame)
    assert_allclose(results.tvalues, theirs.fit(disp=0).tvalues, rtol=1e-5)
    for name in ("bianco_yohai", "dpd", "cubif", "cantoni_ronchetti"):
        robust = getattr(robinfer, name)(formula, frame).fit()
        assert robust.params["x1"] == pytest.approx(results.params["x1"], abs=0.15)


def test_weighted_ml_is_among_the_starts_in_twenty_dimensions():
    generator = np.random.default_rng(89)
    covariates, slopes = generator.standard_normal((400, 20)), np.full(20, 2 / np.sqrt(20))
    endog = (generator.logistic(size=400) < covariates @ slopes) & (np.arange(400) >= 32)
    covariates[:32] = 2 * slopes + generator.standard_normal((32, 20))
    exog = np.column_stack([np.ones(400), covariates])
    model = robinfer.DensityPowerDivergence(endog, exog, tuning=0.8)
    start = robinfer.MaximumLikelihood(endog, exog, leverage="hard").fit().params
    assert_allclose(model.fit().params, model.fit(start).params, atol=1e-7)


def test_a_dummys_interaction_is_not_taken_for_a_level():
    frame = logistic_frame(400).assign(b=np.arange(400) % 2)
    assert robinfer.weighted_ml("y ~ x1 * b", frame).fit().leverage_weights.min() == 0  # no warning
