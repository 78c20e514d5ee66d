"""Samples have the distributions that the designs and schemes state."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

from robinfer.simulation import (
    Design,
    LabelFlips,
    LeverageCluster,
    PointMass,
    ShiftedHyperplane,
    paper_designs,
)

LINKS = sm.families.links


def normal(rng, n):
    return rng.standard_normal(n)


def pooled(design, times):
    return pd.concat([design.draw(seed) for seed in range(times)])


@pytest.mark.parametrize(
    ("name", "link"),
    [("logit", LINKS.Logit()), ("probit", LINKS.Probit()), ("cloglog", LINKS.CLogLog())],
)
def test_statsmodels_recovers_the_coefficients(name, link):
    sample = Design([-0.5, 1, 0.3], 20_000, link=name).draw(0)
    exog = sm.add_constant(sample[["x1", "x2"]])
    fit = sm.GLM(sample["y"], exog, sm.families.Binomial(link)).fit()
    assert (abs(fit.params - [-0.5, 1, 0.3]) < 4 * fit.bse).all()


def test_fixed_covariates_stay_fixed_and_belong_to_the_user():
    frame = pd.DataFrame({"dose": np.linspace(0, 3, 40), "male": [True, False] * 20})
    before = frame.copy()

    def in_place(rng, y, x, design):
        x[0, 0] += 100
        return y, x

    design = Design({"male": 0, "const": -1, "dose": 2}, covariates=frame, contamination=in_place)
    first, second = design.draw(0), design.draw(1)
    assert design.params.tolist() == [-1, 2, 0]
    assert first["dose"].tolist() == second["dose"].tolist() == [100, *before["dose"][1:]]
    assert first["y"].tolist() != second["y"].tolist()
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("label", "cases", "distributions"),
    [
        ("normal, clean", 25, (stats.norm(0), stats.norm(2.5))),
        ("exponential, clean", 50, (stats.expon(scale=1 / 3.5), stats.expon())),
    ],
)
def test_cases_and_controls_have_their_conditional_distributions(label, cases, distributions):
    sample = pooled(paper_designs("bondell")[label], 60)
    assert sample["y"].sum() == 60 * cases
    for outcome, distribution in enumerate(distributions):
        assert (
            stats.kstest(sample.loc[sample["y"] == outcome, "x1"], distribution.cdf).pvalue > 0.001
        )


def test_flips_hit_both_classes_at_their_rate():
    clean = Design([-1, 1], 40_000).draw(0)
    spoiled = Design([-1, 1], 40_000, contamination=LabelFlips(0.1)).draw(0)
    assert clean["x1"].equals(spoiled["x1"])
    rates = (clean["y"] != spoiled["y"]).groupby(clean["y"]).mean()
    np.testing.assert_allclose(rates, 0.1, atol=0.01)


@pytest.mark.parametrize(
    ("scheme", "rows", "responses"),
    [
        (PointMass([3], share=0.05), 50, [0] * 3),
        (PointMass([-3], add=2), 52, [1] * 2),
        (PointMass({"x1": 3}, add=2, response=1), 52, [1] * 2),
        (PointMass([3], share=0), 50, []),
        ([PointMass([3], add=1), PointMass([-3], add=1)], 52, [0, 1]),
    ],
)
def test_a_point_mass_replaces_or_adds(scheme, rows, responses):
    sample = Design([0, 1], 50, contamination=scheme).draw(0)
    assert len(sample) == rows
    assert sample.loc[sample["x1"].abs() == 3, "y"].tolist() == responses


def test_rows_that_are_not_replaced_keep_their_places():
    clean = Design([0, 1], 50).draw(0)
    spoiled = Design([0, 1], 50, contamination=PointMass([9], share=0.1)).draw(0)
    assert (clean != spoiled).any(axis=1).sum() == 5


def test_replaced_rows_come_from_cases_and_controls_alike():
    design = Design([0, 1], 100, cases=50, contamination=PointMass([9], share=0.2))
    assert pooled(design, 30).query("x1 != 9")["y"].mean() == pytest.approx(0.5, abs=0.02)


def test_a_cluster_has_its_centre_and_scale():
    scheme = LeverageCluster([5, -4], scale=0.5, add=5000)
    planted = Design([0, 0, 2], 10, contamination=scheme).draw(0)[10:]
    np.testing.assert_allclose(planted.mean(), [1, 5, -4], atol=0.03)
    np.testing.assert_allclose(planted.std(), [0, 0.5, 0.5], atol=0.03)


@pytest.mark.parametrize(("shift", "response"), [(2, 0), (-2, 1)])
def test_shifted_rows_spread_along_a_parallel_hyperplane(shift, response):
    design = Design([1, 3, 4], 2000, contamination=ShiftedHyperplane(shift, add=2000))
    planted = design.draw(0)[2000:]
    np.testing.assert_allclose(planted.eval("(1 + 3 * x1 + 4 * x2) / 5"), shift)
    assert planted.eval("(4 * x1 - 3 * x2) / 5").std() == pytest.approx(1, abs=0.06)
    assert set(planted["y"]) == {response}


def test_a_direction_stands_in_for_zero_slopes():
    planted = paper_designs("croux-haesbroeck")["p=10, III"].draw(0)[100:]
    np.testing.assert_allclose(planted.drop(columns="y").mean(axis=1), [5] * 6)


def test_basus_three_percent_is_rounded_down():
    samples = [paper_designs("basu")[f"contaminated, n={n}"].draw(0) for n in range(20, 101, 10)]
    outliers = [len(sample.query("x1 > 4.5 and x2 > 4.5 and y == 0")) for sample in samples]
    assert outliers == [0, 0, 1, 1, 1, 2, 2, 2, 3]


def test_hobzas_leverage_schemes_change_responses_and_not_covariates():
    designs = paper_designs("hobza")
    signs = pooled(designs["signs, leverage=0.2, n=1000"], 20)
    rates = signs.groupby("x1")["y"].mean().to_dict()
    assert rates == pytest.approx({-1: 0.8 * 0.8, 1: 0.8 * 0.2 + 0.2}, abs=0.02)
    normal = pooled(designs["normal, leverage=0.3, n=1000"], 20)
    expected = 0.7 * special.expit(2.82 * (normal["x1"] - 1)) + 0.3 * (normal["x1"] < 1)
    assert (normal["y"] - expected).groupby(normal["x1"] < 1).mean().abs().max() < 0.03


def spoiled(scheme, params=(0, 1)):
    return Design(params, 20, contamination=scheme)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Design([0, 1]), "nobs must be"),
        (lambda: Design([], 10), "must have 1 values"),
        (lambda: Design([0, np.nan], 10), "finite"),
        (lambda: Design([0, 1, 2], 10, covariates=normal), "must have 2 values"),
        (lambda: Design([0, 1], 10, link="log"), "Unknown link"),
        (lambda: Design([0, 1], 10, covariates=np.arange(5)), "have 5 rows"),
        (lambda: Design([0, 1], covariates=[1, np.nan]), "'x1' has missing"),
        (lambda: Design([0, 1], covariates={"g": ["a", "b"]}), "'g' must be numeric"),
        (lambda: Design([0, 1], covariates={"y": [1, 2]}), "distinct names"),
        (lambda: Design([0, 1], 10, covariates="normal"), "covariates must be"),
        (lambda: Design([0, 1], 10, covariates=lambda rng, n: rng.random(3)), "must give 10 rows"),
        (lambda: Design([0, 1], 10, cases=10), "no controls"),
        (lambda: Design([0, 1], 10, cases=5, link="probit"), "logit link"),
        (lambda: Design([0, 1], covariates=np.arange(9), cases=5), "that are drawn"),
        (lambda: Design([-60, 1], 10, cases=5), "only 0 cases"),
        (lambda: spoiled(0.05), "must be a scheme"),
        (lambda: spoiled(LabelFlips), "must be a scheme"),
        (lambda: spoiled(lambda rng, y, x, design: (y + 0.5, x)), "vector of 0 and 1"),
        (lambda: spoiled(lambda rng, y, x, design: y), r"must return \(y, x\)"),
        (lambda: spoiled(PointMass([1, 5], add=1)), "point must have 1 values"),
        (lambda: spoiled(PointMass([5], share=0.01)), "rounds to none"),
        (lambda: spoiled(ShiftedHyperplane(1, add=1), [0, 0]), "pass direction"),
        (lambda: spoiled(ShiftedHyperplane(1, add=1, direction=[1])), "only for a design"),
        (lambda: PointMass([5]), "one of share"),
        (lambda: PointMass([5], share=0.1, add=1), "one of share"),
        (lambda: PointMass([5], add=1, response=2), "response must be"),
        (lambda: LeverageCluster([5], add=1, scale=-1), "scale must be"),
        (lambda: LabelFlips(5), "share must be"),
        (lambda: paper_designs("huber"), "Unknown paper"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
