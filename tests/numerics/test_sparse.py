"""Dummy columns held sparse, and the rough MCD of a large sample, cost nothing in the answer."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import robinfer
from robinfer._numerics import leverage
from robinfer._numerics.sparse import SparseDesign
from tests.support import logistic_frame


@pytest.mark.parametrize("n_dense", [0, 3])
def test_its_products_are_those_of_the_dense_design(n_dense):
    rng = np.random.default_rng(0)
    exog = rng.standard_normal((2500, 40)) * (rng.random((2500, 40)) < 0.02)
    exog[:, 5 : 5 + n_dense] = rng.standard_normal((2500, n_dense))
    rows = rng.permutation(2500)[:900]
    sparse, exog = SparseDesign.of(exog)[rows], exog[rows]
    values, matrix = rng.standard_normal(900), rng.standard_normal((40, 40))
    close = {"rtol": 1e-10, "atol": 1e-10}
    np.testing.assert_allclose(sparse.times(matrix[0]), exog @ matrix[0], **close)
    np.testing.assert_allclose(sparse.total(values), values @ exog, **close)
    np.testing.assert_allclose(sparse.gram(values), (exog.T * values) @ exog, **close)
    np.testing.assert_allclose(sparse.squared_norms(matrix), ((exog @ matrix) ** 2).sum(1), **close)


@pytest.fixture(scope="module")
def clinics():
    return logistic_frame(4000).assign(clinic=np.random.default_rng(1).integers(40, size=4000))


def test_a_large_factor_gives_statsmodels_fit(clinics):
    formula, clusters = "y ~ x1 + x2 + C(clinic)", {"groups": clinics.index // 4}
    model = robinfer.maximum_likelihood(formula, clinics)
    assert model._problem.sample.sparse is not None
    for options in ({}, {"cov_type": "cluster", "cov_kwds": clusters}):
        ours, theirs = model.fit(**options), smf.logit(formula, clinics).fit(disp=0, **options)
        np.testing.assert_allclose(ours.params, theirs.params, atol=1e-8)
        np.testing.assert_allclose(ours.bse, theirs.bse, rtol=1e-7)


@pytest.mark.parametrize("estimator", ["logit", "bianco_yohai", "cubif", "mallows"])
def test_a_large_factor_gives_the_dense_fit(clinics, estimator, monkeypatch):
    def fit():
        return getattr(robinfer, estimator)("y ~ x1 + x2 + C(clinic)", clinics).fit()

    sparse = fit()
    monkeypatch.setattr(SparseDesign, "of", lambda exog: None)
    dense = fit()
    pd.testing.assert_frame_equal(sparse.conf_int(), dense.conf_int(), atol=1e-6)


@pytest.mark.parametrize("correlation", [0.0, 0.95])
@pytest.mark.parametrize("share", [0.02, 0.1])
def test_the_rough_mcd_finds_a_cluster_that_no_single_column_shows(correlation, share):
    rng, k = np.random.default_rng(0), round(2000 * share)
    root = np.linalg.cholesky(np.full((6, 6), correlation) + (1 - correlation) * np.eye(6))
    points = rng.standard_normal((2000, 6))
    points[:k] = 0.3 * points[:k] + 3.0 * np.array([0, -1, 1, -1, 1, -1])
    weights = leverage.central_rows(points @ root.T, None)
    assert weights[:k].mean() < 0.01
    assert weights[k:].mean() > 0.9
