"""Efficiency and bias under point-mass contamination (Gervini 2005, section 5)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.cases import (
    FORMULA,
    SHAPES,
    TRUTH,
    contaminated,
    normal_grid,
    refit,
    shaped,
    under_model,
)
from tests.support import CARROTS, UNPENALISED, logistic_frame

MODELS = ([0, 1.79], [-1, 1.18])
# By threshold proportion: hard, Huber and Gaussian weights for each of the two models.
TABLE_1 = {
    0.50: [[0.21, 0.72, 0.63], [0.12, 0.63, 0.50]],
    0.25: [[0.58, 0.92, 0.89], [0.41, 0.86, 0.82]],
    0.10: [[0.86, 0.99, 0.96], [0.72, 0.96, 0.94]],
    0.05: [[0.94, 1.00, 0.98], [0.85, 0.99, 0.96]],
}
TABLE_2_GAUSSIAN = {0.50: [0.82, 1.14], 0.25: [0.83, 0.85], 0.10: [1.05, 0.90], 0.05: [1.22, 0.98]}

pytestmark = pytest.mark.filterwarnings("ignore:The leverage weights set aside .*over a quarter")


def gervini(kind, alpha, size):
    leverage = robinfer.Leverage(kind, level=1 - alpha)
    return robinfer.StudyDesign(
        "~ x",
        normal_grid(size),
        MODELS[0],
        estimator="weighted_ml",
        shares="share",
        leverage=leverage,
    )


@pytest.mark.parametrize("alpha", TABLE_1)
def test_gervinis_table_1(alpha):
    studies = [gervini(kind, alpha, 4001) for kind in ("hard", "huber", "gaussian")]
    found = [[study.efficiency(params)["x"] for study in studies] for params in MODELS]
    assert_allclose(found, TABLE_1[alpha], atol=0.01)


@pytest.mark.parametrize("alpha", TABLE_2_GAUSSIAN)
def test_gervinis_table_2(alpha):
    study = gervini("gaussian", alpha, 801)
    searched = [study.maximum_bias(0.1, params=params) for params in MODELS]
    points = {"x": np.linspace(-4, 4, 81)}
    on_grid = [study.maximum_bias(0.1, points, params=params) for params in MODELS]
    assert_allclose(searched, TABLE_2_GAUSSIAN[alpha], atol=0.02)
    assert_allclose(on_grid, TABLE_2_GAUSSIAN[alpha], atol=0.02)
    assert (np.array(searched) >= np.array(on_grid) - 1e-9).all()


@pytest.mark.parametrize("alpha", [0.5, 0.1])
def test_the_search_reaches_a_supremum_at_the_hard_cutoff(alpha):
    study = gervini("hard", alpha, 201)
    on_grid = study.maximum_bias(0.1, {"x": np.linspace(-1.7, 1.7, 171)}, params=MODELS[1])
    assert study.maximum_bias(0.1, params=MODELS[1]) >= on_grid


def test_the_search_covers_two_covariates_and_a_dummy():
    frame = logistic_frame(60).assign(arm=np.arange(60) % 2)
    study = robinfer.StudyDesign("~ arm + x1 + x2", frame, [0, 1, 1, -0.5], estimator="mallows")
    points = (2 * logistic_frame(100, seed=1)).assign(arm=np.arange(100) % 2)
    assert study.maximum_bias(0.05) >= study.maximum_bias(0.05, points) > 0


@pytest.mark.parametrize("name", [name for name in UNPENALISED if name != "adaptive_ml"])
def test_asymptotic_bias_is_that_of_a_real_fit(name):
    model, frame = shaped(name, SHAPES[1])
    fit = model.fit()
    frame = frame.assign(weight=fit.leverage_weights)
    point = frame.loc[[(frame["x1"] - 1.7).abs().idxmin()]].assign(y=0)
    mixture = contaminated(under_model(frame, 0.5 * TRUTH, "probit"), point, 0.05)
    found = fit.asymptotic_bias(0.05, point, params=0.5 * TRUTH).iloc[0]
    assert_allclose(found, refit(name, mixture, "probit") - 0.5 * TRUTH, atol=1e-6)


@pytest.mark.parametrize("name", ["cantoni_ronchetti", "dpd", "bianco_yohai"])
def test_the_bias_comes_from_the_minimum_that_a_real_fit_takes(name):
    frame = logistic_frame(150).assign(count=1.0, known=0.0, weight=1.0)
    truth, point = np.array([0, 2.0, 0]), frame.iloc[[0]].assign(x1=8.0, x2=0.0, y=0)
    expected = refit(name, contaminated(under_model(frame, truth), point, 0.05)) - truth
    found = robinfer.StudyDesign(FORMULA, frame, truth, estimator=name).asymptotic_bias(0.05, point)
    assert_allclose(found.iloc[0], expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore:freq_weights are not whole")
def test_adaptive_weights_respond_to_the_contamination():
    grid = normal_grid(401)
    study = robinfer.StudyDesign("~ x", grid, MODELS[0], estimator="adaptive_ml", shares="share")
    share, chance = 0.9 * grid["share"] / grid["share"].sum(), 1 / (1 + np.exp(-1.79 * grid["x"]))
    for x in (1.0, 5.0):
        rows = [grid.assign(y=1, w=share * chance), grid.assign(y=0, w=share * (1 - chance))]
        rows = pd.concat([*rows, pd.DataFrame({"x": [x], "y": 0, "w": 0.1})], ignore_index=True)
        real = robinfer.adaptive_ml("y ~ x", rows, freq_weights=1e7 * rows["w"]).fit()
        found = study.asymptotic_bias(0.1, {"x": [x]}).iloc[0]
        assert_allclose(found, real.params - MODELS[0], atol=0.01)
    assert_allclose(found, 0, atol=1e-6)
    with pytest.raises(ValueError, match="leverage= has no use"):
        study.asymptotic_bias(0.1, {"x": [5.0]}, leverage=1)


def test_a_points_offset_and_weight_count_even_if_the_design_has_none():
    frame = logistic_frame(100).assign(count=1.0, known=0.0, weight=1.0)
    point = frame.iloc[[0]].assign(y=0, known=1.5, weight=0.3)
    expected = refit("dpd", contaminated(under_model(frame, TRUTH), point, 0.1)) - TRUTH
    study = robinfer.StudyDesign(FORMULA, frame, TRUTH, estimator="dpd")
    found = study.asymptotic_bias(0.1, point, 0, offset=1.5, leverage=0.3)
    assert_allclose(found.iloc[0], expected, atol=1e-6)


def test_a_point_without_the_designs_offset_gets_zero_and_a_warning():
    study = robinfer.StudyDesign("~ x1", logistic_frame(50), [0, 1], offset=np.linspace(0, 1, 50))
    with pytest.warns(UserWarning, match="new rows have none"):
        found = study.maximum_bias(0.1, {"x1": [2.0]})
    assert found == study.maximum_bias(0.1, {"x1": [2.0]}, offset=0.0)


def test_finite_k_has_the_bias_of_its_limit_and_less_efficiency():
    one, many = (
        robinfer.StudyDesign("~ x1", logistic_frame(50), [0, 1], estimator="median", tuning=k)
        for k in (1, np.inf)
    )
    assert one.maximum_bias(0.05, {"x1": [1.0]}) == many.maximum_bias(0.05, {"x1": [1.0]})
    assert (one.efficiency() < many.efficiency()).all()


@pytest.mark.parametrize("name", [name for name in UNPENALISED if name != "pregibon"])
def test_efficiency_is_the_ratio_of_the_models_variances(name):
    model, frame = shaped(name, SHAPES[1])
    fit = model.fit(cov_type="model")
    exact = under_model(frame, fit.params, "probit")
    density = np.exp(-0.5 * fit.predict(which="linear") ** 2) / np.sqrt(2 * np.pi)
    exog, weights = model.exog, exact["count"] * density**2 / (exact["y"] * (1 - exact["y"]))
    fisher = (exog.T * weights.to_numpy()) @ exog
    assert_allclose(fit.efficiency(), np.diag(np.linalg.inv(fisher)) / fit.bse**2, rtol=1e-6)


def test_refusals(carrots):
    frame = logistic_frame(50)
    study = robinfer.StudyDesign("~ x1", frame, [0, 1])
    with pytest.raises(ValueError, match="contamination must be"):
        study.maximum_bias(10)
    with pytest.raises(ValueError, match="no row without a missing value"):
        study.maximum_bias(0.1, {"x1": [np.nan]})
    with pytest.raises(ValueError, match="offset= belongs to the points"):
        study.maximum_bias(0.1, offset=1.0)
    with pytest.raises(ValueError, match="do not extend to new points"):
        robinfer.StudyDesign("~ x1", frame, [0, 1], leverage=np.ones(50)).maximum_bias(0.1)
    with pytest.raises(ValueError, match="clips whole binomial groups"):
        robinfer.cantoni_ronchetti(CARROTS, carrots).fit().maximum_bias(0.1)
