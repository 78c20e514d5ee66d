"""A variable is measured once, however many columns it makes."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import robinfer
from tests.input.frames import fit
from tests.support import logistic_frame


@pytest.mark.parametrize(
    ("right", "measured"),
    [
        ("bs(x, df=5)", "x"),
        ("x + I(x ** 2) + I(x ** 3)", "x"),
        ("x * z * g", "x + z"),
        ("x:g + z", "x + z"),
        ("x + I(x * (g == 'a')) + I(x * d)", "x"),
        ("np.log(z) + I(np.log(z) ** 2) + x", "np.log(z) + x"),
        ("cr(np.log(z), df=3, constraints='center')", "np.log(z)"),
        ("center(x) + I(center(x) ** 2)", "x"),
        ("np.column_stack([x, x ** 2, z])", "x + z"),
        ("te(cr(x, df=3), cr(z, df=3)) - 1", "x + z"),
        ("I(x / z) * g", "I(x / z)"),
        ("x + z + I(x / z)", "x + z"),
        ("Q('z') + I(Q('z') ** 2)", "z"),
        ("x:z", "I(x * z)"),
    ],
)
def test_the_distances_are_those_of_the_variables(frame, right, measured):
    result, expected = (
        robinfer.firth(f"y ~ {terms}", frame, leverage="huber").fit() for terms in (right, measured)
    )
    assert_allclose(result.robust_distances, expected.robust_distances, rtol=1e-8)
    assert_allclose(pickle.loads(pickle.dumps(result)).leverage_weights, result.leverage_weights)
    assert_allclose(result.influence_function(frame), result.influence_function(), atol=1e-8)


@pytest.mark.parametrize("right", ["bs(x1, df=5)", "x1 + I(x1 ** 2)"])
def test_clean_normal_data_keep_their_rows(right):
    frame = logistic_frame(3000, (0, 1))
    result = robinfer.weighted_ml(f"y ~ {right}", frame).fit()
    assert result.leverage_weights.mean() == pytest.approx(0.975, abs=0.01)
    assert np.mean(np.abs(result.fittedvalues - special.expit(frame.x1)) > 0.25) < 0.005


def test_a_variable_can_be_chosen_by_name(frame):
    chosen = fit("y ~ x + np.log(z)", frame, leverage=robinfer.Leverage(columns=["z"]))
    assert_allclose(chosen.robust_distances, fit("y ~ z", frame).robust_distances)
    with pytest.raises(ValueError, match="'g', which is not a number"):
        fit("y ~ x + g", frame, leverage=robinfer.Leverage(columns=["g"]))


def test_rows_of_the_design_get_the_weight_of_the_nearest_row(frame):
    result = fit("y ~ bs(x, df=3)", frame, leverage="huber")
    with pytest.warns(robinfer.RobinferWarning, match="Pass a frame"):
        found = result.influence_function(result.model.exog, result.model.endog)
    assert result.leverage_weights.min() < 1
    np.testing.assert_allclose(found, result.influence_function(), atol=1e-10)


def test_the_maximum_bias_on_derived_columns_is_taken_at_real_points(frame):
    result = robinfer.weighted_ml("y ~ x + I(x ** 2)", frame).fit()
    assert result.maximum_bias(0.02) == pytest.approx(result.maximum_bias(0.02, frame))
