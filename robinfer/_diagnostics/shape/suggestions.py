"""The plainest formula text that straightens a variable's bend."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import patsy

from ..._fit.record import Fit
from ..._numerics.types import Array
from .findings import Findings, Slot

_PRICE = 4.0  # of a coefficient, in deviance: it must be significant at about 5% to earn its place
_FEW_VALUES = 7  # up to this many, a coefficient for each value is plainer than a spline
_SPLINE_DF = (3, 4, 6, 9)
# Under arcsinh, a variable whose upper quartile is below this is all but unchanged.
_NEARLY_LINEAR = 2.0
# So many standard deviations from zero, as timestamps are, a square is a line up to rounding.
_DISTANT = 1e4
_SKEWED = 1.0  # from this skewness, knots on the variable's own scale leave its bulk stiff

Candidates = dict[tuple[str, ...], Array]  # the terms, and their columns


def suggest(fit: Fit, findings: Findings) -> dict[str, str]:
    """Formula text for each variable that bends, chosen with the others' bends in the model."""
    bent = [findings.variables[position] for position in findings.bends]
    if not bent:
        return {}
    # A logarithm must exist in every row, and so in those that were left out here too.
    lowest = fit.problem.reduce(
        lambda part: np.array([np.nanmin(each.values(part.dataset)) for each in bent]),
        partial(np.min, axis=0),
    )
    return {
        variable.name: _suggestion(Slot(findings, position), least > 0)
        for variable, position, least in zip(bent, findings.bends, lowest, strict=True)
    }


def _suggestion(slot: Slot, positive: bool) -> str:
    """The best of the first tier that passes the check, or failing that the best of all."""
    tried: dict[tuple[str, ...], float] = {}
    present = _bare(slot.variable.codes)  # what the formula has already cannot be the cure
    for tier in _tiers(slot.variable.text, slot.values, positive):
        models = {terms: slot.fit(made) for terms, made in tier.items() if _bare(terms) != present}
        costs = {terms: m.deviance + _PRICE * len(m.columns) for terms, m in models.items()}
        tried |= costs
        if costs and slot.passes(models[best := min(costs, key=costs.__getitem__)]):
            break
    else:
        best = min(tried, key=tried.__getitem__)
    text = " + ".join(best)
    return f"({text})" if slot.interacts and len(best) > 1 else text


def _bare(terms: tuple[str, ...]) -> set[str]:
    return {term.replace(" ", "") for term in terms}


def _tiers(text: str, values: Array, positive: bool) -> Iterator[Candidates]:
    """From the plainest on."""

    def line(name: str) -> Candidates:
        return {(name,): scales[name][None]}

    def parabola(name: str) -> Candidates:
        mean, spread = scales[name].mean(), scales[name].std()
        centred, base = scales[name] - mean, name
        if abs(mean) > _DISTANT * spread:
            base = f"({name} {'-' if mean > 0 else '+'} {abs(_rounded(mean, spread)):.15g})"
        return {(name, f"I({base}**2)"): np.array([centred, centred**2])}

    def spline(name: str, df: int) -> Candidates:
        # cr() goes on as a straight line beyond the data, where bs() refuses to predict.
        columns = patsy.cr(scales[name], df=df, constraints="center").T
        return {(f"cr({name}, df={df}, constraints='center')",): columns}

    scales = {text: values} | _compressed(text, values, positive)
    logarithm, *rescaled = list(scales)[1:]
    yield line(text) | line(logarithm) | parabola(text)
    yield {terms: columns for name in rescaled for terms, columns in line(name).items()}
    distinct = np.unique(values)
    if len(distinct) <= _FEW_VALUES:
        yield {(f"C({text})",): 1.0 * (values == distinct[:, None])}
        return
    skewed = abs(np.mean(((values - values.mean()) / values.std()) ** 3)) > _SKEWED
    if skewed:
        yield parabola(logarithm)
    for df in (df for df in _SPLINE_DF if df < len(distinct)):
        yield spline(text, df) | (spline(logarithm, df) if skewed else {})


def _rounded(value: float, spread: float) -> float:
    return round(float(value), -int(np.floor(np.log10(spread))))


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
