"""What the default fit promises: it costs little, resists damage, and always exists."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import robinfer
from robinfer._results.results import record_of
from tests.support import LEUKEMIA, endometrial, logistic_frame, penalty_weight

FORMULA = "y ~ income + visits + age"
TRUTH = np.array([-1.0, 0.4, -0.3, 0.8])


def skewed(n_rows, seed=0):
    """Lognormal, mostly zero and normal covariates, with the coefficients ``TRUTH``."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"income": rng.lognormal(size=n_rows)})
    data["visits"] = rng.poisson(3, n_rows) * (rng.random(n_rows) < 0.3) * 1.0
    data["age"] = rng.standard_normal(n_rows)
    return data.assign(y=(rng.logistic(size=n_rows) < TRUTH[0] + data @ TRUTH[1:]) * 1)


def with_cluster(data, share=0.03):
    """Rows far along the slope, though no single value is wild, with the wrong outcome."""
    data, k = data.copy(), round(share * len(data))
    data.loc[: k - 1, ["x1", "x2", "x3"]] = 0.3 * data.loc[: k - 1, ["x1", "x2", "x3"]] + 3.0
    data.loc[: k - 1, "y"] = 0
    return data, k


def shift(fit, reference):
    return np.abs((fit.params - reference.params) / reference.bse).max()


def test_it_minimises_the_stated_criterion():
    data = robinfer.datasets.load_leukemia()
    fit = robinfer.logit(LEUKEMIA, data, flic=False).fit()
    exog = np.column_stack([np.ones(33), data.wbc / 1e4, data.ag])
    weights, y, power = fit.leverage_weights.to_numpy(), data.survived.to_numpy(), 0.25
    strength = record_of(fit).estimator.penalty_strength * 2**-power * penalty_weight(exog, weights)

    def criterion(params):
        p = special.expit(exog @ params)
        observed = np.where(y, p, 1 - p)
        loss = (p ** (1 + power) + (1 - p) ** (1 + power)) / (1 + power) - observed**power / power
        information = (exog.T * (weights * p * (1 - p))) @ exog
        return weights @ loss - 0.5 * strength * np.linalg.slogdet(information)[1]

    found = optimize.minimize(criterion, [0, -1, 2], method="Nelder-Mead", tol=1e-12).x
    np.testing.assert_allclose(fit.params * [1, 1e4, 1], found, rtol=1e-5)


def test_clean_skewed_data_cost_little_and_raise_no_warning():
    data = skewed(2000)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = robinfer.logit(FORMULA, data).fit()
    ordinary = robinfer.maximum_likelihood(FORMULA, data).fit()
    assert (fit.leverage_weights < 0.5).mean() < 0.01
    assert (fit.bse / ordinary.bse).max() < 1.1
    assert shift(fit, ordinary) < 1


@pytest.mark.parametrize("code", [9999.0, -999.0, 1e12, 1e30])
@pytest.mark.parametrize("formula", [FORMULA, FORMULA + " + I(age**2)", "y ~ income*age + visits"])
def test_a_missing_value_code_is_set_aside(code, formula):
    data = skewed(600)
    damaged = data.assign(age=data.age.mask(data.index < 6, code))
    fit = robinfer.logit(formula, damaged).fit()
    assert not fit.leverage_weights[:6].any()
    assert shift(fit, robinfer.logit(formula, data[6:]).fit()) < 0.1


@pytest.mark.parametrize(("real", "coded"), [(0.008, 0.01), (0.05, 0.05), (0.65, 0.35)])
@pytest.mark.filterwarnings("ignore:The leverage weights set aside 35%")
def test_a_code_as_frequent_as_the_real_values_is_set_aside(real, coded):
    data = logistic_frame(2000)
    data.loc[2000 * (real + coded) :, "x1"] = 0.0
    data.loc[: 2000 * coded - 1, "x1"] = 999.0
    fit = robinfer.logit("y ~ x1 + x2", data).fit()
    assert not fit.leverage_weights[data.x1 == 999].any()
    assert shift(fit, robinfer.logit("y ~ x1 + x2", data.query("x1 < 999")).fit()) < 0.2


def test_a_slip_in_a_variable_with_a_skewed_centre_and_a_short_tail_is_set_aside():
    rng = np.random.default_rng(0)
    data = logistic_frame(1000).assign(age=np.minimum(19 + rng.exponential(20, 1000), 72).round())
    data.loc[:9, "age"] = 10 * np.maximum(data.age[:10], 22)
    weights = robinfer.logit("y ~ x1 + age", data).fit().leverage_weights
    assert weights[:10].mean() < 0.3 < 0.99 < weights[10:].mean()


def test_a_dummy_with_a_stray_value_keeps_its_ones():
    data = logistic_frame(400).assign(x1=lambda d: 1.0 * (d.x1 > 0.5))
    data.loc[0, "x1"] = 0.01
    assert robinfer.logit("y ~ x1 + x2", data).fit().leverage_weights[data.x1 == 1].mean() > 0.9


@pytest.mark.parametrize("distance", [6.0, 7.0, 10.0])
def test_a_level_whose_rows_are_all_far_out_is_estimated_from_them(distance):
    rng, site = np.random.default_rng(0), np.arange(2000) < 80
    x = rng.standard_normal(2000) + distance * site
    data = pd.DataFrame({"x": x, "site": site, "y": rng.logistic(size=2000) < 0.2 * x + 0.5 * site})
    fit, ordinary = (f("y ~ x + site", data).fit() for f in (robinfer.logit, robinfer.firth))
    assert shift(ordinary, fit) < 1.5
    assert fit.predict()[site].mean() > 0.75


def test_a_code_in_a_dummy_is_set_aside():
    data = skewed(400).assign(visits=lambda d: (d.visits > 0) * 1.0)
    data.loc[3, "visits"] = 99
    assert robinfer.logit(FORMULA, data).fit().leverage_weights[3] < 1e-4


@pytest.mark.parametrize("n_rows", [500, 60_000])
def test_a_cluster_with_no_wild_value_is_set_aside(n_rows):
    clean = logistic_frame(n_rows, (0, 0.5, 0.5, 0.5))
    damaged, k = with_cluster(clean)
    formula = "y ~ x1 + x2 + x3"
    fit, reference = robinfer.logit(formula, damaged).fit(), robinfer.firth(formula, clean).fit()
    assert fit.leverage_weights[:k].mean() < 0.05
    assert shift(fit, reference) < 2 < shift(robinfer.firth(formula, damaged).fit(), reference)


def test_a_cluster_across_the_slope_does_not_fake_an_effect():
    data = logistic_frame(1000, (0, 1, 0))
    data.loc[:29, ["x1", "x2"]] = 0.3 * data.loc[:29, ["x1", "x2"]] + [0, 6]
    data.loc[:29, "y"] = 0
    fit, ordinary = (each("y ~ x1 + x2", data).fit() for each in (robinfer.logit, robinfer.firth))
    assert ordinary.pvalues["x2"] < 0.01 < 0.1 < fit.pvalues["x2"]


@pytest.mark.parametrize("n_rows", [300, 3000, 60_000])
def test_row_order_units_and_signs_do_not_matter(n_rows):
    data, _ = with_cluster(logistic_frame(n_rows, (0, 0.5, 0.5, 0.5)))
    data = data.assign(count=skewed(n_rows, 1).visits, income=skewed(n_rows, 2).income)
    data.loc[n_rows - 1, "income"] = 9999
    formula, factors = "y ~ x1 + x2 + x3 + count + income", [1e6, -1, 1, -0.1, -1e-3]
    fit = robinfer.logit(formula, data).fit()
    other = data.sample(frac=1, random_state=0)
    other[["x1", "x2", "x3", "count", "income"]] *= factors
    other = robinfer.logit(formula, other.assign(x3=other.x3 + 2000, y=1 - other.y)).fit()
    assert fit.leverage_weights.mean() < 0.98
    # A long table rounds each value down to one that it keeps, which a change of sign turns round.
    slack = 1e-3 if n_rows > 40_000 else 1e-5
    np.testing.assert_allclose(
        other.leverage_weights.sort_index(), fit.leverage_weights, atol=slack
    )
    np.testing.assert_allclose(other.tvalues[1:] * -np.sign(factors), fit.tvalues[1:], atol=slack)


def test_counts_give_the_fit_of_the_rows_written_out():
    data, _ = with_cluster(logistic_frame(200, (0, 0.5, 0.5, 0.5)).round(1), 0.05)
    data["n"] = 1 + np.arange(200) % 3
    counted = robinfer.logit("y ~ x1 + x2 + x3", data, freq_weights="n").fit()
    written = robinfer.logit("y ~ x1 + x2 + x3", data.loc[data.index.repeat(data.n)]).fit()
    assert counted.leverage_weights.min() < 0.5
    np.testing.assert_allclose(counted.params, written.params, rtol=1e-5)
    np.testing.assert_allclose(counted.bse, written.bse, rtol=1e-5)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("seed", range(12))
def test_there_is_always_an_estimate(seed, link):
    rng = np.random.default_rng(seed)
    n_rows = rng.integers(8, 40)
    data = skewed(n_rows, seed).assign(level=rng.integers(0, 3, n_rows))
    data.loc[0, ["visits", "level", "income"]] = 2, 3, 9999  # a level of one row, which is wild
    data["y"] = [data.y, data.age > data.age.median(), data.index == 1][seed % 3] * 1
    data.loc[[1, 2], "y"] = (1, 0) if seed % 3 != 1 else data.y[[1, 2]]
    fit = robinfer.logit(FORMULA + " + C(level)", data, link=link).fit()
    assert fit.converged
    assert np.isfinite([fit.params, fit.bse]).all()


def test_the_summary_names_a_separating_term():
    fit = robinfer.logit("y ~ NV + PI + EH", endometrial()).fit()
    assert "separated by 'NV'" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize(
    ("n_rows", "params", "replications"),
    [(3000, (-5.1, 1.0), 60), (400, (0.0, 6.0), 100), (50_000, (-1.0, 2.0), 12)],
    ids=["1% events", "strong effect", "large"],
)
def test_there_is_no_hidden_shrinkage(n_rows, params, replications):
    fits = [
        robinfer.logit("y ~ x1", logistic_frame(n_rows, params, seed)).fit()
        for seed in range(replications)
    ]
    z = np.array([(fit.params["x1"] - params[1]) / fit.bse["x1"] for fit in fits])
    assert abs(z.mean()) < 0.3 + 2 / np.sqrt(replications)
    assert stats.binomtest(int((abs(z) > 1.96).sum()), replications, 0.05).pvalue > 0.01


def test_new_rows_get_the_weights_that_the_fit_gave_its_own():
    data, _ = with_cluster(logistic_frame(300, (0, 0.5, 0.5, 0.5)))
    fit = pickle.loads(pickle.dumps(robinfer.logit("y ~ x1 + x2 + x3", data).fit()))
    assert fit.leverage_weights.min() < 0.01
    np.testing.assert_allclose(fit.influence_function(data), fit.influence_function(), atol=1e-10)


def test_the_users_weights_replace_the_automatic_ones_on_any_scale():
    data, k = with_cluster(logistic_frame(300, (0, 0.5, 0.5, 0.5)))
    own = np.where(data.index == 299, 0.5, 1.0)
    first, second = (robinfer.logit("y ~ x1+x2+x3", data, leverage=w).fit() for w in (own, 9 * own))
    np.testing.assert_allclose(first.params, second.params)
    assert first.leverage_weights[299] <= 0.5
    assert first.leverage_weights[:k].mean() < 0.1


def test_a_planned_study_is_not_screened():
    data = logistic_frame(200).assign(exposure=lambda d: 3 * d.x2)
    study = robinfer.StudyDesign("~ x1", data, [0, 1], estimator="logit", offset="exposure")
    same = {"tuning": 0.25, "leverage": "auto", "offset": "exposure"}
    plain = robinfer.StudyDesign("~ x1", data, [0, 1], estimator="dpd", **same)
    np.testing.assert_allclose(study.efficiency(), plain.efficiency())


@pytest.mark.parametrize("estimator", ["bianco_yohai", "maximum_likelihood", "mallows"])
def test_automatic_leverage_weights_serve_any_estimator(estimator):
    data = skewed(1000)
    data.loc[0, "income"] = 9999
    weights = getattr(robinfer, estimator)(FORMULA, data, leverage="auto").fit().leverage_weights
    assert weights[0] == 0
    assert (weights < 0.5).mean() < 0.01


def test_automatic_leverage_weights_refuse_the_settings_of_the_mcd():
    with pytest.raises(ValueError, match="takes no level="):
        robinfer.Leverage("auto", level=0.9)


def test_two_remote_rows_among_few_fake_an_effect_at_most_half_as_often_as_with_ml():
    rejected = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame({"x": rng.gamma(2, size=70), "y": rng.random(70) < 0.2})
        data.loc[:1, ["x", "y"]] = 2 + 6 * np.sqrt(2), True
        fits = (f("y ~ x", data).fit() for f in (robinfer.maximum_likelihood, robinfer.logit))
        rejected.append([fit.lr_test("x = 0").pvalue < 0.05 for fit in fits])
    classical, robust = np.sum(rejected, axis=0)
    assert robust <= classical / 2
