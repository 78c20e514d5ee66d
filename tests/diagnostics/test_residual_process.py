"""Bondell's two estimates of the controls' distribution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import robinfer
from robinfer._numerics import dominance
from tests.cases import FORMULA, INVERSE_LINKS, SHAPES, design, shaped
from tests.support import logistic_frame


def test_the_estimates_are_those_of_the_biased_sampling_model(leukemia):
    """(2.1) and (2.2), in the paper's case-control parameters."""
    fit = robinfer.cramer_von_mises("survived ~ wbc", leukemia).fit()
    table, x = fit.residual_process(), leukemia["wbc"].to_numpy()
    controls = x[leukemia["survived"] == 0]
    ratio = (len(x) - len(controls)) / len(controls)
    gamma = fit.params["Intercept"] - np.log(ratio)
    masses = 1 / len(controls) / (1 + ratio * np.exp(gamma + fit.params["wbc"] * x))
    assert table.index.name == "wbc" and table.index.tolist() == sorted(set(x))
    assert_allclose(table["empirical"], stats.ecdf(controls).cdf.evaluate(table.index))
    assert_allclose(table["fitted"], [masses[x <= t].sum() for t in table.index])
    assert_allclose(table["fitted"].iloc[-1], 1)  # the side condition of (3.4)


@pytest.mark.parametrize("terms", [None, "x2", ["x2", "x1"]])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_difference_cumulates_the_residuals(shape, terms):
    model, frame = shaped("dpd", shape)
    fit = model.fit()
    link = INVERSE_LINKS[shape.split("-")[0].replace("plain", "logit")]
    residuals = frame["count"] * (frame["y"] - link(design(frame) @ fit.params + frame["known"]))
    table = fit.residual_process(terms)
    at = table.index.to_frame()
    assert list(at) == list(np.atleast_1d(terms or ["x1", "x2"]))
    below = (frame[list(at)].to_numpy()[None] <= at.to_numpy()[:, None]).all(axis=2)
    expected = below @ residuals / (frame["count"] @ (1 - frame["y"]))
    assert_allclose(table["difference"], expected, atol=1e-12)


def test_both_estimates_tend_to_the_controls_distribution():
    generator = np.random.default_rng(0)
    y = np.arange(20_000) % 4 == 0
    data = {"y": y, "x": generator.normal(2.5 * y)}
    table = robinfer.bianco_yohai("y ~ x", data).fit().residual_process()
    for column in ("empirical", "fitted"):
        assert_allclose(table[column], stats.norm.cdf(table.index), atol=0.014)  # KS at 1%


def test_what_cannot_be_cumulated_is_refused(monkeypatch):
    fit = robinfer.dpd(FORMULA, logistic_frame(60)).fit()
    for terms in ("x3", []):
        with pytest.raises(ValueError, match="Choose terms among"):
            fit.residual_process(terms)
    monkeypatch.setattr(dominance, "MAX_POINTS", 10)
    with pytest.raises(ValueError, match="Name one term"):
        fit.residual_process()
    assert len(fit.residual_process("x1")) == 60
    fit.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        fit.residual_process()
