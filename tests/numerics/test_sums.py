"""The blocked sums and the dominance sums, against the plain matrix products."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robinfer._numerics import blocks
from robinfer._numerics.blocks import BLOCK_ROWS, gram, join_blocks, squared_norms, sum_blocks
from robinfer._numerics.dominance import Dominance, sums_above


@pytest.mark.parametrize(
    "shape", [(50, 3), (5000, 1), (5000, 2), (BLOCK_ROWS + 4500, 7), (5000, 20)]
)
@pytest.mark.parametrize("small_kernels", [False, True])
def test_blocked_products(shape, small_kernels, monkeypatch):
    monkeypatch.setattr(blocks, "_SMALL_KERNELS", small_kernels)
    generator = np.random.default_rng(0)
    exog = np.asfortranarray(generator.standard_normal(shape))
    weights, matrix = generator.standard_normal(shape[0]), generator.random((shape[1],) * 2)
    (total,) = sum_blocks(lambda block, part: (gram(block, part),), exog, weights)
    assert_allclose(total, exog.T * weights @ exog, atol=1e-9)
    assert_allclose(gram(exog), exog.T @ exog, atol=1e-9)
    assert_allclose(blocks.product(exog, matrix), exog @ matrix, atol=1e-12)
    norms = join_blocks(lambda block: squared_norms(block, matrix), exog)
    assert_allclose(norms, ((exog @ matrix) ** 2).sum(axis=1))


@pytest.mark.parametrize("shape", [(300, 1), (300, 3), (2600, 2)])
def test_dominance_sums(shape):
    generator = np.random.default_rng(0)
    points, values = generator.integers(0, 200, shape) * 1.0, generator.random((shape[0], 2))
    below = (points[None] <= points[:, None]).all(axis=2)
    dominance = Dominance(points)
    assert_allclose(dominance.below(values), below @ values)
    assert_allclose(dominance.above(values), below.T @ values)
    assert_allclose(sums_above(points, values, points[:50]), (below.T @ values)[:50])


def test_a_wide_weighted_square_allows_negative_weights():
    rng = np.random.default_rng(0)
    block, weights = rng.standard_normal((200, 60)), rng.standard_normal(200)
    np.testing.assert_allclose(gram(block, weights), (block.T * weights) @ block, atol=1e-11)


def test_wide_norms_use_a_triangular_matrix_as_any_other():
    rng = np.random.default_rng(0)
    block, matrix = rng.standard_normal((5000, 61)), np.triu(rng.standard_normal((61, 61)))
    assert_allclose(squared_norms(block, matrix), ((block @ matrix) ** 2).sum(axis=1))
