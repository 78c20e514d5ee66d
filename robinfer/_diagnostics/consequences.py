"""Whether the robustness mattered: the rows set aside, and the conclusions that it changed."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from .._cells.findings import all_keys, gross_findings
from .._cells.ranges import ALPHA
from .._fit.problem import Problem
from .._fit.record import Fit, kept
from .._input.columns import LISTED, listing
from .._numerics.blocks import add
from .._numerics.sample import Sample
from .._numerics.sandwich import standard_errors
from .aside import aside_findings, rows_aside
from .beside import ordinary_root
from .ordinary import LikelihoodFit, is_slope, ordinary_fit
from .suspects import suspect_findings
from .unlikely_outcomes import DECISIVE_SHIFT

_NEGLIGIBLE = 0.25  # in standard errors: if no row moves the fit this far, no few rows do


@kept
def rows_set_aside(fit: Fit) -> dict[str, Any]:
    """Their number and events, and how many each kind of finding in each variable accounts for."""
    problem = fit.problem
    if not problem.weighted or not len((aside := rows_aside(problem)).keys):
        return {"n_rows": 0}
    causes, findings = dict[str, Counter[str]](), aside_findings(problem)
    for each in findings:
        kind = "far value" if each.kind == "gap" else each.kind
        causes.setdefault(kind, Counter())[each.variable] += len(each.keys)
    figures: dict[str, Any] = {
        "n_rows": len(aside.keys),
        "events": (float(aside.events.sum()), float(problem.reduce(_events, add)[0])),
        "causes": {kind: dict(counts) for kind, counts in causes.items()},
    }
    if fit.method.compared:
        first = problem.rows_at(all_keys(findings)[:LISTED]).rows.labels
        figures["labels"] = listing(first, len(aside.keys))
    return figures


def _events(part: Problem) -> tuple[float]:
    share, sizes = part.dataset.response.share, part.observations
    return (float(share.sum() if sizes is None else share @ sizes),)


@kept
def wrong_cells_in_use(fit: Fit) -> list[tuple[str, int]]:
    """For each variable, the codes and wild values in rows that are not set aside."""
    problem, counts = fit.problem, Counter[str]()
    for each in gross_findings(problem):
        aside = rows_aside(problem).keys if problem.weighted else ()
        counts[each.variable] += int(np.count_nonzero(np.isin(each.keys, aside, invert=True)))
    return list((+counts).items())


@kept
def consequences(fit: Fit) -> dict[str, Any]:
    """The ordinary fit's figures, or none if it has no estimate."""
    problem = fit.problem
    if (ordinary := ordinary_fit(problem.unweighted)) is None:
        return {}
    decisive, matrix = _decisive_outcomes(fit, ordinary), ordinary.sample.basis.matrix
    with np.errstate(divide="ignore", invalid="ignore"):
        std_errors = standard_errors(matrix @ ordinary_root(fit, ordinary))
        statistics = matrix @ ordinary.theta / std_errors
    labels = problem.rows_at(np.array(decisive)).rows.labels if decisive else ()
    return {
        "separated": ordinary.penalised,
        "params": (matrix @ ordinary.theta).tolist(),
        "statistics": statistics.tolist(),
        "slopes": is_slope(ordinary.sample).tolist(),
        "decisive": listing(labels),
        "decisive_here": bool(decisive) and _rests_on(fit, decisive),
    }


def _decisive_outcomes(fit: Fit, ordinary: LikelihoodFit) -> list[int]:
    """The suspect outcomes, if leaving them out moves the ordinary fit far."""
    figures = ordinary.on_rows()

    def any_matters(rows: Sample) -> bool:
        own, counts = figures(rows), rows.row_counts
        influence = counts * np.abs(own.scores) * np.sqrt(own.variances)
        return bool(
            (influence > _NEGLIGIBLE * (1 - counts * own.information * own.variances)).any()
        )

    if not ordinary.sample.reduce(any_matters, any):
        return []
    found = suspect_findings(fit, ALPHA)
    rows = all_keys([each for each in found if each.kind in ("outcome", "outcomes")]).tolist()
    if not rows:
        return []
    rest = ordinary.without(rows)
    return rows if rest is None or ordinary.distance(rest) > DECISIVE_SHIFT else []


def _rests_on(fit: Fit, rows: list[int]) -> bool:
    sample = fit.problem.sample
    search = replace(fit.search, warm=(fit.theta,))
    theta = fit.estimator.refit(sample.without(rows), search)
    if theta is None:
        return True
    return bool(
        (np.abs(sample.basis.matrix @ theta - fit.params) > DECISIVE_SHIFT * fit.std_errors).any()
    )
