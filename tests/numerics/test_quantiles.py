"""Quantiles and tables of counted values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robinfer._numerics.quantiles import band_mean, bounded_table, merge_tables, quantiles, tabulate


def test_counted_quantiles_are_those_of_the_repeated_values():
    values, counts, levels = np.array([3.0, 1, 2, 7]), np.array([2, 3, 4, 1]), [0.1, 0.3, 0.5, 0.9]
    expected = np.quantile(values.repeat(counts), levels, method="averaged_inverted_cdf")
    assert_allclose(quantiles(values, counts * 1.0, levels), expected)


def test_a_band_mean_is_the_mean_of_the_values_in_the_band():
    values = np.random.default_rng(0).poisson(5, 1000) * 1.0
    assert band_mean(tabulate(values, None), 0.3, 0.5) == pytest.approx(
        np.sort(values)[300:500].mean()
    )


def test_a_bounded_table_keeps_its_ends_its_heaps_and_its_quantiles():
    values = np.random.default_rng(0).lognormal(size=400_000)
    values[:5000] = 2.0
    table = merge_tables([bounded_table(part, None) for part in np.split(values, 4)])
    assert len(table.values) < 40_000 and table.counts.sum() == len(values)
    assert_allclose(table.values[-1000:], np.sort(values)[-1000:])
    assert table.counts[table.values == 2] == pytest.approx(5000, rel=0.01)
    assert band_mean(table, 0.8, 0.9) == pytest.approx(
        np.sort(values)[320_000:360_000].mean(), 1e-3
    )
