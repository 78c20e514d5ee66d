"""Effective doses, against R and Fieller's quadratic."""

import numpy as np
import patsy
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import robinfer
from tests.predict.reporting import HOMES, R
from tests.support import logistic_frame

ML, COUNTS = robinfer.maximum_likelihood, "damaged + I(total - damaged)"


def fieller(fit, target, quantile):
    (a, b), cov = np.asarray(fit.params) - [target, 0], quantile**2 * np.asarray(fit.cov_params())
    return np.sort(np.roots([b**2 - cov[1, 1], 2 * (a * b - cov[0, 1]), a**2 - cov[0, 0]]))


def test_doses_equal_those_of_r_on_any_scale(carrots):
    carrots = carrots.assign(dose=10**carrots.logdose)
    fit = ML(f"{COUNTS} ~ logdose", carrots).fit()
    table = fit.effective_dose("logdose", [0.1, 0.5])
    assert_allclose(table.estimate, R["doses"])
    assert_allclose(table.iloc[1, 1:], fieller(fit, 0, stats.norm.isf(0.025)))
    logged = ML(f"{COUNTS} ~ np.log10(dose)", carrots).fit()
    assert_allclose(logged.effective_dose("dose", [0.1, 0.5]), 10**table, rtol=1e-6)


def test_the_interval_follows_the_link_and_the_degrees_of_freedom(carrots):
    fit = robinfer.dpd(f"{COUNTS} ~ logdose", carrots, link="probit").fit(
        cov_type="HC1", use_t=True
    )
    expected = fieller(fit, stats.norm.ppf(0.2), stats.t.isf(0.05, 22))
    assert_allclose(fit.effective_dose("logdose", 0.2, alpha=0.1).iloc[0, 1:], expected)


@pytest.mark.parametrize("right", ["x + z", "x * adult + z"])
def test_at_the_dose_the_rows_have_that_mean_probability(right):
    fit = ML(f"y ~ {right}", HOMES, offset="share").fit()
    dose, *ends = fit.effective_dose("x", 0.6).iloc[0]
    assert_allclose(fit.predict(HOMES.assign(x=dose)).mean(), 0.6)

    def shift(params, exog):
        eta = exog @ params + HOMES.share.to_numpy()
        return optimize.brentq(lambda by: special.expit(eta - by).mean() - 0.6, -9, 9)

    for end in ends:
        design = patsy.dmatrix(right, HOMES.assign(x=end), return_type="dataframe")
        params, exog = fit.params.to_numpy(), design[fit.params.index].to_numpy()
        gradient = optimize.approx_fprime(params, shift, 1e-6, exog)
        variance = gradient @ fit.cov_params() @ gradient
        assert_allclose(shift(params, exog) ** 2 / variance, stats.chi2.isf(0.05, 1), rtol=1e-4)


def test_without_a_significant_slope_the_interval_is_unbounded():
    fit = ML("y ~ w + x", HOMES).fit()
    assert fit.pvalues["w"] > 0.05
    assert fit.effective_dose("w").iloc[0, 1:].tolist() == [-np.inf, np.inf]
    assert ML("y ~ np.log(w)", HOMES).fit().effective_dose("w").iloc[0, 1:].tolist() == [0, np.inf]


def test_a_curve_that_turns_has_two_doses_or_none():
    rows = logistic_frame(600, (0, 0))
    rows["y"] = np.random.default_rng(1).logistic(size=600) < 1 - rows.x1**2
    fit = ML("y ~ x1 + I(x1**2)", rows).fit()
    with pytest.warns(robinfer.RobinferWarning, match="more than one value"):
        dose, low, high = fit.effective_dose("x1").iloc[0]
    assert_allclose(dose, np.roots(fit.params.to_numpy()[::-1]).min())
    assert -1.5 < low < dose < high < -0.5
    with pytest.warns(robinfer.RobinferWarning, match="No value"):
        assert fit.effective_dose("x1", 0.99).isna().all(axis=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["region"], "has levels"),
        (["age"], "'region', 'x'"),
        (["x", 50], "p must"),
        (["x", []], "p"),
    ],
)
def test_a_bad_request_is_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        ML("y ~ region + x", HOMES).fit().effective_dose(*arguments)
