"""Influence functions against the derivatives of real refits."""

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
    design,
    refit,
    shaped,
    slope_at_zero,
    under_model,
)
from tests.support import CARROTS, UNPENALISED, logistic_frame

CLOSE = {"rtol": 1e-4, "atol": 1e-5}
# The weights of these two depend on the whole sample, which only cancels under the model.
HELD_WEIGHTS = ("cubif", "cramer_von_mises")
# Grouped Cantoni-Ronchetti is not the fit to its rows written out, and has a test of its own.
CASES = [
    (name, shape)
    for name in UNPENALISED
    for shape in SHAPES
    if (name, shape) != ("cantoni_ronchetti", SHAPES[2])
]


def fitted(name, shape, cov_type):
    model, frame = shaped(name, shape, **({"tuning": 1.5} if name == "cubif" else {}))
    fit = model.fit(cov_type=cov_type)
    options = {"link": model.link} | ({"tuning": 1.5} if name == "cubif" else {})
    frame = frame.assign(weight=fit.leverage_weights)
    return fit, frame, lambda rows: refit(name, rows, **options)


@pytest.mark.parametrize(("name", "shape"), CASES)
def test_influence_at_the_model_is_the_derivative_of_a_refit(name, shape):
    fit, frame, estimate = fitted(name, shape, "model")
    truth = 0.5 * TRUTH
    exact = under_model(frame, truth, fit.model.link)
    point = frame.loc[[(frame["x1"] - 1.7).abs().idxmin()]].assign(y=0)
    expected = slope_at_zero(lambda share: estimate(contaminated(exact, point, share)))
    assert_allclose(fit.influence_function(point, 0, params=truth).iloc[0], expected, **CLOSE)


@pytest.mark.parametrize(("name", "shape"), [c for c in CASES if c[0] not in HELD_WEIGHTS])
def test_empirical_influence_is_the_derivative_of_a_refit(name, shape):
    fit, frame, estimate = fitted(name, shape, "empirical")
    point = frame.loc[[7]]
    expected = slope_at_zero(lambda share: estimate(contaminated(frame, point, share)))
    assert_allclose(fit.influence_function().loc[7], expected, **CLOSE)


@pytest.mark.parametrize("name", UNPENALISED)
def test_fixed_design_influence_is_the_derivative_of_a_refit(name):
    cov_type = "model" if name in (*HELD_WEIGHTS, "dpd", "mallows") else "empirical"
    fit, frame, estimate = fitted(name, SHAPES[1], cov_type)
    targets = 1 - frame["y"]
    if cov_type == "model":
        frame = under_model(frame, fit.params, "probit")
    moving = frame.index.isin([3, 7, 40])
    way = (targets - frame["y"]) * moving
    expected = slope_at_zero(lambda share: estimate(frame.assign(y=frame["y"] + share * way)))
    assert_allclose(fit.fixed_design_influence(targets)[moving].sum(), expected, **CLOSE)


def test_influence_at_a_new_point_is_the_derivative_of_a_refit():
    fit, frame, estimate = fitted("bianco_yohai", "plain", None)
    point = pd.DataFrame({"x1": [4.0], "x2": -1.0, "y": 0, "known": 0.0, "weight": 1.0})
    expected = slope_at_zero(lambda share: estimate(contaminated(frame, point, share)))
    assert_allclose(fit.influence_function(point).iloc[0], expected, **CLOSE)


@pytest.mark.filterwarnings("ignore:freq_weights are not whole")
def test_influence_of_a_whole_cantoni_ronchetti_group(carrots):
    def estimate(share):
        extra = share * carrots["total"].sum() / carrots["total"][13]
        weights = 1 - share + extra * (carrots.index == 13)
        model = robinfer.cantoni_ronchetti(CARROTS, carrots, freq_weights=weights)
        return model.fit(tol=1e-11).params

    fit = robinfer.cantoni_ronchetti(CARROTS, carrots).fit(cov_type="empirical")
    assert_allclose(fit.influence_function().loc[13], slope_at_zero(estimate), **CLOSE)


@pytest.mark.parametrize("cov_type", ["model", "empirical", "cluster", "bootstrap"])
def test_influence_uses_the_j_of_the_covariance_type(cov_type):
    frame = logistic_frame(120)
    keywords = {"cluster": {"groups": frame.index // 4}, "bootstrap": {"n_boot": 5}}
    fit = robinfer.dpd(FORMULA, frame).fit(cov_type=cov_type, cov_kwds=keywords.get(cov_type))
    p = np.asarray(fit.predict())
    psi = (p**0.5 * (1 - p) + (1 - p) ** 0.5 * p) * (p - frame["y"].to_numpy())
    expected = -np.linalg.solve(fit.J, design(frame).T * psi).T
    assert_allclose(fit.influence_function(), expected, rtol=1e-8)


@pytest.mark.parametrize("ties", ["together", "order"])
def test_influence_squares_to_the_empirical_covariance(leukemia, ties):
    model = robinfer.cramer_von_mises("survived ~ I(wbc / 1e5)", leukemia, ties=ties)
    fit = model.fit(cov_type="empirical")
    influence = fit.influence_function()
    assert_allclose(influence.T @ influence / 33**2, fit.cov_params(), rtol=1e-8)


def test_arrays_give_arrays_and_frames_keep_their_labels():
    frame = logistic_frame(100).set_axis([f"row{i}" for i in range(100)])
    frame.loc["row5", "x1"] = np.nan
    complete = frame.dropna()
    labelled = robinfer.dpd(FORMULA, frame).fit()
    plain = robinfer.DensityPowerDivergence(complete["y"].to_numpy(), design(complete)).fit()
    assert labelled.influence_function().index.equals(complete.index)
    assert isinstance(plain.influence_function(), np.ndarray)
    assert_allclose(
        plain.influence_function(design(complete), complete["y"].to_numpy()),
        labelled.influence_function(),
        rtol=1e-7,
    )
    assert_allclose(
        plain.fixed_design_influence(1 - complete["y"].to_numpy()),
        labelled.fixed_design_influence(1 - frame["y"]),
        rtol=1e-7,
    )
    assert labelled.influence_function(frame).isna().all(axis=1).tolist() == [
        i == 5 for i in range(100)
    ]


def test_bad_points_are_refused():
    frame = logistic_frame(100)
    fit = robinfer.dpd(FORMULA, frame, leverage=np.linspace(0.5, 1, 100)).fit()
    point = {"x1": [0.0], "x2": [1.0]}
    with pytest.raises(ValueError, match="need endog="):
        fit.influence_function(point)
    with pytest.raises(ValueError, match="endog must be"):
        fit.influence_function(point, 2)
    with pytest.raises(ValueError, match="need leverage="):
        fit.influence_function(point, 1)
    with pytest.raises(ValueError, match="leverage must not be negative"):
        fit.influence_function(point, 1, leverage=-1)
