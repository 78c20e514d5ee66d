"""The scikit-learn classifier."""

import importlib
import sys
from functools import partial
from importlib.metadata import version

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import robinfer
from robinfer.sklearn import RobustLogisticRegression
from tests.support import ESTIMATORS, SKIN, logistic_frame

DATA = logistic_frame(300)
X, y = DATA[["x1", "x2"]], DATA["y"]


def params_of(classifier):
    return np.append(classifier.intercept_, classifier.coef_)


def test_scikit_learns_own_checks_pass_with_none_excused():
    faulty = {}
    if version("scikit-learn").startswith("1.6."):
        reason = "it names the two classes by the first row, and does so after shuffling one copy"
        faulty["check_sample_weight_equivalence_on_dense_data"] = reason
    # Many of their data sets are separable, and so meet the fallback.
    with pytest.warns(UserWarning, match="no robust estimate"):
        outcomes = check_estimator(
            RobustLogisticRegression(), on_skip=None, expected_failed_checks=faulty
        )
    others = {each["check_name"] for each in outcomes if each["status"] != "passed"}
    # scikit-learn skips this one itself unless SciPy was started with SCIPY_ARRAY_API=1.
    assert len(outcomes) > 50 and others <= {"check_array_api_input", *faulty}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_it_is_the_formulas_fit(name):
    fit = getattr(robinfer, name)("y ~ x1 + x2", DATA).fit()
    classifier = RobustLogisticRegression(name).fit(X, y.map({0: "absent", 1: "present"}))
    assert_allclose(params_of(classifier), fit.params)
    assert_allclose(classifier.results_.bse, fit.bse)
    assert_allclose(classifier.predict_proba(X)[:, 1], fit.predict())
    assert_array_equal(classifier.predict(X) == "present", fit.predict() > 0.5)


def test_options_reach_the_model_and_labels_the_results():
    leverage = robinfer.Leverage("huber", level=0.5, columns=["x2"])
    model = robinfer.dpd("y ~ 0 + x1 + x2", DATA, tuning=0.2, leverage=leverage)
    fit = model.fit(cov_type="empirical")
    classifier = RobustLogisticRegression(
        robinfer.dpd,
        tuning=0.2,
        leverage=robinfer.Leverage("huber", level=0.5, columns=[1]),
        fit_intercept=False,
        cov_type="empirical",
    ).fit(X.rename(index="r{}".format), y)
    assert_allclose(params_of(classifier), [0, *fit.params])
    assert_allclose(classifier.results_.bse[["x1", "x2"]], fit.bse)
    assert classifier.results_.outliers().index[0] == f"r{fit.outliers().index[0]}"


def test_sample_weights_are_repeated_rows():
    counts = np.random.default_rng(1).integers(0, 4, len(X))
    repeated = DATA.loc[DATA.index.repeat(counts)]
    expected = RobustLogisticRegression().fit(repeated[["x1", "x2"]], repeated["y"])
    weighted = RobustLogisticRegression().fit(X, y, sample_weight=counts)
    assert_allclose(params_of(weighted), params_of(expected))
    assert_allclose(weighted.results_.bse, expected.results_.bse)


def test_a_search_over_a_pipeline_prefers_the_robust_fit_on_spoilt_data():
    spoilt = DATA.copy()
    spoilt.loc[::15, ["x1", "y"]] = [12.0, 0]
    pipeline = make_pipeline(StandardScaler(), RobustLogisticRegression(on_failure="raise"))
    key = "robustlogisticregression__estimator"
    grid = {key: ["maximum_likelihood", "weighted_bianco_yohai"]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise")
    search.fit(spoilt[["x1", "x2"]], spoilt["y"])
    assert search.best_params_[key] == "weighted_bianco_yohai"
    assert search.best_estimator_[-1].results_.nobs == 300


def test_a_redundant_dummy_is_left_out_with_a_warning():
    data = DATA.assign(group=np.resize(["a", "b", "c"], len(DATA)))
    encode = make_column_transformer((OneHotEncoder(), ["group"]), ("passthrough", ["x1"]))
    with pytest.warns(UserWarning, match="rank-deficient.*'x2'"):
        pipeline = make_pipeline(encode, RobustLogisticRegression()).fit(data, y)
    expected = robinfer.bianco_yohai("y ~ group + x1", data).fit().predict()
    assert_allclose(pipeline.predict_proba(data)[:, 1], expected)
    assert pipeline[-1].coef_[0, 2] == 0
    with pytest.raises(ValueError, match="rank-deficient"):
        RobustLogisticRegression(on_failure="raise").fit(encode.transform(data), y)


def test_separable_data_get_the_stated_ridge_fit_or_an_error():
    shifted, labels = X * [1e4, 1] + 50, X["x1"] > 0
    classifier = RobustLogisticRegression().fit(X, y)
    with pytest.warns(UserWarning, match="not robust.*separated"):
        classifier.fit(shifted, labels)
    ridge = make_pipeline(StandardScaler(), LogisticRegression(tol=1e-12)).fit(shifted, labels)
    assert_allclose(classifier.predict_proba(shifted), ridge.predict_proba(shifted), atol=1e-6)
    assert classifier.results_ is None
    with pytest.raises(robinfer.SeparationError):
        classifier.set_params(on_failure="raise").fit(shifted, labels)
    with pytest.raises(NotFittedError):
        classifier.predict(shifted)


def test_an_estimate_that_runs_off_is_reported_too(skin):
    logs = robinfer.dpd(SKIN, skin).exog[:, 1:]
    with pytest.warns(UserWarning, match="not robust.*does not exist"):
        RobustLogisticRegression("dpd", tuning=1).fit(logs, skin["constriction"])


@pytest.mark.parametrize(
    ("options", "weights", "message"),
    [
        ({"estimator": "lasso"}, None, "Unknown estimator"),
        ({"estimator": "morgenthaler", "tuning": 1}, None, "no option 'tuning'"),
        ({"estimator": partial(robinfer.dpd, link="probit")}, None, "cannot set link"),
        ({"estimator": partial(robinfer.dpd, event=0)}, None, "cannot set link"),
        ({"leverage": np.ones(300)}, None, "leverage must be"),
        ({"on_failure": "ignore"}, None, "Unknown on_failure"),
        ({"fit_intercept": "no"}, None, "fit_intercept"),
        ({}, -np.ones(300), "sample_weight"),
        ({}, np.full(300, np.nan), "sample_weight"),
        ({}, y, "one class"),
    ],
)
def test_bad_input_is_named(options, weights, message):
    with pytest.raises(ValueError, match=message):
        RobustLogisticRegression(**options).fit(X, y, weights)


def test_without_scikit_learn_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "robinfer.sklearn")
    with pytest.raises(ImportError, match=r"robinfer\[sklearn\]"):
        importlib.import_module("robinfer.sklearn")
