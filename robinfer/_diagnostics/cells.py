"""The user's own cells that do not fit the rest, and the reason in words."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._fit.problem import Problem
from .._numerics.leverage import is_continuous
from .._numerics.thresholds import SECOND_LOOK
from .._numerics.types import Array
from .outlying_cells import CellRules, Flags, flag_cells, learn_cell_rules
from .tails import is_nines


class Line(NamedTuple):
    """One finding about one row. Lines with the same ``batch`` are left out of a fit together."""

    row: int  # its position among the rows in use
    variable: str
    value: float | str
    kind: str
    reason: str
    batch: object = None
    gross: bool = False  # a code, or further from the other values than they are from each other


class Cells(NamedTuple):
    """The numeric variables as the user holds them, and then the formula's transforms of them."""

    names: list[str]
    points: Array
    sources: list[int]  # for each column of points, the variable that it is made from
    related: list[int]  # the columns that are not made from others


def number(value: float) -> str:
    """Short, and with no exponent at everyday sizes."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def read_cells(problem: Problem) -> Cells:
    dataset, design = problem.dataset, problem.layout.design
    factors = design.factors.values() if design else ()
    columns = {}
    for name in (name for factor in factors if factor.levels is None for name in factor.names):
        column = dataset.variables.get(name)
        if isinstance(column, pd.Series) and column.dtype.kind in "fiu":
            values = column.to_numpy(float, na_value=np.nan)
            if np.isfinite(values).all() and is_continuous(values):
                columns[name] = values
    own, transforms, derived = list(columns), [], set()
    for measure, values in zip(problem.weighting.measures, problem.weighting.points.T, strict=True):
        read = [name for name in own if _mentions(measure.name, name)]
        if not read or (len(read) > 1 and design and measure.name in design.factors):
            columns[measure.name] = values  # a column of an array, or a ratio
            derived |= {measure.name} if read else set()
        elif len(read) == 1 and not np.array_equal(values, columns[read[0]]):
            transforms.append((own.index(read[0]), values))  # 0.0001 is far out only as a logarithm
    stacked = [*columns.values(), *(values for _, values in transforms)]
    points = np.array(stacked).reshape(len(stacked), len(dataset.exog)).T
    sources = [*range(len(columns)), *(at for at, _ in transforms)]
    related = [at for at, name in enumerate(columns) if name not in derived]
    return Cells(list(columns), points, sources, related)


def _mentions(code: str, name: str) -> bool:
    return re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", code) is not None


def suspect_cells(problem: Problem, level: float) -> list[Line]:
    """Worst first. Clean data give a line with a chance below ``level``."""
    cells, counts = read_cells(problem), problem.dataset.freq_weights
    points, nobs = cells.points, len(cells.points) if counts is None else counts.sum()
    rules = learn_cell_rules(points, counts, level, cells.related)
    return flagged_lines(cells, rules, nobs)


def flagged_lines(cells: Cells, rules: CellRules, nobs: float) -> list[Line]:
    flags = flag_cells(rules, cells.points, nobs)
    return _far_lines(cells, flags) + _combination_lines(cells, rules, flags)


def _far_rows(cells: Cells, flags: Flags, column: int) -> Array:
    """The rows flagged in this variable, and those flagged in another that stand out here too."""
    listed, values = np.unique(flags.rows), cells.points[:, column]
    own = flags.rows[np.take(cells.sources, flags.columns) == column]
    if not 0 < len(listed) < len(values):
        return np.unique(own)
    others = np.delete(values, listed)
    beyond = np.maximum(values[listed] - others.max(), others.min() - values[listed])
    return np.union1d(own, listed[beyond > SECOND_LOOK * (np.ptp(others) or np.inf)])


def _far_lines(cells: Cells, flags: Flags) -> list[Line]:
    ranked = []
    for column, name in enumerate(cells.names):
        rows, values = _far_rows(cells, flags, column), cells.points[:, column]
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


def _combination_lines(cells: Cells, rules: CellRules, flags: Flags) -> list[Line]:
    if rules.relations is None or not len(flags.combinations):
        return []
    scores = rules.relations.scores(cells.points[flags.combinations])
    sizes, lines = np.abs(rules.relations.residuals(scores)).max(axis=1), []
    for row in flags.combinations[np.argsort(-sizes, kind="stable")].tolist():
        point = cells.points[row]
        odd, partner, low, high = rules.relations.explain(point)
        reason = (
            f"odd with {cells.names[partner]} = {number(point[partner])} "
            f"(expected {number(low)} to {number(high)})"
        )
        lines.append(Line(row, cells.names[odd], float(point[odd]), "combination", reason))
    return lines
