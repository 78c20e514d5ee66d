"""Goodness of fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import robinfer
from tests.cases import FORMULA, SHAPES, shaped
from tests.support import CARROTS, ESTIMATORS, logistic_frame

CUMULATIVE = ["cramer_von_mises", "kolmogorov_smirnov"]


def by_definition(frame, p, columns=("x1", "x2")):
    points, count, y = frame[list(columns)].to_numpy(), frame["count"], frame["y"]
    below = (points[None] <= points[:, None]).all(axis=2)
    gap = below @ (count * (y - p)) / (count @ (1 - y))
    arc = 4 * count @ (np.arcsin(np.sqrt(y)) - np.arcsin(np.sqrt(p))) ** 2
    return [arc, count @ gap**2 / count.sum(), np.sqrt(count.sum()) * np.abs(gap).max()]


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("shape", SHAPES[1:])
def test_the_statistics_follow_their_definitions(name, shape):
    model, frame = shaped(name, shape)
    fit = model.fit()
    table = fit.goodness_of_fit(n_boot=3)
    assert table.index.tolist() == ["chi2_arc", *CUMULATIVE]
    assert_allclose(table["statistic"], by_definition(frame, fit.predict()), rtol=1e-8)


def test_pvalues_equal_those_of_a_plain_parametric_bootstrap():
    frame = logistic_frame(80).assign(count=1.0)
    fit = robinfer.dpd(FORMULA, frame).fit()
    draws = []
    for stream in np.random.SeedSequence(5).spawn(49):
        drawn = frame.assign(y=np.random.default_rng(stream).binomial(1, fit.predict()))
        draws.append(by_definition(drawn, robinfer.dpd(FORMULA, drawn).fit().predict()))
    expected = (1 + (np.array(draws) >= by_definition(frame, fit.predict())).sum(axis=0)) / 50
    assert_allclose(fit.goodness_of_fit(n_boot=49, random_state=5)["pvalue"], expected)


def rejection_rates(n_studies, curvature):
    rejected = []
    for seed in range(n_studies):
        generator = np.random.default_rng(seed)
        x = generator.standard_normal(200)
        data = {"x": x, "y": generator.random(200) < special.expit(x + curvature * (x**2 - 1))}
        fit = robinfer.maximum_likelihood("y ~ x", data).fit()
        rejected.append(fit.goodness_of_fit(n_boot=19, random_state=seed + 1000)["pvalue"] <= 0.1)
    return pd.DataFrame(rejected).mean()


def test_the_level_holds_on_a_true_model():
    low, high = np.array(stats.binom.interval(0.99, 120, 0.1)) / 120
    rates = rejection_rates(120, 0.0)
    assert (rates <= high).all()
    assert (rates[CUMULATIVE] >= low).all()


def test_the_cumulative_tests_detect_a_missing_square():
    assert (rejection_rates(20, 0.8)[CUMULATIVE] >= 0.8).all()


def test_pregibons_draws_are_not_made_from_its_inflated_fit():
    fit = robinfer.pregibon("y ~ x1", logistic_frame(4000, (0, 1.5))).fit()
    assert fit.params["x1"] > 1.7
    assert fit.goodness_of_fit(n_boot=39)["pvalue"].between(0.05, 0.95).all()


def test_frequency_weights_act_as_repeated_rows_at_any_size():
    cells = pd.DataFrame({"x": [0, 1, 2, 3] * 2, "y": [1] * 4 + [0] * 4})
    cells["n"] = [10, 24, 22, 45, 40, 36, 18, 15]
    rows = cells.loc[cells.index.repeat(cells["n"])]
    weighted = robinfer.maximum_likelihood("y ~ x", cells, freq_weights="n").fit()
    first = weighted.goodness_of_fit(n_boot=399)
    second = robinfer.maximum_likelihood("y ~ x", rows).fit().goodness_of_fit(n_boot=399)
    assert_allclose(first["statistic"], second["statistic"])
    assert_allclose(first["pvalue"], second["pvalue"], atol=3 * np.sqrt(0.5 / 399))
    census = robinfer.maximum_likelihood("y ~ x", cells, freq_weights=10**9 * cells["n"]).fit()
    assert_allclose(census.goodness_of_fit(CUMULATIVE, n_boot=19)["pvalue"], 0.05)


def test_weighted_groups_act_as_repeated_groups(carrots):
    twice = carrots.loc[carrots.index.repeat(2)]
    first = robinfer.dpd(CARROTS, carrots, freq_weights=np.full(24, 2)).fit()
    second = robinfer.dpd(CARROTS, twice).fit()
    assert_allclose(first.goodness_of_fit(n_boot=19), second.goodness_of_fit(n_boot=19))


def test_chi2_arc_of_large_groups_has_about_its_chi2_distribution():
    x = np.linspace(-1, 1, 12)
    ones = np.random.default_rng(0).binomial(300, special.expit(x))
    fit = robinfer.maximum_likelihood("ones + I(300 - ones) ~ x", {"ones": ones, "x": x}).fit()
    found = fit.goodness_of_fit("chi2_arc", n_boot=399).loc["chi2_arc", "pvalue"]
    assert found == pytest.approx(stats.chi2.sf(fit.chi2_arc, 10), abs=3 * np.sqrt(0.25 / 399))


def test_a_saturated_model_is_never_rejected():
    frame = logistic_frame(200).assign(arm=lambda f: f["x1"] > 0)
    table = robinfer.dpd("y ~ arm", frame).fit().goodness_of_fit(CUMULATIVE, n_boot=19)
    assert table["pvalue"].tolist() == [1, 1]


def test_draws_with_no_estimate_are_counted_and_warned_of():
    data = {"x": np.arange(8), "y": [0, 0, 0, 1, 0, 1, 1, 1]}
    fit = robinfer.maximum_likelihood("y ~ x", data).fit()
    separated = 0
    for stream in np.random.SeedSequence(0).spawn(30):
        steps = np.diff(np.random.default_rng(stream).binomial(1, fit.predict()))
        separated += np.count_nonzero(steps) <= 1
    with pytest.warns(UserWarning, match=f"{separated} of 30 simulated responses have no"):
        assert (fit.goodness_of_fit(n_boot=30)["n_failed"] == separated).all()


@pytest.mark.filterwarnings("ignore:freq_weights are not whole")
def test_refusals():
    frame = logistic_frame(60)
    model = robinfer.dpd(FORMULA, frame)
    with pytest.raises(ValueError, match="Unknown statistics='deviance'"):
        model.fit().goodness_of_fit("deviance")
    with pytest.raises(ValueError, match="cannot use clusters"):
        model.fit(cov_type="cluster", cov_kwds={"groups": frame.index // 3}).goodness_of_fit()
    with pytest.raises(ValueError, match="freq_weights must be whole"):
        robinfer.dpd(FORMULA, frame, freq_weights=np.full(60, 1.5)).fit().goodness_of_fit()
    with pytest.raises(ValueError, match="at most 50,000 distinct rows"):
        robinfer.maximum_likelihood(FORMULA, logistic_frame(50_001)).fit().goodness_of_fit()
