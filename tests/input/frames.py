"""A frame with columns of several kinds, and what the tests of the interface do with it."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import special

import robinfer


def mixed_frame(n_rows=200, seed=0):
    generator = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": generator.standard_normal(n_rows),
            "z": generator.uniform(1, 3, n_rows),
            "k": generator.integers(0, 5, n_rows),
            "d": generator.integers(0, 2, n_rows),
            "flag": generator.random(n_rows) < 0.4,
            "g": generator.choice(["a", "b", "c"], n_rows),
            "w": generator.integers(1, 4, n_rows),
            "o": generator.normal(0, 0.3, n_rows),
            "school": generator.integers(0, 20, n_rows),
        }
    )
    scores = frame.x - 0.5 * frame.z + 0.2 * frame.k + 0.6 * (frame.g == "b") + 0.4 * frame.d
    return frame.assign(y=(generator.random(n_rows) < special.expit(scores)).astype(int))


def fit(formula, data, **options):
    return robinfer.bianco_yohai(formula, data, **options).fit()


def assert_same_fit(actual, expected):
    assert actual.nobs == expected.nobs
    assert_allclose(actual.params, expected.params, rtol=1e-7, atol=1e-10)
    assert_allclose(actual.bse, expected.bse, rtol=1e-7)
