"""What holds for every estimator, so that one name can be swapped for another."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.base.model import LikelihoodModel

import robinfer
from robinfer._models.options import setting_names
from tests.support import ESTIMATORS, PENALISED, logistic_frame

FORMULA = "y ~ x1 + x2"
BUILDERS = {name: getattr(robinfer, name) for name in ESTIMATORS} | {
    "original_rho": partial(robinfer.bianco_yohai, rho="original"),
    "clipped_mallows": partial(robinfer.mallows, tuning=0.6),
    "jittered_median": partial(robinfer.median, tuning=3),
    "weighted_distance": partial(robinfer.cramer_von_mises, tuning=1, leverage="huber"),
    "weighted_cubif": partial(
        robinfer.cubif, leverage=robinfer.Leverage("gaussian", adaptive=0.25)
    ),
}


@pytest.fixture(params=BUILDERS)
def name(request):
    return request.param


@pytest.fixture
def build(name):
    return BUILDERS[name]


@pytest.fixture
def frame():
    return logistic_frame(300)


def assert_same_fit(first, second, rtol=1e-6):
    assert_allclose(first.params, second.params, rtol=rtol)
    assert_allclose(first.bse, second.bse, rtol=10 * rtol)


def test_the_list_holds_every_estimator():
    functions = {name for name in robinfer._models.estimators.__all__ if name.islower()}
    assert functions == set(ESTIMATORS)


def test_the_results_are_complete(build, frame, capsys):
    before, state = frame.copy(), np.random.get_state()[1].copy()  # noqa: NPY002
    model = build(FORMULA, data=frame)
    results = model.fit()
    assert isinstance(model, LikelihoodModel) and type(results) is robinfer.RobustResults
    assert results.converged and results.nobs == 300
    assert list(results.params.index) == ["Intercept", "x1", "x2"]
    bread = np.linalg.inv(results.J)
    assert_allclose(results.cov_params(), bread @ results.K.to_numpy() @ bread.T / 300)
    by_row = [
        results.robustness_weights,
        results.leverage_weights,
        results.robust_distances,
        results.resid_deviance,
        results.predict(frame),
        results.get_prediction(frame).summary_frame(),
        results.influence_function(),
        results.outliers().drop(columns="kind").sort_index(),
    ]
    for values in by_row:
        assert values.index.equals(frame.index) and np.isfinite(values).all(axis=None)
    assert np.isfinite(
        [results.objective, results.chi2_arc, *results.get_margeff().margeff_se]
    ).all()
    assert results.wald_test([0, 1, 0]).pvalue == pytest.approx(results.pvalues["x1"])
    assert results.power("x1 = 0", nobs=results.sample_size("x1 = 0")) >= 0.8
    assert_allclose(results.odds_ratios()["ci_lower"], np.exp(results.conf_int()[0]))
    assert f"{results.chi2_arc:.2f}" in str(results.summary())
    assert str(pickle.loads(pickle.dumps(results)).summary()) == str(results.summary())
    pd.testing.assert_frame_equal(frame, before)
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    assert capsys.readouterr() == ("", "")


def test_arrays_give_the_formulas_fit(build, frame):
    model = build(FORMULA, frame)
    exog = np.column_stack([np.ones(300), frame[["x1", "x2"]]])
    settings = {name: getattr(model, name) for name in setting_names(type(model))}
    twin = type(model)(frame["y"].to_numpy(), exog, leverage=model.leverage, **settings)
    assert_same_fit(twin.fit(), model.fit())


def test_row_order_and_units_do_not_matter(build, frame):
    results = build(FORMULA, frame).fit()
    changed = frame.assign(x1=frame["x1"] * 1e-8, x2=frame["x2"] * 1e3 + 1e6)
    other = build(FORMULA, changed.sample(frac=1, random_state=0)).fit()
    assert_allclose(other.fittedvalues.sort_index(), results.fittedvalues, rtol=1e-6)
    assert_allclose(other.tvalues.iloc[1:], results.tvalues.iloc[1:], rtol=1e-5)


@pytest.mark.parametrize("cov_type", ["model", "empirical"])
def test_frequency_weights_and_counts_are_repeated_rows(name, build, frame, cov_type):
    generator = np.random.default_rng(1)
    frame = frame.head(150).assign(ones=lambda f: f["y"] * generator.integers(1, 3, 150))
    frame["zeros"] = (1 - frame["y"]) + (generator.random(150) < 0.1)
    cells = pd.concat([frame.assign(y=1, n=frame["ones"]), frame.assign(y=0, n=frame["zeros"])])
    repeated = build(FORMULA, cells.iloc[np.repeat(range(300), cells["n"])]).fit(cov_type=cov_type)
    assert_same_fit(build(FORMULA, cells, freq_weights="n").fit(cov_type=cov_type), repeated)
    grouped = build("ones + zeros ~ x1 + x2", frame).fit(cov_type=cov_type)
    assert grouped.nobs == repeated.nobs
    if name == "cantoni_ronchetti":  # it clips each group's residual
        assert 1e-4 < np.abs(grouped.params - repeated.params).max() < 0.2
    else:
        assert_same_fit(grouped, repeated)


def test_an_offset_shifts_its_coefficient(name, build, frame):
    plain = build(FORMULA, frame).fit()
    shifted = build(FORMULA, frame, offset=2 + 0.5 * frame["x1"]).fit()
    # The jitters are dealt out in an order that the offset is part of.
    tolerance = 2 * plain.bse.max() if name == "jittered_median" else 1e-6
    assert_allclose(shifted.params + np.array([2, 0.5, 0]), plain.params, atol=tolerance)


@pytest.mark.parametrize("link", ["probit", "cloglog"])
def test_every_link_agrees_with_ml_on_its_own_clean_data(name, build, link):
    frame = logistic_frame(1500)
    truth = robinfer.maximum_likelihood(FORMULA, frame, link=link).fit()
    frame["y"] = np.random.default_rng(5).random(1500) < truth.fittedvalues
    results = build(FORMULA, frame, link=link).fit()
    errors = np.abs(results.params - truth.params) / results.bse
    assert errors.max() < (8 if name == "pregibon" else 3)


def test_clusters_of_one_row_give_the_empirical_errors(build, frame):
    model = build(FORMULA, frame)
    keywords = {"groups": np.arange(300), "use_correction": False}
    assert_same_fit(model.fit(cov_type="cluster", cov_kwds=keywords), model.fit(cov_type="HC0"))


def test_an_intercept_alone_and_no_intercept(name, build, frame):
    share = build("y ~ 1", frame).fit().fittedvalues.iloc[0]
    loose = name in ("pregibon", "jittered_median", *PENALISED)
    assert share == pytest.approx(frame["y"].mean(), abs=0.05 if loose else 1e-8)
    assert build("y ~ 0 + x1", frame).fit().tvalues["x1"] > 1


@pytest.mark.parametrize("name", [name for name in BUILDERS if name not in PENALISED])
def test_separation_is_a_clear_error(build, frame):
    with pytest.raises(robinfer.SeparationError, match="'x2'"):
        build(FORMULA, frame.assign(y=frame["x2"] > 0)).fit()
    frame["rare"] = frame["y"] * (frame.index < 20)
    with pytest.raises(robinfer.SeparationError, match="'rare'"):
        build(FORMULA + " + rare", frame).fit()


def test_unknown_options_and_bad_tuning_are_refused(build, frame):
    with pytest.raises(ValueError, match=r"'ofset'.*'offset'"):
        build(FORMULA, frame, ofset="x1")
    with pytest.raises(ValueError, match="tuning"):
        build(FORMULA, frame, tuning=-1)


@pytest.mark.filterwarnings("ignore:freq_weights are not whole")
def test_what_an_estimator_cannot_take_is_refused_by_name(frame):
    with pytest.raises(ValueError, match="freq_weights"):
        robinfer.cramer_von_mises(FORMULA, frame, ties="order", freq_weights=np.full(300, 2))
    with pytest.raises(ValueError, match="freq_weights"):
        robinfer.median(FORMULA, frame, tuning=2, freq_weights=np.full(300, 0.5)).fit()
    with pytest.raises(ValueError, match="tuning=inf"):
        robinfer.median(FORMULA, frame, tuning=10**6).fit()
    with pytest.raises(ValueError, match=r"50,000 distinct rows.*weighted_bianco_yohai"):
        robinfer.cramer_von_mises(FORMULA, logistic_frame(50_001))
