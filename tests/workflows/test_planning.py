"""Planning before any outcome exists."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import robinfer
from tests.cases import FORMULA, SHAPES, TRUTH, shaped
from tests.support import ESTIMATORS, logistic_frame

ARMS = pd.DataFrame({"arm": ["control", "treated"], "share": [2, 1]})


@pytest.mark.parametrize("name", ["maximum_likelihood", "bianco_yohai", "cubif", "morgenthaler"])
def test_two_arms_need_the_textbook_size_whatever_the_estimator(name):
    study = robinfer.StudyDesign("~ arm", ARMS, [-1, 0.6], estimator=name, shares="share")
    p = special.expit([-1, -0.4])
    variance = (1 / (np.array([2, 1]) / 3 * p * (1 - p))).sum()
    shift, z = 0.6 * np.sqrt(np.arange(1, 2000) / variance), stats.norm.isf(0.025)
    powers = stats.norm.cdf(shift - z) + stats.norm.cdf(-shift - z)
    size = study.solve_power([0, 1], power=0.9, alpha=0.05)
    assert size == 1 + np.argmax(powers >= 0.9)
    assert study.solve_power([0, 1], nobs=size, alpha=0.05) == pytest.approx(powers[size - 1])
    assert study.solve_power([0, 1], nobs=size, power=powers[size - 1]) == pytest.approx(0.05)
    assert study.robustness_cost([0, 1], power=0.9)["extra"] == 0


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_plan_agrees_with_a_fit_on_the_same_covariates(name):
    model, frame = shaped(name, SHAPES[1])
    fit = model.fit()
    options = {"link": "probit", "offset": "known", "shares": "count"}
    study = robinfer.StudyDesign(
        "~ x1 + x2", frame.drop(columns="y"), 0.5 * TRUTH, estimator=name, **options
    )
    expected = fit.power("x2 = 0", nobs=100, params=0.5 * TRUTH)
    # The MCD of a sample has small-sample factors that the MCD of a population lacks.
    margin = 1e-9 if model.leverage is None else 0.02
    assert study.power("x2 = 0", nobs=100) == pytest.approx(expected, abs=margin)


def test_the_cost_of_robustness_is_the_gap_between_two_plans():
    pilot = logistic_frame(200)
    plain, robust = (
        robinfer.StudyDesign(FORMULA, pilot, [0, 2, 0.3], estimator=name)
        for name in ("maximum_likelihood", "weighted_bianco_yohai")
    )
    sizes = [study.sample_size("x2 = 0") for study in (plain, robust)]
    assert robust.robustness_cost("x2 = 0").tolist() == [*sizes, sizes[1] - sizes[0]]
    assert sizes[0] / sizes[1] == pytest.approx(robust.efficiency()["x2"], abs=0.005)
    assert sizes[0] < sizes[1]


def test_shares_have_no_scale_and_are_equal_by_default():
    doses = pd.DataFrame({"dose": [0.0, 1, 2, 3, 5, 8, 13]})
    options = {"estimator": "mallows", "leverage": "gaussian"}

    def efficiency(data, shares=None):
        return robinfer.StudyDesign(
            "~ dose", data, [-1, 0.3], shares=shares, **options
        ).efficiency()

    expected = efficiency(doses)
    assert_allclose(efficiency(doses, np.full(7, 1e-4)), expected)
    assert_allclose(efficiency(doses, np.full(7, 3)), expected)
    assert_allclose(efficiency(pd.concat([doses, doses])), expected)


def test_simulation_draws_subjects_by_their_shares():
    shares = {"estimator": "maximum_likelihood", "shares": [5, 1]}
    study = robinfer.StudyDesign("~ arm", ARMS, [-0.5, 0.8], **shares)
    simulated = study.power([0, 1], nobs=300, method="simulation", n_sim=600)
    assert simulated == pytest.approx(study.power([0, 1], nobs=300), abs=0.05)


def test_every_way_to_name_an_estimator_and_its_coefficients():
    pilot = logistic_frame(50)
    named = {"x2": -0.7, "x1": 1.0, "Intercept": -0.3}
    studies = [
        robinfer.StudyDesign(FORMULA, pilot, TRUTH, estimator="dpd", tuning=0.8),
        robinfer.StudyDesign("x1 + x2", pilot, named, estimator=partial(robinfer.dpd, tuning=0.8)),
        robinfer.StudyDesign(
            "unseen ~ x1 + x2", pilot, TRUTH, estimator=robinfer.DensityPowerDivergence, tuning=0.8
        ),
    ]
    assert len({study.power("x2 = 0", nobs=80) for study in studies}) == 1
    assert studies[1].params.to_dict() == named


@pytest.mark.parametrize(
    "ask",
    [
        lambda study: study.influence_function(),
        lambda study: study.influence_function(offset=0.5),
        lambda study: study.fixed_design_influence(None),
        lambda study: study.level_influence([0, 1], leverage=1.0),
    ],
)
def test_a_plan_invents_no_responses(ask):
    with pytest.raises(ValueError, match="has no responses"):
        ask(robinfer.StudyDesign("~ arm", ARMS, [0, 1]))


def test_an_incomplete_row_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="missing covariate or share: 1"):
        study = robinfer.StudyDesign("~ x", {"x": [0, 1, 2]}, [0, 1], shares=[1, np.nan, 1])
    complete = robinfer.StudyDesign("~ x", {"x": [0, 2]}, [0, 1])
    assert study.power("x = 0", nobs=50) == pytest.approx(complete.power("x = 0", nobs=50))


def test_weights_that_set_aside_an_arm_leave_no_power_to_report():
    pilot = logistic_frame(60).assign(arm=np.arange(60) < 10)
    with pytest.warns(UserWarning, match="set aside every row"):
        study = robinfer.StudyDesign("~ arm + x1", pilot, [0, 1, 1], leverage=1.0 - pilot["arm"])
    with pytest.raises(robinfer.NonExistenceError, match="J is singular"):
        study.power("x1 = 0", nobs=100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": [1]}, "params must have 2 values"),
        ({"shares": [1, -1]}, "shares must be finite and not negative"),
        ({"shares": [1, 1, 1]}, "shares has 3 values"),
        ({"shares": [0, 0]}, "every share is 0"),
        ({"freq_weights": [1, 1]}, "takes shares="),
        ({"tuning": "auto"}, "needs outcomes"),
        ({"estimator": "huber"}, "Unknown estimator"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        robinfer.StudyDesign("~ arm", ARMS, **{"params": [0, 1]} | options)
