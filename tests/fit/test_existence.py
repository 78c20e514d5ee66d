"""When there is no estimate, fit says so and says why."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from statsmodels.tools.sm_exceptions import ConvergenceWarning, PerfectSeparationError

import robinfer
from tests.support import SKIN, logistic_frame


def separated_by(formula, frame):
    with pytest.raises(robinfer.SeparationError) as caught:
        robinfer.bianco_yohai(formula, frame).fit()
    assert isinstance(caught.value, PerfectSeparationError)
    assert all(repr(column) in str(caught.value) for column in caught.value.columns)
    return caught.value.columns


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_complete_separation_names_its_columns(scale):
    frame = logistic_frame(100, (0, 1, 1, 1))
    frame["x2"] *= scale
    assert separated_by("y ~ x1 + x2 + x3", frame.assign(y=frame["x2"] > 0)) == ["x2"]
    together = frame.assign(y=frame["x1"] - frame["x3"] > 0.2)
    assert separated_by("y ~ x1 + x2 + x3", together) == ["x1", "x3"]


def test_quasi_separation_names_its_columns():
    frame = logistic_frame(100)
    frame["rare"] = frame["y"] * (frame.index < 12)
    assert separated_by("y ~ x1 + rare", frame) == ["rare"]
    tied = {"x": [1, 2, 3, 3, 4, 5], "y": [0, 0, 0, 1, 1, 1]}
    assert separated_by("y ~ x", tied) == ["x"]


def test_one_row_of_overlap_is_enough():
    frame = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [0, 0, 0, 1, 0, 1, 1, 1]}
    assert robinfer.maximum_likelihood("y ~ x", frame).fit().converged


def test_dpd_on_skin_is_finite_at_point_nine_and_not_at_one(skin):
    results = robinfer.dpd(SKIN, skin, tuning=0.9).fit()
    assert results.wald_test(np.eye(3)[:, 1:]).pvalue == pytest.approx(0.3304, abs=1e-4)
    with pytest.raises(robinfer.NonExistenceError, match="smaller tuning") as caught:
        robinfer.dpd(SKIN, skin, tuning=1).fit()
    assert not isinstance(caught.value, robinfer.SeparationError)


def test_a_shallow_minimum_short_of_the_ml_fit_is_found(skin):
    model = robinfer.dpd(SKIN, skin.drop(index=[3, 17]), tuning=0.98)
    assert_allclose(model.fit().params, model.fit(start_params=[-8, 12, 11]).params)


def test_a_minimum_held_by_a_handful_of_rows_is_no_estimate(skin):
    # With these draws the objective has a minimum at (-168, 238, 225).
    with pytest.raises(robinfer.NonExistenceError, match="handful"):
        robinfer.median(SKIN, skin, tuning=100).fit()
    assert robinfer.dpd(SKIN, skin, tuning=0.98).fit().converged


def test_the_median_has_no_estimate_on_lymphatic(lymphatic):
    with pytest.raises(robinfer.NonExistenceError, match="infinity"):
        robinfer.median("nodes ~ xray + size + grade + age + acid", lymphatic).fit()


@pytest.mark.parametrize("tuning", [1.1, 1.5, 2])
def test_cubif_converges_where_plain_iteration_does_not(skin, tuning):
    results = robinfer.cubif(SKIN, skin, tuning=tuning).fit()
    assert_allclose(results.params, [-8.2035, 12.1301, 10.9024], atol=1e-4)
    assert "bound cannot be met" in str(results.summary())


def test_running_out_of_iterations_warns(skin):
    with pytest.warns(ConvergenceWarning, match="maxiter"):
        results = robinfer.bianco_yohai(SKIN, skin).fit(maxiter=2)
    assert not results.converged
    assert "did not converge" in str(results.summary())


def overlaps(exog, endog):
    signed = exog * (2 * endog - 1)[:, None]
    return linprog(-signed.sum(axis=0), -signed, np.zeros(len(exog)), bounds=(-1, 1)).fun > -1e-9


@pytest.mark.parametrize(
    "name", ["BiancoYohai", "DensityPowerDivergence", "MaximumLikelihood", "Median", "Pregibon"]
)
def test_small_samples_give_a_true_minimum_or_an_error(name):
    outcomes = set()
    for seed in range(60):
        frame = logistic_frame(16, (0, 2, 2), seed)
        exog = np.column_stack([np.ones(16), frame[["x1", "x2"]]])
        endog = frame["y"].to_numpy()
        try:
            results = getattr(robinfer, name)(endog, exog).fit(cov_type="empirical")
        except robinfer.NonExistenceError as error:
            assert isinstance(error, robinfer.SeparationError) != overlaps(exog, endog)
            outcomes.add("none")
            continue
        outcomes.add("fit")
        assert results.converged and overlaps(exog, endog)
        plain = robinfer.MaximumLikelihood(endog, exog).fit().params
        assert np.linalg.norm(results.params) < 25 * (1 + np.linalg.norm(plain))
        # A point on the way to infinity has no row left in doubt, and no curvature.
        assert (np.abs(exog @ results.params) < 10).sum() >= 3
        assert np.linalg.eigvalsh(results.J)[0] > 1e-8
        assert_allclose(results.influence_function().mean(axis=0) / results.bse, 0, atol=1e-6)
    assert outcomes == {"fit", "none"}


@pytest.mark.parametrize("options", [{"tol": 0.1}, {"maxiter": 5}, {"start_params": [1e200] * 3}])
@pytest.mark.filterwarnings("ignore:tol=0.1 is replaced")
def test_no_setting_hides_separation(options):
    frame = logistic_frame(100)
    frame["rare"] = frame["y"] * (frame.index < 12)
    with pytest.raises(robinfer.SeparationError):
        robinfer.maximum_likelihood("y ~ x1 + rare", frame).fit(**options)


def test_cubif_with_cloglog_resists_a_wild_value():
    frame = logistic_frame(300)
    fits = []
    for wild in (30, 100, 1000):
        frame.loc[0, ["x1", "y"]] = wild, 0
        fits.append(robinfer.cubif("y ~ x1 + x2", frame, link="cloglog").fit().params)
    assert_allclose(fits[1:], [fits[0]] * 2, atol=0.02)


def test_an_outsized_fit_that_more_rows_hold_is_returned_with_a_warning():
    model = robinfer.median("y ~ x1 + x2", logistic_frame(50, (0, 3, 3), seed=314))
    with pytest.warns(UserWarning, match="ten times the size"):
        results = model.fit()
    assert str(results.summary()).count("over ten times") == 1
