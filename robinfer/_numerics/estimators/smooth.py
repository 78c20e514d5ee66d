"""The estimator that minimises a smooth loss."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..blocks import join_blocks, sum_blocks
from ..errors import NonExistenceError
from ..losses import LikelihoodLoss, Loss
from ..objective import MeanLoss
from ..penalty import criterion
from ..sample import Sample
from ..sandwich import Equations
from ..search import Search, Solution, choose, explore, plain_start, robust_starts
from ..solver import Control, Descent, Objective, Outcome, minimise
from ..subsample import subsample
from ..types import Array
from .base import Estimator

_LONGEST_SHIFT = 4.0  # of the intercept; a penalty moves it by far less
_ROUGH = 0.02  # a minimum on a subsample is only a start
_ONE_STEP = Control(maxiter=1, rough=np.inf)


@dataclass(frozen=True)
class SmoothEstimator(Estimator):
    loss: Loss
    root_from_ml: bool = False
    penalised: bool = False
    root_from_pilot: bool = False
    penalty_strength: float = 1.0
    flic: bool = False  # whether the intercept is fitted again, without the penalty

    @property
    def consistent(self) -> bool:
        return self.loss.consistent

    @property
    def limit(self) -> Estimator:
        return replace(self, penalised=False, flic=False, penalty_strength=1.0)

    def criterion(self, sample: Sample) -> Objective:
        """What is minimised, per observation, as a function of the standardised coefficients."""
        return criterion(self.loss, sample, self.penalised, self.penalty_strength)

    def solve(self, sample: Sample, search: Search) -> Solution:
        reached: list[tuple[Sample, Array]] = []

        def descend(rows: Sample, start: Array) -> Descent:
            known = [theta for on, theta in reached if on is rows]
            control = search.control if rows is sample else replace(search.control, rough=_ROUGH)
            descent = minimise(self.criterion(rows), start, control, known)
            if descent.outcome is Outcome.MINIMUM:
                reached.append((rows, descent.theta))
            return descent

        if sample.at_hand is not sample and not search.warm:
            search = self._from_rows_at_hand(sample.at_hand, search)
        elif self.root_from_pilot and search.pilot is not None and not search.warm:
            start = sample.basis.theta(search.pilot) if search.start is None else search.start
            if (small := subsample(sample)) is not None:
                rough = descend(small, start)
                if rough.outcome is Outcome.MINIMUM:  # then one cheap step, without the penalty
                    step = minimise(MeanLoss(self.loss, sample), rough.theta, _ONE_STEP)
                    short = np.linalg.norm(step.theta - rough.theta) < Control.trusted_step
                    start = step.theta if short else rough.theta
            search = replace(search, warm=(start,))
        starts = plain_start if self.loss.convex else robust_starts
        descents = explore(descend, starts, sample, replace(search, penalised=self.penalised))
        solution = choose(descents, None if self.root_from_ml else self.criterion(sample).value)
        if not (self.flic and self.penalised) or (constant := sample.basis.constant) is None:
            return solution
        shift = _intercept_shift(self.loss, sample, solution.theta)
        others = tuple(other + shift * constant for other in solution.others)
        return replace(
            solution, theta=solution.theta + shift * constant, others=others, shift=shift
        )

    def _from_rows_at_hand(self, rows: Sample, search: Search) -> Search:
        """Where every step is a pass, the starts are the minima of a sample."""
        thorough, control = replace(search, control=Control()), search.control
        try:
            rough = replace(self, flic=False).solve(rows, thorough)
        except NonExistenceError:  # the rows that hold a minimum in place may not have been drawn
            rough = replace(self, penalised=True, flic=False).solve(rows, thorough)
        if self.penalised:  # a rare level slows the last steps, whose error is then underrated
            control = replace(control, tol=0.01 * control.tol)
        return replace(search, warm=(rough.theta, *rough.others), control=control)

    def equations(self, sample: Sample, theta: Array) -> Equations:
        return LossEquations(self.loss, sample, theta)

    def objective(self, sample: Sample, theta: Array) -> float:
        return MeanLoss(self.loss, sample).value(theta)


MAXIMUM_LIKELIHOOD = SmoothEstimator(LikelihoodLoss())


def _intercept_shift(loss: Loss, sample: Sample, theta: Array) -> float:
    """What solves the loss's own equation for the intercept, with the slopes held."""

    def sums(shift: float, block: Sample) -> tuple[float, float]:
        odds = block.link.odds(block.linear_predictor(theta) + shift)
        first, second = odds.chain(*loss.on(block, odds).derivatives(odds, block.endog))
        return block.weigh(first).sum(), block.weigh(second).sum()

    shift, low, high = 0.0, -_LONGEST_SHIFT, _LONGEST_SHIFT
    for _ in range(60):
        slope, curvature = sum_blocks(partial(sums, shift), sample)
        low, high = (low, shift) if slope > 0 else (shift, high)
        step = -slope / curvature if curvature > 0 else np.inf
        if abs(step) < 1e-5:  # which leaves an error of its square
            return float(shift + step)
        shift = shift + step if low < shift + step < high and abs(step) < 1 else 0.5 * (low + high)
    return 0.0  # the weights have left one class only


class LossEquations(Equations):
    """Ψ = v·ψ(η, y)·z."""

    def __init__(self, loss: Loss, sample: Sample, theta: Array) -> None:
        super().__init__(sample, theta)
        self.loss = loss

    def moments(self, empirical: bool) -> tuple[Array, Array]:
        def block_moments(block: Sample) -> tuple[Array, Array]:
            odds = block.odds(self.theta)
            loss = self.loss.on(block, odds)
            if empirical:
                curvature, square = loss.empirical_moments(odds, block.endog)
            else:
                curvature, square = loss.model_moments(odds)
            if odds.slope is not None:
                endog = block.endog if empirical else odds.probability
                vanishes = loss.consistent and not empirical
                first = np.zeros(1) if vanishes else loss.derivatives(odds, endog)[0]
                curvature, square = odds.chain(first, curvature)[1], square * odds.slope**2
            # A frequency weight enters K once, a leverage weight squared.
            if block.leverage_weights is not None:
                square = square * block.leverage_weights
            bread = block.gram(block.weigh(curvature))
            return bread, bread if square is curvature else block.gram(block.weigh(square))

        bread, meat = sum_blocks(block_moments, self.sample)
        return bread / self.sample.nobs, meat / self.sample.nobs

    def contributions(self, rows: Sample | None = None) -> Array:
        sample = self.sample if rows is None else rows

        def block_contributions(block: Sample) -> Array:
            odds = block.odds(self.theta)
            psi = odds.chain(*self.loss.on(block, odds).derivatives(odds, block.endog))[0]
            if block.leverage_weights is not None:
                psi = psi * block.leverage_weights
            return block.design() * psi[:, None]

        return join_blocks(block_contributions, sample)

    def robustness_weights(self) -> Array:
        def block_weights(block: Sample) -> Array:
            odds = block.odds(self.theta)
            return self.loss.on(block, odds).robustness_weights(odds, block.endog)

        return join_blocks(block_weights, self.sample)
