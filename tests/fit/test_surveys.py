"""Sampling weights and survey designs."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import robinfer
from robinfer._results.results import record_of
from tests.support import ESTIMATORS, logistic_frame

FOLDER = Path(__file__).parents[1] / "data"
SVYGLM = json.loads((FOLDER / "surveys.json").read_text())
API, HOMES = (pd.read_csv(FOLDER / f"{name}.csv") for name in ("apistrat", "households"))
SCHOOLS, FORMULA = "y ~ ell + meals + mobility", "y ~ x + z"
DESIGN = {"strata": "region", "groups": "village", "fpc": "villages"}
CASES = {
    "api_weights": (SCHOOLS, API, {"sampling_weights": "pw"}, {}),
    "api_strata": (SCHOOLS, API, {"sampling_weights": "pw"}, {"strata": "stype", "fpc": "fpc"}),
    "clusters": (FORMULA, HOMES, {}, {"groups": "village"}),
    "full": (FORMULA, HOMES, {}, DESIGN),
    "fractions": (FORMULA, HOMES, {}, DESIGN | {"fpc": "share"}),
    "domain": (FORMULA, HOMES, {"subset": "adult"}, DESIGN),
    "dropped": ("y ~ gappy + z", HOMES, {}, DESIGN),
    "domain_of_rows": ("y ~ gappy + z", HOMES, {"subset": "adult"}, {}),
    "zero_weights": (FORMULA, HOMES, {"sampling_weights": "w0"}, DESIGN),
    "counts": ("s + I(4 - s) ~ x + z", HOMES, {}, {}),
}


def weighted(estimator="maximum_likelihood", data=HOMES, formula=FORMULA, **options):
    return getattr(robinfer, estimator)(formula, data, **{"sampling_weights": "w"} | options)


@pytest.mark.parametrize("case", SVYGLM)
def test_maximum_likelihood_equals_svyglm(case):
    formula, data, options, design = CASES[case]
    fit, expected = (
        weighted(data=data, formula=formula, **options).fit(cov_kwds=design),
        SVYGLM[case],
    )
    for member in ("params", "bse", "pvalues"):
        assert_allclose(getattr(fit, member), expected[member], rtol=1e-6, err_msg=member)
    assert [fit.df_resid] == [fit.df_resid_inference] == expected["df"]
    joint = fit.wald_test(np.eye(len(fit.params))[:, 1:])
    assert_allclose([joint.statistic, joint.pvalue], expected["joint"], rtol=1e-6)
    ratio = fit.lr_test(np.eye(len(fit.params))[:, 1:])
    assert_allclose(ratio.statistic * ratio.df_num, expected["ratio"], rtol=1e-6)
    quantile = stats.t.ppf(0.975, expected["df"])
    assert_allclose(fit.conf_int()[1], fit.params + quantile * fit.bse)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_nothing_depends_on_the_scale_of_the_weights(estimator):
    small, large = (
        weighted(estimator, sampling_weights=HOMES.w * scale).fit(cov_kwds=DESIGN)
        for scale in (1e-7, 1000)
    )
    for member in ("params", "bse", "J", "K", "leverage_weights", "chi2_arc", "objective"):
        assert_allclose(getattr(small, member), getattr(large, member), rtol=1e-6, err_msg=member)
    assert small.nobs == large.nobs == len(HOMES)


@pytest.mark.parametrize("estimator", ["weighted_bianco_yohai", "firth"])
def test_equal_weights_are_no_weights(estimator):
    fit = weighted(estimator, sampling_weights=np.full(len(HOMES), 0.3)).fit()
    plain = getattr(robinfer, estimator)(FORMULA, HOMES).fit(cov_type="HC0")
    assert_allclose(fit.params, plain.params, rtol=1e-7)
    if estimator != "firth":  # whose gradients do not add up to zero, and are centred
        assert_allclose(fit.bse, plain.bse * np.sqrt(len(HOMES) / (len(HOMES) - 1)), rtol=1e-6)


def test_a_robust_covariance_is_that_of_the_derivatives_in_the_weights():
    """A cluster's linearised total is the slope of the estimate in the log of its weights."""
    data = HOMES[HOMES.village <= 6]

    def estimate(village, step):
        weights = data.w * np.exp(step * (data.village == village))
        return weighted("dpd", data, sampling_weights=weights).fit(tol=1e-12).params

    slopes = np.array([(estimate(v, 1e-4) - estimate(v, -1e-4)) / 2e-4 for v in range(1, 7)])
    fit = weighted("dpd", data).fit(cov_kwds={"groups": "village"})
    assert_allclose(fit.cov_params(), 6 * np.cov(slopes.T), rtol=1e-5)


def test_margins_and_mean_predictions_are_the_populations():
    fit = weighted("dpd").fit(cov_kwds=DESIGN)
    fitted = fit.fittedvalues
    slope = np.average(fitted * (1 - fitted), weights=HOMES.w)
    assert_allclose(fit.get_margeff().margeff, slope * fit.params.iloc[1:], rtol=1e-6)
    mean = fit.get_prediction(average=True).predicted
    assert_allclose(mean, np.average(fitted, weights=HOMES.w))


def test_leverage_weights_describe_the_population():
    """A third of the sample comes from a part of the population that is tiny and far out."""
    data = logistic_frame(300).assign(w=np.repeat([100.0, 1.0], [200, 100]))
    data.loc[200:, "x1"] += 8
    fit = weighted("weighted_ml", data, "y ~ x1 + x2").fit()
    assert fit.leverage_weights[200:].sum() == 0 and fit.leverage_weights[:200].mean() > 0.9
    assert robinfer.weighted_ml("y ~ x1 + x2", data).fit().leverage_weights[200:].mean() > 0.5


@pytest.mark.parametrize("cov_type", ["empirical", "HC0", "HC1", "cluster", "bootstrap"])
def test_the_other_covariances_take_the_weights_for_sampling_weights(cov_type):
    keywords = {"cluster": {"groups": np.arange(len(HOMES))}, "bootstrap": {"n_boot": 300}}
    fit = weighted().fit(cov_type=cov_type, cov_kwds=keywords.get(cov_type))
    assert_allclose(fit.bse, weighted().fit().bse, rtol=0.15 if cov_type == "bootstrap" else 0.01)


def test_the_design_can_be_given_as_arrays_or_series_in_any_order():
    expected = SVYGLM["dropped"]["bse"]
    shuffled = HOMES.sample(frac=1, random_state=0)
    series = {key: shuffled[name] for key, name in DESIGN.items()}
    assert_allclose(weighted(formula="y ~ gappy + z").fit(cov_kwds=series).bse, expected, rtol=1e-6)
    exog = np.column_stack([np.ones(len(HOMES)), shuffled.gappy, shuffled.z])
    model = robinfer.MaximumLikelihood(
        shuffled.y.to_numpy(), exog, sampling_weights=shuffled.w.tolist(), missing="drop"
    )
    arrays = {key: values.to_numpy() for key, values in series.items()}
    assert_allclose(model.fit(cov_kwds=arrays).bse, expected, rtol=1e-6)


def test_blank_rows_are_no_part_of_a_labelled_design():
    fit = weighted(data=HOMES.reindex(range(len(HOMES) + 3))).fit(cov_kwds=DESIGN)
    assert_allclose(fit.bse, SVYGLM["full"]["bse"], rtol=1e-6)


def test_one_fpc_serves_for_all():
    plain, corrected = (weighted().fit(cov_kwds={"fpc": fpc}) for fpc in (None, 4 * len(HOMES)))
    assert_allclose(corrected.bse, plain.bse * np.sqrt(0.75))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fpc": None}, "only one cluster in stratum 'capital'"),
        ({"fpc": HOMES.villages + HOMES.y}, "same throughout a stratum.*'north'"),
        ({"fpc": HOMES.villages.replace(60, 8)}, "less than the number.*stratum 'south'"),
        ({"fpc": HOMES.villages.mask(HOMES.index == 7)}, "fpc must be.*row 7"),
        ({"fpc": -1}, "fpc must be"),
        ({"strata": HOMES.region.mask(HOMES.index == 5)}, "missing stratum label in row 5"),
        ({"groups": HOMES.village.mask(HOMES.index == 5)}, "missing cluster label in row 5"),
        ({"groups": ["village", "region"]}, "the outermost"),
        ({"cluster": "village"}, "strata, groups, fpc"),
    ],
)
def test_a_faulty_design_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        weighted().fit(cov_kwds=DESIGN | change)


def test_unequal_rates_without_weights_warn():
    with pytest.warns(robinfer.RobinferWarning, match="different rates.*sampling_weights"):
        robinfer.maximum_likelihood(FORMULA, HOMES).fit(cov_type="survey", cov_kwds=DESIGN)


@pytest.mark.parametrize(
    "call",
    [
        lambda: weighted().fit(cov_type="model"),
        lambda: weighted().fit(cov_type="nonrobust"),
        lambda: weighted().fit().llf,
        lambda: weighted().fit().aic,
        lambda: weighted().loglike([0, 0, 0]),
        lambda: weighted().fit(cov_type="HC0").goodness_of_fit(),
        lambda: weighted().fit().power("x = 0", nobs=50, method="simulation"),
        lambda: weighted().fit().lr_test("x = 0", n_boot=99),
        lambda: weighted(freq_weights="village"),
        lambda: weighted(sampling_weights=-HOMES.w),
        lambda: weighted("median", tuning=5).fit(),
        lambda: weighted("cramer_von_mises", ties="order"),
        lambda: robinfer.StudyDesign("~ x", HOMES, [0, 1], sampling_weights="w"),
    ],
)
def test_what_cannot_follow_the_weights_refuses_by_name(call):
    with pytest.raises(ValueError, match=r"sampling.weights"):
        call()


def test_power_has_the_design_effect():
    fit = weighted().fit(cov_kwds=DESIGN)
    expected = stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, 2 * fit.tvalues["z"] ** 2)
    assert_allclose(fit.power("z = 0", nobs=2 * len(HOMES)), expected)


def test_workflows_follow_the_design():
    fit = weighted("dpd").fit(cov_kwds=DESIGN)
    comparison = robinfer.compare(FORMULA, HOMES, ["dpd"], sampling_weights="w", cov_kwds=DESIGN)
    assert_allclose(comparison.pvalues["dpd"], fit.pvalues)
    assert_allclose(comparison.pvalues["maximum_likelihood"], SVYGLM["full"]["pvalues"], rtol=1e-6)
    path = robinfer.tuning_path(fit.model, [0.5], "z = 0", cov_kwds=DESIGN)
    assert_allclose(path["pvalue"], fit.pvalues["z"])
    with pytest.raises(ValueError, match="cov_kwds= again"):
        robinfer.tuning_path(fit, [0.5])


def test_automatic_tuning_weighs_the_variance_as_sampled():
    """At the pilot there is no bias, so the criterion is the trace of the covariance."""
    chosen = weighted("dpd", tuning="auto", criterion="printed").fit()
    expected = np.trace(weighted("dpd").fit(cov_type="HC0").cov_params())
    assert_allclose(chosen.tuning_criterion[0.5], expected, rtol=1e-6)


def test_the_design_is_summarised_and_saved():
    fit = weighted("dpd", subset="adult").fit(cov_kwds=DESIGN)
    assert fit.cov_kwds == {"n_groups": 21, "n_strata": 4}
    text = str(fit.summary())
    assert "21 primary sampling units in 4 strata" in text and "P>|t|" in text
    loaded = pickle.loads(pickle.dumps(fit))
    record = record_of(loaded)
    root = record.problem.sample.basis.matrix @ record.sandwich_at(record.theta).root
    assert_allclose(root @ root.T / fit.nobs, fit.cov_params())
    loaded.remove_data()
    assert str(pickle.loads(pickle.dumps(loaded)).summary()) == text


def test_a_rows_influence_grows_with_its_weight():
    fit = weighted().fit()
    moves = fit.influence_function().mul(HOMES.w / HOMES.w.sum(), axis=0).to_numpy()
    in_standard_errors = np.sqrt(np.sum(moves @ np.linalg.inv(fit.cov_params()) * moves, axis=1))
    assert_allclose(fit.outliers()["influence"].sort_index(), in_standard_errors, rtol=0.25)


def test_a_heavy_weight_hides_no_suspect():
    data = logistic_frame(300, params=(0, 6, 0)).assign(w=1.0)
    data.loc[0, ["x1", "y", "w"]] = 2.5, 0, 200
    plain = robinfer.dpd("y ~ x1 + x2", data).fit().suspects()
    assert list(plain.index) == [0]
    pd.testing.assert_frame_equal(weighted("dpd", data, "y ~ x1 + x2").fit().suspects(), plain)


def test_an_unweighted_design_has_no_likelihood_either():
    model = robinfer.maximum_likelihood(FORMULA, HOMES)
    fit = model.fit(cov_type="survey", cov_kwds={"groups": "village"})
    assert "LLR" not in str(fit.summary())
    with pytest.raises(ValueError, match="survey fit has no likelihood"):
        fit.llr_pvalue  # noqa: B018


def test_the_default_fit_does_not_take_one_heavy_row_for_many_unlikely_outcomes():
    data = logistic_frame(400).assign(w=1)
    data.loc[0, ["x1", "x2", "y", "w"]] = 4.0, -1.5, 0, 12
    sampled = weighted("logit", data, "y ~ x1 + x2").fit()
    repeated = robinfer.logit("y ~ x1 + x2", data, freq_weights="w").fit()
    assert repeated.leverage_weights[0] < 0.5 < sampled.leverage_weights[0]
