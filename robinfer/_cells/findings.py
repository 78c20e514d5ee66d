"""The user's own cells that do not fit the rest, and the reason in words."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._fit.default.codes import is_customary
from .._fit.problem import Problem, once
from .._input.measures import measure_dataset
from .._numerics.blocks import concatenate_each
from .._numerics.leverage import DOWNWEIGHTED
from .._numerics.quantiles import Table
from .._numerics.types import Array
from .ranges import ALPHA, CODE, FAR, UNITS, Range, learn_ranges
from .relations import Relations, are_ordinary, learn_relations
from .variables import read_cells

# In a row that is listed anyway, a value beyond the others by this share of their range is too.
_SECOND_LOOK = 0.5
_MOST_CODES = 3  # with more repeated values beyond one end, these are rounded and not coded


@dataclass(frozen=True)
class Finding:
    """Rows that share a variable and a reason, the worst first."""

    keys: Array
    variable: str
    values: Array
    kind: str
    reason: str
    # How far each lies beyond the ordinary values, in their whole range. A code has at least 1.
    # For a group, it is the share of its outcomes that the other rows get wrong.
    excess: Array | float = 0.0

    def only(self, chosen: Array) -> "Finding":
        excess = np.broadcast_to(self.excess, len(self.keys))[chosen]
        return replace(self, keys=self.keys[chosen], values=self.values[chosen], excess=excess)


def number(value: float) -> str:
    """Short, and with no exponent at everyday sizes."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def span(low: float, high: float) -> str:
    return f"({number(low)} to {number(high)})"


def all_keys(findings: list[Finding]) -> Array:
    return np.concatenate([np.zeros(0, dtype=np.int64), *(each.keys for each in findings)])


def gross_findings(problem: Problem) -> list[Finding]:
    """Codes, other units, and values further from the others than those are from each other."""
    found = (each.only(np.asarray(each.excess) >= 1) for each in value_findings(problem, ALPHA))
    return [each for each in found if len(each.keys)]


def findings_in_use(problem: Problem, findings: list[Finding]) -> list[Finding]:
    """Without the rows that are set aside."""
    if not (findings and problem.weighted):
        return findings

    def aside(part: Problem) -> tuple[Array]:
        return (part.keys(np.flatnonzero(part.verdict.weights < DOWNWEIGHTED)),)

    (keys,) = problem.reduce(aside, concatenate_each)
    return [each.only(np.isin(each.keys, keys, invert=True)) for each in findings]


def gross_errors(problem: Problem) -> Array:
    """The keys of their rows, worst first and each once."""
    return pd.unique(all_keys(gross_findings(problem)))


@once
def value_findings(problem: Problem, alpha: float) -> list[Finding]:
    cells, ranges = read_cells(problem), learn_ranges(problem, alpha)
    if all(each.is_whole for each in ranges):
        return []

    def listed(part: Problem) -> tuple[Array, Array, Array]:
        points, own = measure_dataset(cells.measures, part.dataset), part.dataset.freq_weights
        rows = np.flatnonzero(~are_ordinary(ranges, points))
        return part.keys(rows), points[rows], np.ones(len(rows)) if own is None else own[rows]

    keys, points, counts = problem.reduce(listed, concatenate_each)
    kinds = np.array([each.kinds(values) for each, values in zip(ranges, points.T, strict=True)])
    found = []
    for column, name in enumerate(cells.names):
        values, own, learnt = points[:, column], kinds[column], ranges[column]
        transformed = kinds[np.equal(cells.sources, column)].any(axis=0)
        low, high = _ends_without(learnt.ordinary, values[own == 0], counts[own == 0])
        beyond = np.maximum(values - high, low - values) > _SECOND_LOOK * (high - low or np.inf)
        if (own := np.where((own == 0) & (transformed | beyond), FAR, own)).any():
            second = (own > 0) & (kinds[column] == 0)
            ends = _ends_without(learnt.ordinary, values[second], counts[second])
            found += describe(name, keys, values, own, ends, learnt, problem)
    return worst_first(found)


def _ends_without(table: Table, values: Array, counts: Array) -> tuple[float, float]:
    at = np.searchsorted(table.values, values, "right") - 1
    left = table.values[table.counts - np.bincount(at, counts, len(table.values)) > 1e-9]
    return tuple((left if len(left) else table.values)[[0, -1]].tolist())


def worst_first(findings: list[Finding]) -> list[Finding]:
    """A customary code is surely wrong. Few rows come before many, so that none hides another."""

    def rank(each: Finding) -> tuple[float, float]:
        customary = each.kind == "code" and is_customary(each.values[0])
        return len(each.keys) if customary else np.inf, -np.max(each.excess)

    return sorted(findings, key=rank)


def describe(
    name: str,
    keys: Array,
    values: Array,
    kinds: Array,
    ends: tuple[float, float],
    learnt: Range | None,
    problem: Problem,
) -> list[Finding]:
    """The findings in one variable, whose ordinary values lie between these ends."""
    (low, high), rest = ends, f"the rest {span(*ends)}"
    excess = np.maximum(values - high, low - values) / ((high - low) or 1.0)
    sides = {"above": values > high, "below": values < low, "within": excess <= 0}
    found, kinds = [], kinds.copy()

    def add(chosen: Array, kind: str, reason: str, least: float = -np.inf) -> None:
        if len(rows := np.flatnonzero(chosen)):
            rows = rows[np.argsort(-excess[rows], kind="stable")]
            sizes = np.maximum(excess[rows], least)
            found.append(Finding(keys[rows], name, values[rows], kind, reason, sizes))

    for among in sides.values():  # a far value that rows share may be a code of the user's own
        distinct, repeats = np.unique(values[among & (kinds == FAR)], return_counts=True)
        if len(shared := distinct[repeats > np.where(distinct == 0, 1, 2)]) <= _MOST_CODES:
            kinds[np.isin(values, shared)] = CODE
    codes = np.unique(values[kinds == CODE])
    cure = _cure(problem, name, codes)
    for code in codes:
        side = next(side for side, among in sides.items() if among[values == code].any())
        size = np.count_nonzero(values == code)
        where = f"in {size:,} rows, {side} {rest}" if size > 1 else f"{side} {rest}"
        add(values == code, "code", f'a code for "missing"? It is {where}. {cure}', 1.0)
    if learnt is not None and learnt.units is not None:
        factor, size = learnt.units.factor, np.count_nonzero(kinds == UNITS)
        times = f"{factor:,.10g} times" if factor > 1 else f"1/{1 / factor:,.10g} of"
        reason = f"other units? It is one of {size:,} values at about {times} {rest}"
        add(kinds == UNITS, "units", reason, 1.0)
    for side, among in sides.items():
        reason = f"far {side} {rest}"
        if side == "within":
            reason = f"far from {rest} once the formula has transformed it"
        add(among & (kinds == FAR), "far value", reason)
    return found


def _cure(problem: Problem, name: str, codes: Array) -> str:
    design = problem.layout.design
    if not (problem.layout.keyed if design is None else name in design.variables):
        return "If so, make it NaN."
    listed, dropping = (
        ", ".join(f"{code:.15g}" for code in codes),
        ", missing='drop'" * (not design),
    )
    return f"If so, pass na_values={{{name!r}: [{listed}]}}{dropping}."


@once
def combination_findings(problem: Problem, alpha: float) -> list[Finding]:
    cells, ranges = read_cells(problem), learn_ranges(problem, alpha)
    if (relations := learn_relations(problem, alpha)) is None:
        return []

    def listed(part: Problem) -> tuple[Array, Array]:
        points = measure_dataset(cells.measures, part.dataset)
        rows = np.flatnonzero(relations.are_odd(points) & are_ordinary(ranges, points))
        return part.keys(rows), points[rows]

    keys, points = problem.reduce(listed, concatenate_each)
    return describe_combinations(cells.names, keys, points, relations)


def describe_combinations(
    names: list[str], keys: Array, points: Array, relations: Relations
) -> list[Finding]:
    found = []
    for row in np.argsort(-relations.largest(points), kind="stable"):
        odd, partner, low, high = relations.explain(point := points[row])
        reason = (
            f"odd with {names[partner]} = {number(point[partner])} "
            f"(expected {number(low)} to {number(high)})"
        )
        found.append(Finding(keys[[row]], names[odd], point[[odd]], "combination", reason))
    return found
