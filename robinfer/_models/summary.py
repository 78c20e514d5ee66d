"""What the summary says. It is plain ASCII, so that every console and LaTeX engine takes it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._input.columns import listing
from .._numerics.types import Array
from .diagnostics import DOWNWEIGHTED, Diagnostics
from .likelihood import LikelihoodMembers
from .tables import Summary, Summary2, coefficient_table


def _count(value: float) -> str:
    return f"{value:.0f}" if abs(value - round(value)) < 1e-6 else f"{value:.2f}"


class Summaries(Diagnostics, LikelihoodMembers):
    def summary(
        self,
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
        table = coefficient_table(self._columns(alpha), self._labels(xname), alpha, self.use_t)
        return Summary.of(title or self._heading, *self._header(yname), table, self._notes())

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> Summary2:
        """The same as :meth:`summary`, with DataFrames as its ``tables``."""
        letter = "t" if self.use_t else "z"
        columns = [
            "Coef.",
            "Std.Err.",
            letter,
            f"P>|{letter}|",
            f"[{alpha / 2}",
            f"{1 - alpha / 2}]",
        ]
        left, right = self._header(yname)
        rows = [(f"{a}:", left[a], f"{b}:", right[b]) for a, b in zip(left, right, strict=True)]
        made = Summary2()
        made.add_title(title or self._heading)
        made.add_array(np.array(rows), align="l")
        frame = pd.DataFrame(self._columns(alpha), self._labels(xname), columns)
        made.add_df(frame, float_format=float_format)
        for note in self._notes():
            made.add_text(note)
        return made

    @property
    def _heading(self) -> str:
        return f"{self.model._title} Regression Results"

    def _labels(self, xname: Sequence[str] | None) -> list[str]:
        if xname is not None and len(xname) != len(self._names):
            raise ValueError(f"xname must have {len(self._names)} names; got {len(xname)}.")
        return self._names if xname is None else list(xname)

    def _columns(self, alpha: float) -> Array:
        parts = (self._fit.params, self.bse, self.tvalues, self.pvalues, self.conf_int(alpha))
        return np.column_stack(parts)

    def _header(self, yname: str | None) -> tuple[dict[str, str], dict[str, str]]:
        model, rule = self.model, self.model.leverage
        leverage = "given" if model._facts.own_weights else "none"
        if rule is not None:
            leverage = ("adaptive " if rule.adaptive else "") + rule.kind
        left = {
            "Dep. Variable": yname or model._facts.response,
            "Model": type(model).__name__,
            "Link": model.link,
            "Tuning": "none"
            if self.tuning is None
            else f"{model._tuning_symbol} = {self.tuning:g}",
            "Leverage Weights": leverage,
            "Covariance Type": self.cov_type,
            "Converged": str(self.converged),
        }
        right = {
            "No. Observations": _count(self.nobs),
            "Df Residuals": _count(self.df_resid),
            "Df Model": _count(self.df_model),
            "Objective": f"{self.objective:.5g}",
            "Chi2 arc": f"{self.chi2_arc:.2f}",
            "Downweighted Rows": str(self._n_downweighted),
            "Dropped Rows": str(model._facts.n_missing),
        }
        if model._has_likelihood(self.tuning):
            left["Log-Likelihood"], right["LLR p-value"] = (
                f"{self.llf:.5g}",
                f"{self.llr_pvalue:.4g}",
            )
        return left, right

    def _notes(self) -> list[str]:
        fit, facts = self._fit, self.model._facts
        notes = [f"Warning: {concern}" for concern in fit.concerns()]
        if facts.event is not None:
            notes.append(f"The event is {facts.response} = {facts.event}.")
        if facts.n_missing:
            notes.append(f"Rows dropped for missing values: {facts.n_missing}.")
        if self.nobs != facts.n_rows:
            notes.append(f"The observations are counted in {facts.n_rows} rows.")
        if fit.tuning_scores is not None:
            notes.append("The tuning was chosen from the data. The errors do not allow for that.")
        if self._n_downweighted:
            notes.append(f"Downweighted rows have a weight below {DOWNWEIGHTED}: see outliers().")
        if len(fit.other_minima):
            remedy = (
                "" if self.model._weighted else " If leverage points cause this, use leverage=."
            )
            notes.append(
                f"The objective has other minima ({len(fit.other_minima)} found): see "
                f"other_minima.{remedy}"
            )
        return [
            *notes,
            *self._leverage_notes(),
            *self._covariance_notes(),
            *(remark for remark in fit.remarks if remark not in fit.concerns()),
            *self.model._remarks,
        ]

    def _leverage_notes(self) -> list[str]:
        fit = self.model._leverage_fit
        if fit is None:
            return []
        if not fit.all_columns:
            return ["No column is continuous, so every leverage weight is 1."]
        used = [self._names[column] for column in fit.all_columns]
        notes = [f"Robust distances use {listing(used)}."]
        if fit.marginals:
            apart = listing(self._names[marginal.column] for marginal in fit.marginals)
            notes.append(f"The MCD breaks down on {apart}; the fallback is the median and MAD.")
        return notes

    def _covariance_notes(self) -> list[str]:
        covariance, notes = self._fit.covariance, []
        if covariance.n_clusters is not None:
            notes.append(f"The errors allow for {covariance.n_clusters} clusters.")
        if covariance.resamples is not None:
            notes.append(
                f"Errors and percentile intervals come from {covariance.n_boot} resamples, of "
                f"which {covariance.n_failed} had no estimate."
            )
        return notes
