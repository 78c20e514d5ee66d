"""Each step of the default's procedure, on data that the other steps leave alone."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import robinfer
from robinfer._fit.default.codes import find_codes
from robinfer._numerics.quantiles import tabulate
from tests.support import logistic_frame

PLAIN = "y ~ x1 + x2"


def weights(formula, data, **options):
    return robinfer.logit(formula, data).fit(**options).leverage_weights


def codes(values, *more):
    return sorted(find_codes(tabulate(np.append(values, more).astype(float), None)))


def scale(low, high, size=1000):
    return np.random.default_rng(0).integers(low, high + 1, size)


@pytest.mark.parametrize("n_rows", [1, 10, 100])
@pytest.mark.parametrize(
    ("values", "code"),
    [
        *((scale(1, 5), code) for code in (7, 8, 9, -1, -9)),
        *((scale(0, 1), code) for code in (9, -1)),
        (scale(1, 7), 99),
        (np.random.default_rng(0).poisson(3, 1000), 88),
        (scale(0, 20), 98),
        (scale(18, 85), 99),
    ],
)
def test_a_code_beyond_the_end_is_found(values, code, n_rows):
    assert codes(values, *[code] * n_rows) == [code]


@pytest.mark.parametrize(
    "values",
    [
        scale(1, 9),
        scale(0, 99),
        scale(-1, 1),
        scale(-3, 3),
        np.repeat([4, 6, 8], [110, 70, 140]),
        np.repeat([1, 2, 3, 4, 5, 6, 7, 9], 20),
        np.minimum(np.random.default_rng(0).normal(85, 10, 1000).round(), 99),
        np.where(scale(0, 3) > 0, scale(30, 50), 0),
    ],
)
def test_a_scale_that_truly_runs_there_has_no_code(values):
    assert codes(values) == []


def test_clean_counts_seldom_have_a_code():
    rng = np.random.default_rng(0)
    draws = (rng.negative_binomial(2, chance, 300) for chance in rng.uniform(0.05, 0.8, 1000))
    assert sum(bool(codes(each)) for each in draws) < 15


def test_several_codes_a_few_zeros_and_a_heap_inside_the_range():
    assert codes(scale(1, 5), 7, 7, 8, 9, -1) == [-1, 7, 8, 9]
    assert codes(scale(60, 120), 0, 0, 0) == [0]
    assert codes(scale(5000, 20_000), *[9999] * 12) == [9999]


def test_a_code_is_set_aside_though_its_outcomes_agree():
    data = logistic_frame(1000, (0, 1, 0)).assign(x2=scale(1, 5))
    data.loc[:49, "x2"] = 9
    assert weights(PLAIN, data).tolist() == [0] * 50 + [1] * 950


def test_a_code_under_a_transform_is_found_in_the_users_column():
    data = logistic_frame(1000, (0, 1, 0)).assign(x2=scale(1, 5))
    data.loc[:49, "x2"] = 9
    assert not weights("y ~ x1 + np.log(x2)", data)[:50].any()


def test_a_value_beyond_a_gap_is_set_aside_though_its_outcome_agrees():
    data = logistic_frame(500)
    data.loc[0, ["x1", "y"]] = 41.5, 1
    assert weights(PLAIN, data).tolist() == [0] + [1] * 499


def test_a_group_needs_a_smaller_gap_than_one_row():
    data = logistic_frame(300, (0, 1, 0))
    lone, group = (
        weights(PLAIN, data.assign(x2=data.x2.mask(data.index < k, 6.5))) for k in (1, 9)
    )
    assert lone[0] > 0.9 and group[:9].max() < 0.1


@pytest.mark.parametrize(("n_rows", "kept"), [(60, False), (600, True)])
def test_among_few_rows_a_value_may_lie_less_far_out(n_rows, kept):
    data = logistic_frame(n_rows, (0, 1, 0))
    data.loc[0, "x2"] = 5.0
    assert (weights(PLAIN, data)[0] > 0.5) == kept


def test_doses_that_grow_tenfold_have_no_gap():
    doses = pd.DataFrame({"x": 10.0 ** np.arange(-2, 3), "s": [10, 10, 11, 12, 35]})
    assert weights("s + I(50 - s) ~ x", doses).min() == 1


def test_a_tail_goes_only_if_its_outcomes_contradict_the_rest():
    data = logistic_frame(1000)
    data.loc[:29, "x1"] = np.linspace(3, 5, 30)
    agreeing, contradicting = (
        weights(PLAIN, data.assign(y=data.y.mask(data.index < 30, y))) for y in (1, 0)
    )
    assert (
        agreeing.min() == 1 and contradicting[:30].mean() < 0.1 < 0.98 < contradicting[30:].mean()
    )


def test_a_real_tail_keeps_its_effect():
    rng = np.random.default_rng(0)
    ill, noise = rng.random(3800) < 0.027, rng.normal(size=3800)
    lab = np.where(ill, 150 * np.exp(0.5 * noise), 79 * np.exp(0.14 * noise))
    data = {"lab": lab, "y": rng.logistic(size=3800) < -1.9 + 0.0075 * (lab - 79)}
    fit, firth = (each("y ~ lab", data).fit() for each in (robinfer.logit, robinfer.firth))
    assert fit.pvalues["lab"] < 0.001 and fit.bse["lab"] < 1.3 * firth.bse["lab"]


@pytest.mark.parametrize("effect", [lambda x: -0.25 * x**2 + 0.5 * x, np.tanh, np.abs])
def test_a_wrong_shape_is_tolerated_however_many_rows_prove_it(effect):
    rng = np.random.default_rng(0)
    x = rng.normal(size=50_000)
    data = {"x": x, "y": rng.logistic(size=50_000) < effect(x)}
    assert (weights("y ~ x", data) < 0.5).mean() < 0.005


def test_a_variable_that_is_mostly_zero_keeps_its_ordinary_values():
    """As in wooldridge's crime1, where a year in prison leaves no time to be arrested."""
    data = logistic_frame(3000, (-1, 0.5, 0.5, 0.5, 0.5), seed=2).assign(months=0.0)
    data.loc[:129, "months"] = np.minimum(np.arange(130) % 22 + 1, 12)
    data.loc[:129, "y"] = 1 * (data.months[:130] < 8)
    assert weights("y ~ x1 + x2 + x3 + x4 + months", data)[data.months.between(1, 6)].min() > 0.9


def test_the_rows_of_one_cluster_are_one_piece_of_evidence():
    data = logistic_frame(1000).assign(patient=np.arange(1000) // 20)
    data.loc[:19, ["x1", "y"]] = 3.5, 0
    clustered = weights(PLAIN, data, cov_type="cluster", cov_kwds={"groups": "patient"})
    assert weights(PLAIN, data)[:20].max() < 0.1 and clustered.min() > 0.5


def test_random_intercepts_seldom_cost_rows():
    lost, patient = 0, np.arange(1000) // 20
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x, own = rng.normal(size=(2, 50))[:, patient]
        data = {"x": x, "patient": patient, "y": rng.logistic(size=1000) < x + 2 * own}
        lost += (
            weights("y ~ x", data, cov_type="cluster", cov_kwds={"groups": "patient"}).min() < 0.5
        )
    assert lost <= 1


def test_the_conservative_covariance_is_at_least_both_others():
    data = logistic_frame(300).assign(y=lambda d: d.y.mask(d.x1.abs() > 1.6, 1))
    model = robinfer.logit(PLAIN, data, flic=False)
    fit = model.fit()
    for kind in ("model", "empirical"):
        excess = np.linalg.eigvalsh(fit.cov_params() - model.fit(cov_type=kind).cov_params())
        assert excess.min() > -1e-12 and excess.max() > 1e-5


@pytest.mark.parametrize(
    ("n_rows", "chance"),
    [(30, special.expit), (400, lambda x: special.expit(2 * np.sin(1.5 * x)))],
    ids=["30 rows", "a wrong formula"],
)
def test_intervals_cover(n_rows, chance):
    def fit(size, seed):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=size)
        return robinfer.RobustLogit(rng.random(size) < chance(x), np.vander(x, 2)).fit()

    target = fit(200_000, 999).params[0]
    limits = np.array([fit(n_rows, seed).conf_int()[0] for seed in range(200)])
    assert 0.92 < np.mean((limits[:, 0] < target) & (target < limits[:, 1])) < 0.995
