"""``maximum_likelihood`` equals statsmodels' Logit, Probit and binomial GLM."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robinfer
from tests.input.frames import mixed_frame

FORMULA = "y ~ x + np.log(z) + g"
LINKS = {
    "logit": sm.families.links.Logit,
    "probit": sm.families.links.Probit,
    "cloglog": sm.families.links.CLogLog,
}
FRAME = mixed_frame()
CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": FRAME.school.to_numpy()}}


def assert_same(actual, expected, *members):
    for member in members:
        ours, theirs = (getattr(result, member) for result in (actual, expected))
        ours, theirs = (value() if callable(value) else value for value in (ours, theirs))
        if isinstance(theirs, pd.Series | pd.DataFrame):
            assert set(ours.index) == set(theirs.index), member
            ours = ours.reindex_like(theirs)
        assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9, err_msg=member)


def glm(formula, link="logit", **options):
    return smf.glm(formula, FRAME, family=sm.families.Binomial(LINKS[link]()), **options)


INFERENCE = ("params", "bse", "tvalues", "pvalues", "conf_int", "cov_params")
LIKELIHOOD = ("llf", "llnull", "llr", "llr_pvalue", "prsquared", "aic", "bic")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_t": True},
        {"cov_type": "HC0"},
        CLUSTERS,
        CLUSTERS | {"use_t": True},
        CLUSTERS | {"cov_kwds": CLUSTERS["cov_kwds"] | {"use_correction": False}},
    ],
)
@pytest.mark.parametrize("link", ["logit", "probit"])
def test_logit_and_probit(link, options):
    ours = robinfer.maximum_likelihood(FORMULA, FRAME, link=link).fit(**options)
    theirs = getattr(smf, link)(FORMULA, FRAME).fit(disp=0, tol=1e-12, **options)
    assert_same(ours, theirs, "params", "nobs", "df_model", "df_resid", "pred_table", *LIKELIHOOD)
    assert_same(ours, theirs, "resid_response", "resid_pearson", "resid_dev", "predict")
    # Probit's plain errors come from the observed information, and ours from the expected.
    if link == "logit" or "cov_type" in options:
        assert_same(ours, theirs, *INFERENCE)
    assert_allclose(
        ours.model.loglike(0.5 * ours.params), theirs.model.loglike(0.5 * theirs.params)
    )


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (FORMULA, {}),
        (FORMULA, {"offset": FRAME.o}),
        (FORMULA, {"freq_weights": FRAME.w}),
        ("k + w ~ x + g", {}),
        ("k + w ~ x + g", {"offset": FRAME.o, "freq_weights": FRAME.w}),
    ],
)
def test_glm(link, formula, options):
    ours = robinfer.maximum_likelihood(formula, FRAME, link=link, **options).fit()
    theirs = glm(formula, link, **options).fit(tol=1e-14, tol_criterion="params")
    assert_same(ours, theirs, *INFERENCE, "fittedvalues", "llf", "llnull", "aic")
    assert_same(ours, theirs, "resid_response", "resid_pearson", "resid_deviance")
    offset = options.get("offset", 0 * FRAME.o).head()
    mine, other = (
        result.get_prediction(FRAME.head(), offset=offset.to_numpy()) for result in (ours, theirs)
    )
    assert_same(mine, other, "predicted_mean", "se_mean")
    assert_allclose(mine.summary_frame(alpha=0.1), other.summary_frame(alpha=0.1), rtol=1e-6)


@pytest.mark.parametrize("link", LINKS)
def test_glm_with_clusters(link):
    ours = robinfer.maximum_likelihood(FORMULA, FRAME, link=link, offset="o").fit(**CLUSTERS)
    theirs = glm(FORMULA, link, offset=FRAME.o).fit(method="newton", tol=1e-12, **CLUSTERS)
    assert_same(ours, theirs, *INFERENCE)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"which": "linear"},
        {"average": True},
        {"average": True, "agg_weights": np.arange(9) / 4},
    ],
)
def test_get_prediction(options):
    ours = robinfer.maximum_likelihood(FORMULA, FRAME).fit()
    theirs = smf.logit(FORMULA, FRAME).fit(disp=0)
    mine, other = (r.get_prediction(FRAME.head(9), **options) for r in (ours, theirs))
    assert list(mine.summary_frame()) == list(other.summary_frame())
    assert_allclose(mine.summary_frame(alpha=0.2), other.summary_frame(alpha=0.2), rtol=1e-6)
    if not options:
        assert_allclose(mine.conf_int(method="delta"), other.conf_int(method="delta"), rtol=1e-6)


def test_an_average_prediction_counts_observations():
    weighted = robinfer.dpd(FORMULA, FRAME, freq_weights="w").fit()
    repeated = robinfer.dpd(FORMULA, FRAME.loc[FRAME.index.repeat(FRAME.w)]).fit()
    mine, other = (result.get_prediction(average=True) for result in (weighted, repeated))
    assert_same(mine, other, "summary_frame")
    score = weighted.get_prediction(which="linear", average=True)
    expected = repeated.t_test(repeated.model.exog.mean(axis=0))
    assert_allclose([score.predicted, score.se], [expected.effect, expected.sd], rtol=1e-6)
    with pytest.raises(ValueError, match="average=True"):
        weighted.get_prediction(agg_weights="w")


def test_odds_ratios():
    table = robinfer.maximum_likelihood(FORMULA, FRAME).fit().odds_ratios(alpha=0.1)
    theirs = smf.logit(FORMULA, FRAME).fit(disp=0)
    expected = pd.concat(
        [np.exp(theirs.params), np.exp(theirs.conf_int(0.1)), theirs.pvalues], axis=1
    )
    assert_allclose(table.loc[expected.index], expected, rtol=1e-6)
    with pytest.raises(ValueError, match="not log odds ratios"):
        robinfer.dpd(FORMULA, FRAME, link="probit").fit().odds_ratios()


@pytest.mark.parametrize("convert", [np.asarray, lambda values: values])
def test_arrays_are_labelled_as_statsmodels_labels_them(convert):
    endog, exog = convert(FRAME.y), convert(sm.add_constant(FRAME[["x", "z"]], prepend=False))
    ours, theirs = robinfer.MaximumLikelihood(endog, exog).fit(), sm.Logit(endog, exog).fit(disp=0)
    assert ours.model.exog_names == theirs.model.exog_names
    assert ours.model.endog_names == theirs.model.endog_names
    assert_same(ours, theirs, *INFERENCE, *LIKELIHOOD, "df_model")
    for member in ("params", "bse", "pvalues", "resid_response"):
        assert type(getattr(ours, member)) is type(getattr(theirs, member))
    assert type(ours.predict(exog)) is type(theirs.predict(exog))
    corners = np.asarray(theirs.cov_params())[::2, ::2]
    assert_allclose(ours.cov_params(np.eye(3)[::2]), corners)
    assert_allclose(ours.cov_params(column=[0, 2]), corners)


@pytest.mark.parametrize("name", ["bianco_yohai", "weighted_ml", "cubif"])
def test_a_robust_fit_has_no_likelihood(name):
    result = getattr(robinfer, name)(FORMULA, FRAME).fit()
    for member in LIKELIHOOD:
        assert not hasattr(result, member)
        with pytest.raises(ValueError, match=f"no likelihood, so it has no {member}"):
            getattr(result, member)
    with pytest.raises(NotImplementedError, match="no likelihood"):
        result.model.loglike(result.params)
