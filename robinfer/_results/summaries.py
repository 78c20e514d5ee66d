"""What the summary says. It is plain ASCII, so that every console and LaTeX engine takes it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._diagnostics.consequences import consequence_notes
from .._diagnostics.goodness import chi2_arc
from .._diagnostics.outliers import n_downweighted
from .._fit.record import Fit
from .._hypotheses.estimates import bse, conf_int, objective, pvalues, tvalues
from .._hypotheses.likelihood import llf, llr_pvalue
from .._hypotheses.tables import Summary, Summary2, coefficient_table
from .._input.columns import listing
from .._numerics.leverage import DOWNWEIGHTED, LeverageFit
from .._numerics.types import Array


def _count(value: float) -> str:
    return f"{value:.0f}" if abs(value - round(value)) < 1e-6 else f"{value:.2f}"


def summary(
    fit: Fit,
    yname: str | None = None,
    xname: Sequence[str] | None = None,
    title: str | None = None,
    alpha: float = 0.05,
) -> Summary:
    """The fit as statsmodels' familiar table, with ``as_html()`` and ``as_latex()``.

    Parameters
    ----------
    yname, xname, title : optional
        Other names for the response, the coefficients and the table.
    alpha : float
        One minus the intervals' confidence level.
    """
    table = coefficient_table(_columns(fit, alpha), _labels(fit, xname), alpha, fit.use_t)
    return Summary.of(
        title or _heading(fit), *_header(fit, yname), table, _notes(fit, xname, alpha)
    )


def summary2(
    fit: Fit,
    yname: str | None = None,
    xname: Sequence[str] | None = None,
    title: str | None = None,
    alpha: float = 0.05,
    float_format: str = "%.4f",
) -> Summary2:
    """The same as :meth:`summary`, with DataFrames as its ``tables``."""
    letter = "t" if fit.use_t else "z"
    columns = [
        "Coef.",
        "Std.Err.",
        letter,
        f"P>|{letter}|",
        f"[{alpha / 2}",
        f"{1 - alpha / 2}]",
    ]
    left, right = _header(fit, yname)
    rows = [(f"{a}:", left[a], f"{b}:", right[b]) for a, b in zip(left, right, strict=True)]
    made = Summary2()
    made.add_title(title or _heading(fit))
    made.add_array(np.array(rows), align="l")
    frame = pd.DataFrame(_columns(fit, alpha), _labels(fit, xname), columns)
    made.add_df(frame, float_format=float_format)
    for note in _notes(fit, xname, alpha):
        made.add_text(note)
    return made


def _heading(fit: Fit) -> str:
    return f"{fit.method.title} Regression Results"


def _labels(fit: Fit, xname: Sequence[str] | None) -> list[str]:
    if xname is not None and len(xname) != len(fit.problem.names):
        raise ValueError(f"xname must have {len(fit.problem.names)} names; got {len(xname)}.")
    return fit.problem.names if xname is None else list(xname)


def _columns(fit: Fit, alpha: float) -> Array:
    parts = (fit.params, bse(fit), tvalues(fit), pvalues(fit), conf_int(fit, alpha))
    return np.column_stack(parts)


def _header(fit: Fit, yname: str | None) -> tuple[dict[str, str], dict[str, str]]:
    data, rule = fit.problem.summary, fit.problem.rule
    leverage = "given" if data.own_weights else "none"
    if rule is not None:
        leverage = ("adaptive " if rule.adaptive else "") + rule.kind
    left = {
        "Dep. Variable": yname or data.response,
        "Model": fit.method.name,
        "Link": fit.problem.link,
        "Tuning": "none" if fit.tuning is None else f"{fit.method.tuning_symbol} = {fit.tuning:g}",
        "Leverage Weights": leverage,
        "Covariance Type": fit.covariance.kind,
        "Converged": str(fit.converged),
    }
    right = {
        "No. Observations": _count(fit.problem.summary.nobs),
        "Df Residuals": _count(fit.df_resid),
        "Df Model": _count(fit.problem.df_model),
        "Objective": f"{objective(fit):.5g}",
        "Chi2 arc": f"{chi2_arc(fit):.2f}",
        "Downweighted Rows": str(n_downweighted(fit)),
        "Dropped Rows": str(data.n_missing),
    }
    if fit.has_likelihood:
        left["Log-Likelihood"], right["LLR p-value"] = (
            f"{llf(fit):.5g}",
            f"{llr_pvalue(fit):.4g}",
        )
    return left, right


def _notes(fit: Fit, xname: Sequence[str] | None = None, alpha: float = 0.05) -> list[str]:
    data = fit.problem.summary
    notes = [f"Warning: {concern}" for concern in fit.concerns()]
    if data.event is not None:
        notes.append(f"The event is {data.response} = {data.event}.")
    notes += _dropped_notes(fit)
    if fit.problem.summary.nobs != data.n_rows:
        notes.append(f"The observations are counted in {data.n_rows} rows.")
    if fit.tuning_criteria is not None:
        notes.append(
            "The tuning was chosen from the data. The standard errors do not allow for that."
        )
    if fit.method.compared:
        notes += consequence_notes(fit, _labels(fit, xname), alpha)
    elif n_downweighted(fit):
        notes.append(
            f"Downweighted rows have a weight below {DOWNWEIGHTED}, for their covariates or for an "
            "outcome too unlikely for chance: see outliers() and suspects()."
        )
    if len(fit.other_minima):
        remedy = "" if fit.problem.weighted else " If leverage points cause this, use leverage=."
        notes.append(
            f"The objective has other minima ({len(fit.other_minima)} found): see "
            f"other_minima.{remedy}"
        )
    return [
        *notes,
        *_leverage_notes(fit),
        *_covariance_notes(fit),
        *(remark for remark in fit.remarks if remark not in fit.concerns()),
        *fit.method.remarks,
    ]


def _dropped_notes(fit: Fit) -> list[str]:
    data, aliasing, notes = fit.problem.summary, fit.problem.layout.aliasing, []
    if data.n_missing:
        notes.append(f"Rows dropped for missing values: {data.n_missing}.")
    if data.missing_by:
        worst_first = sorted(data.missing_by, key=lambda each: -each[1])
        counts = ", ".join(f"{name} in {count}" for name, count in worst_first)
        notes.append(f"Missing values: {counts}.")
    if aliasing is not None:
        dropped = ", ".join(aliasing.dropped)
        notes.append(f"Columns dropped because earlier ones determine them: {dropped}.")
    return notes


def _leverage_notes(fit: Fit) -> list[str]:
    fitted = fit.problem.leverage_fit
    if fitted is None:
        return []
    if fit.method.compared and not isinstance(fitted.distances, LeverageFit):
        return []  # it measures every variable, and has said what it set aside
    if not fitted.measures:
        return ["No column is continuous, so every leverage weight is 1."]
    notes = [f"Robust distances use {listing(fitted.names)}."]
    if marginals := fitted.distances.marginals:
        apart = listing(fitted.names[marginal.column] for marginal in marginals)
        notes.append(f"The MCD breaks down on {apart}; the fallback is the median and MAD.")
    return notes


def _covariance_notes(fit: Fit) -> list[str]:
    covariance, notes = fit.covariance, []
    if fit.problem.has_sampling_weights:
        notes.append("The rows have sampling weights.")
    if covariance.n_clusters is not None:
        crossed, n_strata = covariance.n_crossed, covariance.n_strata
        units = f"{covariance.n_clusters}{f' by {crossed}' if crossed else ''} clusters"
        if n_strata is not None:
            units = f"{covariance.n_clusters} primary sampling units"
            units += f" in {n_strata} strata" if n_strata > 1 else ""
        notes.append(f"The standard errors allow for {units}.")
    if covariance.resamples is not None:
        notes.append(
            f"Standard errors and percentile intervals come from {covariance.n_boot} resamples, of "
            f"which {covariance.n_failed} had no estimate."
        )
    return notes


def keep_figures(fit: Fit) -> None:
    """Compute what the summary needs from the rows, so that the fit can do without them."""
    _header(fit, None)
    _notes(fit)
