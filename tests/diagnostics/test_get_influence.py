"""``get_influence``, against statsmodels and against fits without each row."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import robinfer
from tests.input.frames import mixed_frame
from tests.support import CARROTS, ESTIMATORS, LEUKEMIA, logistic_frame

MEMBERS = """hat_matrix_diag hat_matrix_exog_diag d_params dfbetas params_one cooks_distance resid
resid_studentized d_fittedvalues d_fittedvalues_scaled score_obs hessian cov_params""".split()  # noqa: SIM905


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_maximum_likelihood_has_logits_influence(cov_type):
    frame, formula = mixed_frame(200).rename(index=lambda row: f"r{row}"), "y ~ x + z + g"
    ours = robinfer.maximum_likelihood(formula, frame).fit(cov_type=cov_type).get_influence()
    theirs = smf.logit(formula, frame).fit(disp=0, cov_type=cov_type).get_influence()
    pd.testing.assert_frame_equal(ours.summary_frame(), theirs.summary_frame(), rtol=1e-6)
    for name in MEMBERS:
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-6, 1e-10, err_msg=name)
    assert_allclose(ours.resid_score_factor(), theirs.resid_score_factor(), 1e-6)
    for options in ({}, {"joint": False, "studentize": True}, {"index": np.array([1, 2])}):
        assert_allclose(ours.resid_score(**options), theirs.resid_score(**options), 1e-6, 1e-10)


def test_groups_have_glms_influence(carrots):
    ours = robinfer.maximum_likelihood(CARROTS, carrots).fit().get_influence()
    theirs = smf.glm(CARROTS, carrots, family=sm.families.Binomial()).fit(tol=1e-12).get_influence()
    for name in ("hat_matrix_diag", "resid_studentized"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-5)
    assert_allclose(ours.cooks_distance[0], theirs.cooks_distance[0], 1e-5)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_step_is_near_the_fit_without_the_row(name):
    frame = logistic_frame(600).assign(w=lambda d: 1 + d.index % 2)

    results = getattr(robinfer, name)("y ~ x1 + x2", frame, freq_weights="w").fit()
    influence = results.get_influence()
    assert influence.hat_matrix_diag.sum() == pytest.approx(3)
    row = np.argsort(influence.cooks_distance[0])[-30]
    options = results.model._get_init_kwds() | {"freq_weights": "w"}
    options |= {"leverage": results.leverage_weights} if results.model.leverage else {}
    moved = (
        results.params - results.model.from_formula(data=frame.drop(row), **options).fit().params
    )
    assert np.linalg.norm(influence.d_params[row] - moved) < 0.35 * np.linalg.norm(moved)


def test_units_and_repeated_labels_do_not_matter(leukemia):
    plain = robinfer.dpd(LEUKEMIA, leukemia).fit().get_influence().summary_frame()
    other = leukemia.assign(wbc=leukemia.wbc * 1e9).set_axis([0] * 33)
    assert_allclose(
        robinfer.dpd(LEUKEMIA, other).fit().get_influence().summary_frame(), plain, 1e-6, 1e-12
    )


def test_statsmodels_plots_draw(leukemia):
    influence = robinfer.maximum_likelihood(LEUKEMIA, leukemia).fit().get_influence()
    first, second = Figure().subplots(2)
    influence.plot_influence(ax=first)
    influence.plot_index(threshold=1, ax=second)
    assert "14" in [text.get_text() for text in first.texts]
    assert [text.get_text() for text in second.texts] == ["14"]
