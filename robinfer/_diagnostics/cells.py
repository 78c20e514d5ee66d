"""The user's own cells that do not fit the rest, and the reason in words."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._fit.problem import Problem
from .._input.dataset import Dataset
from .._input.measures import Measure, measure_dataset
from .._numerics.blocks import concatenate_each
from .._numerics.leverage import is_continuous
from .._numerics.types import Array
from .outlying_cells import CellRules, Flags, flag_cells, learn_cell_rules
from .tails import is_nines

# In a row that is listed anyway, a value beyond the others by this share of their range is too.
_SECOND_LOOK = 0.5


@dataclass(frozen=True)
class Line:
    """One finding about one row. Lines with the same ``batch`` are left out of a fit together."""

    key: int  # the row's
    variable: str
    value: float | str
    kind: str
    reason: str
    batch: object = None
    gross: bool = False  # a code, or further from the other values than they are from each other


class Cells(NamedTuple):
    """The numeric variables as the user holds them, and then the formula's transforms of them."""

    names: list[str]
    measures: list[Measure]  # one for each of the names, and then the transforms
    sources: list[int]  # for each measure, the variable that it is made from
    related: list[int]  # the measures that are not made from others

    def points(self, data: Dataset) -> Array:
        points = np.empty((len(data.exog), len(self.measures)), order="F")
        for target, each in zip(points.T, self.measures, strict=True):
            if each.name in data.variables:
                target[:] = data.variables[each.name].to_numpy(float, na_value=np.nan)
            else:
                target[:] = measure_dataset([each], data)[:, 0]
        return points


def number(value: float) -> str:
    """Short, and with no exponent at everyday sizes."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def read_cells(problem: Problem) -> Cells:
    dataset, design = problem.pilot.dataset, problem.layout.design
    factors = design.factors.values() if design else ()
    columns = {}
    for name in (name for factor in factors if factor.levels is None for name in factor.names):
        column = dataset.variables.get(name)
        if isinstance(column, pd.Series) and column.dtype.kind in "fiu":
            values = column.to_numpy(float, na_value=np.nan)
            if np.isfinite(values).all() and is_continuous(values):
                columns[name] = values
    measures, transforms, derived = {name: Measure(name) for name in columns}, [], set()
    own = list(columns)
    for measure, values in zip(problem.measures, problem.pilot.points.T, strict=True):
        read = [name for name in own if _mentions(measure.name, name)]
        if not read or (len(read) > 1 and design and measure.name in design.factors):
            measures[measure.name] = measure  # a column of an array, or a ratio
            derived |= {measure.name} if read else set()
        elif len(read) == 1 and not np.array_equal(values, columns[read[0]]):
            transforms.append((own.index(read[0]), measure))  # 0.0001 is far out only as a log
    return Cells(
        list(measures),
        [*measures.values(), *(measure for _, measure in transforms)],
        [*range(len(measures)), *(at for at, _ in transforms)],
        [at for at, name in enumerate(measures) if name not in derived],
    )


def _mentions(code: str, name: str) -> bool:
    return re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", code) is not None


def suspect_cells(problem: Problem, level: float) -> list[Line]:
    """Worst first. Clean data give a line with a chance below ``level``."""
    cells, pilot = read_cells(problem), problem.pilot.dataset

    def walk(work: Callable[[Array, Array | None], Any], merge: Callable[[list[Any]], Any]) -> Any:
        return problem.reduce(
            lambda part: work(cells.points(part.dataset), part.dataset.freq_weights), merge
        )

    def flagged(part: Problem) -> tuple[Array, Array]:
        """With the extremes of the other rows, which a reason quotes."""
        flags = flag_cells(rules, points := cells.points(part.dataset))
        listed = np.union1d(flags.rows, flags.combinations)
        for column, values in enumerate(points.T):
            for left_out in (flags.rows, flags.rows[flags.columns == column]):
                others = values.copy()
                others[left_out] = np.nan
                if not np.isnan(others).all():
                    listed = np.union1d(listed, [np.nanargmin(others), np.nanargmax(others)])
        return part.keys(listed), points[listed]

    rules = learn_cell_rules(walk, cells.points(pilot), pilot.freq_weights, level, cells.related)
    keys, points = problem.reduce(flagged, concatenate_each)
    flags = flag_cells(rules, points)
    lines = _far_lines(cells, points, flags) + _combination_lines(cells, points, rules, flags)
    return [replace(line, key=int(keys[line.key])) for line in lines]


def _far_rows(cells: Cells, points: Array, flags: Flags, column: int) -> Array:
    """The rows flagged in this variable, and those flagged in another that stand out here too."""
    listed, values = np.unique(flags.rows), points[:, column]
    own = flags.rows[np.take(cells.sources, flags.columns) == column]
    if not 0 < len(listed) < len(values):
        return np.unique(own)
    others = np.delete(values, listed)
    beyond = np.maximum(values[listed] - others.max(), others.min() - values[listed])
    return np.union1d(own, listed[beyond > _SECOND_LOOK * (np.ptp(others) or np.inf)])


def _far_lines(cells: Cells, points: Array, flags: Flags) -> list[Line]:
    ranked = []
    for column, name in enumerate(cells.names):
        rows, values = _far_rows(cells, points, flags, column), points[:, column]
        others = np.delete(values, rows)
        low, high = others.min(), others.max()
        rest = f"the rest ({number(low)} to {number(high)})"
        distinct, position = np.unique(values[rows], return_inverse=True)
        repeats, nines = np.bincount(position), is_nines(distinct)
        for row, at in zip(rows.tolist(), position, strict=True):
            value = float(distinct[at])
            excess = max(value - high, low - value) / ((high - low) or 1.0)
            side = "above" if value > high else "below" if value < low else "within"
            kind, reason = "far value", f"{side} {rest}"
            if excess > 0 and not nines[at]:
                reason = f"far {reason}"
            if repeats[at] > 1:
                reason = f"in {repeats[at]} rows, {reason}"
            if nines[at] or repeats[at] > (1 if value == 0 else 2):
                kind, reason = "code", f"a code? {reason}"
            excess = max(excess, 1.0) if nines[at] else excess
            batch = (name, value) if repeats[at] > 1 else None
            gross = kind == "code" or excess > 1
            ranked.append((-excess, Line(row, name, value, kind, reason, batch, gross)))
    return [line for _, line in sorted(ranked, key=lambda pair: pair[0])]


def _combination_lines(cells: Cells, points: Array, rules: CellRules, flags: Flags) -> list[Line]:
    if rules.relations is None or not len(flags.combinations):
        return []
    scores = rules.relations.scores(points[flags.combinations])
    sizes, lines = np.abs(rules.relations.residuals(scores)).max(axis=1), []
    for row in flags.combinations[np.argsort(-sizes, kind="stable")].tolist():
        point = points[row]
        odd, partner, low, high = rules.relations.explain(point)
        reason = (
            f"odd with {cells.names[partner]} = {number(point[partner])} "
            f"(expected {number(low)} to {number(high)})"
        )
        lines.append(Line(row, cells.names[odd], float(point[odd]), "combination", reason))
    return lines
