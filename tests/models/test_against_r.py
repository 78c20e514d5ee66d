"""Figures from R's robustbase, made by tests/data/r_reference.R."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.support import CARROTS, FOODSTAMP, SKIN

FROM_R = json.loads((Path(__file__).parents[1] / "data" / "r_reference.json").read_text())


@pytest.mark.parametrize("name", FROM_R["glmrob"])
def test_cantoni_ronchetti_is_glmrob(name, foodstamp, carrots):
    case = FROM_R["glmrob"][name]
    formula, data = (CARROTS, carrots) if name.startswith("carrots") else (FOODSTAMP, foodstamp)
    model = robinfer.cantoni_ronchetti(formula, data, tuning=case["tuning"], link=case["link"])
    results = model.fit()
    assert_allclose(results.params, case["params"], rtol=1e-6)
    assert_allclose(results.robustness_weights, case["weights"], rtol=1e-6)
    # R's K is a slightly different estimate.
    assert_allclose(results.bse, case["bse"], rtol=0.02)


def test_the_root_from_ml_is_returned_and_the_lower_one_reported(foodstamp):
    results = robinfer.cantoni_ronchetti(FOODSTAMP, foodstamp).fit()
    assert results.params["Intercept"] == pytest.approx(0.589, abs=5e-4)
    assert results.other_minima["Intercept"].round(3).tolist() == [6.308]
    assert "other minima" in str(results.summary())


def test_bianco_yohai_is_near_rs_fit_and_lower(skin):
    case, results = FROM_R["bianco_yohai_skin"], robinfer.bianco_yohai(SKIN, skin).fit()
    assert_allclose(results.params, case["params"], rtol=0.01)
    assert_allclose(results.bse, case["bse"], rtol=0.01)
    sample = results.model._problem.sample
    theirs = results._fit.estimator.objective(sample, sample.basis.theta(np.array(case["params"])))
    assert results.objective < theirs
