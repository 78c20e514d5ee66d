"""The tools that people put a statsmodels Logit into, and the calls that they make of one."""

import copy
import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.stats.mediation import Mediation

import robinfer
from tests.input.frames import assert_same_fit, mixed_frame
from tests.support import CARROTS, ESTIMATORS, logistic_frame

FRAME = mixed_frame(150)
FORMULA = "y ~ x + np.log(z) + g"


def rebuilt(model, rows=slice(None), **changes):
    return type(model)(model.endog[rows], model.exog[rows], **model._get_init_kwds() | changes)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_init_keywords_build_the_same_model(name):
    model = getattr(robinfer, name)(FORMULA, FRAME, link="probit", freq_weights="w", offset="o")
    results = model.fit()
    assert_same_fit(rebuilt(model).fit(), results)
    again = type(model).from_formula(data=model.data.frame, **model._get_init_kwds())
    assert_same_fit(again.fit(), results)


@pytest.mark.parametrize("weights", ["freq_weights", "sampling_weights"])
@pytest.mark.parametrize("leverage", ["huber", FRAME.z / FRAME.z.max()])
def test_resampled_rows_keep_their_weights_and_offsets(leverage, weights):
    options = {"tuning": 0.3, "penalty": "jeffreys", weights: "w", "offset": "o"}
    model = robinfer.dpd(FORMULA, FRAME, leverage=leverage, **options)
    rows = np.random.default_rng(0).integers(0, 150, 150)
    leverage = leverage if isinstance(leverage, str) else leverage.to_numpy()[rows]
    direct = robinfer.dpd(FORMULA, FRAME.iloc[rows], leverage=leverage, **options)
    assert_same_fit(rebuilt(model, rows).fit(), direct.fit())


def test_a_changed_keyword_or_design_is_honoured(carrots):
    model = robinfer.dpd(FORMULA, FRAME, tuning=0.3, offset="o")
    changed = rebuilt(model, link="probit", offset=None).fit()
    assert_allclose(
        changed.params, robinfer.dpd(FORMULA, FRAME, tuning=0.3, link="probit").fit().params
    )
    model = robinfer.dpd(CARROTS, carrots)
    smaller = type(model)(model.endog, model.exog[:, [0, -1]], **model._get_init_kwds()).fit()
    assert_allclose(smaller.bse, robinfer.dpd(CARROTS.removesuffix(" + block"), carrots).fit().bse)


def test_weights_that_cannot_follow_a_resample_are_refused():
    model = robinfer.dpd("y ~ g", FRAME, freq_weights="w")
    with pytest.raises(ValueError, match="resampled without their freq_weights"):
        rebuilt(model, np.arange(150)[::-1])


def mediated():
    frame = logistic_frame(200, (0, 0.5, 1))
    frame["t"] = (frame.x1 > 0).astype(int)
    return frame.assign(m=frame.x2 + frame.t, b=(frame.x2 + frame.t > 0.5).astype(int))


def effects(outcome, mediator, *names, method="parametric", **options):
    analysis = Mediation(outcome, mediator, *names, **options)
    if "rng" in analysis.fit.__code__.co_varnames:
        return analysis.fit(method, 4, rng=np.random.default_rng(0)).summary()
    state = np.random.get_state()  # noqa: NPY002 (statsmodels 0.14 draws from it)
    np.random.seed(0)  # noqa: NPY002
    try:
        return analysis.fit(method, 4).summary()
    finally:
        np.random.set_state(state)  # noqa: NPY002


@pytest.mark.parametrize("method", ["parametric", "bootstrap"])
def test_mediation_is_statsmodels_own_at_tuning_zero(method):
    frame, formula = mediated(), "y ~ t * m + x1"
    mediator, probit = (
        smf.ols("m ~ t + x1", frame),
        sm.families.Binomial(sm.families.links.Probit()),
    )
    theirs = effects(smf.glm(formula, frame, family=probit), mediator, "t", "m", method=method)
    ours, robust = (
        effects(
            robinfer.dpd(formula, frame, tuning=t, link="probit"), mediator, "t", "m", method=method
        )
        for t in (0, 1)
    )
    assert_allclose(ours, theirs, atol=1e-3)
    assert np.abs(robust - ours).Estimate.max() > 5e-3


def test_a_binary_mediator_with_labels():
    frame = mediated()
    mediator = robinfer.bianco_yohai("b ~ t", frame, leverage="huber")
    plain = effects(robinfer.firth("y ~ t + b", frame), mediator, "t", "b")
    frame["y"] = frame.y.map({0: "well", 1: "ill"})
    labelled = effects(robinfer.firth("y ~ t + b", frame, event="ill"), mediator, "t", "b")
    assert_allclose(labelled, plain)
    assert plain.Estimate["ACME (average)"] > 0


def test_mice_pools_fits_with_the_given_options():
    frame = logistic_frame(120)
    frame.loc[::9, "x1"] = frame.loc[1::20, "y"] = np.nan
    data, options = sm.MICEData(frame), {"tuning": 0.3, "link": "probit", "leverage": "huber"}
    data.set_imputer("y", model_class=robinfer.MaximumLikelihood, init_kwds={"penalty": "jeffreys"})
    mice = sm.MICE("y ~ x1 + x2", robinfer.DensityPowerDivergence, data, 0, options, {"disp": 0})
    pooled = mice.fit(1, 3)
    fits = mice.results_list
    assert_same_fit(fits[-1], robinfer.dpd("y ~ x1 + x2", data.data, **options).fit())
    params = pd.DataFrame([fit.params for fit in fits])
    within = np.mean([fit.bse**2 for fit in fits], axis=0)
    assert_allclose(pooled.params, params.mean())
    assert_allclose(pooled.bse**2, within + 4 / 3 * params.var())
    assert "x2" in str(pooled.summary()) and pooled.conf_int().shape == (3, 2)


def test_the_models_data_are_logits():
    frame = FRAME.assign(x=FRAME.x.mask(FRAME.x > 1.5)).rename(index=lambda row: f"r{row}")
    model = robinfer.dpd(FORMULA, frame)
    theirs = smf.logit(FORMULA, frame).data
    model.data.design_info  # noqa: B018 (a copy must cope with patsy's objects)
    for ours in (model.data, copy.deepcopy(model).data, pickle.loads(pickle.dumps(model)).data):
        pd.testing.assert_frame_equal(ours.orig_exog, pd.DataFrame(theirs.orig_exog, dtype=float))
        assert_array_equal(ours.orig_endog, np.ravel(theirs.orig_endog))
        for name in ("row_labels", "missing_row_idx", "const_idx", "param_names", "formula"):
            assert_array_equal(getattr(ours, name), getattr(theirs, name))
        assert_array_equal(ours.frame[["y", "z", "g"]], frame.dropna()[["y", "z", "g"]])
        assert_allclose(patsy.dmatrix(ours.design_info, frame.dropna()[:2]), model.exog[:2])
    arrays = robinfer.Mallows(model.endog, model.exog).data
    assert arrays.row_labels is None and not hasattr(arrays, "frame")
    model.remove_data()
    assert model.data.orig_exog is None and not hasattr(model.data, "frame")


def test_the_calls_of_a_program_for_logit():
    call = {"disp": 0, "method": "bfgs", "maxiter": 200, "full_output": True, "callback": None}
    ours = robinfer.maximum_likelihood(formula=FORMULA, data=FRAME).fit(**call)
    theirs = smf.logit(FORMULA, FRAME).fit(disp=0)
    assert_allclose(ours.predict(linear=True), theirs.fittedvalues, atol=1e-8)
    assert_allclose(ours.get_distribution(FRAME).var(), theirs.get_distribution(FRAME).var())
    assert ours.mle_retvals["converged"] and ours.mle_retvals["warnflag"] == 0
    for link in ("logit", "probit"):
        ours = robinfer.maximum_likelihood(FORMULA, FRAME, link=link).fit()
        theirs = getattr(smf, link)(FORMULA, FRAME).fit(disp=0)
        assert_allclose(ours.resid_generalized, theirs.resid_generalized, atol=1e-8)


def test_what_cannot_be_done_says_what_can():
    model = robinfer.dpd(FORMULA, FRAME)
    with pytest.warns(robinfer.RobinferWarning, match="ignores gtol.*tol="):
        results = model.fit(method="bfgs", gtol=1e-8)
    with pytest.raises(ValueError, match="Unknown method='l1'"):
        model.fit(method="l1")
    with pytest.raises(ValueError, match=r"drop_cols.*in the formula"):
        robinfer.dpd(FORMULA, FRAME, drop_cols=["x"])
    with pytest.raises(AttributeError, match="penalty='jeffreys'"):
        model.fit_regularized()
    with pytest.raises(AttributeError, match="has no likelihood"):
        results.prsquared  # noqa: B018


def test_stargazer_prints_a_fit_beside_a_logit():
    stargazer = pytest.importorskip("stargazer.stargazer")
    fits = [smf.logit(FORMULA, FRAME).fit(disp=0), robinfer.dpd(FORMULA, FRAME).fit()]
    table = stargazer.Stargazer(fits).render_latex()
    assert all(
        f"{fit.params['x']:.3f}" in table and f"({fit.bse['x']:.3f})" in table for fit in fits
    )
    assert stargazer.Stargazer([fits[0], ResultsWrapper(fits[1])]).render_latex() == table


def test_maketables_prints_a_fit():
    maketables = pytest.importorskip("maketables")
    results = robinfer.dpd(FORMULA, FRAME).fit()
    table = maketables.ETable([results], model_stats=["N", "ll"]).make("tex")
    assert f"{results.params['x']:.3f}" in table and f"({results.bse['x']:.3f})" in table
    assert "150" in table


def test_marginaleffects_agrees_with_our_own_margins():
    marginaleffects = pytest.importorskip("marginaleffects")
    # Whole numbers, since marginaleffects 0.6 cannot read any model's floats under polars 2.
    frame = (
        (FRAME[["x", "z"]] * 100)
        .astype(int)
        .assign(y=FRAME.y.astype(int), g=FRAME.g.astype("category"))
    )
    results = robinfer.dpd("y ~ x * z + g", frame, link="probit").fit()
    # Its default step, differenced twice, leaves the standard error with rounding noise of 1%.
    slopes = marginaleffects.avg_slopes(ResultsWrapper(results), variables="x", eps=1.0)
    ours = results.get_margeff().summary_frame().loc["x"]
    assert_allclose([slopes["estimate"][0], slopes["std_error"][0]], ours.iloc[:2], rtol=1e-3)
    predictions = marginaleffects.predictions(ResultsWrapper(results))
    assert_allclose(predictions["std_error"], results.get_prediction().se, rtol=1e-3)
