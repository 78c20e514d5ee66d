"""The plainest formula text that straightens a variable's bend."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import patsy

from ..._fit.record import Fit
from ..._numerics.types import Array
from .bends import BendTests, Findings
from .likelihood import Model
from .rows import Rows
from .variables import Variable, design_of, factor_values

_FEW_VALUES = 7  # up to this many, a coefficient for each value is plainer than a spline
_SPLINE_DF = (3, 4, 6, 9)
# Under arcsinh, a variable whose upper quartile is below this is all but unchanged.
_NEARLY_LINEAR = 2.0
_SKEWED = 1.0  # from this skewness, knots on the variable's own scale leave its bulk stiff


class Candidate(NamedTuple):
    terms: tuple[str, ...]
    columns: Callable[[], Array]


def suggest(fit: Fit, findings: Findings) -> dict[str, str]:
    """Formula text for each variable that bends, chosen with the others' bends in the model."""
    bent = [findings.variables[bend.position] for bend in findings.bends]
    if not bent:
        return {}
    # A logarithm must exist in every row, and so in those that were left out here too.
    lowest = fit.problem.reduce(
        lambda part: np.array([np.nanmin(each.values(part.dataset)) for each in bent]),
        partial(np.min, axis=0),
    )
    return {
        variable.name: _suggestion(fit, findings, bend.position, least > 0)
        for variable, bend, least in zip(bent, findings.bends, lowest, strict=True)
    }


def _suggestion(fit: Fit, findings: Findings, position: int, positive: bool) -> str:
    variable, tests = findings.variables[position], findings.tests
    rows, own = tests.model.rows, tests.hinges[position : position + 1]
    others = [tests.hinges[bend.position] for bend in findings.bends if bend.position != position]
    unchanged, partners, interacts = _surroundings(fit, rows, variable)
    tried: list[tuple[float, Candidate]] = []

    def fitted(candidate: Candidate) -> Model:
        columns = (partners[:, None, :] * candidate.columns()).reshape(-1, len(rows.endog))
        return Model.fit(rows, np.vstack([unchanged, columns, *others]), tests.model.eta)

    for tier in _tiers(variable.text, rows.values[position], positive):
        # What the formula has already cannot be the cure, and its spacing is the user's.
        tier = [each for each in tier if _bare(each.terms) != _bare(variable.codes)]
        models = sorted(zip(map(fitted, tier), tier, strict=True), key=lambda m: m[0].deviance)
        for model, candidate in models[:1]:
            if not len(BendTests(fit, model, own).failing(findings.level)[0]):
                return _text(candidate, interacts)
            tried.append((model.deviance + len(model.columns) * np.log(len(model.eta)), candidate))
    return _text(min(tried, key=lambda pair: pair[0])[1], interacts)  # by Schwarz's criterion


def _bare(terms: tuple[str, ...]) -> set[str]:
    return {term.replace(" ", "") for term in terms}


def _text(candidate: Candidate, interacts: bool) -> str:
    text = " + ".join(candidate.terms)
    return f"({text})" if interacts and len(candidate.terms) > 1 else text


def _surroundings(fit: Fit, rows: Rows, variable: Variable) -> tuple[Array, Array, bool]:
    """The columns without the variable, those that multiply it, and whether it interacts."""
    design = design_of(fit.problem)
    terms = [term for term in design.terms if term.codes.intersection(variable.codes)]
    own = [column for term in terms for column in range(term.start, term.stop)]
    unchanged = np.delete(rows.exog, own, axis=0)
    if all(len(term.codes) == 1 for term in terms):
        return unchanged, np.ones((1, len(rows.endog))), False
    data = fit.problem.rows_at(rows.keys)
    encoded = {code: factor_values(data, code) for code in design.factors}
    encoded |= {code: np.ones_like(encoded[code]) for code in variable.codes}
    return unchanged, design.fill(encoded, len(rows.endog)).T[own], True


def _tiers(text: str, values: Array, positive: bool) -> Iterator[list[Candidate]]:
    """From the plainest on. The best of a tier is taken if it leaves no bend."""
    scales = {text: values} | _compressed(text, values, positive)
    logarithm = list(scales)[1]

    def line(name: str) -> Candidate:
        return Candidate((name,), lambda: scales[name][None])

    def parabola(name: str) -> Candidate:
        centred = scales[name] - scales[name].mean()
        return Candidate((name, f"I({name}**2)"), lambda: np.array([centred, centred**2]))

    def spline(name: str, df: int) -> Candidate:
        # cr() goes on as a straight line beyond the data, where bs() refuses to predict.
        term = f"cr({name}, df={df}, constraints='center')"
        return Candidate((term,), lambda: patsy.cr(scales[name], df=df, constraints="center").T)

    yield [line(text), line(logarithm)]
    yield [parabola(text), *map(line, list(scales)[2:])]
    distinct = np.unique(values)
    if len(distinct) <= _FEW_VALUES:
        yield [Candidate((f"C({text})",), lambda: 1.0 * (values == distinct[:, None]))]
        return
    standard = (values - values.mean()) / values.std()
    skewed = abs(np.mean(standard**3)) > _SKEWED
    if skewed:
        yield [parabola(logarithm)]
    for df in (df for df in _SPLINE_DF if df < len(distinct)):
        yield [spline(name, df) for name in (text, logarithm)[: 1 + skewed]]


def _compressed(text: str, values: Array, positive: bool) -> dict[str, Array]:
    """The logarithm or its stand-in for zeros and negatives, and then that in other units."""
    if positive:
        return {f"np.log({text})": np.log(values)}
    sizes = np.abs(values[values != 0])
    typical = int(np.floor(np.log10(np.median(sizes))))
    powers = [0] * bool(np.quantile(sizes, 0.75) > _NEARLY_LINEAR) + [typical - 1, typical]
    return {
        f"np.arcsinh({text}{f' / {10.0**power:g}' if power else ''})": np.arcsinh(
            values / 10.0**power
        )
        for power in powers
    }
