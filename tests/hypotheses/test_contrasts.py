"""Wald tests in every form, and confidence ellipsoids."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import robinfer
from tests.input.frames import mixed_frame
from tests.support import LEUKEMIA

FRAME = mixed_frame()
COVARIANCES = [{}, {"use_t": True, "cov_type": "cluster", "cov_kwds": {"groups": FRAME.school}}]
SQUARE = np.array([[1.0, 2.0, 0.0], [0.0, 1.0, -3.0], [0.5, 0.0, 1.0]])


@pytest.fixture(scope="module")
def result():
    return robinfer.bianco_yohai("y ~ x + z", FRAME).fit()


@pytest.fixture(scope="module", params=COVARIANCES)
def pair(request):
    formula = "y ~ g + x + z + g:x"
    theirs = smf.logit(formula, FRAME).fit(disp=0, tol=1e-12, **request.param)
    return robinfer.maximum_likelihood(formula, FRAME).fit(**request.param), theirs


def by_hand(result, M, m):
    gap = M.T @ result.params.to_numpy() - m
    return gap @ np.linalg.solve(M.T @ result.cov_params().to_numpy() @ M, gap)


def test_columns_are_restrictions(result):
    m = np.array([0.4, 1.0, -2.0])
    test, statistic = result.wald_test(SQUARE, m), by_hand(result, SQUARE, m)
    assert np.ndim(test.statistic) == np.ndim(test.pvalue) == 0
    assert_allclose([test.statistic, test.pvalue], [statistic, stats.chi2.sf(statistic, 3)])
    assert_allclose(result.wald_test((SQUARE, m)).statistic, by_hand(result, SQUARE.T, m))
    assert_allclose(result.wald_test(SQUARE, 0.5).statistic, by_hand(result, SQUARE, 0.5))
    assert_allclose(result.f_test((SQUARE.T, m)).fvalue, statistic / 3)
    assert "chi2" in str(test)


@pytest.mark.parametrize(
    "hypothesis",
    [
        ([0, 1, -1], 1.0),
        ((0, 1, -1), [1.0]),
        ([[0], [1], [-1]], 1),
        (pd.Series({"z": -1, "x": 1}), 1),
        (pd.DataFrame({"gap": {"z": -1, "x": 1}}), 1),
        ("x - z = 1",),
        (["x = z + 1"],),
        (([0, 1, -1], 1),),
        ((pd.DataFrame([{"z": -1, "x": 1}]), [1]),),
    ],
)
def test_one_hypothesis_in_every_form(result, hypothesis):
    expected = by_hand(result, np.array([[0.0], [1.0], [-1.0]]), 1.0)
    assert_allclose(result.wald_test(*hypothesis).statistic, expected)


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ((SQUARE[:2],), r"shape \(3, restrictions\).*transpose.*\(R, q\)"),
        (([0, 1],), r"shape \(3, restrictions\)"),
        (((SQUARE[:, :2], 0),), r"shape \(restrictions, 3\)"),
        ((SQUARE, [0, 1]), r"shape \(3,\)"),
        ((SQUARE[:, [0, 0]],), r"rank-deficient.*\(3, r\)"),
        (([0, 0, 0],), "rank-deficient"),
        (("x = 0, x = 1",), "rank-deficient"),
        (([0, np.nan, 1],), "finite"),
        (("x = 0", 1.0), "its own right-hand side"),
        (("age = 0",), "'Intercept', 'x', 'z'"),
        ((pd.Series({"age": 1}),), "label 'age'"),
        ((pd.DataFrame(SQUARE, columns=["Intercept", "x", "z"]),), "Transpose"),
    ],
)
def test_a_bad_hypothesis_is_explained(result, hypothesis, message):
    with pytest.raises(ValueError, match=message):
        result.wald_test(*hypothesis)


def test_labels_show_a_transposed_matrix_of_rows(result):
    with pytest.raises(ValueError, match="Transpose"):
        result.t_test(pd.DataFrame(SQUARE, index=result.params.index))


def test_leukemia(leukemia):
    test = robinfer.dpd(LEUKEMIA, leukemia, tuning=0.47).fit().wald_test(np.eye(3)[:, 1:])
    assert round(test.pvalue, 4) == 0.0901


def test_a_tiny_p_value_is_not_zero(result):
    null = result.params["x"] - 12 * result.bse["x"]
    for test in (result.wald_test([0, 1, 0], null), result.t_test(([0, 1, 0], null))):
        assert_allclose(test.pvalue, 2 * stats.norm.sf(12))


def test_another_covariance(result):
    for method, factor in ((result.wald_test, 4), (result.f_test, 4), (result.t_test, 2)):
        wider = method("x = 0", cov_p=4 * result.cov_params())
        assert_allclose(factor * wider.statistic, method("x = 0").statistic)


@pytest.mark.parametrize(
    "rows", ["x = 1", "x = z, g[T.b] = 2 * g[T.c] + 1", (np.eye(7)[2:4], np.array([0.0, 1.0]))]
)
def test_tests_equal_statsmodels(pair, rows):
    ours, theirs = pair
    assert list(ours.params.index) == list(theirs.params.index)
    for mine, other in (
        (ours.wald_test(rows), theirs.wald_test(rows, scalar=True)),
        (ours.f_test(rows), theirs.f_test(rows)),
        (ours.t_test(rows), theirs.t_test(rows)),
    ):
        assert mine.distribution == other.distribution
        assert_allclose(mine.statistic, np.squeeze(other.statistic), rtol=1e-6)
        assert_allclose(mine.pvalue, other.pvalue, rtol=1e-6)
    assert str(mine) == str(other)
    assert_allclose(mine.summary_frame(alpha=0.1), other.summary_frame(alpha=0.1), rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"skip_single": True, "combine_terms": ["x"], "extra_constraints": [("e", np.eye(7)[1:4])]},
    ],
)
def test_wald_test_terms_equals_statsmodels(pair, options):
    mine, other = (result.wald_test_terms(scalar=True, **options) for result in pair)
    expected = other.summary_frame().rename(index={"1": "Intercept"})
    pd.testing.assert_frame_equal(mine.summary_frame(), expected, check_dtype=False, rtol=1e-6)


def test_wald_test_terms_without_a_formula():
    result = robinfer.Mallows(FRAME.y, FRAME[["x", "z"]]).fit()
    assert_allclose(result.wald_test_terms().table.pvalue[["x", "z"]], result.pvalues)


@pytest.mark.parametrize("options", COVARIANCES)
def test_pairwise_tests_equal_statsmodels_at_the_mean(options):
    formula = "y ~ g + x + z + g:x"
    centred = FRAME.assign(x=FRAME.x - FRAME.x.mean())  # statsmodels compares the levels at 0
    theirs = smf.logit(formula, centred).fit(disp=0, tol=1e-12, **options)
    pair = robinfer.maximum_likelihood(formula, FRAME).fit(**options), theirs
    mine, other = (r.t_test_pairwise("g", method=["hs", "bonferroni"]).result_frame for r in pair)
    pd.testing.assert_frame_equal(mine, other, rtol=1e-6)


@pytest.mark.parametrize("right", ["C(g, Sum)", "C(g, Treatment('c'))", "C(g, Helmert)", "0 + g"])
def test_pairwise_tests_do_not_depend_on_the_coding(right):
    expected = robinfer.dpd("y ~ g + x", FRAME).fit().t_test_pairwise("g").result_frame
    result = robinfer.dpd(f"y ~ {right} + x", FRAME).fit()
    actual = result.t_test_pairwise(right.removeprefix("0 + ")).result_frame
    pd.testing.assert_frame_equal(actual, expected, rtol=1e-6)
    with pytest.raises(ValueError, match="'x' is not the main effect of a factor"):
        result.t_test_pairwise("x")


def test_the_ellipsoid_is_what_the_test_does_not_reject(pair):
    ours, rows = pair[0], np.eye(7)[3:5]
    ellipsoid = ours.confidence_ellipsoid(rows, alpha=0.1)
    assert_allclose(ellipsoid.cov, rows @ ours.cov_params() @ rows.T)
    boundary = ellipsoid.boundary(7)
    assert_allclose([ours.wald_test(rows.T, point).pvalue for point in boundary], 0.1)
    spokes = boundary - ellipsoid.center
    assert ellipsoid.contains(ellipsoid.center + 0.999 * spokes).all()
    assert not ellipsoid.contains(ellipsoid.center + 1.001 * spokes).any()


def test_an_ellipsoid_of_one_dimension_is_the_interval(pair):
    ellipsoid = pair[0].confidence_ellipsoid("x")
    reach = np.sqrt(ellipsoid.critical_value * ellipsoid.cov[0, 0])
    assert_allclose(ellipsoid.center + np.array([-reach, reach]), pair[1].conf_int().loc["x"])
    assert pair[0].params in pair[0].confidence_ellipsoid()
    with pytest.raises(ValueError, match="two dimensions"):
        ellipsoid.boundary()
