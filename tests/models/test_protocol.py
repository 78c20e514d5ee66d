"""What statsmodels and Python expect of a model: derivatives, copies and subclasses."""

import copy
import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

import robinfer
from tests.input.frames import assert_same_fit, mixed_frame
from tests.support import ESTIMATORS

FRAME = mixed_frame(300)
FORMULA = "y ~ x + np.log(z)"


def test_the_derivatives_of_maximum_likelihood_are_logits():
    ours, theirs = robinfer.maximum_likelihood(FORMULA, FRAME), smf.logit(FORMULA, FRAME)
    params = np.array([0.1, 0.7, -0.4])
    for name in ("loglike", "score", "score_obs", "hessian"):
        assert_allclose(getattr(ours, name)(params), getattr(theirs, name)(params), atol=1e-10)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_score_vanishes_at_the_estimate_and_the_hessian_is_its_slope(name):
    model = getattr(robinfer, name)(FORMULA, FRAME, link="probit", freq_weights="w", offset="o")
    params = model.fit().params.to_numpy()
    assert_allclose(model.score(params), 0, atol=1e-5)
    assert model.score_obs(params).shape == model.exog.shape
    if name in ("cubif", "cramer_von_mises"):
        with pytest.raises(NotImplementedError, match="no Hessian"):
            model.hessian(params)
    else:
        slope = approx_fprime(params, model.score, 1e-7, centered=True)
        assert_allclose(model.hessian(params), slope, rtol=1e-5, atol=1e-5)


def test_nonrobust_is_the_models_covariance():
    model = robinfer.bianco_yohai(FORMULA, FRAME)
    assert_same_fit(model.fit(cov_type="nonrobust"), model.fit(cov_type="model"))


def test_a_tolerance_that_is_tightened_says_so():
    with pytest.warns(robinfer.RobinferWarning, match="tol=0.1 is replaced by 0.0001"):
        robinfer.dpd(FORMULA, FRAME).fit(tol=0.1)


class Tagged(robinfer.DensityPowerDivergence):
    def __init__(self, endog, exog=None, **options):
        super().__init__(endog, exog, **options)
        self.tags = ["mine"]

    @classmethod
    def from_formula(cls, formula, data, **options):
        return super().from_formula(formula, data, **options)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_keeps_everything(duplicate):
    def squash(values):
        return np.tanh(values)

    model = Tagged.from_formula("y ~ squash(x) + center(z)", FRAME, tuning=0.8)
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "school"}}
    results = model.fit(**clustered)
    results.note = "kept"
    twin = duplicate(results)
    assert twin.note == "kept" and (twin.model is model) == (duplicate is copy.copy)
    assert_allclose(twin.predict(FRAME), results.fittedvalues)
    twin = duplicate(model)
    assert twin.tags == ["mine"] and (twin.tags is model.tags) == (duplicate is copy.copy)
    assert_same_fit(twin.fit(**clustered), results)


def test_a_saved_subclass_keeps_the_settings_that_it_inherits():
    model = Tagged.from_formula(FORMULA, FRAME, tuning=0.8)
    assert_same_fit(pickle.loads(pickle.dumps(model)).fit(), model.fit())


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_study_design_can_be_copied_and_saved(duplicate):
    study = robinfer.StudyDesign("~ np.log(z)", FRAME, [0, 1], estimator="weighted_ml")
    assert duplicate(study).sample_size([0, 1]) == study.sample_size([0, 1])
