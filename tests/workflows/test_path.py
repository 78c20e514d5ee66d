"""The tuning path against separate fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.cases import FORMULA, SHAPES, design, shaped, with_bad_leverage
from tests.support import ESTIMATORS, LEUKEMIA, SKIN, logistic_frame

VALUES = {
    "bianco_yohai": [2, 0.3],
    "weighted_bianco_yohai": [0.3, 2],
    "dpd": [0, 0.6],
    "mallows": [0.6, 1],
    "cubif": [2, 4],
    "cramer_von_mises": [0, 1],
    "median": [2, np.inf],
    "pregibon": [1.5, 3],
    "cantoni_ronchetti": [1.2, 2],
}


def assert_row_equals(path, tuning, fit):
    assert_allclose(path["params"].loc[tuning], fit.params, rtol=1e-10)
    assert_allclose(path["bse"].loc[tuning], fit.bse, rtol=1e-10)
    assert path["chi2_arc"][tuning] == pytest.approx(fit.chi2_arc, rel=1e-10)


@pytest.mark.parametrize("name", VALUES)
@pytest.mark.parametrize("shape", SHAPES[1:])
def test_each_row_equals_the_separate_fit(name, shape):
    path = robinfer.tuning_path(shaped(name, shape)[0], VALUES[name], [0, 1, 1], 0.1)
    assert path.index.tolist() == VALUES[name]
    for tuning in VALUES[name]:
        fit = shaped(name, shape, tuning=tuning)[0].fit()
        assert_row_equals(path, tuning, fit)
        assert path["pvalue"][tuning] == pytest.approx(fit.wald_test("x1 + x2 = 0.1").pvalue)


def test_the_path_jumps_between_minima_as_separate_fits_do():
    frame, values = with_bad_leverage(), [1, 0.7, 0.5, 0.3, 0.1]
    path = robinfer.tuning_path(robinfer.dpd(FORMULA, frame), values)
    assert path["params", "x1"][1] > 3 * path["params", "x1"][0.1]
    for tuning in values:
        assert_row_equals(path, tuning, robinfer.dpd(FORMULA, frame, tuning=tuning).fit())


@pytest.mark.parametrize(
    "keywords",
    [
        {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(120) // 4}},
        {"cov_type": "bootstrap", "cov_kwds": {"n_boot": 8}, "random_state": 4},
    ],
)
def test_the_covariance_options_reach_every_row(keywords):
    frame = logistic_frame(120)
    arrays = frame["y"].to_numpy(), design(frame)
    path = robinfer.tuning_path(robinfer.BiancoYohai(*arrays), [0.5, 2], **keywords)
    for tuning in (0.5, 2):
        assert_row_equals(
            path, tuning, robinfer.BiancoYohai(*arrays, tuning=tuning).fit(**keywords)
        )


def test_a_fit_passes_on_its_covariance_type_or_says_that_it_cannot(leukemia):
    model = robinfer.dpd(LEUKEMIA, leukemia)
    fit = model.fit(cov_type="empirical")
    assert_row_equals(robinfer.tuning_path(fit, 0.5), 0.5, fit)
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": leukemia.index // 3})
    with pytest.raises(ValueError, match="Pass cov_type= and cov_kwds= again"):
        robinfer.tuning_path(clustered, [0.5])


def test_a_value_with_no_estimate_gets_a_marked_row(skin):
    path = robinfer.tuning_path(robinfer.dpd(SKIN, skin), [1, 0.9], np.eye(3)[:, 1:])
    assert path["exists"].tolist() == [False, True]
    assert "does not exist" in path["note"][1]
    assert path.loc[1].drop(["exists", "note"], level=0).isna().all()
    assert path["pvalue"][0.9] == pytest.approx(0.3304, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("morgenthaler", ([1],), "has no tuning constant"),
        ("dpd", ([],), "one or more numbers"),
        ("dpd", ("auto",), "one or more numbers"),
        ("dpd", ([0.5, -1],), "got -1"),
        ("dpd", ([0.5], None, 1.0), "needs M"),
        ("dpd", ([0.5], "age = 0"), "cannot be read"),
    ],
)
def test_bad_arguments_are_named(leukemia, name, arguments, message):
    with pytest.raises(ValueError, match=message):
        robinfer.tuning_path(getattr(robinfer, name)(LEUKEMIA, leukemia), *arguments)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_default_values_span_the_models_own(name):
    model = getattr(robinfer, name)("y ~ x1", logistic_frame(150))
    if "tuning" not in model._get_init_kwds():
        with pytest.raises(ValueError, match="no tuning constant"):
            robinfer.tuning_path(model)
        return
    path = robinfer.tuning_path(model)
    assert len(path) >= 10 and path.index.is_monotonic_increasing and path["exists"].all()
    assert path["params"]["x1"].nunique() > 5
    if model.tuning not in (None, np.inf):
        assert_allclose(path["params"].loc[model.tuning], model.fit().params)
