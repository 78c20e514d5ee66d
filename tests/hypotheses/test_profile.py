"""Profile intervals."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import robinfer
from tests.support import FOODSTAMP, LEUKEMIA, SKIN, endometrial, logistic_frame


def test_firths_are_the_published_intervals():
    """Heinze and Schemper (2002), to the digits of R's logistf."""
    fit = robinfer.firth("y ~ NV + PI + EH", endometrial()).fit()
    published = [[0.60972, 7.85463], [-0.12446, 0.04046], [-4.36518, -1.23272]]
    assert_allclose(fit.conf_int(method="profile").iloc[1:], published, atol=6e-6)


def test_maximum_likelihoods_ends_raise_the_deviance_by_the_quantile(leukemia):
    model = robinfer.maximum_likelihood(LEUKEMIA, leukemia)
    endog, exog, family = model.endog, model.exog, sm.families.Binomial()
    least = sm.GLM(endog, exog, family).fit().deviance
    limits = robinfer.MaximumLikelihood(endog, exog).fit().conf_int(0.1, method="profile")
    assert isinstance(limits, np.ndarray) and (limits[:, 0] < limits[:, 1]).all()
    for (j, _), end in np.ndenumerate(limits):
        held = sm.GLM(endog, np.delete(exog, j, 1), family, offset=end * exog[:, j]).fit()
        assert held.deviance - least == pytest.approx(stats.chi2.isf(0.1, 1), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "keywords"),
    [
        ("bianco_yohai", {}, {}),
        ("mallows", {"tuning": 0.7, "link": "probit"}, {"use_t": True}),
        ("dpd", {"penalty": "jeffreys", "leverage": "huber"}, {}),
        ("dpd", {}, {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(150) // 3}}),
    ],
)
def test_the_test_is_at_its_level_at_each_end(name, options, keywords, foodstamp):
    fit = getattr(robinfer, name)(FOODSTAMP, foodstamp, **options).fit(**keywords)
    limits = fit.conf_int(method="profile").to_numpy()
    assert (limits[:, 0] < fit.params).all() and (fit.params < limits[:, 1]).all()
    for (j, _), end in np.ndenumerate(limits):
        assert fit.lr_test(np.eye(4)[j], end).pvalue == pytest.approx(0.05, rel=1e-3)


def test_the_test_finds_the_profiles_minima_on_separated_data():
    data = {"x": np.arange(20.0), "z": np.sin(np.arange(20)), "y": np.arange(20) > 9}
    fit = robinfer.firth("y ~ x + z", data, link="cloglog").fit()
    for (j, _), end in np.ndenumerate(fit.conf_int(method="profile")):
        assert fit.lr_test(np.eye(3)[j], end).pvalue == pytest.approx(0.05, rel=1e-3)


def test_an_unbounded_end_is_infinite(skin):
    fit = robinfer.bianco_yohai(SKIN, skin).fit()
    lower, upper = fit.conf_int(method="profile").loc["np.log(volume)"]
    assert 0 < lower < 2 and upper == np.inf
    assert all(fit.lr_test([0, 1, 0], value).pvalue > 0.05 for value in (1e2, 1e4))
    ratios = fit.odds_ratios(method="profile").loc["np.log(volume)"]
    assert ratios["ci_lower"] == pytest.approx(np.exp(lower)) and ratios["ci_upper"] == np.inf
    assert ratios["pvalue"] == fit.lr_test([0, 1, 0]).pvalue


def test_a_rare_level_alone_can_be_unbounded():
    frame = logistic_frame(200).assign(rare=np.arange(200) < 8)
    frame.loc[:7, ["x1", "y"]] = np.column_stack([np.zeros(8, int), np.arange(8) > 0])
    limits = robinfer.dpd("y ~ x1 + rare", frame, tuning=1).fit().conf_int(method="profile")
    assert np.isinf(limits).to_numpy().tolist() == [[False, False], [False, True], [False, False]]


def test_one_coefficient_has_the_binomial_interval():
    fit = robinfer.maximum_likelihood("y ~ 1", {"y": [1, 0]}, freq_weights=[1, 99]).fit()
    ends = stats.logistic.cdf(fit.conf_int(method="profile").iloc[0])
    rise = 2 * (stats.binom.logpmf(1, 100, 0.01) - stats.binom.logpmf(1, 100, ends))
    assert_allclose(rise, stats.chi2.isf(0.05, 1), rtol=1e-6)
