"""Which columns enter the robust distances, and what the user is told."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.input.frames import fit


@pytest.mark.parametrize("extra", ["rare", "I(d + 1)", "g", "C(k, Poly)", "x:g", "x:d", "flag"])
def test_dummies_stay_out_of_the_distances(frame, extra):
    data = frame.assign(rare=(frame.k == 0) * 1)
    result = fit(f"y ~ x + z + {extra}", data, leverage="hard")
    assert_allclose(result.robust_distances, fit("y ~ x + z", data).robust_distances)
    assert "Robust distances use 'x', 'z'." in str(result.summary())


@pytest.mark.parametrize("formula", ["y ~ tied", "y ~ x + tied"])
def test_a_wild_value_in_a_tied_column_is_noticed(frame, formula):
    tied = frame.z.where(frame.k < 2, 0.0).mask(frame.index == 11, 500.0)
    with pytest.warns(UserWarning, match="tied in 'tied'.*fallback"):
        result = fit(formula, frame.assign(tied=tied), leverage="hard")
    assert result.leverage_weights[11] == 0 and result.leverage_weights.mean() > 0.9
    assert "breaks down on 'tied'" in str(result.summary())


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ g + d", "y ~ 0 + g"])
@pytest.mark.parametrize("kind", ["hard", "huber", "gaussian", "carroll-pederson"])
def test_with_no_continuous_column_every_weight_is_one(frame, formula, kind):
    result = fit(formula, frame, leverage=kind)
    assert (result.leverage_weights == 1).all()
    assert "every leverage weight is 1" in str(result.summary())
    assert set(result.outliers().kind) <= {"regular", "vertical outlier"}


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ 0 + x"])
def test_one_continuous_column(frame, formula):
    wild = frame.assign(x=frame.x.mask(frame.index == 0, 40.0))
    weights = fit(formula, wild, leverage="hard").leverage_weights
    assert weights[0] == 0 and (weights[wild.x.abs() < 1.8] == 1).all()


def test_rejecting_over_a_quarter_gets_a_warning(frame):
    with pytest.warns(UserWarning, match="over a quarter"):
        fit("y ~ np.exp(3 * x)", frame, leverage="hard")


def test_rejecting_a_class_is_blamed_on_the_weights(frame):
    rows = frame.index
    data = frame.assign(y=rows < 6, x=np.where(rows < 6, 30.0 * (-1.0) ** rows + rows, frame.x))
    with (
        pytest.warns(UserWarning, match=r"y = 1 \(a whole class\)"),
        pytest.raises(robinfer.SeparationError, match="leverage weights caused it"),
    ):
        fit("y ~ x", data, leverage="hard")


@pytest.mark.parametrize(("term", "group"), [("g", "g = 'far'"), ("far", "far = 1")])
def test_rejecting_a_level_is_blamed_on_the_weights(frame, term, group):
    far = frame.index < 10
    data = frame.assign(g=frame.g.mask(far, "far"), far=far * 1, x=frame.x + 30 * far)
    with (
        pytest.warns(UserWarning, match=group),
        pytest.raises(robinfer.NonExistenceError, match=r"far.*leverage weights caused it"),
    ):
        fit(f"y ~ x + {term}", data, leverage="hard")


def test_losing_the_overlap_is_blamed_on_the_weights(frame):
    data = frame.assign(y=frame.x > 0)
    data.loc[0, ["x", "y"]] = 30.0, False
    with pytest.raises(robinfer.SeparationError, match=r"weights caused it.*'x'"):
        fit("y ~ x", data, leverage="hard")


def test_the_columns_can_be_chosen(frame):
    chosen = fit("y ~ x + z", frame, leverage=robinfer.Leverage(columns=["x"]))
    assert_allclose(chosen.robust_distances, fit("y ~ x", frame).robust_distances)
    with pytest.raises(ValueError, match="'q', but the design's columns are 'Intercept', 'x'"):
        fit("y ~ x", frame, leverage=robinfer.Leverage(columns=["q"]))
