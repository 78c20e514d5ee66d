"""The large-data path starts on a subsample and sums in blocks. The answer must not change."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robinfer
from robinfer._numerics import sample, search
from tests.support import logistic_frame

FORMULA = "y ~ x1 + x2"


def take_the_small_path(monkeypatch):
    monkeypatch.setattr(search, "subsample", lambda rows: None)
    monkeypatch.setattr(sample, "BLOCK_ROWS", np.inf)


def contaminated(n_rows, share):
    frame = logistic_frame(n_rows, (0.3, 1.4, 1.4))
    bad = frame.index < share * n_rows
    frame.loc[bad, ["x1", "x2"]] = 3.5 + 0.3 * frame.loc[bad, ["x1", "x2"]]
    frame.loc[bad, "y"] = 0
    return frame


@pytest.mark.parametrize(
    "name", ["bianco_yohai", "dpd", "weighted_bianco_yohai", "cantoni_ronchetti", "cubif", "median"]
)
@pytest.mark.parametrize("share", [0.0, 0.05])
def test_both_paths_give_the_same_fit(name, share, monkeypatch):
    frame, build = contaminated(40_000, share), getattr(robinfer, name)
    model = build(FORMULA, frame)
    assert (
        model._problem.sample.standardised is None
        and search.subsample(model._problem.sample) is not None
    )
    large = model.fit()
    take_the_small_path(monkeypatch)
    small = build(FORMULA, frame).fit()
    assert_allclose(large.params, small.params, rtol=0, atol=1e-8)
    assert_allclose(large.bse, small.bse, rtol=1e-7)


def test_a_close_choice_between_minima_is_made_on_all_the_rows(monkeypatch):
    frames = [contaminated(40_000, share) for share in np.linspace(0.078, 0.090, 7)]
    large = np.array([robinfer.dpd(FORMULA, frame).fit().params for frame in frames])
    assert large[0, 1] > 1 and large[-1, 1] < 0.6  # the choice turns within this range
    take_the_small_path(monkeypatch)
    small = [robinfer.dpd(FORMULA, frame).fit().params for frame in frames]
    assert_allclose(large, small, rtol=0, atol=1e-8)


def test_a_subsample_too_large_to_copy_gives_the_same_fit(monkeypatch):
    frame = contaminated(2_000_000, 0.05)
    model = robinfer.bianco_yohai(FORMULA, frame)
    assert search.subsample(model._problem.sample).standardised is None
    large = model.fit()
    monkeypatch.setattr(sample, "BLOCK_ROWS", np.inf)
    copied = robinfer.bianco_yohai(FORMULA, frame).fit()
    assert_allclose(large.params, copied.params, rtol=0, atol=1e-8)


def test_a_rare_level_among_a_million_rows():
    frame = logistic_frame(1_000_000).assign(rare=0)
    rows = [17, 500_001, 999_999]
    frame.loc[rows, ["rare", "y"]] = 1
    with pytest.raises(robinfer.SeparationError) as caught:
        robinfer.bianco_yohai(FORMULA + " + rare", frame).fit()
    assert caught.value.columns == ["rare"]
    frame.loc[17, "y"] = 0
    results = robinfer.bianco_yohai(FORMULA + " + rare", frame).fit()
    assert_allclose(results.influence_function().mean() / results.bse, 0, atol=1e-6)


def test_cramer_von_mises_memory_does_not_grow_as_the_square():
    model = robinfer.cramer_von_mises(FORMULA, logistic_frame(8000))
    tracemalloc.start()
    results = model.fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 8000**2  # half a byte for each pair
    assert (np.abs(results.params - [-0.3, 1, -0.7]) < 3 * results.bse).all()


def fits_in_several_orders(build, frame):
    shuffles = (frame.sample(frac=1, random_state=seed) for seed in range(6))
    return [build(FORMULA, rows).fit().params for rows in shuffles]


def test_a_basin_that_a_subsample_can_miss_is_kept(monkeypatch):
    frames = [contaminated(12_000, share) for share in (0.065, 0.07, 0.075)]
    large = [fits_in_several_orders(robinfer.cantoni_ronchetti, frame) for frame in frames]
    take_the_small_path(monkeypatch)
    small = [robinfer.cantoni_ronchetti(FORMULA, frame).fit().params for frame in frames]
    assert small[0]["x1"] > 1 > small[-1]["x1"]  # the root from ML turns within this range
    assert_allclose(large, np.repeat(np.array(small)[:, None], 6, axis=1), rtol=0, atol=1e-8)


def test_a_rare_level_with_two_minima(monkeypatch):
    generator = np.random.default_rng(14)
    x1, size = generator.standard_normal(20_000), generator.choice([6, 15, 40])
    frame = pd.DataFrame({"x1": x1, "y": generator.logistic(size=20_000) < 2 * x1})
    frame["x2"] = 1.0 * (frame.index < size)
    frame.loc[0, ["x1", "y"]] = 6.0, False
    large = fits_in_several_orders(robinfer.bianco_yohai, frame)
    take_the_small_path(monkeypatch)
    small = robinfer.bianco_yohai(FORMULA, frame).fit()
    assert len(small.other_minima) == 1
    assert_allclose(large, [small.params] * 6, rtol=0, atol=1e-8)
