import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import robinfer
from robinfer import Leverage
from robinfer._numerics.leverage import adaptive_cutoff
from tests.support import logistic_frame

FORMULA = "y ~ x1 + x2"


def fit(frame, leverage):
    return robinfer.maximum_likelihood(FORMULA, frame, leverage=leverage).fit()


@pytest.mark.parametrize("level", [0.975, 0.8])
@pytest.mark.parametrize(
    ("kind", "weight"),
    [
        ("hard", lambda u: u < 1),
        ("huber", lambda u: np.minimum(1, 1 / u)),
        ("gaussian", lambda u: np.exp(0.5 - 0.5 * u)),
    ],
)
def test_gervinis_weights(kind, weight, level):
    results = fit(logistic_frame(400), Leverage(kind, level=level))
    ratio = results.robust_distances**2 / stats.chi2.ppf(level, 2)
    assert_allclose(results.leverage_weights, weight(ratio))


def test_carroll_pederson_weights():
    results = fit(logistic_frame(400), Leverage("carroll-pederson", tuning=2))
    scaled = results.robust_distances / np.sqrt(2)
    assert (scaled > 2).any()
    assert_allclose(results.leverage_weights, (1 - (scaled / 2) ** 2) ** 3 * (scaled <= 2))


def test_the_adaptive_cutoff_rejects_the_excess_over_the_chi_square_tail():
    clean = stats.chi2.ppf((np.arange(900) + 0.5) / 900, 2)
    squared = np.append(clean, np.linspace(50, 60, 100))
    assert adaptive_cutoff(squared, None, 2, 0.25) == clean[-1]
    assert adaptive_cutoff(0.5 * clean, None, 2, 0.25) == np.inf


def test_adaptive_weights_reject_a_vanishing_share_of_clean_rows():
    def rejected(n_rows, seeds, leverage):
        frames = (logistic_frame(n_rows, seed=seed) for seed in range(seeds))
        return np.mean([1 - fit(frame, leverage).leverage_weights.mean() for frame in frames])

    adaptive = Leverage(adaptive=0.25)
    shares = [
        rejected(200, 12, adaptive),
        rejected(5_000, 4, adaptive),
        rejected(100_000, 2, adaptive),
    ]
    assert shares[0] > 2 * shares[1] > 4 * shares[2]
    assert shares[2] < 0.003
    assert rejected(100_000, 1, "hard") == pytest.approx(0.025, abs=0.002)


def test_adaptive_weights_reject_planted_leverage_points():
    frame = logistic_frame(1000)
    frame.loc[:79, ["x1", "x2"]] += 7
    weights = robinfer.adaptive_ml(FORMULA, frame).fit().leverage_weights
    assert weights[:80].max() == 0
    assert weights[80:].mean() > 0.97


def test_columns_choose_what_enters_the_distances():
    frame = logistic_frame(200)
    frame.loc[0, "x2"] = 30
    assert fit(frame, "hard").leverage_weights[0] == 0
    assert fit(frame, Leverage(columns="x1")).leverage_weights[0] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "soft"}, "valid choices"),
        ({"level": 97.5}, "level"),
        ({"fraction": 0.3}, "fraction"),
        ({"adaptive": True}, "adaptive"),
        ({"tuning": 4}, "Carroll"),
        ({"kind": "carroll-pederson", "level": 0.9}, "no cutoff"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        Leverage(**options)
