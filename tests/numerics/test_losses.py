"""One set of checks, run over every loss and link."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from robinfer._numerics import losses
from robinfer._numerics.links import LINKS, Odds
from robinfer._numerics.losses.clipped import GroupedCantoniRonchettiLoss

SCORES = np.linspace(-7.03, 7.11, 57)
LOSSES = [
    losses.LikelihoodLoss(),
    losses.CrouxHaesbroeckLoss(0.095),
    losses.CrouxHaesbroeckLoss(0.5),
    losses.CrouxHaesbroeckLoss(3.0),
    losses.OriginalBiancoYohaiLoss(1.0),
    losses.OriginalBiancoYohaiLoss(3.0),
    losses.DivergenceLoss(0.1),
    losses.DivergenceLoss(1.0),
    losses.MorgenthalerLoss(),
    losses.MedianLoss(),
    losses.MisclassificationLoss(0.01),
    losses.MisclassificationLoss(0.2),
    losses.HuberLoss(0.3),
    losses.HuberLoss(0.8),
    losses.CantoniRonchettiLoss(0.6),
    losses.CantoniRonchettiLoss(1.345),
    losses.PregibonLoss(1.345**2),
    losses.JitteredMedianLoss(0.3),
]
every_loss = pytest.mark.parametrize("loss", LOSSES, ids=repr)
every_response = pytest.mark.parametrize("response", [0.0, 1.0, 0.3])


def slope(function, at, step=1e-5):
    return (function(at + step) - function(at - step)) / (2 * step)


def test_the_list_holds_every_loss():
    exported = {getattr(losses, name) for name in losses.__all__}
    assert exported - {type(loss) for loss in LOSSES} == {losses.Loss, losses.ConsistentLoss}


@every_loss
@every_response
@pytest.mark.parametrize("link", LINKS)
def test_derivatives_are_those_of_the_value(loss, response, link):
    odds, scores = LINKS[link].odds, SCORES / (1 if link == "logit" else 2.5)
    endog = np.full(len(scores), response)

    def derivatives(at):
        return odds(at).chain(*loss.derivatives(odds(at), endog))

    first, second = derivatives(scores)
    assert_allclose(first, slope(lambda at: loss.value(odds(at), endog), scores), atol=1e-7)
    assert_allclose(second, slope(lambda at: derivatives(at)[0], scores), atol=1e-7)


@pytest.mark.parametrize("loss", LOSSES[:-1], ids=repr)
def test_only_pregibon_is_not_fisher_consistent(loss):
    odds, probability = Odds(SCORES), special.expit(SCORES)
    at_one, at_zero = (loss.derivatives(odds, np.full(len(SCORES), y))[0] for y in (1.0, 0.0))
    unbiased = np.allclose(probability * at_one + (1 - probability) * at_zero, 0, atol=1e-13)
    assert unbiased == loss.consistent == (not isinstance(loss, losses.PregibonLoss))


@pytest.mark.parametrize("loss", LOSSES[:-1], ids=repr)
def test_swapping_the_labels_mirrors_the_loss(loss):
    ones, zeros = np.ones(len(SCORES)), np.zeros(len(SCORES))
    assert_allclose(loss.value(Odds(SCORES), ones), loss.value(Odds(-SCORES), zeros))
    mirrored = -loss.derivatives(Odds(-SCORES), zeros)[0]
    assert_allclose(loss.derivatives(Odds(SCORES), ones)[0], mirrored)


@every_loss
@every_response
@pytest.mark.parametrize("link", LINKS)
def test_everything_is_finite_far_out(loss, response, link):
    odds, endog = LINKS[link].odds(np.array([-800.0, 0.0, 800.0])), np.full(3, response)
    weights = loss.robustness_weights(odds, endog)
    parts = [loss.value(odds, endog), *odds.chain(*loss.derivatives(odds, endog)), weights]
    assert np.isfinite([*parts, *loss.model_moments(odds)]).all()
    assert ((weights >= 0) & (weights <= 1 + 1e-12)).all()


P, Q = special.expit(SCORES), special.expit(-SCORES)


def tapered(rho_slope):
    return rho_slope(-np.log(P)) * Q + rho_slope(-np.log(Q)) * P


@pytest.mark.parametrize(
    ("loss", "weight"),
    [
        (losses.CrouxHaesbroeckLoss(0.5), tapered(lambda t: np.exp(-np.sqrt(np.maximum(t, 0.5))))),
        (losses.OriginalBiancoYohaiLoss(3.0), tapered(lambda t: np.maximum(1 - t / 3, 0))),
        (losses.DivergenceLoss(0.4), P**0.4 * Q + Q**0.4 * P),
        (losses.MorgenthalerLoss(), np.sqrt(P * Q)),
        (losses.MedianLoss(), np.exp(-np.abs(SCORES)) / (2 * np.maximum(P, Q))),
        (
            losses.CantoniRonchettiLoss(1.2),
            np.minimum(np.exp([SCORES / 2, -SCORES / 2]), 1.2).sum(axis=0) * np.sqrt(P * Q),
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_psi_is_the_papers_weight_times_the_residual(loss, weight):
    assert_allclose(loss.derivatives(Odds(SCORES), np.ones(len(P)))[0], -weight * Q)


@pytest.mark.parametrize("bound", [0.2, 0.5, 0.8])
def test_hubers_residual_is_centred_by_the_root_of_gervinis_equation(bound):
    from scipy.optimize import brentq

    def psi_at_one(p):
        def mean(c):
            return p * np.clip(1 - p - c, -bound, bound) + (1 - p) * np.clip(-p - c, -bound, bound)

        return np.clip(1 - p - brentq(mean, -2, 2, xtol=1e-15), -bound, bound)

    ours = losses.HuberLoss(bound).derivatives(Odds(SCORES), np.ones(len(P)))[0]
    assert_allclose(-ours, [psi_at_one(p) for p in P], atol=1e-12)


@pytest.mark.parametrize("trials", [1, 2, 7, 40])
def test_the_grouped_loss_against_a_sum_over_the_binomial(trials):
    loss = GroupedCantoniRonchettiLoss(1.345, np.full(len(P), float(trials)))
    ones = np.arange(trials + 1)[:, None]
    mass, spread = stats.binom.pmf(ones, trials, P), np.sqrt(trials * P * Q)
    clipped = np.clip((ones - trials * P) / spread, -1.345, 1.345)
    psi = -(clipped - (mass * clipped).sum(axis=0)) * spread / trials
    for count in {0, trials // 2, trials}:
        endog = np.full(len(P), count / trials)
        first, second = loss.derivatives(Odds(SCORES), endog)
        assert_allclose(first, psi[count], atol=1e-12)
        assert_allclose(
            second, slope(lambda s, y=endog: loss.derivatives(Odds(s), y)[0], SCORES), atol=1e-7
        )
    curvature, square = loss.model_moments(Odds(SCORES))
    assert_allclose(square, trials * (mass * psi**2).sum(axis=0), atol=1e-12)
    assert_allclose(curvature, -(mass * psi * (ones - trials * P)).sum(axis=0), atol=1e-12)


@pytest.mark.parametrize(
    ("link", "cdf"),
    [("logit", special.expit), ("probit", special.ndtr), ("cloglog", stats.gumbel_l.cdf)],
)
def test_links_give_their_distribution_functions(link, cdf):
    odds = LINKS[link].odds
    assert_allclose(odds(SCORES).probability, cdf(SCORES), rtol=1e-12)
    assert_allclose(odds(SCORES).density, slope(cdf, SCORES), atol=1e-9)
    assert_allclose(odds(SCORES).density_slope, slope(lambda s: odds(s).density, SCORES), atol=1e-9)
