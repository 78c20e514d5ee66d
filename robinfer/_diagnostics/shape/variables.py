"""The numeric variables of a formula that have a shape to check."""

from keyword import iskeyword
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._fit.problem import Problem
from ..._input.dataset import Dataset
from ..._input.design import Design
from ..._numerics.leverage import is_continuous
from ..._numerics.types import Array


class Variable(NamedTuple):
    """A column of the user's, or an expression such as a ratio that no one column accounts for."""

    name: str
    text: str  # as a formula writes it
    codes: tuple[str, ...]  # the factors that are made from it alone

    @property
    def curved(self) -> bool:
        """Whether the formula may give it more than a straight line."""
        return self.codes != (self.text,)

    def values(self, data: Dataset) -> Array:
        if self.name not in data.variables:
            return factor_values(data, self.name)[:, 0]
        column = data.variables[self.name]
        if isinstance(column, np.ndarray):
            return column.astype(float).ravel()
        plain = column.ndim == 1 and column.dtype == float  # pandas is slow to look for NA
        return column.values if plain else column.to_numpy(float, na_value=np.nan).ravel()


def design_of(problem: Problem) -> Design:
    if problem.layout.design is None:
        raise ValueError(
            "Checking a variable's shape needs a formula, to tell which columns are made from it, "
            "and this model was given arrays. Fit it from one, as in robinfer.logit('y ~ x', data)."
        )
    return problem.layout.design


def read_variables(problem: Problem) -> list[Variable]:
    """In the order of the formula. Any term fits a variable with two values, so it has no shape."""
    design, data = design_of(problem), problem.pilot.dataset
    numeric = {code for code, factor in design.factors.items() if factor.levels is None}
    # A factor that is only ever multiplied by another number has no curve of its own.
    alone = {min(codes) for term in design.terms if len(codes := term.codes & numeric) == 1}
    found: dict[str, Variable] = {}
    for code, factor in design.factors.items():
        if code not in numeric:
            continue
        read = [name for name in factor.names if name in data.variables]
        if len(read) == 1 and (read == [code] or _is_number(data.variables[read[0]])):
            name = read[0]
            text = name if name.isidentifier() and not iskeyword(name) else f"Q({name!r})"
        else:
            name = text = code
        if factor.width == 1 or name != code:
            found[name] = Variable(
                name, text, (*(found[name].codes if name in found else ()), code)
            )
    return [
        variable
        for variable in found.values()
        if alone.intersection(variable.codes) and is_continuous(variable.values(data))
    ]


def _is_number(column: object) -> bool:
    return (
        isinstance(column, pd.Series)
        and column.dtype.kind in "fiu"
        and bool(np.isfinite(column.to_numpy(float, na_value=np.nan)).all())
    )


def factor_values(data: Dataset, code: str) -> Array:
    """One factor as ``Design.fill`` takes it."""
    if code in data.encoded:
        return data.encoded[code]
    assert data.layout.design is not None
    term = next(term for term in data.layout.design.terms if term.name == code)
    return data.exog[:, term.start : term.stop]
