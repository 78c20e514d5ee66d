"""Data that are awkward to read a partition at a time."""

from itertools import pairwise

import dask.dataframe as dd
import numpy as np
import pandas as pd
from scipy import special

FORMULA = "y ~ x + np.log(z) + g"


def claims(n_rows, seed=0):
    """Sorted by outcome and level, with missing values, and a level in the last rows only."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": rng.normal(size=n_rows),
            "z": rng.lognormal(size=n_rows),
            "g": rng.choice(["b", "c", "d"], n_rows),
            "clinic": rng.integers(n_rows // 50, size=n_rows),
            "month": rng.integers(24, size=n_rows),
            "w": rng.integers(4, size=n_rows),
        }
    )
    eta = -1 + frame.x - 0.5 * np.log(frame.z) + 0.4 * (frame.g == "c")
    frame["y"] = 1 * (rng.random(n_rows) < special.expit(eta))
    frame = frame.sort_values(["y", "g"], ignore_index=True)
    frame.loc[::97, "x"] = np.nan
    frame.loc[n_rows - 12 :, ["g", "y"]] = [["a", row % 2] for row in range(12)]
    return frame.set_axis(pd.Index(10 * np.arange(n_rows) + 7, name="claim"))


def split(frame, n_parts=2):
    """After an empty partition, and one of a single row, which in ``claims`` is incomplete."""
    edges = [0, 0, 1, *np.linspace(0, len(frame), n_parts + 1).astype(int)[1:]]
    parts = [frame.iloc[start:stop] for start, stop in pairwise(edges)]
    return dd.from_map(
        lambda at: parts[at], range(len(parts)), meta=frame.iloc[:0], enforce_metadata=False
    )


def assert_same_fit(fit, expected, tolerance=1e-8):
    pd.testing.assert_series_equal(fit.params, expected.params, rtol=0, atol=tolerance)
    pd.testing.assert_series_equal(fit.bse, expected.bse, rtol=tolerance, atol=0)
    assert fit.nobs == expected.nobs and fit.converged
