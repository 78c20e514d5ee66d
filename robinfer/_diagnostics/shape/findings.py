"""Which variables bend: each is judged once the worse ones have been straightened."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from ..._fit.record import Fit
from ..._numerics.types import Array
from .bends import BendTests, hinges
from .likelihood import Model
from .rows import gather_rows
from .variables import Variable, design_of, factor_values

# No plain curve is exact on real data. One that leaves no more than this share of a straight
# line's misfit is let be, or else every large table would end in splines.
_REMNANT = 0.25


@dataclass(frozen=True)
class Findings:
    variables: list[Variable]
    level: float  # of one variable's test
    bends: dict[int, float]  # the p-values of the variables that fail, by position, worst first
    tests: BendTests  # of the model in which those variables have their broken lines


def find_bends(fit: Fit, variables: list[Variable], alpha: float) -> Findings:
    """The worst bend is put into the model before the others are judged again.

    Otherwise it would show in every variable that is correlated with its own.
    """
    rows = gather_rows(fit.problem, variables)
    broken, level = hinges(rows), -np.expm1(np.log1p(-alpha) / len(variables))  # Šidák's
    model = Model.near(rows, rows.exog, fit.params @ rows.exog + rows.offset)
    found = Findings(variables, level, {}, BendTests(fit, model, broken))
    # Later rounds take more at once, so that a great many bends need few of them.
    while new := _worst(found, max(1, len(found.bends) // 2)):
        model = Model.fit(rows, np.vstack([model.columns, *broken[list(new)]]), model.eta)
        found = replace(found, bends=found.bends | new, tests=BendTests(fit, model, broken))
    return found


def _worst(found: Findings, most: int) -> dict[int, float]:
    tests = found.tests
    failing = (
        (at, pvalue)
        for at, pvalue in tests.failing(found.level).items()
        if at not in found.bends
        and not (found.variables[at].curved and Slot(found, at).tames(tests, at))
    )
    return dict(islice(failing, most))


class Slot:
    """One variable's place in the model, in which other terms can be tried."""

    def __init__(self, findings: Findings, position: int) -> None:
        self.findings, self.position = findings, position
        self.variable, tests = findings.variables[position], findings.tests
        rows, problem = tests.model.rows, tests.fit.problem
        design, self.values = design_of(problem), rows.values[position]
        terms = [term for term in design.terms if term.codes.intersection(self.variable.codes)]
        own = [column for term in terms for column in range(term.start, term.stop)]
        others = [tests.hinges[at] for at in findings.bends if at != position]
        self.rest = np.vstack([np.delete(rows.exog, own, axis=0), *others])
        self.interacts = any(len(term.codes) > 1 for term in terms)
        self.partners = np.ones((1, len(self.values)))  # the columns that multiply the variable
        if self.interacts:
            data = problem.rows_at(rows.keys)
            encoded = {code: factor_values(data, code) for code in design.factors}
            encoded |= {code: np.ones_like(encoded[code]) for code in self.variable.codes}
            self.partners = design.fill(encoded, len(self.values)).T[own]

    def fit(self, columns: Array) -> Model:
        """With these columns wherever the formula has the variable."""
        model = self.findings.tests.model
        products = (self.partners[:, None, :] * columns).reshape(-1, len(self.values))
        return Model.fit(model.rows, np.vstack([self.rest, products]), model.eta)

    @cached_property
    def straight(self) -> Model:
        return self.fit(self.values[None])

    def tames(self, tests: BendTests, at: int) -> bool:
        """Whether the curve in the model of these tests has removed most of the variable's bend."""
        model, left = tests.model, tests.gains[at]
        removed = self.straight.deviance - (model.deviance - model.step @ model.step)
        return bool(left <= _REMNANT * (left + removed))

    def passes(self, model: Model) -> bool:
        """Whether the check would let this model's term be."""
        known = self.findings.tests
        tests = BendTests(known.fit, model, known.hinges[self.position][None])
        return not tests.failing(self.findings.level) or self.tames(tests, 0)
