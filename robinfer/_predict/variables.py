"""The variables of a model as its user thinks of them, however the formula codes each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._input import syntax
from .._input.columns import is_number, plain
from .._numerics.types import Array
from .scenarios import Regressor, Scenario

_MOST_LABELS = (
    100  # a column that holds no numbers and has more values, such as dates, has no levels
)


@dataclass(frozen=True, eq=False)
class Variable:
    """A number, or with ``levels`` the position of one of them, that can be set in every row."""

    regressor: Regressor
    codes: frozenset[str]  # the factors that move with it
    levels: tuple[Any, ...] | None = None
    reference: int = 0
    labels: pd.Series | None = None  # the levels as a column, where no one factor has them all

    @classmethod
    def of_factor(cls, scenario: Scenario, code: str, name: str | None = None) -> Variable:
        source = scenario.sources.get(code)
        return cls(
            Regressor(name or code, code, is_level=True),
            frozenset([code]) if source is None else scenario.readers(source[0]),
            scenario.design.factors[code].levels,
            scenario.reference(code),
        )

    @property
    def name(self) -> str:
        return self.regressor.name

    def values(self, rows: Scenario) -> Array:
        if self.labels is not None:
            return pd.Index(self.levels).get_indexer(plain(rows.variables[self.name]))
        if self.regressor.is_level:
            return rows.encoded[str(self.regressor.code)]
        return rows.values(self.regressor)

    def at(self, rows: Scenario, value: float) -> Scenario:
        if self.labels is not None:
            return rows.holding(self.name, self.labels, int(value))
        if self.regressor.is_level:
            return rows.at(replace(self.regressor, position=int(value)), 1.0)
        return rows.at(self.regressor, value, levels_too=True)


@dataclass(frozen=True)
class Variables:
    listed: dict[str, Variable]  # each once, in the order of the formula
    others: dict[str, Variable]  # other ways to ask, such as for a term on the term's own scale

    @classmethod
    def of(cls, scenario: Scenario) -> Variables:
        design = scenario.design
        if not design.factors:
            plain_ones = [Variable(each, frozenset([each.name])) for each in scenario.regressors()]
            return cls({each.name: each for each in plain_ones}, {})
        codes = (code for term in design.terms for block in term.blocks for code, _ in block)
        # patsy puts the factors first, and a reader looks for the exposure where it was written.
        written = [code for term in syntax.parse(design.formula, False).terms for code in term]
        ordered = dict.fromkeys([*filter(design.factors.__contains__, written), *codes])
        found = [each for code in ordered for each in _of_factor(scenario, code)]
        listed = {name: variable for name, variable, shown in found if shown}
        return cls(listed, {name: variable for name, variable, _ in found if name not in listed})

    def get(self, name: Any) -> Variable | None:
        return (self.listed | self.others).get(name) if isinstance(name, str) else None

    def __getitem__(self, name: Any) -> Variable:
        if (variable := self.get(name)) is None:
            raise ValueError(
                f"The model has no variable {name!r}. Its variables are {choices(self.listed)}."
            )
        return variable


def choices(values: Any) -> str:
    """All of them, since the one that was meant may be the last."""
    items = [repr(each.item() if isinstance(each, np.generic) else each) for each in values]
    return ", ".join(items[:_MOST_LABELS]) + " and more" * (len(items) > _MOST_LABELS)


def _of_factor(scenario: Scenario, code: str) -> Iterator[tuple[str, Variable, bool]]:
    """The variables behind one factor, each with a name and whether it is listed under that."""
    factor, given = scenario.design.factors[code], scenario.variables
    inputs = [name for name in factor.names if name in given and given[name].ndim == 1]
    numeric = [name for name in inputs if is_number(plain(given[name][:1000]))]
    alone = all(scenario.readers(name) == {code} for name in inputs)
    owners = {name: owner for owner, (name, _) in reversed(list(scenario.sources.items()))}
    as_itself = False
    if factor.levels is not None and (alone or code in owners.values()):
        same = inputs == [code] or (
            len(inputs) == 1 and set(pd.unique(given[inputs[0]])) == set(factor.levels)
        )
        variable, as_itself = Variable.of_factor(scenario, code, inputs[0] if same else code), True
        yield from ((variable.name, variable, True), (code, variable, False))
    elif alone and (factor.width == 1 or not inputs):
        as_itself = inputs in ([], [code]) or not factor.rowwise or numeric != inputs
        for j in range(factor.width):
            name = code if factor.width == 1 else f"{code}[{j}]"
            if (column := scenario.encoded[code][:, j]).min() < column.max():
                yield name, Variable(Regressor(name, code, j), frozenset([code])), as_itself
    for name in (name for name in inputs if name not in owners and name != code * as_itself):
        variable = Variable(Regressor(name, None), scenario.readers(name))
        if name in numeric:
            yield name, variable, not as_itself
        elif not as_itself:
            yield name, _labelled(variable, given[name]), True


def _labelled(variable: Variable, column: Any) -> Variable:
    labels = plain(column).dropna().drop_duplicates().sort_values()
    if len(labels) > _MOST_LABELS or labels.dtype.kind in "mM":
        return replace(variable, levels=())  # refused when it is asked for
    return replace(variable, levels=tuple(labels), labels=labels)
