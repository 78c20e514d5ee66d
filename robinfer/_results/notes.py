"""The notes under the summary's table, the gravest first."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._diagnostics.consequences import consequences, rows_set_aside, wrong_cells_in_use
from .._diagnostics.outliers import n_downweighted
from .._diagnostics.overdispersion import overdispersion
from .._diagnostics.shape.check import bent_variables
from .._diagnostics.unlikely_outcomes import DECISIVE_SHIFT
from .._fit.record import Fit
from .._hypotheses.estimates import pvalues, two_sided_pvalues
from .._input.columns import LISTED, listing
from .._numerics.leverage import LeverageFit

_DETAILED = 3  # the most terms whose two p-values are shown, and the most variables in a reason
_CAUSES = {
    "code": 'a code for "missing" in {}',
    "units": "other units in {}",
    "far value": "a far value of {}",
    "group": "extreme {} with outcomes that contradict the other rows",
    "remote": "extreme {}",
}


def notes(fit: Fit, names: list[str], alpha: float) -> list[str]:
    data = fit.problem.summary
    found = [f"Warning: {concern}" for concern in fit.concerns()]
    found += [*_doubts(fit), *_aside(fit)]
    if fit.method.compared:
        found += _comparison(fit, names, alpha)
    if len(fit.other_minima):
        remedy = "" if fit.problem.weighted else " If leverage points cause this, use leverage=."
        found.append(
            f"The objective has other minima ({len(fit.other_minima)} found): see "
            f"other_minima.{remedy}"
        )
    found += [remark for remark in fit.remarks if remark not in fit.concerns()]
    if fit.tuning_criteria is not None:
        found.append(
            "The tuning was chosen from the data. The standard errors do not allow for that."
        )
    found += _dropped(fit)
    if data.event is not None:
        found.append(f"The event is {data.response} = {data.event}.")
    if data.nobs != data.n_rows:
        found.append(f"The observations are counted in {data.n_rows} rows.")
    return [*found, *_leverage(fit), *_covariance(fit), *fit.method.remarks]


def _some(items: list[str], most: int = LISTED) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def _doubts(fit: Fit) -> Iterator[str]:
    """What is wrong with the fit as it stands: in the data, and then in the model."""
    if wrong := wrong_cells_in_use(fit):
        counts = _some([f"{count} in {name}" for name, count in wrong])
        yield f"The fit uses values that look like errors or codes ({counts}): see suspects()."
    if bent := bent_variables(fit):
        yield (
            f"The formula has the wrong shape for {_some(bent)}, which can bias any coefficient: "
            "check_model() suggests a better term."
        )
    if (ratio := overdispersion(fit)) is not None:
        yield (
            f"The counts vary {ratio:.1f} times as much as the model allows (overdispersion), so "
            "the standard errors are too small. Use fit(cov_type='HC0')."
        )


def _aside(fit: Fit) -> Iterator[str]:
    figures, text = rows_set_aside(fit), "No row was set aside." * fit.method.compared
    if n_rows := figures["n_rows"]:
        text = f"Rows set aside: {n_rows} of {fit.problem.summary.n_rows}"
        text += f", labelled {figures['labels']}." if "labels" in figures else "."
    if "events" in figures:
        text += " They hold {:.0f} of the {:.0f} events.".format(*figures["events"])
        causes = [
            _CAUSES[kind].format(_some(list(filter(None, counts)), _DETAILED) or "covariates")
            + f" ({sum(counts.values())})" * (len(figures["causes"]) > 1)
            for kind, counts in figures["causes"].items()
        ]
        if not fit.problem.summary.own_weights:
            text += f" Why: {'; '.join(causes)}."
        text += " See set_aside()."
    if (others := n_downweighted(fit) - n_rows) > 0:
        text += f" Rows downweighted for a surprising outcome: {others}. See outliers()."
    if text:
        yield text.strip()


def _comparison(fit: Fit, names: list[str], alpha: float) -> Iterator[str]:
    figures, ordinary = consequences(fit), f"the ordinary {fit.problem.link}"
    if "statistics" not in figures:
        yield f"There is no comparison: {ordinary} has no estimate."
        return
    if figures["separated"]:
        yield f"{ordinary.capitalize()} has no estimate, so Firth's fit stands in."
        ordinary = "Firth's fit"
    yield _differences(fit, figures, names, alpha, ordinary)
    if figures["decisive"]:
        subject = "Both fits rest" if figures["decisive_here"] else "That fit rests"
        yield (
            f"{subject} on surprising outcomes, labelled {figures['decisive']}: without them a "
            f"coefficient moves by over {DECISIVE_SHIFT:g} standard errors. See suspects()."
        )


def _differences(
    fit: Fit, figures: dict[str, Any], names: list[str], alpha: float, ordinary: str
) -> str:
    statistics, slopes = np.array(figures["statistics"]), np.array(figures["slopes"])
    here, there = np.asarray(pvalues(fit)), two_sided_pvalues(statistics, fit.t_df)
    unknown = np.isnan(here + there) & slopes
    ours, theirs = np.sign(fit.params) * (here < alpha), np.sign(statistics) * (there < alpha)
    differing = np.flatnonzero((ours != theirs) & slopes & ~unknown).tolist()
    with np.errstate(divide="ignore", invalid="ignore"):
        moves = np.abs(fit.params - figures.get("params", fit.params)) / fit.std_errors
    moves = np.where(slopes & np.isfinite(moves), moves, 0.0)

    def described(term: int) -> str:
        if ours[term] * theirs[term]:
            return f"{names[term]} (opposite signs)"
        if len(differing) > _DETAILED:
            return names[term]
        return f"{names[term]} ({_p(here[term])} here, {_p(there[term])} there)"

    level, sentences = f"At the {100 * alpha:g}% level", []
    if differing:
        terms = ", ".join(map(described, differing))
        sentences.append(f"{level} the conclusion differs from {ordinary} for {terms}.")
    if moves.max() >= 1:
        sentences.append(
            f"The coefficient of {names[moves.argmax()]} is {moves.max():.1f} standard errors from "
            f"that of {ordinary}" + ("." if differing else ", though no test changes its verdict.")
        )
    if unknown.any():
        terms = _some([names[term] for term in np.flatnonzero(unknown)])
        sentences.append(f"There is no p-value to compare with {ordinary} for {terms}.")
    return " ".join(sentences) or f"{level} every term has the same conclusion as in {ordinary}."


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def _dropped(fit: Fit) -> list[str]:
    data, aliasing, found = fit.problem.summary, fit.problem.layout.aliasing, []
    if data.n_missing:
        worst_first = sorted(data.missing_by, key=lambda each: -each[1])
        counts = ", ".join(f"{name} in {count}" for name, count in worst_first)
        by_column = f" Missing values: {counts}." if counts else ""
        found.append(f"Rows dropped for missing values: {data.n_missing}.{by_column}")
    if aliasing is not None:
        dropped = ", ".join(aliasing.dropped)
        found.append(f"Columns dropped because earlier ones determine them: {dropped}.")
    return found


def _leverage(fit: Fit) -> list[str]:
    fitted = fit.problem.leverage_fit
    if fitted is None:
        return []
    if not isinstance(fitted.distances, LeverageFit):
        return []  # the default's weights measure every variable, and use no distances
    if not fitted.measures:
        return ["No column is continuous, so every leverage weight is 1."]
    found = [f"Robust distances use {listing(fitted.names)}."]
    if marginals := fitted.distances.marginals:
        apart = listing(fitted.names[marginal.column] for marginal in marginals)
        found.append(f"The MCD breaks down on {apart}; the fallback is the median and MAD.")
    return found


def _covariance(fit: Fit) -> list[str]:
    covariance, found = fit.covariance, []
    if fit.problem.has_sampling_weights:
        found.append("The rows have sampling weights.")
    if covariance.n_clusters is not None:
        crossed, n_strata = covariance.n_crossed, covariance.n_strata
        units = f"{covariance.n_clusters}{f' by {crossed}' if crossed else ''} clusters"
        if n_strata is not None:
            units = f"{covariance.n_clusters} primary sampling units"
            units += f" in {n_strata} strata" if n_strata > 1 else ""
        found.append(f"The standard errors allow for {units}.")
    if covariance.resamples is not None:
        found.append(
            f"Standard errors and percentile intervals come from {covariance.n_boot} resamples, of "
            f"which {covariance.n_failed} had no estimate."
        )
    return found
