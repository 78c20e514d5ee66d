"""Whether the robustness mattered: the rows set aside, and the conclusions that it changed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._fit.problem import Problem
from .._fit.record import Fit, kept
from .._hypotheses.estimates import pvalues, two_sided_pvalues
from .._input.columns import LISTED, listing
from .._numerics.leverage import DOWNWEIGHTED
from .._numerics.sample import Sample
from .._numerics.sandwich import standard_errors
from .._numerics.types import Array
from .beside import ordinary_root
from .distances import distance_rule
from .ordinary import LikelihoodFit, is_slope, ordinary_fit
from .outliers import n_downweighted
from .suspects import ALPHA, suspect_lines
from .unlikely_outcomes import DECISIVE_SHIFT

_NEGLIGIBLE = 0.25  # in standard errors: if no row moves the fit this far, no few rows do
_DETAILED = 3  # the most terms whose two p-values are shown


@kept
def consequences(fit: Fit) -> dict[str, Any]:
    """What :func:`consequence_notes` needs from the rows."""
    problem = fit.problem
    n_aside, n_in_groups, first = problem.reduce(partial(_aside, distance_rule(problem)), _merge)
    figures: dict[str, Any] = {"n_aside": n_aside, "n_in_groups": n_in_groups}
    figures["aside"] = listing(first.index, n_aside)
    if (ordinary := ordinary_fit(problem.unweighted)) is None:
        return figures
    decisive, matrix = _decisive_outcomes(fit, ordinary), ordinary.sample.basis.matrix
    with np.errstate(divide="ignore", invalid="ignore"):
        std_errors = standard_errors(matrix @ ordinary_root(fit, ordinary))
        statistics = matrix @ ordinary.theta / std_errors
    return figures | {
        "separated": ordinary.penalised,
        "statistics": statistics.tolist(),
        "slopes": is_slope(ordinary.sample).tolist(),
        "decisive": listing(problem.rows_at(np.array(decisive, dtype=np.int64)).rows.labels),
        "decisive_here": bool(decisive) and _rests_on(fit, decisive),
    }


def _aside(squared: Callable[[Problem], Array], part: Problem) -> tuple[int, int, pd.DataFrame]:
    """The rows set aside, those of them that went as a group, and the first few."""
    weights, reasons = part.verdict
    rows = np.flatnonzero(weights < DOWNWEIGHTED)
    first = pd.DataFrame({"weight": weights[rows], "near": -squared(part)[rows]})
    first = first.set_axis(part.dataset.rows.labels[rows])
    return _merge([(len(rows), int(reasons[rows].sum()), first)])


def _merge(parts: list[tuple[int, int, pd.DataFrame]]) -> tuple[int, int, pd.DataFrame]:
    n_rows, in_groups, firsts = zip(*parts, strict=True)
    rows = pd.concat(firsts)
    order = np.lexsort((rows["near"], rows["weight"]))
    return sum(n_rows), sum(in_groups), rows.iloc[order[:LISTED]]


def consequence_notes(fit: Fit, names: list[str], alpha: float) -> list[str]:
    figures = consequences(fit)
    aside = "No row was set aside."
    if figures["n_aside"]:
        aside = (
            f"Rows set aside: {figures['n_aside']} of {fit.problem.summary.n_rows}, labelled "
            f"{figures['aside']}. {_reasons(figures['n_aside'], figures['n_in_groups'])}"
        )
    if (others := n_downweighted(fit) - figures["n_aside"]) > 0:
        aside += f" Downweighted for an unlikely outcome: {others}."
    notes, ordinary = [aside], f"the ordinary {fit.problem.link}"
    if "statistics" not in figures:
        return [aside, f"There is no comparison: {ordinary} has no estimate."]
    if figures["separated"]:
        notes.append(f"{ordinary.capitalize()} has no estimate, so Firth's fit stands in.")
        ordinary = "Firth's fit"
    notes.append(_differences(fit, figures, names, alpha, ordinary))
    if figures["decisive"]:
        subject = "Both fits rest" if figures["decisive_here"] else "That fit rests"
        notes.append(
            f"{subject} on unlikely outcomes, labelled {figures['decisive']}: without them a "
            f"coefficient moves by over {DECISIVE_SHIFT:g} standard errors. See suspects()."
        )
    return notes


def _reasons(n_aside: int, n_in_groups: int) -> str:
    if not n_in_groups:
        return "Each has a covariate far out in a tail, and suspects() lists any that look wrong."
    subject = "They are" if n_in_groups == n_aside else f"{n_in_groups} of them are"
    return (
        f"{subject} among the most extreme rows, whose outcomes as a group contradict the rest. "
        "If suspects() finds no error, the model may not suit them."
    )


def _differences(
    fit: Fit, figures: dict[str, Any], names: list[str], alpha: float, ordinary: str
) -> str:
    statistics = np.array(figures["statistics"])
    here, there = np.asarray(pvalues(fit)), two_sided_pvalues(statistics, fit.t_df)
    ours, theirs = np.sign(fit.params) * (here < alpha), np.sign(statistics) * (there < alpha)
    differing = np.flatnonzero((ours != theirs) & figures["slopes"]).tolist()
    level = f"At the {100 * alpha:g}% level"
    if not differing:
        return f"{level} every term has the same conclusion as in {ordinary}."

    def described(term: int) -> str:
        if ours[term] * theirs[term]:
            return f"{names[term]} (opposite signs)"
        if len(differing) > _DETAILED:
            return names[term]
        return f"{names[term]} ({_p(here[term])} here, {_p(there[term])} there)"

    terms = ", ".join(map(described, differing))
    return f"{level} the conclusion differs from {ordinary} for {terms}."


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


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
    lines = suspect_lines(fit.problem, ALPHA)
    rows = [line.key for line in lines if line.kind in ("outcome", "outcomes")]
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
