"""Reading what is to be compared: which variables, at which values, and within which groups."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._fit.problem import Problem
from .._input.caller import warn
from .._numerics.errors import check_number
from .._numerics.leverage import DOWNWEIGHTED
from .._numerics.quantiles import Table, low_median, merge_each, tabulate
from .._numerics.types import Array
from .contrasts import Key, Setting
from .scenarios import Scenario
from .variables import Variable, Variables, choices

_MOST_VALUES = 100  # a number with more values than this is a measurement, and makes no groups


def tables_of(problem: Problem, scenario: Scenario, asked: Sequence[Variable]) -> Iterable[Table]:
    """Each variable's values and their counts, in one pass. In memory they come one at a time."""
    if not asked:
        return []
    work = partial(_tables, asked, scenario.sources)
    return problem.reduce(work, lambda parts: merge_each([list(part) for part in parts]))


def _tables(asked: Sequence[Variable], sources: Any, part: Problem) -> Iterable[Table]:
    rows, counts = Scenario.of(part.dataset, sources), part.dataset.counts
    for variable in asked:
        values, held = variable.values(rows), counts
        if not (known := np.isfinite(values)).all():  # a term may fill the gaps
            values, held = values[known], None if counts is None else counts[known]
        yield tabulate(values, held)


def written_quantiles(table: Table, levels: Any) -> Array:
    """What NumPy, pandas and R give by default on the observations written out."""
    up_to = np.cumsum(table.counts, dtype=float)
    position = np.asarray(levels) * max(up_to[-1] - 1.0, 0.0)
    ranks = np.floor(position + 1e-9)
    found = np.searchsorted(up_to, [ranks + 0.5, ranks + 1.5])
    low, high = table.values[np.minimum(found, len(up_to) - 1)]
    return low + np.maximum(position - ranks, 0.0) * (high - low)


def trusted_values(problem: Problem, scenario: Scenario, variable: Variable) -> tuple[Array, Array]:
    """Its values in the rows at hand that are not set aside, and those rows' counts."""
    values, pilot = variable.values(scenario), problem.pilot
    known = np.isfinite(values)
    trusted = known & (pilot.verdict.weights >= DOWNWEIGHTED)
    rows = trusted if trusted.any() else known
    return values[rows], pilot.sample.row_counts[rows]


def read_settings(
    problem: Problem,
    scenario: Scenario,
    variables: Variables,
    variable: Any,
    values: Any,
    besides: Sequence[Variable | None] = (),
) -> list[Setting]:
    """The first of a setting's values is the one with which the others are compared."""
    if not variables.listed:
        raise ValueError("The model has no variable, so it has no effect.")
    if variable is None:
        asked = [each for each in variables.listed.values() if each not in besides]
    else:
        names = variable if pd.api.types.is_list_like(variable) else [variable]
        asked = list(dict.fromkeys(variables[name] for name in names))
    if not asked:
        raise ValueError(f"Name a variable to compare, among {choices(variables.listed)}.")
    for each in asked:
        if each.levels == ():
            raise ValueError(
                f"{each.name!r} holds neither numbers nor a few levels, so it has no effect. Make "
                "a numeric column of it before the fit, or name the other variables."
            )
    chosen = _read_values(values, asked, variables)
    numeric = [each for each in asked if each.levels is None and each not in chosen]
    for each, table in zip(numeric, tables_of(problem, scenario, numeric), strict=True):
        chosen[each] = _default_values(each, table, problem, scenario)
    settings = []
    for each in asked:
        if each not in chosen:
            others = (j for j in range(len(each.levels or ())) if j != each.reference)
            chosen[each] = [each.reference, *others]
        elif each.levels is None and each not in numeric:
            _check_range(each, chosen[each], trusted_values(problem, scenario, each)[0])
        settings.append(Setting.of(scenario, each, chosen[each]))
    return settings


def _read_values(
    values: Any, asked: list[Variable], variables: Variables
) -> dict[Variable, list[float]]:
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        if len(asked) > 1:
            raise ValueError(
                "With several variables, values must be a dict such as {'age': (40, 50)}. The "
                f"variables are {choices(each.name for each in asked)}."
            )
        return {asked[0]: _positions(asked[0], values)}
    for name in values:
        if variables[name] not in asked:
            raise ValueError(
                f"values has {name!r}, but the variables to compare are "
                f"{choices(each.name for each in asked)}. For effects within groups, use by=."
            )
    return {variables[name]: _positions(variables[name], values[name]) for name in values}


def _positions(variable: Variable, given: Any) -> list[float]:
    name, levels = variable.name, variable.levels
    ordered = pd.api.types.is_list_like(given, allow_sets=False)
    found: list[float] = []
    for value in given if ordered else ():
        if levels is None:
            number = int(value) if isinstance(value, bool) else value
            found.append(check_number(f"Each value of {name!r}", number, -np.inf))
        elif np.ndim(value) or value not in levels:
            raise ValueError(f"{name!r} has no level {value!r}. Its levels are {choices(levels)}.")
        else:
            found.append(levels.index(value))
    if len(set(found)) < max(len(found), 2):
        raise ValueError(
            f"values must hold two or more different values of {name!r}, of which the first is "
            f"the reference; got {given!r}."
        )
    return found


def _default_values(
    variable: Variable, table: Table, problem: Problem, scenario: Scenario
) -> list[float]:
    if len(table.values) < 2:
        raise ValueError(f"{variable.name!r} has only one value, so give two in values=.")
    low, high = table.values if len(table.values) == 2 else written_quantiles(table, [0.25, 0.75])
    if low < high and not problem.weighted:
        return [float(low), float(high)]
    values, counts = trusted_values(problem, scenario, variable)
    if values.min() == values.max():  # nothing else is left to compare with
        values, counts = table
    elif low < values.min() or high > values.max():  # a code fills a quarter of the rows
        low, high = written_quantiles(tabulate(values, counts), [0.25, 0.75])
    if low == high:  # over half are tied, so the rest give the other value
        low, high = sorted([low, low_median(values[values != low], counts[values != low])])
    return [float(low), float(high)]


def _check_range(variable: Variable, values: list[float], observed: Array) -> None:
    low, high = observed.min(), observed.max()
    if far := [value for value in values if not 2 * low - high <= value <= 2 * high - low]:
        warn(
            f"{variable.name!r} runs from {low:g} to {high:g} in the data, so its effect at "
            f"{far[0]:g} is an extrapolation."
        )


@dataclass(frozen=True)
class Groups:
    """``by=``: variables of the model, or other columns of its data."""

    names: list[Any]
    variables: list[Variable | None]
    columns: list[Any]  # what to read where the model has no such variable
    orders: list[Sequence[Any]]  # the labels, where they have an order of their own

    @classmethod
    def read(cls, problem: Problem, variables: Variables, by: Any) -> tuple[Problem, Groups]:
        """Also the problem whose parts can read the other columns."""
        listed = isinstance(by, list | tuple) and 0 < len(by) < len(problem.pilot.dataset.exog)
        groups, frame = cls([], [], [], []), problem.pilot.dataset.rows.frame
        for each in by if listed else [by]:
            name = each if isinstance(each, str) else getattr(each, "name", None) or "by"
            variable, column = variables.get(each), each
            if variable is None:
                problem, column = _including(problem, variables, each)
                if isinstance(each, str) and frame is not None:
                    each = frame.get(each)
            own = () if variable is None else variable.levels or ()
            groups.names.append(name)
            groups.variables.append(variable)
            groups.columns.append(column)
            dtype = getattr(each, "dtype", None)
            groups.orders.append(own or list(getattr(dtype, "categories", ())))
        return problem, groups

    def __call__(self, part: Problem, rows: Scenario) -> tuple[Array, list[Key]]:
        codes, labels = [], []
        for name, variable, column in zip(self.names, self.variables, self.columns, strict=True):
            if variable is not None and variable.levels:
                own, seen = variable.values(rows), variable.levels
            else:
                given = variable and variable.values(rows)
                values = part.dataset.rows.align(column, "by") if given is None else given
                own, seen = pd.factorize(values)
                if len(seen) > _MOST_VALUES and seen.dtype.kind == "f":
                    raise ValueError(
                        f"by={name!r} has over {_MOST_VALUES} values. Make groups of it with "
                        "pd.cut, and pass those."
                    )
            codes.append(own)
            labels.append(seen)
        known, sizes = np.min(codes, axis=0) >= 0, [max(len(each), 1) for each in labels]
        groups = np.full(len(known), -1)
        groups[known], cells = pd.factorize(np.ravel_multi_index(np.array(codes)[:, known], sizes))
        picks = zip(*np.unravel_index(cells, sizes), strict=True)
        return groups, [tuple(a[j] for a, j in zip(labels, at, strict=True)) for at in picks]

    def in_order(self, keys: Iterable[Key]) -> list[Key]:
        def rank(key: Key) -> Iterator[tuple[int, bool, Any]]:
            for label, order in zip(key, self.orders, strict=True):
                place = order.index(label) if label in order else len(order)
                yield place, isinstance(label, str), label

        return sorted(keys, key=lambda key: list(rank(key)))


def _including(problem: Problem, variables: Variables, column: Any) -> tuple[Problem, Any]:
    frame = problem.pilot.dataset.rows.frame
    valid = f"The model's variables are {choices(variables.listed)}."
    if isinstance(column, str) and problem.stored is not None:
        if frame is None:
            raise ValueError(
                f"by={column!r} is not in the model, and the fit holds no other column, so pass "
                f"the column itself. {valid}"
            )
        if column not in frame.columns:
            raise ValueError(f"by={column!r} is neither in the model nor in its data. {valid}")
    return problem.including(column, "by")
