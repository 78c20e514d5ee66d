"""The rows that a fit set aside, and why, in the user's own terms."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._cells.findings import Finding, number, span, value_findings
from .._cells.ranges import ALPHA
from .._cells.variables import read_cells
from .._fit.default.cuts import Cut
from .._fit.problem import Problem, once, value_tables
from .._fit.record import Fit
from .._fit.weights import GROUP
from .._input.columns import LISTED
from .._input.measures import measure_dataset
from .._numerics.blocks import concatenate_each
from .._numerics.leverage import DOWNWEIGHTED
from .._numerics.types import Array

# A group keeps less weight than this only if it misses by over three standard deviations.
_BEYOND_DOUBT = 0.05


class Aside(NamedTuple):
    """One value for each row that is set aside, the lightest first."""

    keys: Array
    weights: Array
    reasons: Array  # as in a ``Verdict``
    sizes: Array  # its observations
    events: Array
    expected: Array  # its events according to the fit to the central rows, if there is one


@once
def rows_aside(problem: Problem) -> Aside:
    pilot = problem.search().pilot if problem.weighted else None

    def gathered(part: Problem) -> tuple[Array, ...]:
        weights, reasons = part.verdict
        rows = np.flatnonzero(weights < DOWNWEIGHTED)
        sizes = np.ones(len(rows)) if part.observations is None else part.observations[rows]
        some, chances = part.unweighted[rows], np.full(len(rows), np.nan)
        if pilot is not None and len(rows):
            chances = some.odds(some.basis.theta(pilot)).probability
        figures = (sizes, sizes * some.endog, sizes * chances)
        return part.keys(rows), weights[rows], reasons[rows], *figures

    found = Aside(*problem.reduce(gathered, concatenate_each))
    order = np.lexsort((found.reasons, found.weights))
    return Aside(*(values[order] for values in found))


def set_aside(fit: Fit) -> pd.DataFrame:
    """The rows that this fit left out, and why, under your own index.

    A row is set aside when its leverage weight is below ½. ``logit`` does that to a code for
    "missing", to a value that a wide gap cuts off from the rest, and to extreme rows whose outcomes
    contradict the other rows. A fit without leverage weights sets nothing aside.

    Returns
    -------
    DataFrame
        ``variable`` and ``value``, which are empty where no one variable is the cause; the leverage
        ``weight``, on a scale where your own largest weight is 1; and the ``reason``. Rows with a
        wrong-looking cell come first.

    See Also
    --------
    suspects : The cells that may be wrong, whether or not the fit used them.
    check_model : Whether a wrong shape, and not a wrong row, is at fault.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> skin.loc[7, "volume"] = 999
    >>> aside = robinfer.logit("constriction ~ volume + rate", skin).fit().set_aside()
    >>> aside[["variable", "value", "weight"]]
      variable  value  weight
    7   volume  999.0     0.0
    >>> print(aside["reason"][7])
    a code for "missing"? It is above the rest (0.4 to 3.7). If so, pass na_values={'volume': [999]}.
    """
    aside = rows_aside(fit.problem)
    keys, columns = as_columns(aside_findings(fit.problem))
    weights = pd.Series(aside.weights, aside.keys).groupby(level=0).first()[keys].to_numpy()
    table = pd.DataFrame(columns | {"weight": weights}, fit.problem.rows_at(keys).rows.labels)
    return table[["variable", "value", "weight", "reason"]]


def as_columns(findings: list[Finding]) -> tuple[Array, dict[str, Array]]:
    """The keys of the findings' rows, and a table's columns with one line for each."""
    sizes = [len(each.keys) for each in findings]

    def repeated(name: str) -> Array:
        return np.repeat(np.array([getattr(each, name) for each in findings], dtype=object), sizes)

    keys = np.concatenate([np.zeros(0, dtype=np.int64), *(each.keys for each in findings)])
    values = np.concatenate([np.zeros(0), *(each.values for each in findings)])
    texts = {name: repeated(name) for name in ("reason", "kind")}
    return keys, {"variable": repeated("variable"), "value": values, **texts}


@once
def aside_findings(problem: Problem) -> list[Finding]:
    """Each row that is set aside, once. A cell that looks wrong is given as the reason."""
    aside, found = rows_aside(problem), []
    if not len(aside.keys):
        return []
    left = np.ones(len(aside.keys), dtype=bool)
    for finding in [] if problem.summary.own_weights else value_findings(problem, ALPHA):
        if (chosen := np.isin(finding.keys, aside.keys[left])).any():
            found.append(finding.only(chosen))
            left &= np.isin(aside.keys, finding.keys, invert=True)
    return [*found, *_by_cause(problem, Aside(*(values[left] for values in aside)))]


def firm_findings(problem: Problem) -> list[Finding]:
    """Those of the default's that are more than a precaution, which ``suspects`` lists too."""
    aside, found = rows_aside(problem), aside_findings(problem)
    cuts = [each for each in found if each.kind in ("gap", "group")]
    firm = aside.keys[aside.weights < _BEYOND_DOUBT]
    return [each for each in cuts if np.isin(each.keys, firm).any()]


def _by_cause(problem: Problem, aside: Aside) -> Iterator[Finding]:
    """Tails that overlap are one cause, whichever of their cuts bears hardest on a row."""
    rule, causes = problem.leverage_fit, dict[Any, list[int]]()
    cuts = () if rule is None else rule.cuts
    for reason in pd.unique(aside.reasons).tolist():
        cut = cuts[reason] if reason >= 0 else None
        axis = None if cut is None or np.ndim(cut.axis) else cut.axis
        cause = reason if cut is None else (cut.kind, axis, cut.end > cut.start)
        causes.setdefault(cause, []).append(reason)
    for reasons in causes.values():
        rows = Aside(*(values[np.isin(aside.reasons, reasons)] for values in aside))
        yield _finding(problem, rows, cuts[reasons[0]] if reasons[0] >= 0 else None)


def _finding(problem: Problem, rows: Aside, cut: Cut | None) -> Finding:
    rule, cells = problem.leverage_fit, read_cells(problem)
    nowhere = Finding(rows.keys, "", np.full(len(rows.keys), np.nan), "remote", "")
    if rule is None or (cut is None and rows.reasons[0] != GROUP and problem.summary.own_weights):
        return nowhere._replace(reason="your own leverage weight")
    named = ", ".join(rule.names[:LISTED]) + (" and others" if len(rule.names) > LISTED else "")
    axis = 0 if len(rule.measures) == 1 else None
    if cut is not None and not np.ndim(cut.axis):
        axis = cut.axis
    if axis is None:
        if cut is None and rows.reasons[0] != GROUP:
            return nowhere._replace(reason=f"its values of {named} are far from the centre")
        return nowhere._replace(kind="group", reason=_contradiction(rows, f"extreme {named}"))
    source = cells.source_of(measure := rule.inputs[axis])
    measure = measure if source is None else cells.measures[source]
    values = measure_dataset([measure], problem.rows_at(rows.keys))[:, 0]
    found, known = Finding(rows.keys, measure.name, values, "remote", ""), _others(problem, measure)
    if cut is None and rows.reasons[0] != GROUP:
        return found._replace(reason="far from the centre of the variable")
    if cut is None or cut.kind == "outcomes":
        ends = span(values.min(), values.max()) if np.ptp(values) else f"({number(values[0])})"
        return found._replace(
            kind="group", reason=_contradiction(rows, f"such {measure.name} {ends}")
        )
    rest = known[(known < values.min()) if values[0] > np.median(known) else known > values.max()]
    ends = f" {span(rest[0], rest[-1])}" if len(rest) else ""
    return found._replace(kind="gap", reason=f"a wide gap cuts it off from the rest{ends}")


def _others(problem: Problem, measure: Any) -> Array:
    return value_tables(problem, (measure,))[0].values


def _contradiction(rows: Aside, described: str) -> str:
    size, events, expected = (float(values.sum()) for values in rows[3:])
    counted = f"{events:,.0f} of {size:,.0f} had the event"
    return (
        f"the rows with {described} contradict the others: {counted}, where {expected:,.1f} were "
        "expected. The rows may be wrong, or the formula: see check_model()."
    )
