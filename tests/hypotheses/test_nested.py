"""The likelihood-ratio and score tests, and the table of terms."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats

import robinfer
from robinfer._hypotheses.nested import lr_test
from robinfer._results.results import record_of
from tests.support import CARROTS, ESTIMATORS, FOODSTAMP, LEUKEMIA, SKIN, logistic_frame

WITHOUT_A_LOSS = ("cubif", "cramer_von_mises")
LINKS = {
    "logit": sm.families.links.Logit,
    "probit": sm.families.links.Probit,
    "cloglog": sm.families.links.CLogLog,
}


def glm(formula, data, link="logit", **options):
    return smf.glm(formula, data, family=sm.families.Binomial(LINKS[link]()), **options).fit(
        tol=1e-13
    )


@pytest.fixture(scope="module")
def frame():
    frame = logistic_frame(300, (-0.3, 1.0, -0.7, 0.0))
    return frame.assign(g=np.resize(list("abc"), 300), cluster=np.arange(300) // 10)


@pytest.mark.parametrize("link", LINKS)
def test_maximum_likelihood_has_the_classical_tests(link, carrots):
    fit = robinfer.maximum_likelihood(CARROTS, carrots, link=link).fit()
    full = glm(CARROTS, carrots, link)
    null = glm("damaged + I(total - damaged) ~ 1", carrots, link, offset=-1.5 * carrots["logdose"])
    M, m = np.eye(4)[:, 1:], [0, 0, -1.5]
    rise = null.deviance - full.deviance
    assert_allclose([(t := fit.lr_test(M, m)).statistic, t.pvalue], [rise, stats.chi2.sf(rise, 3)])
    params = np.array([*null.params, *m])
    score = full.model.score(params)
    rao = -score @ np.linalg.solve(full.model.hessian(params, observed=False), score)
    assert fit.score_test((M.T, m)).statistic == pytest.approx(rao, rel=1e-6)


def test_the_reference_figures(skin, foodstamp, carrots):
    """Food stamps by R's anova(test="QD"), and carrots by summing the quasi-deviance directly."""

    def rise(fit, M):
        bread, cov = np.linalg.inv(fit.J), fit.cov_params().to_numpy() * fit.nobs
        weights = np.linalg.eigvals(np.linalg.solve(M.T @ bread @ M, M.T @ cov @ M))
        return fit.lr_test(M).statistic * weights.mean()

    fit = robinfer.cantoni_ronchetti(FOODSTAMP, foodstamp).fit()
    assert rise(fit, np.eye(4)[:, 3:]) == pytest.approx(0.923875, rel=1e-6)
    fit = robinfer.cantoni_ronchetti(CARROTS, carrots, tuning=1.2).fit()
    assert rise(fit, np.eye(4)[:, 1:3]) == pytest.approx(7.07505, rel=2e-5)
    fit = robinfer.bianco_yohai(SKIN, skin).fit(cov_type="model")
    assert fit.lr_test("np.log(volume) = 0").statistic == pytest.approx(28.88, abs=0.005)


@pytest.mark.parametrize("name", [*ESTIMATORS, "jittered"])
def test_near_the_estimate_the_three_tests_agree(name, frame):
    build, options = (
        (robinfer.median, {"tuning": 50}) if name == "jittered" else (getattr(robinfer, name), {})
    )
    frame = logistic_frame(300, (-0.1, 0.5, -0.3, 0.0)) if build is robinfer.median else frame
    model = build("y ~ x1 + x2 + x3", frame, **options)
    fit = model.fit(cov_type="empirical")
    near = robinfer.median("y ~ x1 + x2 + x3", frame).fit(cov_type="HC0") if options else fit
    value = near.params["x1"] + 0.001 * near.bse["x1"]
    # The penalty's curvature, and CUBIF's moving bounds, are not in J.
    close = pytest.approx(1e-6, rel=0.07 if fit.model.penalty or name in WITHOUT_A_LOSS else 0.01)
    assert fit.score_test([0, 1, 0, 0], value).statistic == close
    if name in (*WITHOUT_A_LOSS, "jittered"):
        for refused in (fit.anova, lambda: fit.conf_int(method="profile"), lambda: fit.robust_aic):
            with pytest.raises(ValueError, match=r"no smooth loss.*score_test"):
                refused()
    else:
        assert fit.lr_test([0, 1, 0, 0], value).statistic == close


def test_a_general_hypothesis_is_a_smaller_model_with_an_offset(frame):
    weights = np.linspace(0.2, 1.0, 300)
    fit = robinfer.dpd("y ~ x1 + x2 + x3", frame, leverage=weights).fit()
    null = robinfer.dpd("y ~ I(x1 - x2) + x3", frame, leverage=weights, offset=0.8 * frame["x2"])
    rise = 2 * 300 * (null.fit().objective - fit.objective)
    M = np.array([0, 1, 1, 0])
    d = 300 * M @ fit.cov_params() @ M / (M @ np.linalg.solve(fit.J, M))
    assert fit.lr_test("x1 + x2 = 0.8").statistic == pytest.approx(rise / d)


def test_a_simple_hypothesis_leaves_nothing_to_fit(frame):
    full, params = glm("y ~ x1", frame), np.array([0.0, 1.0])
    fit = robinfer.maximum_likelihood("y ~ x1", frame).fit()
    rise = 2 * (full.llf - full.model.loglike(params))
    assert fit.lr_test(np.eye(2), params).statistic == pytest.approx(rise)
    unclipped = robinfer.cubif("y ~ x1", frame, tuning=1e6).fit()
    for M, m in ((np.eye(2), params), ([0, 1], 0.3)):
        assert unclipped.score_test(M, m).pvalue == pytest.approx(fit.score_test(M, m).pvalue)


def test_the_penalty_stays_the_full_models(leukemia):
    fit = robinfer.firth("survived ~ np.log(wbc) + ag", leukemia).fit()
    classical = sm.Logit(fit.model.endog, fit.model.exog)

    def deviance(params):
        return -2 * classical.loglike(params) - np.linalg.slogdet(-classical.hessian(params))[1]

    null = optimize.minimize(lambda free: deviance(np.append(free, 0)), [0, 0]).fun
    assert fit.lr_test("ag = 0").statistic == pytest.approx(null - deviance(fit.params.to_numpy()))


@pytest.mark.parametrize("use_t", [False, True])
def test_the_pvalue_is_that_of_the_weighted_sum_under_clusters(use_t, frame):
    model = robinfer.maximum_likelihood("y ~ x1 + g + x3", frame)
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": "cluster"}, use_t=use_t)
    tested = np.ix_([1, 2, 4], [1, 2, 4])
    clustered, plain = (each.cov_params().to_numpy()[tested] for each in (fit, model.fit()))
    weights = np.linalg.eigvals(np.linalg.solve(plain, clustered))
    rise = glm("y ~ x1", frame).deviance - glm("y ~ x1 + g + x3", frame).deviance
    generator = np.random.default_rng(0)
    sums = generator.chisquare(1, (400_000, 3)) @ weights
    sums /= generator.chisquare(29, len(sums)) / 29 if use_t else 1
    test = fit.lr_test(np.eye(5)[:, [1, 2, 4]])
    assert test.statistic == pytest.approx(rise / weights.mean() / (3 if use_t else 1))
    assert test.pvalue == pytest.approx(np.mean(sums > rise), abs=0.003)


def test_the_score_test_under_clusters(frame):
    keywords = {"groups": "cluster", "use_correction": False}
    fit = robinfer.maximum_likelihood("y ~ x1 + x2", frame).fit(
        cov_type="cluster", cov_kwds=keywords
    )
    null = glm("y ~ x1", frame)
    partial = sm.WLS(frame["x2"], null.model.exog, null.mu * (1 - null.mu)).fit().resid
    totals = (partial * null.resid_response).groupby(frame["cluster"]).sum()
    assert fit.score_test("x2 = 0").statistic == pytest.approx(
        totals.sum() ** 2 / (totals @ totals)
    )


def test_a_survey_has_rao_and_scotts_test():
    """The figures are regTermTest's, from tests/data/rao_scott.R."""
    homes = pd.read_csv(Path(__file__).parents[1] / "data" / "households.csv")
    model = robinfer.maximum_likelihood("y ~ x + z + I(z**2)", homes, sampling_weights="w")
    fit = model.fit(cov_kwds={"strata": "region", "groups": "village", "fpc": "villages"})
    test = fit.lr_test(np.eye(4)[:, 2:])
    assert_allclose([test.statistic, test.df_denom], [2.31221951, 17])
    with pytest.raises(ValueError, match=r"n_boot.*sampling weights"):
        fit.lr_test("x = 0", n_boot=9)


def test_a_remote_hypothesis_is_rejected(frame):
    fit = robinfer.maximum_likelihood("y ~ x1 + x2", frame).fit()
    assert fit.score_test("x1 = 50").pvalue < 1e-100 and fit.lr_test("x1 = 1e9").pvalue == 0


@pytest.mark.filterwarnings("ignore::robinfer.RobinferWarning")
def test_too_few_clusters_are_refused(frame):
    model = robinfer.maximum_likelihood("y ~ x1 + g", frame)
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(300) % 2})
    for test in (fit.lr_test, fit.score_test):
        with pytest.raises(ValueError, match="too few clusters"):
            test(np.eye(4)[:, 1:3])
    with pytest.warns(robinfer.RobinferWarning, match="'g' cannot be tested"):
        assert fit.anova()["pvalue"].isna().tolist() == [True, False]
    survey = model.fit(cov_type="survey", cov_kwds={"groups": np.arange(300) // 75})
    assert survey.df_resid == 0 and survey.conf_int(method="profile").isna().all(axis=None)


def test_units_do_not_matter(leukemia):
    fits = [
        robinfer.dpd(LEUKEMIA, data).fit()
        for data in (leukemia, leukemia.assign(wbc=leukemia["wbc"] * 1e9 + 1e15))
    ]
    for test in ("lr", "score", "wald"):
        assert_allclose(*(fit.anova(test) for fit in fits), rtol=1e-6)


def test_the_restricted_infimum_may_be_at_infinity():
    """A slope of -40 contradicts every row, so the intercept gives up one class for the other."""
    data = {"x": np.tile([1.0, 2.0], 40), "y": np.tile([1, 1, 0, 1, 0, 0, 0, 1], 10)}
    fit = robinfer.dpd("y ~ x", data, tuning=1).fit()
    grid = np.linspace(-100, 200, 6001)[:, None] - 40 * data["x"]
    brier = ((data["y"] - stats.logistic.cdf(grid)) ** 2).sum(axis=1).min()
    rise = 2 * (brier - ((data["y"] - fit.predict()) ** 2).sum())
    d = 80 * fit.bse["x"] ** 2 / np.linalg.inv(fit.J)[1, 1]
    assert fit.lr_test("x = -40").statistic == pytest.approx(rise / d, rel=1e-4)


def test_a_lower_minimum_is_used_and_reported():
    frame = logistic_frame(120)
    frame.loc[0, ["x1", "y"]] = 9999, 0
    fit = robinfer.bianco_yohai("y ~ x1 + x2", frame).fit(cov_type="model")
    record = record_of(fit)
    stuck = replace(record, params=record.other_minima[0], other_minima=record.params[None])
    with pytest.warns(robinfer.RobinferWarning, match="lower minimum"):
        statistic = lr_test(stuck, "x2 = 0").statistic
    # The rise is the same, and only the weight d is taken elsewhere.
    assert statistic == pytest.approx(fit.lr_test("x2 = 0").statistic, rel=0.1)


def test_anova_respects_marginality(frame):
    fit = robinfer.maximum_likelihood("y ~ g * x1 + x2", frame).fit()
    pairs = {
        "g": ("x1 + x2", "g + x1 + x2"),
        "x1": ("g + x2", "g + x1 + x2"),
        "g:x1": ("g + x1 + x2", "g * x1 + x2"),
        "x2": ("g * x1", "g * x1 + x2"),
    }
    table = fit.anova()
    assert list(table.index) == list(pairs) and list(table) == ["statistic", "df", "pvalue"]
    for term, formulas in pairs.items():
        null, larger = (glm(f"y ~ {formula}", frame) for formula in formulas)
        rise, df = null.deviance - larger.deviance, null.df_resid - larger.df_resid
        assert_allclose(table.loc[term], [rise, df, stats.chi2.sf(rise, df)], rtol=1e-6)


def test_anova_tests_a_main_effect_without_its_interaction(frame):
    fit, additive = (robinfer.bianco_yohai(f, frame).fit() for f in ("y ~ g * x1", "y ~ g + x1"))
    recoded = robinfer.bianco_yohai("y ~ I(x1 + 5) * C(g, Sum)", frame).fit()
    for test in ("lr", "score", "wald"):
        assert_allclose(fit.anova(test), recoded.anova(test), rtol=1e-6)
    assert_allclose(fit.anova().iloc[:2], additive.anova(), rtol=1e-6)
    assert_allclose(fit.anova("score").iloc[:2], additive.anova("score"), rtol=1e-6)
    terms = additive.wald_test_terms().table
    assert_allclose(additive.anova("wald")["pvalue"], terms["pvalue"].iloc[1:])


def test_anova_of_arrays_and_of_saved_fits(frame):
    fit = robinfer.dpd("y ~ x1 + x2", frame).fit(use_t=True)
    table, arrays = fit.anova(), robinfer.DensityPowerDivergence(fit.model.endog, fit.model.exog)
    assert table["df_denom"].eq(297).all()
    pd.testing.assert_frame_equal(arrays.fit(use_t=True).anova(), table)
    loaded = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(loaded.anova(), table)
    loaded.remove_data()
    pd.testing.assert_frame_equal(loaded.anova("wald"), fit.anova("wald"))
    with pytest.raises(ValueError, match="remove_data"):
        loaded.lr_test("x1 = 0")
    assert robinfer.dpd("y ~ 1", frame).fit().anova().empty


def test_the_bootstrap_gives_the_exact_binomial_test():
    fit = robinfer.maximum_likelihood("y ~ 1", {"y": [1, 0]}, freq_weights=[9, 21]).fit()
    test = fit.lr_test("Intercept = 0", n_boot=999)
    assert test.pvalue == pytest.approx(stats.binomtest(9, 30).pvalue, abs=0.015)
    assert test.pvalue * 1000 == pytest.approx(round(test.pvalue * 1000))
    assert test.statistic == fit.lr_test("Intercept = 0").statistic
    assert "Likelihood-ratio" in str(test) and "999 draws" in repr(test)


def test_the_bootstrap_is_seeded_and_counts_its_failures():
    data = {"x": np.arange(8.0), "y": [0, 0, 1, 0, 1, 0, 1, 1]}
    fit = robinfer.maximum_likelihood("y ~ x", data).fit()
    with pytest.warns(robinfer.RobinferWarning, match="simulated responses have no estimate"):
        tests = [fit.lr_test("x = 1.2", n_boot=30, random_state=seed) for seed in (1, 1, 2)]
    first, again, other = ((test.pvalue, test.n_failed) for test in tests)
    assert first == again != other


def test_what_is_refused(frame):
    model = robinfer.dpd("y ~ x1", frame)
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": "cluster"})
    with pytest.warns(robinfer.RobinferWarning, match="not whole"):
        fractional = robinfer.dpd("y ~ x1", frame, freq_weights=np.full(300, 1.5)).fit()
    with pytest.warns(robinfer.RobinferWarning, match="did not converge"):
        unfinished = model.fit(maxiter=1)
    for fit, n_boot, message in (
        (clustered, 9, "n_boot.*clusters"),
        (fractional, 9, "must be whole"),
        (model.fit(), 0, "n_boot must be"),
        (unfinished, None, "did not converge"),
    ):
        with pytest.raises(ValueError, match=message):
            fit.lr_test("x1 = 0", n_boot=n_boot)
    with pytest.raises(ValueError, match="Unknown test='F'"):
        clustered.anova("F")


@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_the_default_fits_bootstrap_agrees_with_its_large_sample_test(slope):
    rng = np.random.default_rng(1)
    x = rng.normal(size=300)
    fit = robinfer.logit("y ~ x", {"x": x, "y": rng.logistic(size=300) < slope * x}).fit()
    drawn = fit.lr_test("x = 0", n_boot=99, progress=False)
    assert drawn.pvalue == pytest.approx(fit.lr_test("x = 0").pvalue, abs=0.12)


def test_the_default_fits_score_test_is_about_as_powerful_as_its_other_tests():
    rejected = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=80)
        fit = robinfer.logit("y ~ x", {"x": x, "y": rng.logistic(size=80) < 1.1 * x - 1.7}).fit()
        rejected.append([test("x = 0").pvalue < 0.05 for test in (fit.score_test, fit.lr_test)])
    score, ratio = np.sum(rejected, axis=0)
    assert score >= ratio - 2 and ratio > 25
