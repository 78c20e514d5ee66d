"""Every fit in reference.json, which a separate plain implementation converged to 1e-11."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.support import SKIN

CASES = json.loads((Path(__file__).parents[1] / "data" / "reference.json").read_text())


@pytest.mark.parametrize(
    "case", CASES, ids=lambda c: f"{c['data']}-{c['estimator']}-{c['options']}-{c['without_rows']}"
)
def test_reference_fit(case):
    data = getattr(robinfer.datasets, f"load_{case['data']}")()
    data = data.drop(index=[row - 1 for row in case["without_rows"]])
    model = getattr(robinfer, case["estimator"])(case["formula"], data, **case["options"])
    results = model.fit(cov_type="model")
    assert_allclose(results.params, case["params"], rtol=1e-5)
    if "bse_model" in case:
        assert_allclose(results.bse, case["bse_model"], rtol=1e-5)
    if "bse_empirical" in case:
        assert_allclose(model.fit(cov_type="empirical").bse, case["bse_empirical"], rtol=1e-4)
    if "chi2_arc" in case:
        assert results.chi2_arc == pytest.approx(case["chi2_arc"], rel=1e-5)
    if "wald_pvalue_model" in case:
        M = np.eye(len(results.params))[:, case["wald_zero_columns"]]
        assert results.wald_test(M).pvalue == pytest.approx(case["wald_pvalue_model"], rel=1e-4)


def test_bondells_table_3_breaks_ties_by_row_order(leukemia):
    model = robinfer.cramer_von_mises("survived ~ I(wbc / 1e5)", leukemia, ties="order")
    assert_allclose(model.fit().params, [0.781, -9.578], atol=5e-4)


def test_croux_and_haesbroecks_weighted_fits(skin):
    weights = ~skin.index.isin([9, 10, 29, 31]) * 1.0
    results = robinfer.weighted_ml(SKIN, skin, leverage=weights).fit()
    assert_allclose(results.params, [-2.837, 5.139, 4.508], atol=5e-4)
    results = robinfer.weighted_bianco_yohai(SKIN, skin).fit()
    assert_allclose(results.params, [-6.827, 10.695, 9.339], atol=5e-4)
