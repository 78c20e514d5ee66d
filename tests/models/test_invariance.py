"""Properties that hold on any data."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import robinfer
from tests.support import logistic_frame

FORMULA = "y ~ x1 + x2"
seeds = st.integers(0, 10**6)
equivariant = pytest.mark.parametrize(
    "name",
    ["bianco_yohai", "weighted_bianco_yohai", "dpd", "maximum_likelihood", "adaptive_ml", "cubif"],
)


def noisy_frame(seed):
    frame = logistic_frame(120, seed=seed)
    frame.loc[:3, "x1"] += 4
    return frame


@equivariant
@given(
    seed=seeds,
    mix=st.lists(st.floats(-3, 3), min_size=4, max_size=4),
    exponent=st.integers(-8, 8),
    shift=st.floats(-1e4, 1e4),
)
def test_an_affine_change_and_a_shuffle_leave_the_fit(name, seed, mix, exponent, shift):
    mix = np.reshape(mix, (2, 2)) + np.eye(2)
    assume(abs(np.linalg.det(mix)) > 0.1)
    frame, changed = noisy_frame(seed), noisy_frame(seed)
    changed[["x1", "x2"]] = (frame[["x1", "x2"]].to_numpy() @ mix + shift) * [10.0**exponent, 1]
    build = getattr(robinfer, name)
    plain = build(FORMULA, frame).fit()
    other = build(FORMULA, changed.sample(frac=1, random_state=seed)).fit()
    assert_allclose(other.fittedvalues.sort_index(), plain.fittedvalues, atol=1e-7)
    slopes = np.eye(3)[:, 1:]
    assert other.wald_test(slopes).statistic == pytest.approx(
        plain.wald_test(slopes).statistic, 1e-5
    )


@equivariant
@given(seed=seeds, link=st.sampled_from(["logit", "probit"]))
def test_flipping_the_labels_flips_the_sign(name, seed, link):
    frame, build = noisy_frame(seed), getattr(robinfer, name)
    plain = build(FORMULA, frame, link=link).fit()
    flipped = build(FORMULA, frame.assign(y=1 - frame["y"]), link=link).fit()
    assert_allclose(flipped.params, -plain.params, atol=1e-7)
    assert_allclose(flipped.bse, plain.bse, rtol=1e-6)


@equivariant
@given(seed=seeds)
def test_counts_weights_and_repeated_rows_agree(name, seed):
    frame, build = noisy_frame(seed), getattr(robinfer, name)
    frame["n"] = np.random.default_rng(seed).integers(0, 4, len(frame))
    repeated = build(FORMULA, frame.loc[frame.index.repeat(frame["n"])]).fit()
    weighted = build(FORMULA, frame, freq_weights="n").fit()
    grouped = build("I(n * y) + I(n - n * y) ~ x1 + x2", frame).fit()
    for results in (weighted, grouped):
        assert_allclose(results.params, repeated.params, atol=1e-7)
        assert_allclose(results.bse, repeated.bse, rtol=1e-6)
