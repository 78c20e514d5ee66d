"""The transform behind the default fit's robust distances."""

import numpy as np
import pytest
from scipy import stats

from robinfer._diagnostics.normalising import Normalising
from robinfer._numerics.quantiles import tabulate


@pytest.mark.parametrize("distribution", [stats.gamma(3), stats.lognorm(0.5), stats.beta(8, 2)])
def test_the_transform_removes_most_of_the_skew(distribution):
    values = distribution.ppf((np.arange(2000) + 0.5) / 2000)
    scores = Normalising.fit(tabulate(values, None)).scores(values)
    assert abs(stats.skew(scores)) < abs(stats.skew(values)) / 4
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.05)


def test_the_transform_is_that_of_yeo_and_johnson():
    scale, values = Normalising(0.0, 1.0, 0.3, 0.0, 1.0, ()), np.linspace(-5, 5, 11)
    np.testing.assert_allclose(scale.scores(values), stats.yeojohnson(values, 0.3))
