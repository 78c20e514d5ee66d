"""``tuning="auto"``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.cases import SHAPES, shaped
from tests.support import LEUKEMIA, SKIN


def test_chi2_arc_on_skin_is_least_near_0_095(skin):
    fit = robinfer.bianco_yohai(SKIN, skin, tuning="auto").fit()
    assert fit.tuning == pytest.approx(0.095, abs=0.005)
    assert fit.tuning_criterion.min() == pytest.approx(fit.chi2_arc)
    assert_allclose(fit.params, robinfer.bianco_yohai(SKIN, skin, tuning=fit.tuning).fit().params)
    assert "chosen from the data" in str(fit.summary())
    assert "chosen from the data" not in str(robinfer.bianco_yohai(SKIN, skin).fit().summary())


def test_the_printed_criterion_on_leukemia(leukemia):
    fit = robinfer.dpd(LEUKEMIA, leukemia, tuning="auto", criterion="printed").fit()
    assert fit.tuning == 0.35
    assert fit.tuning_criterion[0.35] == pytest.approx(2.83, abs=0.005)
    pilot = robinfer.dpd(LEUKEMIA, leukemia).fit().params
    other = robinfer.dpd(LEUKEMIA, leukemia, tuning=0.2).fit(cov_type="empirical")
    error = ((other.params - pilot) ** 2 + other.bse**2).sum()
    assert fit.tuning_criterion[0.2] == pytest.approx(error)


def test_any_pilot_may_be_given(leukemia):
    def auto(pilot):
        model = robinfer.dpd(LEUKEMIA, leukemia, tuning="auto", criterion="printed", pilot=pilot)
        return model.fit()

    by_power = auto(0)
    by_params = auto(robinfer.maximum_likelihood(LEUKEMIA, leukemia).fit().params)
    assert by_power.tuning == 0
    assert_allclose(by_params.tuning_criterion, by_power.tuning_criterion, rtol=1e-6)


def test_the_default_criterion_is_free_of_units(leukemia):
    moved = leukemia.assign(wbc=leukemia["wbc"] / 1e5 - 0.2, ag=3 * leukemia["ag"] + 1)
    first, second = (robinfer.dpd(LEUKEMIA, d, tuning="auto").fit() for d in (leukemia, moved))
    assert first.tuning == second.tuning
    assert_allclose(first.tuning_criterion, second.tuning_criterion, rtol=1e-6)
    assert robinfer.dpd(LEUKEMIA, moved, tuning="auto", criterion="printed").fit().tuning != 0.35


def test_the_default_criterion_is_the_error_in_fishers_metric():
    model, frame = shaped("dpd", SHAPES[1], tuning="auto")
    pilot = shaped("dpd", SHAPES[1])[0].fit()
    other = shaped("dpd", SHAPES[1], tuning=0.1)[0].fit(cov_type="empirical")
    p, score = pilot.predict(), pilot.predict(which="linear")
    weights = frame["count"] * np.exp(-(score**2)) / (2 * np.pi * p * (1 - p))
    fisher = (model.exog.T * weights.to_numpy()) @ model.exog / pilot.nobs
    bias = (other.params - pilot.params).to_numpy()
    error = bias @ fisher @ bias + np.trace(fisher @ other.cov_params().to_numpy())
    assert model.fit().tuning_criterion[0.1] == pytest.approx(error)


def test_the_original_rho_is_tuned_on_weighted_groups():
    fit = shaped("bianco_yohai", SHAPES[2], tuning="auto", rho="original")[0].fit()
    for tuning in fit.tuning_criterion.dropna().index[[3, -1]]:
        other = shaped("bianco_yohai", SHAPES[2], tuning=tuning, rho="original")[0].fit()
        assert fit.chi2_arc <= other.chi2_arc * (1 + 1e-9)
        assert fit.tuning_criterion[tuning] == pytest.approx(other.chi2_arc)


def test_values_with_no_estimate_are_passed_over(skin):
    fit = robinfer.dpd(SKIN, skin, tuning="auto").fit()
    assert np.isnan(fit.tuning_criterion[1.0])
    assert fit.tuning == fit.tuning_criterion.idxmin()


def test_refusals(skin):
    with pytest.raises(robinfer.NonExistenceError, match="lower pilot="):
        robinfer.dpd(SKIN, skin, tuning="auto", pilot=1).fit()
    with pytest.raises(robinfer.SeparationError):
        robinfer.dpd("I(volume > 1) ~ volume", skin, tuning="auto").fit()
    with pytest.raises(ValueError, match="only with tuning='auto'"):
        robinfer.dpd(SKIN, skin, pilot=0.3)
    with pytest.raises(ValueError, match="Unknown criterion"):
        robinfer.dpd(SKIN, skin, tuning="auto", criterion="aic")
    with pytest.raises(ValueError, match="tuning must be a number"):
        robinfer.cubif(SKIN, skin, tuning="auto")
