"""Whether the robustness mattered: the rows set aside, and the conclusions that it changed."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from .._cells.findings import all_keys, findings_in_use, gross_findings
from .._cells.ranges import ALPHA
from .._fit.problem import Problem
from .._fit.record import Fit, kept
from .._input.columns import LISTED, listing
from .._numerics.blocks import add
from .._numerics.leverage import DOWNWEIGHTED
from .._numerics.sandwich import standard_errors
from .aside import aside_findings, rows_aside
from .beside import ordinary_root
from .ordinary import LikelihoodFit, is_slope, ordinary_fit
from .suspects import suspect_findings
from .unlikely_outcomes import DECISIVE_SHIFT

# In standard errors: if no surprising row moves the fit so far, no few rows are decisive. Nor if no
# row at all moves it by the second figure, from which it could hide its own surprise.
_NEGLIGIBLE, _MASKING = 0.25, 0.6
_EXPECTED = 5  # an outcome is no surprise if its chance is so many over the number of observations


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
        first = problem.labels_at(all_keys(findings)[:LISTED])
        figures["labels"] = listing(first, len(aside.keys))
    return figures


def _events(part: Problem) -> tuple[float]:
    share, sizes = part.dataset.response.share, part.observations
    return (float(share.sum() if sizes is None else share @ sizes),)


@kept
def wrong_cells_in_use(fit: Fit) -> list[tuple[str, int]]:
    """For each variable, the codes and wild values in rows that are not set aside."""
    problem, counts = fit.problem, Counter[str]()
    for each in findings_in_use(problem, gross_findings(problem)):
        counts[each.variable] += len(each.keys)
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
    labels = problem.labels_at(np.array(decisive)) if decisive else ()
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
    if not _may_be_decisive(fit, ordinary):
        return []
    found = suspect_findings(fit, ALPHA)
    rows = all_keys([each for each in found if each.kind in ("outcome", "outcomes")]).tolist()
    if not rows:
        return []
    rest = ordinary.without(rows)
    return rows if rest is None or ordinary.distance(rest) > DECISIVE_SHIFT else []


def _may_be_decisive(fit: Fit, ordinary: LikelihoodFit) -> bool:
    """Whether the search for suspect outcomes, which takes several fits, is worth making."""
    basis, root, nobs = ordinary.sample.basis, ordinary.root, fit.problem.summary.nobs
    most = basis.max_row_norm * np.linalg.norm(np.linalg.solve(basis.whitening, root), 2)
    if (
        most < _NEGLIGIBLE
        and fit.problem.link == "logit"
        and ordinary.sample.at_hand.counts is None
    ):
        return False
    figures, params = ordinary.on_rows(), fit.params

    def any_matters(part: Problem) -> bool:
        rows = ordinary.sample if part is fit.problem else part.unweighted
        own, counts = figures(rows), rows.row_counts * (part.verdict.weights >= DOWNWEIGHTED)
        influence = counts * np.abs(own.scores) * np.sqrt(own.variances)
        left = 1 - counts * own.information * own.variances
        surprising = rows.odds(rows.basis.theta(params)).deviance(rows.endog) > np.log(
            nobs / _EXPECTED
        )
        return bool((influence > np.where(surprising, _NEGLIGIBLE, _MASKING) * left).any())

    return fit.problem.reduce(any_matters, any)


def _rests_on(fit: Fit, rows: list[int]) -> bool:
    sample = fit.problem.sample
    search = replace(fit.search, warm=(fit.theta,))
    theta = fit.estimator.refit(sample.without(rows), search)
    if theta is None:
        return True
    return bool(
        (np.abs(sample.basis.matrix @ theta - fit.params) > DECISIVE_SHIFT * fit.std_errors).any()
    )
