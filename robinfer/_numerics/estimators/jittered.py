"""The median estimator with finitely many jitters (Hobza, Pardo and Vajda 2008)."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from ..losses import JitteredMedianLoss, MedianLoss
from ..losses.absolute import jittered_median
from ..objective import MeanLoss
from ..ordering import canonical_order, is_whole
from ..sample import Sample
from ..sandwich import Equations
from ..search import Search, Solution, choose, reject_explosion, require_overlap, robust_starts
from ..solver import Control, Descent, Outcome, minimise
from ..types import Array
from .base import Estimator
from .smooth import LossEquations, SmoothEstimator

_MAX_CELLS = 100_000_000  # jittered responses, which take 800 MB
_COARSE, _FINE = 3e-2, 1e-9  # the widths over which the corners are rounded
_CLOUD_CELLS = 400_000
_CLOUD_ROUNDS = (2.0, 1.0, 0.3)  # spreads, in standard errors
_ALWAYS_POLISHED = 1e-4
_STAYED = 0.1  # a descent this short is still at the same minimum
_TRACKING_STEPS = 30


@dataclass(frozen=True)
class JitteredMedianEstimator(Estimator):
    """Minimises the mean of |y + U − m(π)| over ``jitters`` uniform draws an observation.

    The objective has a corner for each draw and many shallow minima. The search follows the
    minima of a rounded objective as the rounding goes to zero, and starts again from the best
    points of clouds drawn about the best minimum so far.
    """

    jitters: int
    seed: int

    @property
    def limit(self) -> Estimator:
        return SmoothEstimator(MedianLoss())

    def on_its_own_scale(self, sample: Sample, search: Search) -> Sample:
        return self.limit.on_its_own_scale(sample, search)

    def jittered(self, sample: Sample) -> Sample:
        """One row a draw, with y + U as its response."""
        cells = sample.cells()[0]
        if not is_whole(cells.counts):
            raise ValueError(
                "With finite k the median estimator draws for each observation, so freq_weights "
                "must be whole and it takes no sampling_weights. Use the default, tuning=inf."
            )
        if sample.nobs * self.jitters * sample.exog.shape[1] > _MAX_CELLS:
            raise ValueError(
                f"Observations × k × columns must be at most {_MAX_CELLS:,}. Lower tuning=, or use "
                "the default, tuning=inf, which needs no draws."
            )
        extras = [array for array in (cells.offset, cells.leverage_weights) if array is not None]
        order = canonical_order(np.column_stack([cells.exog, *extras]), cells.counts)
        order = order[np.argsort(cells.endog[order], kind="stable")]
        if cells.counts is not None:
            order = np.repeat(order, np.round(cells.counts[order]).astype(int))
        # The data join the seed, so that two samples fitted with one seed get independent draws.
        by_column = cells.exog[order, -1] > np.median(cells.exog[order, -1])
        signature = zlib.crc32(np.packbits([cells.endog[order] > 0, by_column]).tobytes())
        generator = np.random.default_rng([self.seed, signature])
        rows = cells[np.repeat(order, self.jitters)]
        return replace(rows, endog=rows.endog + generator.random(len(rows)), counts=None)

    def solve(self, sample: Sample, search: Search) -> Solution:
        require_overlap(sample)
        landscape = _Landscape(sample, self.jittered(sample), search)
        smooth = self.limit.refit(sample, search)
        starts = [smooth] if smooth is not None else robust_starts(sample, search)
        for start in [*starts, search.start]:
            if start is not None:
                landscape.descend(start, _COARSE / self.jitters)
        centre = next((start for start in starts if start is not None), None)
        if centre is not None:
            bread, meat = self.equations(sample, centre).moments(empirical=False)
            variances, axes = np.linalg.eigh(np.linalg.pinv(bread) @ meat @ np.linalg.pinv(bread))
            spread = axes * np.sqrt(np.maximum(variances, 0.0) / sample.nobs)
            landscape.scatter(centre, spread, _COARSE / (10 * self.jitters))
        return landscape.finish()

    def equations(self, sample: Sample, theta: Array) -> Equations:
        return JitteredEquations(MedianLoss(self.jitters), sample, theta)

    def objective(self, sample: Sample, theta: Array) -> float:
        return float(_exact_values(self.jittered(sample), theta[None])[0])


class JitteredEquations(LossEquations):
    """The equations averaged over the jitters, whose own variance is added to K."""

    loss: MedianLoss

    def independent_noise(self) -> Array:
        sample, odds = self.sample, self.sample.odds(self.theta)
        noise = sample.weigh(self.loss.noise(odds, odds.unlikely_share(sample.endog)))
        for factor in (sample.leverage_weights, odds.slope, odds.slope):
            noise = noise if factor is None else noise * factor
        return sample.gram(noise) / sample.nobs


def _exact_values(rows: Sample, thetas: Array) -> Array:
    eta = thetas @ rows.design().T
    if rows.offset is not None:
        eta += rows.offset
    log_odds = eta if rows.link.name == "logit" else rows.link.odds(eta).log_odds
    return rows.weigh(np.abs(rows.endog - jittered_median(log_odds))).mean(axis=1)


class _Landscape:
    """The minima found so far, each rounded just finely enough to rank them."""

    def __init__(self, sample: Sample, rows: Sample, search: Search) -> None:
        self.sample, self.rows, self.control = sample, rows, search.control
        self.found: list[tuple[float, Descent]] = []
        self.unfinished: list[Descent] = []
        self.ranking_width = min(_ALWAYS_POLISHED, 0.03 / len(rows))

    def follow(self, theta: Array, width: float, last_width: float) -> Descent:
        """Track a minimum while the rounding shrinks, by extrapolating its path."""
        iterations, previous = 0, None
        while True:
            tol = max(0.1 * width, 1e-3 * self.control.tol)
            maxiter = self.control.maxiter if previous is None else _TRACKING_STEPS
            control = Control(maxiter, tol, trusted_step=width)
            descent = minimise(MeanLoss(JitteredMedianLoss(width), self.rows), theta, control)
            iterations += descent.iterations
            if descent.outcome is not Outcome.MINIMUM and previous is not None:
                # Between two corners the objective can be level, and near one rounding error
                # can stall the steps. Either way the minimum has not moved.
                stayed = np.linalg.norm(descent.theta - previous) < _STAYED
                descent = replace(descent, outcome=Outcome.MINIMUM) if stayed else descent
            if descent.outcome is not Outcome.MINIMUM or width <= 1.001 * last_width:
                return reject_explosion(replace(descent, iterations=iterations), self.sample)
            theta = descent.theta
            if previous is not None:  # near a corner the minimum moves in step with the width
                theta = theta + 0.1 * (theta - previous)
            previous, width = descent.theta, 0.1 * width

    def descend(self, start: Array, width: float) -> None:
        descent = self.follow(start, width, self.ranking_width)
        if descent.outcome is Outcome.MINIMUM:
            self.found.append((_exact_values(self.rows, descent.theta[None])[0], descent))
            self.found.sort(key=lambda entry: entry[0])
        elif descent.outcome is Outcome.UNFINISHED:
            self.unfinished.append(descent)

    def scatter(self, centre: Array, spread: Array, width: float) -> None:
        size = min(_CLOUD_CELLS // len(self.rows), 1000)
        if size < 8:  # with so many corners the shallow minima are all but one point
            return
        generator = np.random.default_rng(0)
        for scale in _CLOUD_ROUNDS:
            centre = self.found[0][1].theta if self.found else centre
            steps = generator.standard_normal((size, len(centre))) * scale
            values = np.concatenate(
                [
                    _exact_values(self.rows, centre + part @ spread.T)
                    for part in np.array_split(steps, 8)
                ]
            )
            for _ in range(2):
                best = int(np.argmin(values))
                self.descend(centre + spread @ steps[best], width)
                values[np.linalg.norm(steps - steps[best], axis=1) < 0.5 * scale] = np.inf

    def finish(self) -> Solution:
        for _, descent in self.found:
            final = self.follow(descent.theta, self.ranking_width, _FINE)
            if final.outcome is Outcome.MINIMUM:
                return Solution(final.theta, True, descent.iterations + final.iterations)
        return choose(self.unfinished, None)
