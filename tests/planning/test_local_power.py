"""The test near its null: theorems 3.3 and 4.2 to 4.4 of Basu et al. (2017)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import robinfer
from tests.cases import (
    CONSISTENT,
    FORMULA,
    SHAPES,
    contaminated,
    design,
    refit,
    shaped,
    slope_at_zero,
    under_model,
)
from tests.support import logistic_frame

NULL = np.array([-0.2, 0.4, -0.4])
M = np.array([[1.0, 0.0], [0.5, 1.0], [0.0, 1.0]])
DIRECTION = np.array([1.0, 3.0, 2.0])
POINTS = pd.DataFrame({"x1": [0.3, -1.5], "x2": [1.0, 0.8], "known": 0.1, "y": [0, 1]})


def dpd_sigma(frame, params):
    """Σ for λ = 0.5, from Basu's formulas."""
    exog = design(frame)
    p = 1 / (1 + np.exp(-exog @ params))
    weight = p**0.5 * (1 - p) + (1 - p) ** 0.5 * p
    J, K = ((exog.T * weight**k * p * (1 - p)) @ exog / len(exog) for k in (1, 2))
    return np.linalg.inv(J) @ K @ np.linalg.inv(J)


@pytest.fixture(scope="module")
def dpd():
    model, frame = shaped("dpd", "plain")
    precision = np.linalg.inv(M.T @ dpd_sigma(frame, NULL) @ M)
    return model.fit(), frame.assign(weight=1.0), M @ precision @ M.T


def test_contiguous_power_has_the_corrected_noncentrality(dpd):
    fit, _, A = dpd
    expected = stats.ncx2.sf(stats.chi2.isf(0.1, 2), 2, DIRECTION @ A @ DIRECTION)
    found = fit.contiguous_power(M, M.T @ NULL, direction=DIRECTION, params=NULL, alpha=0.1)
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", CONSISTENT)
@pytest.mark.parametrize("shape", SHAPES[1:])
def test_near_the_null(name, shape):
    fit = shaped(name, shape)[0].fit()
    test = {"M": M, "m": M.T @ NULL, "params": NULL}
    limit = fit.power(M, M.T @ NULL, nobs=1e10, params=NULL + DIRECTION / 1e5)
    assert fit.contiguous_power(**test, direction=DIRECTION) == pytest.approx(limit, rel=1e-3)

    test |= {"exog": POINTS, "endog": POINTS["y"]}

    def rate(share, **alternative):
        return fit.contaminated_power(**test, contamination=share, **alternative)

    h = 1e-3
    first = (rate(h, direction=DIRECTION) - rate(-h, direction=DIRECTION)) / (2 * h)
    found = fit.power_influence(**test, direction=DIRECTION)
    assert_allclose(found, first, rtol=1e-4, atol=1e-9)
    second = (rate(h) - 2 * rate(0) + rate(-h)) / h**2
    assert_allclose(fit.level_influence(**test), second, rtol=1e-4, atol=1e-8)
    assert_allclose(fit.level_influence(**test, order=1), rate(h) - rate(-h), atol=1e-15)
    assert_allclose(rate(0), 0.05)


def test_contaminated_power_is_the_limit_of_a_real_refit(dpd):
    fit, frame, A = dpd
    root_n, point = 1e5, POINTS.iloc[[1]].assign(known=0.0, weight=1.0)
    exact = under_model(frame, NULL + DIRECTION / root_n)
    shift = root_n * (refit("dpd", contaminated(exact, point, 0.7 / root_n)) - NULL)
    expected = stats.ncx2.sf(stats.chi2.isf(0.05, 2), 2, shift @ A @ shift)
    found = fit.contaminated_power(
        M, M.T @ NULL, contamination=0.7, direction=DIRECTION, exog=point, params=NULL
    )
    assert_allclose(found, expected, rtol=1e-3)


def test_second_order_wald_influence_is_the_derivative_of_a_refit(dpd):
    fit, frame, A = dpd
    point, h = POINTS.iloc[[1]].assign(known=0.0, weight=1.0), 1e-5
    shift = refit("dpd", contaminated(under_model(frame, NULL), point, h)) - NULL
    test = {"M": M, "m": M.T @ NULL, "params": NULL, "exog": point}
    assert_allclose(fit.wald_influence(**test), 2 * shift @ A @ shift / h**2, rtol=1e-3)
    assert_allclose(fit.wald_influence(**test, order=1), 0, atol=1e-12)


@pytest.mark.parametrize("name", ["bianco_yohai", "pregibon"])
def test_first_order_wald_influence_is_the_derivative_of_a_refit(name):
    model, frame = shaped(name, "plain")
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": frame.index // 3})
    frame = frame.assign(weight=1.0)
    precision = np.linalg.inv(M.T @ fit.cov_params().to_numpy() @ M * fit.nobs)

    def statistic(share):
        gap = M.T @ refit(name, contaminated(frame, frame.loc[[9]], share)) - 0.2
        return gap @ precision @ gap

    found = fit.wald_influence(M, 0.2, order=1).loc[9]
    assert found == pytest.approx(slope_at_zero(statistic), rel=1e-4)


def test_the_default_null_is_the_nearest_one(dpd):
    fit, frame, _ = dpd
    params = fit.params.to_numpy()
    sigma = dpd_sigma(frame, params)
    nearest = params - sigma[:, 1] * params[1] / sigma[1, 1]
    nearest[1] = 0.0
    given = fit.contiguous_power("x1 = 0", direction=DIRECTION, params=nearest)
    assert fit.contiguous_power("x1 = 0", direction=DIRECTION) == pytest.approx(given)


def test_refusals(dpd):
    with pytest.raises(ValueError, match="must satisfy the null"):
        dpd[0].level_influence("x1 = 0", params=NULL)
    with pytest.raises(ValueError, match="order must be 1 or 2"):
        dpd[0].wald_influence("x1 = 0", order=3)
    with pytest.raises(ValueError, match="direction must have 3 values"):
        dpd[0].contiguous_power("x1 = 0", direction=[1])
    biased = robinfer.pregibon(FORMULA, logistic_frame(100)).fit()
    with pytest.raises(ValueError, match="Pregibon estimator is not consistent"):
        biased.contiguous_power("x1 = 0", direction=DIRECTION)
