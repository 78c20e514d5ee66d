"""Replicate weights against R, a survey's degrees of freedom, and statsmodels' spellings."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import robinfer
from tests.predict.reporting import DATA, HOMES, R

ML = robinfer.maximum_likelihood
ROWS = HOMES[HOMES.region != "capital"].reset_index(drop=True)
ROWS = ROWS.join(pd.read_csv(DATA / "replicates.csv"))
JACKKNIFE = {"weights": "jk[0-9]+", "rscales": R["rscales"]}
BOOTSTRAP = {"weights": [f"bs{j}" for j in range(1, 13)], "scale": 1 / 11}
DESIGN = {"strata": "region", "groups": "village"}


def replicated(keywords, formula="y ~ x + z", estimator=ML, rows=ROWS, **options):
    model = estimator(formula, rows, **{"sampling_weights": "w"} | options)
    return model.fit(cov_type="replicate", cov_kwds=keywords)


@pytest.mark.parametrize(
    ("case", "keywords", "options"),
    [
        ("jackknife", JACKKNIFE, {}),
        ("bootstrap", BOOTSTRAP, {}),
        ("mse", BOOTSTRAP | {"mse": True, "weights": ROWS.filter(like="bs")[::-1]}, {}),
        ("domain", JACKKNIFE, {"subset": "adult"}),
        ("dropped", JACKKNIFE | {"mse": True}, {"formula": "y ~ gappy + z"}),
    ],
)
def test_replicates_equal_svyglm(case, keywords, options):
    fit, expected = replicated(keywords, **options), R["replicates"][case]
    assert fit.cov_type == "replicate" and fit.df_resid == expected["df"]
    for name in ("params", "bse", "pvalues"):
        assert_allclose(getattr(fit, name), expected[name], rtol=1e-6)


def test_a_saved_robust_fit_has_tests_close_to_those_of_its_design():
    fit = pickle.loads(pickle.dumps(replicated(JACKKNIFE, estimator=robinfer.dpd)))
    design = robinfer.dpd("y ~ x + z", ROWS, sampling_weights="w").fit(cov_kwds=DESIGN)
    assert fit.cov_kwds == {"n_replicates": 24}
    assert_allclose(fit.bse, design.bse, rtol=0.1)
    # A jackknife of totals is their linearised variance, exactly.
    assert_allclose(fit.lr_test("x = 0").pvalue, design.lr_test("x = 0").pvalue, rtol=1e-5)
    assert_allclose(fit.hosmer_lemeshow().pvalue, design.hosmer_lemeshow().pvalue, rtol=1e-5)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weights": "jk[0-9]+"}, "needs the scale"),
        ({"scale": 1}, "two or more replicates"),
        (BOOTSTRAP | {"weights": ["bs1", "b2"]}, "no column 'b2'"),
        (BOOTSTRAP | {"weights": ["bs1", "x"]}, "not negative"),
        (BOOTSTRAP | {"weights": ROWS[["bs1", "bs2"]].replace(0, np.nan)}, "missing in row"),
        (BOOTSTRAP | {"weights": ["w", "w"]}, "all alike"),
        (BOOTSTRAP | {"rscales": [1, 2]}, "each of the 12"),
        (BOOTSTRAP | {"mse": "no"}, "True or False"),
    ],
)
def test_a_bad_design_is_explained(keywords, message):
    with pytest.raises(ValueError, match=message):
        replicated(keywords)


def test_replicates_of_other_weights_get_a_warning():
    factors = ROWS.filter(like="jk").div(ROWS.w, axis=0)
    with pytest.warns(robinfer.RobinferWarning, match="do not average"):
        replicated(JACKKNIFE | {"weights": factors})
    with pytest.warns(robinfer.RobinferWarning, match="do not average"):
        replicated(JACKKNIFE, sampling_weights=None)


def test_a_replicate_without_an_estimate_gets_a_warning():
    rows = ROWS.assign(first=(ROWS.region == "north") & (ROWS.village == 1))
    with pytest.warns(robinfer.RobinferWarning) as seen:
        replicated(JACKKNIFE, "y ~ x + first", rows=rows)
    assert any("1 of 24 replicates have no estimate" in str(each.message) for each in seen)


def test_every_interval_and_test_has_the_designs_degrees_of_freedom():
    fit, t = replicated(BOOTSTRAP), stats.t(9)
    margins, mean = fit.get_margeff(), fit.get_prediction(average=True)
    assert_allclose(np.ptp(margins.conf_int(), axis=1), 2 * t.isf(0.025) * margins.margeff_se)
    assert_allclose(margins.pvalues, 2 * t.sf(abs(margins.tvalues)))
    assert "P>|t|" in str(margins.summary())
    assert_allclose(np.ptp(mean.conf_int()), 2 * t.isf(0.025) * mean.se)
    found = [fit.wald_test("x = 0").pvalue, fit.t_test("x").pvalue, fit.effects("x").pvalue[0]]
    assert_allclose(found, 2 * t.sf(abs(fit.tvalues["x"])))


def test_a_census_is_refused():
    with pytest.raises(ValueError, match="counts or fractions"):
        ML("y ~ x", ROWS, sampling_weights="w").fit(cov_kwds=DESIGN | {"fpc": 1})


def test_statsmodels_spellings_mean_the_same():
    models = ML("y ~ x + z", HOMES), smf.logit("y ~ x + z", HOMES)
    ours, theirs = (model.fit(cov_type="hc0", disp=0) for model in models)
    tests = [each.wald_test(r_matrix=np.eye(3)[1:], scalar=True) for each in (ours, theirs)]
    assert_allclose(tests[0].pvalue, tests[1].pvalue, rtol=1e-6)
    first, second = (each.get_prediction() for each in (ours, theirs))
    assert_allclose(first.conf_int("delta", 0.1), second.conf_int("delta", 0.1), rtol=1e-6)
    assert_allclose(first.conf_int("delta", alpha=0.1), first.conf_int(0.1, "delta"))
    for correction in (True, False):
        keywords = {"groups": HOMES.village, "df_correction": correction}
        fits = [m.fit(cov_type="cluster", cov_kwds=keywords, use_t=True, disp=0) for m in models]
        assert_allclose(fits[0].conf_int(), fits[1].conf_int(), rtol=1e-6)
    with pytest.raises(ValueError, match="either as M"):
        ours.wald_test([0, 1, 0], r_matrix=[0, 1, 0])
