"""The robust AIC, and formulas compared by it."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robinfer
from tests.support import CARROTS, LEUKEMIA, SKIN, logistic_frame

FORMULAS = ["y ~ 1", "y ~ x1", "y ~ x3", "y ~ x1 + x2"]


@pytest.fixture
def frame():
    return logistic_frame(200, (-0.3, 1.0, -0.7, 0.0))


def test_maximum_likelihood_has_akaikes_criterion(carrots):
    classical = smf.glm(CARROTS, carrots, family=sm.families.Binomial()).fit().aic
    assert robinfer.maximum_likelihood(CARROTS, carrots).fit().robust_aic == pytest.approx(
        classical
    )
    assert robinfer.dpd(CARROTS, carrots, tuning=1e-7).fit().robust_aic == pytest.approx(classical)


def test_the_loss_is_on_the_likelihoods_scale(frame):
    """At λ = 1 the loss is the squared residual, with half the likelihood's slope at even odds."""
    fit = robinfer.dpd("y ~ x1", frame, tuning=1).fit(cov_type="empirical")
    trace = np.trace(np.linalg.solve(fit.J, fit.K))
    assert fit.robust_aic == pytest.approx(4 * ((fit.resid_response**2).sum() + trace))


def test_the_error_from_aic_points_to_it(leukemia):
    with pytest.raises(NotImplementedError, match="robust_aic"):
        _ = robinfer.dpd(LEUKEMIA, leukemia).fit().aic


def test_the_rows_are_those_complete_in_every_formula(frame):
    frame.loc[:19, "x3"] = frame.loc[190:, "x2"] = np.nan
    chosen = frame["x1"] > -1.5
    table = robinfer.compare_formulas(FORMULAS, frame, "maximum_likelihood", subset=chosen)
    complete = frame[chosen].dropna()
    classical = [smf.logit(formula, complete).fit(disp=0).aic for formula in table.index]
    assert_allclose(table["robust_aic"], sorted(classical))
    assert_allclose(table["delta"], classical - min(classical), atol=1e-8)
    assert_allclose(table["effective_params"], table["n_params"])
    assert table["nobs"].eq(len(complete)).all() and table.index[0] == "y ~ x1 + x2"


def test_the_weights_are_shared(frame):
    frame.loc[:5, "x3"] = 30.0
    table = robinfer.compare_formulas(FORMULAS, frame, robinfer.dpd, leverage="hard")
    own = [robinfer.dpd(formula, frame, leverage="hard").fit() for formula in FORMULAS]
    weights = np.min([fit.leverage_weights for fit in own], axis=0)
    assert not weights[:6].any()
    expected = [robinfer.dpd(f, frame, leverage=weights).fit().robust_aic for f in FORMULAS]
    assert_allclose(table.loc[FORMULAS, "robust_aic"], expected)


def test_the_tuning_is_chosen_once(skin):
    table = robinfer.compare_formulas(
        ["constriction ~ 1", SKIN], skin, "bianco_yohai", tuning="auto"
    )
    small = robinfer.bianco_yohai("constriction ~ 1", skin, tuning=0.0938).fit()
    assert table.loc["constriction ~ 1", "robust_aic"] == pytest.approx(small.robust_aic)


def test_the_default_fit_is_not_misled_by_wrong_cells(frame):
    frame.loc[frame.index[frame["y"] == 0][:3], "x1"] = 999.0
    formulas = ["y ~ x2", "y ~ x1 + x2"]
    assert robinfer.compare_formulas(formulas, frame).loc["y ~ x2", "delta"] > 15


def test_a_formula_without_an_estimate_comes_last(skin):
    with pytest.warns(robinfer.RobinferWarning, match="np.log.rate.: .*does not exist"):
        table = robinfer.compare_formulas([SKIN, "constriction ~ rate"], skin, "dpd", tuning=1)
    assert table["delta"].iloc[0] == 0 and np.isnan(table.loc[SKIN, "robust_aic"])


def test_what_cannot_be_compared(frame):
    with pytest.raises(ValueError, match="same response"):
        robinfer.compare_formulas(["y ~ x1", "I(x2 > 0) ~ x1"], frame)
    with pytest.raises(ValueError, match="must be a list"):
        robinfer.compare_formulas("y ~ x1", frame)
    with pytest.raises(ValueError, match="no smooth loss"):
        robinfer.compare_formulas(["y ~ x1"], frame, "cubif")
