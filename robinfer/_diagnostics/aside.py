"""The rows that a fit set aside, and why, in the user's own terms."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._cells.findings import Finding, all_keys, number, value_findings
from .._cells.ranges import ALPHA
from .._cells.variables import read_cells
from .._fit.default.cuts import cut_weights
from .._fit.problem import Problem, once
from .._fit.record import Fit
from .._fit.weights import REMOTE
from .._input.columns import LISTED
from .._input.measures import measure_dataset
from .._numerics.blocks import concatenate_each
from .._numerics.leverage import DOWNWEIGHTED
from .._numerics.types import Array
from .shape.check import bent_variables

# A group keeps less weight than this only if it misses by over three standard deviations.
_BEYOND_DOUBT = 0.05
# A group that misses by this much a row is wrong, whatever the formula. A wrong shape misses less.
_WRONG_ROWS = 0.85
_OWN = "your own leverage weight"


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
    a code for "missing"? It is above the rest (0.4 to 3.7).
    If so, pass na_values={'volume': [999]}.
    """
    aside = rows_aside(fit.problem)
    keys, columns = as_columns([_blamed(fit, each) for each in aside_findings(fit.problem)])
    weights = pd.Series(aside.weights, aside.keys).groupby(level=0).first()[keys].to_numpy()
    table = pd.DataFrame(columns | {"weight": weights}, fit.problem.labels_at(keys))
    return table[["variable", "value", "weight", "reason"]]


def as_columns(findings: list[Finding]) -> tuple[Array, dict[str, Array]]:
    """The keys of the findings' rows, and a table's columns with one line for each."""
    sizes = [len(each.keys) for each in findings]

    def repeated(name: str) -> Array:
        return np.repeat(np.array([getattr(each, name) for each in findings], dtype=object), sizes)

    values = np.concatenate([np.zeros(0), *(each.values for each in findings)])
    texts = {name: repeated(name) for name in ("reason", "kind")}
    return all_keys(findings), {"variable": repeated("variable"), "value": values, **texts}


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
    return [*found, *(_by_cause(problem, aside, left) if left.any() else ())]


def firm_findings(fit: Fit) -> list[Finding]:
    """Those that are more than a precaution, and no fault of the formula: they are suspects too."""
    aside = rows_aside(fit.problem)
    firm = aside.keys[aside.weights < _BEYOND_DOUBT]
    found = [each for each in aside_findings(fit.problem) if each.kind in ("gap", "group")]
    found = [each for each in found if each.kind == "gap" or not _explaining(fit, each)]
    # The groups of one fit overlap, so they are listed together or not at all.
    kinds = {each.kind for each in found if np.isin(each.keys, firm).any()}
    return [_blamed(fit, each) for each in found if each.kind in kinds]


def _explaining(fit: Fit, group: Finding) -> list[str]:
    """The variables whose wrong shape can account for this group."""
    bent = bent_variables(fit) if np.max(group.excess) < _WRONG_ROWS else []
    return [name for name in bent if group.variable in (name, "")]


def _blamed(fit: Fit, finding: Finding) -> Finding:
    if finding.kind != "group":
        return finding
    verdict = "Look for an error in the records."
    if bent := _explaining(fit, finding):
        verdict = f"The formula has the wrong shape for {bent[0]}: see check_model()."
    return replace(finding, reason=f"{finding.reason}. {verdict}")


def _by_cause(problem: Problem, aside: Aside, left: Array) -> Iterator[Finding]:
    """The cuts in one tail are one cause, whichever of them bears hardest on a row."""
    rule, keys = problem.leverage_fit, aside.keys[left]
    if rule is None:
        yield _unplaced(keys, "remote", _OWN)
        return
    data, reasons, causes = problem.rows_at(keys), aside.reasons[left], dict[Any, list[int]]()
    for reason in pd.unique(reasons).tolist():
        cut = rule.cuts[reason] if reason >= 0 else None
        cause = cut and (cut.kind, None if np.ndim(cut.axis) else cut.axis, cut.end > cut.start)
        causes.setdefault(cause or reason, []).append(reason)
    points, cells = measure_dataset(rule.inputs, data), read_cells(problem)
    for cause, own in causes.items():
        chosen, cuts = np.isin(reasons, own), [rule.cuts[at] for at in own if at >= 0]
        if cause == REMOTE and problem.summary.own_weights:
            yield _unplaced(keys[chosen], "remote", _OWN)
            continue
        axis = cause[1] if cuts else None
        axis = 0 if axis is None and len(rule.measures) == 1 else axis
        found = _unplaced(keys[chosen], "remote", "")
        where = "extreme values of " + ", ".join(rule.names[:LISTED])
        # A tail is judged whole, though some of its rows may be listed under another cause.
        tail = cut_weights(cuts, points) < 1 if cuts else chosen
        if axis is not None:
            source = cells.source_of(measure := rule.inputs[axis])
            measure = measure if source is None else cells.measures[source]
            values = measure_dataset([measure], data)[:, 0]
            found = replace(found, variable=measure.name, values=values[chosen])
            low, high = number(values[tail].min()), number(values[tail].max())
            where = f"{measure.name} " + (f"= {low}" if low == high else f"from {low} to {high}")
        if cause == REMOTE:
            subject = "it is" if found.variable else f"its {where.removeprefix('extreme ')} are"
            yield replace(found, reason=f"{subject} far from the centre of the data")
        elif cuts and cause[0] == "reach":
            yield replace(found, reason="among so few rows, one this far out would decide the fit")
        elif cuts and cause[0] != "outcomes":
            yield replace(found, kind="gap", reason="a wide gap cuts it off from the rest")
        else:
            size, events, expected = (float(each[left][tail].sum()) for each in aside[3:])
            reason = (
                f"the rows with {where} contradict the others: {events:,.0f} of {size:,.0f} had "
                f"the event, where {expected:,.1f} were expected"
            )
            if size == 1:
                reason = f"it has {where}, and an outcome that contradicts the other rows"
            yield replace(found, kind="group", reason=reason, excess=abs(events - expected) / size)


def _unplaced(keys: Array, kind: str, reason: str) -> Finding:
    return Finding(keys, "", np.full(len(keys), np.nan), kind, reason)
