"""What the summary says. It is plain ASCII, so that every console and LaTeX engine takes it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._cells.new_rows import value_limits
from .._diagnostics.goodness import chi2_arc
from .._diagnostics.outliers import n_downweighted
from .._fit.record import Fit
from .._hypotheses.estimates import bse, conf_int, objective, pvalues, tvalues
from .._hypotheses.likelihood import llf, llr_pvalue
from .._hypotheses.tables import Summary, Summary2, coefficient_table
from .._numerics.types import Array
from .notes import notes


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
        title or _heading(fit), *_header(fit, yname), table, notes(fit, _labels(fit, xname), alpha)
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
    for note in notes(fit, _labels(fit, xname), alpha):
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
    tuning = fit.method.fixed_tuning if fit.tuning is None else fit.tuning
    left = {
        "Dep. Variable": yname or data.response,
        "Model": fit.method.name,
        "Link": fit.problem.link,
        "Tuning": "none" if tuning is None else f"{fit.method.tuning_symbol} = {tuning:g}",
        "Leverage Weights": leverage,
        "Covariance Type": fit.covariance.name,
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


def keep_figures(fit: Fit) -> None:
    """Compute what the summary and the check of new rows need from the rows."""
    _header(fit, None)
    notes(fit, fit.problem.names, 0.05)
    value_limits(fit)
