"""New rows, judged by the values that a fit has seen."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._fit.default.codes import is_customary, possible_codes
from .._fit.problem import Problem, value_tables
from .._fit.record import Fit, kept
from .._input.arrays import NewRows
from .._input.caller import warn
from .._input.columns import LISTED
from .._input.measures import Measure, two_valued_measures
from .._numerics.types import Array
from .findings import (
    Finding,
    describe,
    describe_combinations,
    findings_in_use,
    number,
    span,
    value_findings,
    worst_first,
)
from .ranges import ALPHA, CODE, FAR, learn_range, learn_ranges, tail_level
from .relations import Relations, learn_relations
from .tails import MEAN_GAPS, Tail, learn_tail, mirror
from .variables import cell_values, read_cells


class Limits(NamedTuple):
    """What is kept of one measure's values. A saved fit holds it, so it is made of builtins."""

    name: str
    column: int | None
    source: int  # the position of the variable that it is made from
    lower: tuple[float, ...]  # the ``Tail`` of minus the values
    upper: tuple[float, ...]
    codes: tuple[float, ...]
    possible: tuple[float, ...]  # codes that no fitted row has, and that are not far
    fitted: tuple[tuple[float, ...], ...]  # stretches beyond the tails that the fit has used

    @property
    def ends(self) -> tuple[float, float]:
        return -Tail(*self.lower).edge, Tail(*self.upper).edge

    def kinds(self, values: Array, gaps: float) -> Array:
        far = (values < -Tail(*self.lower).limit(gaps)) | (values > Tail(*self.upper).limit(gaps))
        kinds, customary = FAR * far, filter(is_customary, np.unique(values[far]))
        kinds[np.isin(values, [*self.codes, *self.possible, *customary])] = CODE
        return kinds


def learn_limits(problem: Problem, alpha: float) -> list[Limits]:
    cells, ranges = read_cells(problem), learn_ranges(problem, alpha)
    others = two_valued_measures(problem.pilot.dataset)
    level = tail_level(alpha, len(ranges))
    ranges = ranges + [learn_range(table, [], level) for table in value_tables(problem, others)]
    sources = [*cells.sources, *range(len(cells.measures), len(ranges))]
    found, used = [], findings_in_use(problem, value_findings(problem, alpha))
    for measure, source, each in zip([*cells.measures, *others], sources, ranges, strict=True):
        lower, upper = (learn_tail(side, level) for side in (mirror(each.ordinary), each.ordinary))
        values = np.concatenate([[], *(f.values for f in used if f.variable == measure.name)])
        sides = (values[values < -lower.edge], values[values > upper.edge])
        fitted = tuple((float(side.min()), float(side.max())) for side in sides if len(side))
        codes = each.codes, tuple(possible_codes(each.ordinary, -lower.limit(3), upper.limit(3)))
        found.append(Limits(*measure, source, tuple(lower), tuple(upper), *codes, fitted))
    return found


@kept
def value_limits(fit: Fit) -> list[tuple[Any, ...]] | None:
    """None for a file that an earlier release saved without its data."""
    return [tuple(each) for each in learn_limits(fit.problem, ALPHA)]


def _values(problem: Problem, limits: list[Limits], new: NewRows) -> list[Array]:
    measures = (Measure(each.name, each.column) for each in limits)
    return [cell_values(each, problem.layout, new.exog, new.variables) for each in measures]


def _gaps(problem: Problem, n_rows: int) -> float:
    """More new rows than were fitted reach further by chance alone."""
    return 1.0 + float(np.log(max(n_rows / problem.summary.n_rows, 1.0))) / MEAN_GAPS


def warn_of_far_values(fit: Fit, new: NewRows) -> None:
    """Of codes, and of values further from the fitted ones than those are from each other."""
    limits = [Limits(*each) for each in value_limits(fit) or ()]
    columns, gaps, found = _values(fit.problem, limits, new), _gaps(fit.problem, len(new.exog)), []
    for at, (each, values) in enumerate(zip(limits, columns, strict=True)):
        low, high = each.ends
        outside = np.flatnonzero((values < low) | (values > high))
        outside = outside[~np.isnan(new.exog[outside]).any(axis=1)]  # the rest get no prediction
        if each.source != at or not len(outside):
            continue
        values = values[outside]
        excess = np.maximum(values - high, low - values) / ((high - low) or 1.0)
        kinds = each.kinds(values, gaps)
        sure = np.isin(values, each.codes) | ((kinds == CODE) & ((values < 0) | (excess > 0.5)))
        far = sure | ((kinds == FAR) & (excess > 1))
        for start, end in each.fitted:
            far &= (values < start) | (values > end)
        if far.any():
            worst, more = np.argmax(np.where(far, excess, -1.0)), np.count_nonzero(far) - 1
            rows = new.rows.label(outside[worst]) + (f" and {more:,} more" if more else "")
            found.append(
                f"{each.name!r} {span(low, high)} is {number(values[worst])} in row {rows}"
            )
    if found:
        warn(
            "Some values are far outside those that were fitted, so their predictions mean little: "
            f"{'; '.join(found[:LISTED])}. See suspects(data=...).",
            from_any_task=True,
        )


@dataclass(frozen=True)
class Screen:
    """All that judges new rows, which is small enough to send to each partition of them."""

    problem: Problem
    limits: list[Limits]
    relations: Relations | None

    @classmethod
    def of(cls, fit: Fit, alpha: float) -> "Screen":
        problem = fit.problem
        if problem.has_rows:
            limits, relations = learn_limits(problem, alpha), learn_relations(problem, alpha)
            return cls(problem.without_data(), limits, relations)
        if alpha != ALPHA or (saved := value_limits(fit)) is None:
            raise ValueError(
                "The data of this fit have been removed, so it can screen new rows only at "
                f"alpha={ALPHA}, and only if release 0.4 or later removed them. Fit again."
            )
        return cls(problem, [Limits(*each) for each in saved], None)

    def findings(self, new: NewRows, n_rows: int) -> list[Finding]:
        """The keys are positions. ``n_rows`` counts those of the other partitions too."""
        problem, limits, gaps = self.problem, self.limits, _gaps(self.problem, n_rows)
        columns, keys, found = _values(problem, limits, new), np.arange(len(new.exog)), []
        kinds = [each.kinds(values, gaps) for each, values in zip(limits, columns, strict=True)]
        for at, each in enumerate(limits):
            if each.source != at:
                kinds[each.source][(kinds[each.source] == 0) & (kinds[at] > 0)] = FAR
        for at, each in enumerate(limits):
            if each.source == at and len(rows := np.flatnonzero(kinds[at])):
                described = (each.name, rows, columns[at][rows], kinds[at][rows], each.ends)
                found += describe(*described, None, problem)
        found = worst_first(found)
        if self.relations is not None:
            points, names = np.array(columns).T, [each.name for each in limits]
            odd = self.relations.are_odd(points, gaps) & ~np.any(kinds, axis=0)
            found += describe_combinations(names, keys[odd], points[odd], self.relations)
        return found
