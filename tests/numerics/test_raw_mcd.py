"""``Leverage(reweight=False)``, against a search of every subset."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import robinfer


def exhaustive_squared_distances(points, covered):
    subsets = points[np.array(list(combinations(range(len(points)), covered)))]
    centred = subsets - subsets.mean(axis=1, keepdims=True)
    scatters = centred.swapaxes(1, 2) @ centred / covered
    best = np.linalg.det(scatters).argmin()
    # The central part of a normal has this much of its variance.
    df = points.shape[1]
    edge = stats.chi2.ppf(covered / len(points), df)
    shrinkage = stats.chi2(df).expect(ub=edge, conditional=True) / df
    offsets = points - subsets[best].mean(axis=0)
    return np.sum(offsets @ np.linalg.inv(scatters[best] / shrinkage) * offsets, axis=1)


@pytest.mark.filterwarnings("ignore:The leverage weights set aside")
@pytest.mark.parametrize(
    ("n_columns", "fraction", "covered"), [(1, 0.5, 9), (2, 0.5, 9), (3, 0.5, 10), (2, 0.75, 12)]
)
def test_distances_and_weights_are_those_of_the_best_subset(n_columns, fraction, covered):
    points = np.random.default_rng(n_columns).standard_t(4, (16, n_columns))
    leverage = robinfer.Leverage("huber", level=0.9, fraction=fraction, reweight=False)
    exog = np.column_stack([np.ones(16), points])
    fit = robinfer.MaximumLikelihood(np.arange(16) % 2, exog, leverage=leverage).fit()
    squared = exhaustive_squared_distances(points, covered)
    assert_allclose(fit.robust_distances**2, squared, rtol=1e-6)
    expected = np.minimum(stats.chi2.ppf(0.9, n_columns) / squared, 1)
    assert_allclose(fit.leverage_weights, expected, rtol=1e-6)


def test_reweight_must_be_a_boolean():
    with pytest.raises(ValueError, match="reweight must be True or False"):
        robinfer.Leverage(reweight="no")
