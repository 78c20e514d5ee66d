"""With finite k the median's objective is neither smooth nor convex. Its minimum is reached."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import robinfer
from tests.support import logistic_frame


def jittered(results):
    rows = results._fit.estimator.jittered(results.model._problem.sample)
    return rows.exog, rows.endog


def deviations(params, exog, responses):
    """Hobza, Pardo and Vajda's (3.11), for one coefficient vector a row."""
    probability = special.expit(np.atleast_2d(params) @ exog.T)
    medians = 1 + (probability - 0.5) / np.maximum(probability, 1 - probability)
    return np.abs(responses - medians).mean(axis=1)


@pytest.mark.parametrize(("ones", "k"), [(10, 1), (25, 1), (40, 3), (15, 7)])
def test_an_intercept_alone_has_the_closed_form(ones, k):
    results = robinfer.Median(np.arange(51) < ones, np.ones(51), tuning=k).fit()
    middle = np.median(jittered(results)[1])
    # Their (2.24): the probability whose jittered median is the sample's.
    expected = (2 * middle - 1) / (2 * middle) if middle < 1 else 1 / (4 - 2 * middle)
    assert results.predict()[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("n_rows", "k"), [(100, 1), (200, 1), (100, 4)])
def test_no_point_of_a_brute_force_search_is_lower(n_rows, k, seed):
    frame = logistic_frame(n_rows, (0.2, 0.8), seed)
    results = robinfer.median("y ~ x1", frame, tuning=k).fit()
    exog, responses = jittered(results)
    grid = np.stack(np.meshgrid(np.linspace(-2, 2, 81), np.linspace(-1, 5, 121)), -1).reshape(-1, 2)
    values = deviations(grid, exog, responses)
    lowest = min(
        optimize.fmin(
            lambda params: deviations(params, exog, responses)[0],
            start,
            xtol=1e-8,
            ftol=1e-12,
            disp=False,
            full_output=True,
        )[1]
        for start in grid[np.argsort(values)[:3]]
    )
    assert results.objective == pytest.approx(deviations(results.params, exog, responses)[0])
    assert results.objective <= lowest + 1e-9


def test_the_draws_follow_random_state_and_vanish_as_k_grows():
    frame = logistic_frame(300, (0.2, 0.8))

    def slope(**options):
        return robinfer.median("y ~ x1", frame, **options).fit().params["x1"]

    assert slope(tuning=1, random_state=3) == slope(tuning=1, random_state=3) != slope(tuning=1)
    assert slope(tuning=300) == pytest.approx(slope(), abs=0.03)


@pytest.mark.parametrize("k", [1, 5, np.inf])
def test_j_and_k_follow_their_formulas(k):
    results = robinfer.median("y ~ x1", logistic_frame(400, (0.2, 0.8)), tuning=k).fit()
    exog = results.model.exog
    e = np.exp(-np.abs(exog @ results.params))
    assert_allclose(results.J, exog.T * (e**2 / (1 + e) / 2) @ exog / 400)
    assert_allclose(results.K, exog.T * (e**2 * (e + (1 - e) / k) / 4) @ exog / 400)
