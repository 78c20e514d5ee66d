import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from robinfer._numerics.errors import ExactFitError
from robinfer._numerics.mcd import raw_mcd, reweighted_mcd

FROM_R = json.loads((Path(__file__).parents[1] / "data" / "r_reference.json").read_text())["mcd"]


def normal(n_rows, n_columns, seed=0):
    return np.random.default_rng(seed).standard_normal((n_rows, n_columns))


def distances(points, counts=None):
    return reweighted_mcd(points, counts, 0.75, 0).squared_distances(points)


@pytest.mark.parametrize("name", FROM_R)
def test_the_determinant_is_within_a_percent_of_rs(name):
    case = FROM_R[name]
    points = np.array(case["columns"]).T
    found = raw_mcd(points, None, case["covered"] / len(points), 0)
    subset = points[np.argsort(found.squared_distances(points))[: case["covered"]]]
    log_determinant = np.linalg.slogdet(np.cov(subset.T, bias=True))[1]
    assert log_determinant <= case["log_determinant"] + np.log(1.01)


@pytest.mark.parametrize(("n_rows", "n_columns"), [(20_000, 1), (5_000, 3), (40_000, 8)])
def test_distances_follow_chi_square_on_normal_data(n_rows, n_columns):
    squared = distances(normal(n_rows, n_columns) @ normal(n_columns, n_columns, 1))
    assert stats.kstest(squared, "chi2", (n_columns,)).statistic < 0.02
    beyond = np.mean(squared > stats.chi2.ppf(0.975, n_columns))
    assert beyond == pytest.approx(0.025, abs=3 * np.sqrt(0.025 * 0.975 / n_rows))


def test_a_tight_distant_fifth_is_found():
    points = normal(500, 4)
    points[:100] = 6 + 0.1 * points[:100]
    assert distances(points)[:100].min() > 4 * stats.chi2.ppf(0.975, 4)


@pytest.mark.parametrize("n_rows", [60, 3000])
def test_row_order_and_affine_changes_leave_the_distances(n_rows):
    points = normal(n_rows, 3) ** 3
    order = np.random.default_rng(1).permutation(n_rows)
    changed = (points @ normal(3, 3, 2) * [1e-6, 1, 1e6] + [0, 1e3, 0])[order]
    assert_allclose(distances(changed), distances(points)[order], rtol=1e-7)


@pytest.mark.parametrize("n_rows", [40, 900])
def test_counts_are_repeated_rows(n_rows):
    points, counts = normal(n_rows, 2) ** 3, np.random.default_rng(1).integers(1, 5, n_rows)
    repeated = distances(np.repeat(points, counts, axis=0))
    assert_allclose(np.repeat(distances(points, counts * 1.0), counts), repeated, rtol=1e-8)


def test_integer_columns_work():
    generator = np.random.default_rng(0)
    for _ in range(5):
        points = np.column_stack([generator.poisson(3, 200), generator.integers(20, 70, 200)]) * 1.0
        assert np.mean(distances(points) > stats.chi2.ppf(0.975, 2)) < 0.1


def test_rows_on_a_line_are_an_exact_fit():
    points = normal(100, 2)
    points[:90, 1] = 2 * points[:90, 0]
    with pytest.raises(ExactFitError):
        distances(points)
