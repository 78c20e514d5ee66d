import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from robinfer._numerics.solver import Control, Outcome, minimise


class Function:
    flat, max_row_norm = 1e-12, 1.0

    def __init__(self, value, gradient, hessian):
        self.value = value
        self.derivatives = lambda at: (np.asarray(gradient(at)), np.asarray(hessian(at)))


ROSENBROCK = Function(optimize.rosen, optimize.rosen_der, optimize.rosen_hess)


@pytest.mark.parametrize("start", [[-1.2, 1.0], [0.0, 3.0], [8.0, -5.0]])
def test_it_follows_a_curved_valley(start):
    descent = minimise(ROSENBROCK, np.array(start), Control())
    assert descent.outcome is Outcome.MINIMUM
    assert_allclose(descent.theta, 1, atol=1e-8)


def test_it_leaves_a_saddle():
    wells = Function(
        lambda t: (t[0] ** 2 - 1) ** 2 + t[1] ** 2,
        lambda t: [4 * t[0] * (t[0] ** 2 - 1), 2 * t[1]],
        lambda t: np.diag([12 * t[0] ** 2 - 4, 2]),
    )
    assert_allclose(np.abs(minimise(wells, np.zeros(2), Control()).theta), [1, 0], atol=1e-8)


def test_a_vanishing_gradient_is_not_a_minimum():
    decay = Function(lambda t: np.exp(-t[0]), lambda t: -np.exp(-t), lambda t: [np.exp(-t)])
    assert minimise(decay, np.zeros(1), Control()).outcome is Outcome.DIVERGED


def test_running_out_of_iterations_is_reported():
    descent = minimise(ROSENBROCK, np.array([-1.2, 1.0]), Control(maxiter=3))
    assert descent.outcome is Outcome.UNFINISHED
