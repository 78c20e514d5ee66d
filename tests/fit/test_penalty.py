"""Jeffreys' penalty, and the misclassification estimator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import robinfer
from robinfer._numerics import penalty
from robinfer._results.results import record_of
from tests.input.frames import assert_same_fit, mixed_frame
from tests.support import ESTIMATORS, endometrial, logistic_frame, penalty_weight

FORMULA = "y ~ NV + PI + EH"
NO_LOSS = ("cubif", "cramer_von_mises")
MEANS = {
    "logit": (special.expit, stats.logistic.pdf),
    "probit": (stats.norm.cdf, stats.norm.pdf),
    "cloglog": (stats.gumbel_l.cdf, stats.gumbel_l.pdf),
}


def test_firth_gives_the_published_fit():
    """The figures are those of R's brglm2, and of Heinze and Schemper (2002)."""
    fit = robinfer.firth(FORMULA, endometrial()).fit()
    assert_allclose(fit.params, [3.774560, 2.929273, -0.034752, -2.604164], atol=1e-6)
    assert_allclose(fit.bse, [1.488692, 1.550764, 0.039578, 0.776018], atol=1e-6)


def test_firth_adds_a_half_to_each_cell_of_a_table():
    table = {"s": [0, 7], "f": [5, 2], "x": [0, 1]}
    expected = [np.log(0.5 / 5.5), np.log(7.5 / 2.5 * 5.5 / 0.5)]
    assert_allclose(robinfer.firth("s + f ~ x", table).fit().params, expected, rtol=1e-7)


@pytest.mark.parametrize("link", MEANS)
def test_a_penalised_robust_fit_minimises_the_stated_criterion(link):
    frame, (mean, density) = mixed_frame(40), MEANS[link]
    options = {"link": link, "offset": "o", "freq_weights": "w", "leverage": frame.z / 3}
    model = robinfer.dpd("y ~ x + d", frame, tuning=0.3, penalty="jeffreys", **options)
    weights = (frame.w * frame.z / 3).to_numpy()
    factor = penalty_weight(model.exog, frame.z.to_numpy() / 3, frame.w.to_numpy())
    factor *= record_of(model.fit()).estimator.penalty_strength  # which the tests below judge

    def criterion(params):
        eta = model.exog @ params + frame.o.to_numpy()
        p = np.clip(mean(eta), 1e-15, 1 - 1e-15)
        loss = (p**1.3 + (1 - p) ** 1.3) / 1.3 - np.where(frame.y, p, 1 - p) ** 0.3 / 0.3
        information = model.exog.T * (weights * density(eta) ** 2 / (p * (1 - p))) @ model.exog
        return weights @ loss / 0.5**0.3 - 0.5 * factor * np.linalg.slogdet(information)[1]

    best = optimize.minimize(criterion, np.zeros(3), method="BFGS", jac="3-point", tol=1e-9)
    assert_allclose(model.fit().params, best.x, atol=1e-6)


@pytest.mark.parametrize("name", sorted(set(ESTIMATORS) - set(NO_LOSS)))
@pytest.mark.filterwarnings("ignore:The leverage weights set aside")
def test_a_penalised_fit_exists_on_separated_data_and_says_so(name):
    frame = mixed_frame(60).assign(high=lambda f: f.x > 0, rare=lambda f: f.y * f.d)
    for formula, column in (("high ~ x + z", "'x'"), ("y ~ x + rare", "'rare'")):
        fit = getattr(robinfer, name)(formula, frame, penalty="jeffreys").fit()
        notes = " ".join(fit.summary().extra_txt.split())
        assert fit.converged and np.isfinite(fit.bse).all()
        assert fit.cov_type == ("conservative" if name == "logit" else "model")
        assert f"by {column}" in notes and "Wald interval and p-value are poor" in notes


def test_overlapping_data_get_no_note_and_separated_data_an_error_that_points_here():
    assert "separated" not in str(robinfer.firth("y ~ PI + EH", endometrial()).fit().summary())
    with pytest.raises(robinfer.SeparationError, match=r"robinfer\.firth and penalty='jeffreys'"):
        robinfer.dpd(FORMULA, endometrial()).fit()


def test_the_bound_on_the_hessian_leads_to_the_same_fit(monkeypatch):
    model = robinfer.bianco_yohai(FORMULA, endometrial(), penalty="jeffreys")
    exact = model.fit()
    monkeypatch.setattr(penalty, "_EXACT_PRODUCTS", 0)
    assert_allclose(model.fit().params, exact.params, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "options"), [*((name, {}) for name in NO_LOSS), ("median", {"tuning": 3})]
)
def test_an_estimator_without_a_smooth_loss_refuses_the_penalty(name, options):
    with pytest.raises(ValueError, match="takes no penalty"):
        getattr(robinfer, name)(FORMULA, endometrial(), penalty="jeffreys", **options)


def test_an_unknown_penalty():
    with pytest.raises(ValueError, match="valid choices are 'jeffreys'"):
        robinfer.dpd(FORMULA, endometrial(), penalty="ridge")


@pytest.mark.parametrize(
    ("gamma", "root"),
    [(0.01, [-1.271353, 2.224080, -0.325444]), (0.05, [0.13757, 2.446248, -2.0899])],
)
def test_misclassification_solves_carroll_and_pedersons_equations(leukemia, gamma, root):
    model = robinfer.misclassification("survived ~ ag + I(wbc / 1e4)", leukemia, tuning=gamma)
    fit = model.fit()
    p = fit.fittedvalues.to_numpy()
    recorded = gamma + (1 - 2 * gamma) * p
    terms = p * (1 - p) / (recorded * (1 - recorded)) * (model.endog - p)
    assert_allclose(terms @ model.exog, 0, atol=1e-7)
    assert_allclose(fit.params, root, atol=2e-6)


def test_no_misclassification_is_maximum_likelihood(leukemia):
    plain = robinfer.maximum_likelihood("survived ~ wbc", leukemia).fit()
    assert_same_fit(robinfer.misclassification("survived ~ wbc", leukemia, tuning=0).fit(), plain)


def test_the_scale_of_the_weights_does_not_change_a_penalised_fit():
    frame = mixed_frame(60)
    plain = robinfer.firth("y ~ x + z", frame).fit()
    scaled = robinfer.firth("y ~ x + z", frame, leverage=np.full(60, 0.01)).fit()
    assert_allclose(scaled.params, plain.params, rtol=1e-6)
    with pytest.warns(robinfer.RobinferWarning, match="sampling_weights"):
        shares = robinfer.firth("y ~ x + z", frame, freq_weights=np.full(60, 1 / 60)).fit()
    assert_allclose(shares.params, plain.params, rtol=1e-6)


@pytest.mark.parametrize("name", ["firth", "logit"])
def test_the_penalty_does_not_swamp_an_oversampled_stratum(name):
    rng, small = np.random.default_rng(0), np.arange(1000) < 300
    x = rng.standard_normal(1000)
    data = {"x": x, "small": small, "y": rng.logistic(size=1000) < x - 1.5 * small}
    weights = np.where(small, 1.0, 1000.0)
    fit, ordinary = (
        getattr(robinfer, each)("y ~ x + small", data, sampling_weights=weights).fit()
        for each in (name, "maximum_likelihood")
    )
    assert (np.abs(fit.params - ordinary.params) < 0.5 * ordinary.bse).all()


def test_firth_reports_the_second_minimum_that_a_wild_row_makes():
    fit = robinfer.firth("male ~ weight + height", robinfer.datasets.load_davis()).fit()
    exog, y = fit.model.exog, fit.model.endog

    def penalised_likelihood(params):
        p = special.expit(exog @ params)
        information = (exog.T * (p * (1 - p))) @ exog
        return stats.bernoulli.logpmf(y, p).sum() + 0.5 * np.linalg.slogdet(information)[1]

    (other,) = np.asarray(fit.other_minima)
    assert penalised_likelihood(fit.params.to_numpy()) > penalised_likelihood(other) + 0.1


PENALISED_LOSSES = ["logit", "dpd", "bianco_yohai"]


@pytest.mark.parametrize("name", PENALISED_LOSSES)
def test_the_penalty_weighs_on_rare_events_about_as_firths_does(name):
    table = {"s": [100, 1], "f": [999_900, 9_999], "x": [0, 1]}
    fit = getattr(robinfer, name)("s + f ~ x", table, penalty="jeffreys").fit()
    assert np.exp(fit.params["x"]) == pytest.approx(1.5 / 100.5 * 100, rel=0.15)
    assert fit.pvalues["x"] > 0.5


def test_rare_events_keep_a_tests_level():
    events = np.random.default_rng(0).binomial([1_000_000, 10_000], 1e-4, (150, 2))
    tables = ({"s": s, "f": [1_000_000, 10_000] - s, "x": [0, 1]} for s in events)
    assert np.mean([robinfer.logit("s + f ~ x", t).fit().pvalues["x"] < 0.05 for t in tables]) < 0.1


@pytest.mark.parametrize("name", ["firth", *PENALISED_LOSSES])
def test_the_penalty_does_not_outweigh_events_with_light_weights(name):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"level": np.repeat([0, 1, 2], [300, 3000, 1000])})
    data["y"] = rng.random(4300) < np.array([0.01, 0.03, 0.1])[data.level]
    data["w"] = np.where(data.y, 1, 50) * rng.uniform(1, 3, 4300)
    fit, ordinary = (
        getattr(robinfer, each)("y ~ C(level)", data, sampling_weights="w", penalty=penalty).fit()
        for each, penalty in ((name, "jeffreys"), ("maximum_likelihood", None))
    )
    assert (np.abs(fit.params - ordinary.params) < 0.5 * ordinary.bse).all()
    assert (fit.bse > 0.8 * ordinary.bse).all()


def test_flic_makes_the_predictions_add_up_and_keeps_the_slopes():
    data = logistic_frame(1000, (-4.3, 0.5, *[0] * 7))
    formula = "y ~ " + " + ".join(data.columns.drop("y"))
    plain, corrected = (robinfer.firth(formula, data, flic=flic).fit() for flic in (False, True))
    assert plain.predict().sum() > data.y.sum() + 3
    assert corrected.predict().sum() == pytest.approx(data.y.sum())
    assert_allclose(corrected.params[1:], plain.params[1:], rtol=1e-9)
    assert robinfer.logit(formula, data).fit().predict().sum() == pytest.approx(data.y.sum(), 0.05)
