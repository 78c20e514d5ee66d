"""The value of a variable at which the probability reaches a given level."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .._fit.record import Fit
from .._hypotheses.estimates import interval
from .._input.caller import warn
from .._numerics.blocks import sum_blocks
from .._numerics.errors import check_number
from .._numerics.sample import Sample
from .._numerics.types import Array
from .aliases import estimable_rows, whole_params, whole_rows
from .comparisons import trusted_values
from .contrasts import Setting
from .scenarios import Scenario
from .variables import Variable, Variables

_INSIDE = 17  # the points of the grid within the data's range, twice over
_OUTSIDE = 2.0 ** np.array([-3, -2, -1, 0, 1, 2, 4, 7, 12, 20, 30])  # ranges beyond each end
_TOWARDS_ZERO = 2.0 ** -np.array([1, 2, 4, 8, 16, 32, 64, 128, 256])  # for a logarithm

# At one dose: how far the linear predictor is above that which gives p, and the standard error.
Curve = Callable[[float], tuple[float, float]]


def effective_dose(fit: Fit, variable: str, p: Any = 0.5, *, alpha: float = 0.05) -> pd.DataFrame:
    r"""The value of a variable at which the probability is p, such as the ED50 or LD90.

    The dose is on the variable's own scale, even if the formula has ``np.log(dose)``. The other
    variables stay as they are in the rows, so the dose d solves :math:`\bar\pi(d) = p`, with the
    weighted mean of :meth:`effects`. With no others, :math:`d = (F^{-1}(p) - \beta_0) / \beta_1`.

    The interval is Fieller's (1954): the doses at which a Wald test does not reject that the
    probability is p. It is unbounded where the slope is not significant, and its ends are then
    infinite, or 0 for a logarithm. So is an end that is not reached before a curve turns back, or
    within a spline's range.

    Parameters
    ----------
    variable : str
        A numeric variable, named as in :meth:`effects`.
    p : float or sequence of float
        The probabilities.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    DataFrame
        Indexed by ``p``, with ``estimate``, ``ci_lower`` and ``ci_upper``. If no dose gives p they
        are NaN, and if several do, the lowest in the data's range is taken; each with a warning.

    Examples
    --------
    >>> import robinfer
    >>> carrots = robinfer.datasets.load_carrots()
    >>> formula = "damaged + I(total - damaged) ~ logdose + block"
    >>> robinfer.maximum_likelihood(formula, carrots).fit().effective_dose("logdose", 0.1).round(2)
         estimate  ci_lower  ci_upper
    p
    0.1      2.31      2.16       2.6
    """
    if np.ndim(p) > 1 or not np.size(p):
        raise ValueError(f"p must be a probability or a sequence of them; got {p!r}.")
    levels = [check_number("p", level, 0, 1) for level in np.atleast_1d(p).tolist()]
    quantile = interval(np.zeros(1), np.ones(1), alpha, fit.t_df)[0, 1]
    scenario = Scenario.of(fit.problem.pilot.dataset)
    dose = Variables.of(scenario)[variable]
    if dose.levels is not None:
        raise ValueError(f"{dose.name!r} has levels, and an effective dose needs a number.")
    inside = _grid_inside(trusted_values(fit.problem, scenario, dose)[0])
    doses = _Doses(fit, scenario, dose, Setting.of(scenario, dose, [inside[len(inside) // 2]]))
    if doses.middle.fixed is None:
        remedy = "Use a pandas frame, or a model in which the dose interacts with nothing."
        fit.problem.require_rows("The effective dose of a variable that interacts", remedy)
    curves, aliasing = [doses.curve(level) for level in levels], fit.problem.layout.aliasing
    if aliasing is not None and np.isnan([curves[0](value)[1] for value in inside[[0, -1]]]).any():
        aliasing.warn()
        rows = [[np.nan] * 3] * len(levels)
    else:
        rows = [
            _solve(c, inside, quantile, dose.name, p) for c, p in zip(curves, levels, strict=True)
        ]
    return pd.DataFrame(rows, pd.Index(levels, name="p"), ["estimate", "ci_lower", "ci_upper"])


def _grid_inside(values: Array) -> Array:
    quantiles = np.quantile(values, np.linspace(0, 1, _INSIDE))
    grid = np.unique([*quantiles, *np.linspace(quantiles[0], quantiles[-1], _INSIDE)])
    return grid[np.diff(grid, prepend=-np.inf) > 1e-9 * np.abs(grid)]


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return brentq(function, low, high, xtol=1e-300, rtol=1e-12, maxiter=2000)


@dataclass(frozen=True)
class _Doses:
    fit: Fit
    scenario: Scenario
    dose: Variable
    middle: Setting  # the dose at a value where every term is defined

    def curve(self, p: float) -> Curve:
        """The distance is the shift of every row's linear predictor that would give a mean of p.

        Unlike the mean probability it does not level off, and for a straight line it is linear in
        the dose, which makes the interval exactly Fieller's.
        """
        params, where, sample = whole_params(self.fit), self.middle.where, self.fit.problem.sample
        separate, aliasing = self.middle.fixed is not None, self.fit.problem.layout.aliasing
        if separate:
            others = np.where(np.isin(range(len(params)), where), 0.0, params)
            shift, gradient = _shift(sample, others[aliasing.kept] if aliasing else others, p)
            gradient = whole_rows(aliasing, gradient[None])[0]

        @cache
        def at(value: float) -> tuple[float, float]:
            try:
                if separate:
                    fixed = Setting.of(self.scenario, self.dose, [value])
                    columns = fixed.columns(self.scenario, 0)[0]
                    distance, row = shift + columns @ params[where], gradient.copy()
                    row[where] = columns
                else:
                    exog = self.scenario.observed.copy(order="F")
                    setting = replace(self.middle, values=(value,))
                    exog[:, where] = setting.columns(
                        self.scenario, 0, sample.weigh(np.ones(len(sample))) > 0
                    )
                    distance, row = _shift(replace(sample, exog=exog), params, p)
            except ValueError:  # a term is undefined there
                return np.nan, np.nan
            row = estimable_rows(aliasing, row[None])[0]
            return distance, float(np.hypot.reduce(row @ self.fit.covariance.root, initial=0.0))

        return at


def _shift(sample: Sample, params: Array, p: float) -> tuple[float, Array]:
    """What must be taken from the linear predictors for a mean of p, and its gradient."""

    def sums(shift: float, rows: Sample) -> tuple[float, float, Array]:
        eta = rows.exog @ params + (0.0 if rows.offset is None else rows.offset)
        odds = rows.link.odds(eta - shift)
        slopes = rows.weigh(odds.density)
        return rows.weigh(odds.probability - p).sum(), slopes.sum(), slopes @ rows.exog

    totals = cache(lambda shift: sum_blocks(partial(sums, shift), sample))
    centre, reach = float(np.median(sample.at_hand.exog @ params)), 2.0
    while np.isfinite(reach) and not totals(centre - reach)[0] > 0 > totals(centre + reach)[0]:
        reach *= reach
    if not np.isfinite(reach):
        return np.nan, params * np.nan
    shift = _root(lambda shift: totals(shift)[0], centre - reach, centre + reach)
    return shift, totals(shift)[2] / (totals(shift)[1] or np.nan)


def _solve(curve: Curve, inside: Array, quantile: float, name: str, p: float) -> list[float]:
    low, high = inside[[0, -1]]
    below = [*(low - (high - low) * _OUTSIDE), *(low * _TOWARDS_ZERO if low > 0 else ())]
    grid = np.unique([*below, *inside, *(high + (high - low) * _OUTSIDE)])
    with np.errstate(all="ignore"):
        grid = grid[[np.isfinite(curve(value)).all() for value in grid]]
    distances = np.array([curve(value)[0] for value in grid])
    crossings = np.flatnonzero(np.diff(distances > 0))
    if not len(crossings):
        warn(f"No value of {name!r} gives a probability of {p:g}, so its effective dose is NaN.")
        return [np.nan] * 3
    away = np.maximum(np.maximum(low - grid[crossings], grid[crossings + 1] - high), 0.0)
    first = crossings[np.argmin(away)]
    estimate = _root(lambda value: curve(value)[0], grid[first], grid[first + 1])
    if np.sum(away == 0) > 1:
        warn(
            f"The probability is {p:g} at more than one value of {name!r} in the data's range. "
            f"The effective dose is the lowest, {estimate:g}."
        )

    # Only the stretch on which the curve keeps its direction, since a parabola comes back.
    rising = np.sign(distances[first + 1] - distances[first])
    turns = np.flatnonzero(rising * np.diff(distances) < -1e-9)
    start, stop = (
        turns[turns < first].max(initial=-1) + 1,
        turns[turns > first].min(initial=len(grid)),
    )

    def excess(value: float) -> float:
        distance, std_error = curve(value)
        return abs(distance) - quantile * std_error

    def end(points: list[float], unbounded: float) -> float:
        """The outermost dose that is not rejected, along points that lead from the estimate."""
        last = max((j for j, value in enumerate(points) if excess(value) <= 0), default=0)
        return unbounded if last == len(points) - 1 else _root(excess, *points[last : last + 2])

    if not excess(estimate) < 0:  # no degrees of freedom, or no variance
        return [estimate, np.nan, np.nan]
    floor = 0.0 if start == 0 and 0 < grid[0] < low else -np.inf
    lower = end([estimate, *grid[start : first + 1][::-1]], floor)
    return [estimate, lower, end([estimate, *grid[first + 1 : stop + 1]], np.inf)]
