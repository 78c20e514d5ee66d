"""Validation and the test of Hosmer and Lemeshow."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import robinfer
from robinfer._diagnostics.validation import corrected_performance
from robinfer._numerics.parallel import Runner
from robinfer._results.refitting import Refitting
from robinfer._results.results import record_of
from tests.predict.reporting import HOMES, R, written_out
from tests.support import logistic_frame

ML, SOUTH = robinfer.maximum_likelihood, HOMES.region == "south"


def resamples(fit, n_boot=3):
    seen = []

    def procedure(dataset):
        seen.append(dataset)
        return np.asarray(fit.params)

    corrected_performance(record_of(fit), procedure, n_boot, 0, Runner())
    return seen


def test_new_rows_are_scored_as_in_r():
    fit = ML("y ~ x + z", HOMES[~SOUTH]).fit()
    fit.remove_data()
    table = fit.validate(HOMES[SOUTH])
    c, std_error = R["new"]["c_statistic"]
    assert_allclose(table.estimate, [c, *list(R["new"].values())[1:]], rtol=1e-6)
    # pROC divides by the classes' sizes less 1, which adds about 1 / 2n to the standard error.
    reach = np.ptp(special.logit(table.iloc[0, 1:].to_numpy())) / 2
    assert_allclose(reach * c * (1 - c) / 1.959964, std_error, rtol=0.02)


def test_optimism_equals_that_of_rms_within_monte_carlo_error():
    table = ML("y ~ x + z + w + s", HOMES[:80]).fit().validate(n_boot=100, progress=False)
    # Three standard errors of a mean of 100, which is under half of each correction.
    for name, error in {"c_statistic": 0.017, "brier": 0.008, "calibration_slope": 0.08}.items():
        assert_allclose(table.apparent[name], R["bootstrap"][name][0], atol=1e-3)
        assert_allclose(table.corrected[name], R["bootstrap"][name][1], atol=error)
    assert table.attrs == {"n_scored": 80, "n_unscored": 0, "n_boot": 100, "n_failed": 0}


@pytest.mark.parametrize(
    ("name", "options"),
    [("logit", {}), ("dpd", {"tuning": 0.3, "leverage": "huber", "link": "probit"}), ("firth", {})],
)
def test_a_resample_gets_the_fit_that_a_user_would_get(name, options):
    def build(rows):
        return getattr(robinfer, name)("y ~ x + z", rows, offset="share", **options)

    fit = pickle.loads(pickle.dumps(build(HOMES).fit()))
    (resample,) = resamples(fit, 1)
    expected = build(HOMES.loc[resample.rows.labels]).fit().params
    assert_allclose(Refitting.of(fit.model, record_of(fit))(resample), expected, rtol=1e-6)


def test_the_units_of_the_covariance_are_resampled():
    clusters = HOMES.groupby(["region", "village"]).ngroup()
    fit = ML("y ~ x", HOMES).fit(cov_type="cluster", cov_kwds={"groups": clusters})
    for resample in resamples(fit):
        times = pd.Series(np.bincount(resample.rows.labels, minlength=len(HOMES))).groupby(clusters)
        assert (times.nunique() == 1).all() and times.first().sum() == clusters.nunique()
    model = ML("s + I(4 - s) ~ x", HOMES.assign(n=2), freq_weights="n")
    for by_trial, by_row in zip(
        *(resamples(model.fit(cov_type=k)) for k in ("model", "HC0")), strict=True
    ):
        assert by_trial.nobs == by_row.nobs == 8 * len(HOMES)
        assert (by_row.response.trials == 4).all() and np.ptp(by_trial.response.trials)
        assert set(by_row.freq_weights) > {1, 2}


def test_the_seed_decides_the_answer_and_failures_are_counted():
    fit = ML("y ~ x + rare", HOMES.assign(rare=HOMES.index.isin([0, HOMES.y.idxmin()]))).fit()
    with pytest.warns(robinfer.RobinferWarning, match="of 6 bootstrap resamples have no estimate"):
        first, again, other = (fit.validate(n_boot=6, random_state=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other) and first.attrs["n_failed"] > 0


def test_counts_weights_and_arrays_are_scored_as_the_rows_written_out():
    long = written_out()
    expected = ML("y ~ x", long).fit().validate(long)
    table = long.value_counts(["y", "x"]).reset_index()
    weighted = ML("y ~ x", table, freq_weights="count").fit()
    exog = np.column_stack([np.ones(len(long)), long.x])
    arrays = robinfer.MaximumLikelihood(long.y.to_numpy(), exog).fit()
    for found in (
        ML("s + I(4 - s) ~ x", HOMES).fit().validate(HOMES),
        weighted.validate(table, freq_weights="count"),
        arrays.validate(exog, endog=long.y.to_numpy()),
    ):
        assert_allclose(found, expected, atol=1e-7)
    with pytest.warns(robinfer.RobinferWarning, match="Pass freq_weights="):
        weighted.validate(table)
    with pytest.raises(ValueError, match="endog="):
        arrays.validate(exog)


def test_copies_in_one_cluster_do_not_narrow_the_intervals():
    fit, rows = ML("y ~ x + z", HOMES).fit(), HOMES.assign(row=HOMES.index)
    once, copies = (fit.validate(each, groups="row") for each in (rows, pd.concat([rows] * 4)))
    assert_allclose(copies, once, atol=1e-7)
    assert_allclose(once, fit.validate(rows), atol=0.04)


def test_one_code_does_not_decide_the_slope():
    old, new = logistic_frame(300), logistic_frame(300, seed=1)
    new.loc[299, "x2"] = np.nan
    coded = new.assign(x1=new.x1.mask(new.index == new.y.idxmin(), 999))
    fit = robinfer.logit("y ~ x1 + x2", old).fit()
    assert_allclose(fit.validate(coded), fit.validate(new), atol=0.05)
    fit = robinfer.dpd("y ~ x1 + x2", old).fit()
    with pytest.warns(robinfer.RobinferWarning, match=f"row {new.y.idxmin()} .* is not scored"):
        assert_allclose(fit.validate(coded), fit.validate(new), atol=0.05)
    with pytest.warns(robinfer.RobinferWarning, match="may decide the calibration"):
        assert ML("y ~ x1 + x2", old).fit().validate(coded).estimate["calibration_slope"] < 0.1


def test_new_rows_may_have_gaps_and_the_event_may_be_a_label():
    rows = HOMES.assign(y=HOMES.y.map({0: "well", 1: "ill"}).mask(HOMES.index == 0))
    table = ML("y ~ gappy", rows, event="ill").fit().validate(rows)
    assert_allclose(table.estimate[2:], [0, 1], atol=1e-7)
    assert table.attrs["n_missing"] == len(rows) - len(rows.dropna()) > 1


def test_hosmer_lemeshow_equals_its_definition():
    fit = ML("y ~ x + z", HOMES).fit()
    groups = pd.DataFrame({"y": HOMES.y, "p": fit.predict()}).groupby(
        pd.qcut(fit.predict(), 10), observed=True
    )
    sums, sizes, test = groups.sum(), groups.size(), fit.hosmer_lemeshow()
    observed, expected = ([*each, *(sizes - each)] for each in (sums.y, sums.p))
    assert_allclose([test.statistic, test.pvalue], stats.chisquare(observed, expected, ddof=11))
    assert_allclose(test.table[["observed", "expected"]], sums)
    assert test.df == 8 and "check_model" in fit.hosmer_lemeshow.__doc__
    with pytest.raises(ValueError, match="nothing to test"):
        ML("y ~ region", HOMES).fit().hosmer_lemeshow()


def test_hosmer_lemeshow_allows_for_clusters():
    rows = logistic_frame(500).assign(row=range(500))
    plain = ML("y ~ x1 + x2", rows).fit().hosmer_lemeshow()
    model = ML("y ~ x1 + x2", pd.concat([rows] * 5))
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": "row"}).hosmer_lemeshow()
    assert model.fit().hosmer_lemeshow().pvalue < 0.01 < plain.pvalue
    assert_allclose(clustered.pvalue, plain.pvalue, atol=0.1)
