"""Reported errors match the estimates' spread, and 95% intervals cover.

ROBINFER_REPLICATIONS sets the number of samples, for a sharper run than the suite's.
"""

import os
from functools import partial

import numpy as np
import pytest
from scipy import special

import robinfer
from tests.support import ESTIMATORS

REPLICATIONS = int(os.environ.get("ROBINFER_REPLICATIONS", "120"))
BUILDERS = {name: getattr(robinfer, name) for name in ESTIMATORS if name != "pregibon"} | {
    "original_rho": partial(robinfer.bianco_yohai, rho="original"),
    "clipped_mallows": partial(robinfer.mallows, tuning=0.6),
    "weighted_distance": partial(robinfer.cramer_von_mises, tuning=1),
    "median_1": partial(robinfer.median, tuning=1),
    "median_4": partial(robinfer.median, tuning=4),
}


def prospective(generator, n_rows):
    x = generator.standard_normal(n_rows)
    return {"x": x, "y": generator.random(n_rows) < special.expit(-0.3 + 0.8 * x)}


def assert_calibrated(fits, truth):
    """Each figure is within 3.5 Monte Carlo errors of its target."""
    terms = list(truth)
    errors = np.array([fit.params[terms] for fit in fits]) - list(truth.values())
    reported = np.array([fit.bse[terms] for fit in fits])
    ratio = np.sqrt((reported**2).mean(axis=0)) / errors.std(axis=0, ddof=1)
    coverage = (np.abs(errors) < 1.959964 * reported).mean(axis=0)
    print(f"error over spread {ratio.round(3)}, coverage {coverage.round(3)}")
    assert np.abs(np.log(ratio)).max() < 3.5 / np.sqrt(2 * len(fits))
    assert np.abs(coverage - 0.95).max() < 3.5 * np.sqrt(0.05 * 0.95 / len(fits))


@pytest.mark.parametrize("name", BUILDERS)
def test_errors_are_calibrated(name):
    generator = np.random.default_rng(0)
    n_rows = 4000 if name.startswith("median") else 1000
    samples = (prospective(generator, n_rows) for _ in range(REPLICATIONS))
    fits = [BUILDERS[name]("y ~ x", sample).fit() for sample in samples]
    assert_calibrated(fits, {"Intercept": -0.3, "x": 0.8})


@pytest.mark.parametrize("slopes", [{"x": 1.0}, {"x": 0.8, "z": -0.5}], ids=len)
def test_cramer_von_mises_slopes_under_case_control_sampling(slopes):
    # Normal covariates whose means differ by β follow the logistic model with slopes β.
    generator, case = np.random.default_rng(0), np.arange(400) < 150
    fits = []
    for _ in range(REPLICATIONS):
        sample = {name: generator.normal(slope * case) for name, slope in slopes.items()}
        fits.append(
            robinfer.cramer_von_mises("y ~ " + "+".join(slopes), {"y": case, **sample}).fit()
        )
    assert_calibrated(fits, slopes)


def test_grouped_cantoni_ronchetti():
    generator, x = np.random.default_rng(0), np.linspace(-2, 2, 100)
    trials = generator.integers(2, 20, 100)
    draws = generator.binomial(trials, special.expit(-0.3 + 0.8 * x), (REPLICATIONS, 100))
    samples = ({"x": x, "ones": ones, "zeros": trials - ones} for ones in draws)
    fits = [robinfer.cantoni_ronchetti("ones + zeros ~ x", sample).fit() for sample in samples]
    assert_calibrated(fits, {"Intercept": -0.3, "x": 0.8})
