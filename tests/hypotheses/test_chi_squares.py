"""The tail of a weighted sum of chi-squares, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

from robinfer._hypotheses.chi_squares import weighted_tail


@pytest.mark.parametrize("df", [None, 1, 7, 1e6])
@pytest.mark.parametrize("x", [1e-6, 0.5, 8.0, 150.0, 3000.0])
def test_paired_weights_give_a_mixture_of_exponentials(x, df):
    weights = np.array([3.0, 1.0, 0.01])
    shares = [np.prod([w / (w - v) for v in weights if v != w]) for w in weights]
    tails = np.exp(-0.5 * (x / weights if df is None else df * np.log1p(x / weights / df)))
    found = weighted_tail(x, np.repeat(weights, 2), df)
    assert found == pytest.approx(shares @ tails, rel=1e-8, abs=0)


@pytest.mark.parametrize("x", [0.1, 6.0, 400.0])
def test_two_weights_give_the_polar_integral(x):
    def tail(angle):
        return np.exp(-0.5 * x / (np.cos(angle) ** 2 + 0.2 * np.sin(angle) ** 2))

    exact = integrate.quad(tail, 0, np.pi / 2, epsabs=0, epsrel=1e-11)[0] * 2 / np.pi
    assert weighted_tail(x, np.array([1.0, 0.2])) == pytest.approx(exact, rel=1e-8, abs=0)


@pytest.mark.parametrize("size", [2, 9, 120])
@pytest.mark.parametrize("pvalue", [0.999, 0.3, 1e-4, 1e-12])
def test_nearly_equal_weights_give_chi_square_and_f(size, pvalue):
    weights = 1.0 + np.linspace(-1e-9, 1e-9, size)
    for df, distribution in ((None, stats.chi2(size)), (3, stats.f(size, 3, scale=size))):
        x = distribution.isf(pvalue)
        assert weighted_tail(x, weights, df) == pytest.approx(distribution.sf(x), rel=1e-6, abs=0)


def test_the_ends():
    weights = np.array([2.0, 0.0, 1.0])
    assert weighted_tail(0.0, weights) == 1.0 and weighted_tail(np.inf, weights) == 0.0
    assert weighted_tail(6.0, weights[:2]) == pytest.approx(stats.chi2.sf(3.0, 1), rel=1e-8)
