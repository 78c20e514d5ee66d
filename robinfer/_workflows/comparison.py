"""Maximum likelihood beside robust fits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._hypotheses.tables import Summary2
from .._input.caller import collected, namespace, warn
from .._input.formula import FormulaSource
from .._input.keywords import refuse_unknown
from .._models.options import DataOptions
from .._numerics.errors import NonExistenceError, check_number
from .._results.results import RobustResults
from .choices import Builder, builder, named_builders

BASELINE = "maximum_likelihood"
_DEFAULT = ("bianco_yohai", "weighted_bianco_yohai", "dpd")


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """What :func:`compare` returns. Print it, or take its frames.

    Each frame has one row a term and one column an estimator, maximum likelihood first. An
    estimator with no estimate has NaN.

    Attributes
    ----------
    results : dict
        The :class:`RobustResults` of each estimator that has an estimate.
    failures : dict
        For each of the others, the reason.
    terms, estimators : list of str
        The frames' rows and columns.
    alpha : float
        The level at which conclusions are drawn.

    Examples
    --------
    >>> import robinfer
    >>> comparison = robinfer.compare("survived ~ wbc + ag", robinfer.datasets.load_leukemia())
    >>> (comparison.params.loc["wbc"] * 1e5).round(1).head(2).to_dict()
    {'maximum_likelihood': -3.2, 'bianco_yohai': -11.4}
    """

    __module__ = "robinfer"

    results: dict[str, RobustResults]
    failures: dict[str, str]
    terms: list[str]
    estimators: list[str]
    alpha: float

    def _table(self, member: str) -> pd.DataFrame:
        columns = {label: getattr(fit, member) for label, fit in self.results.items()}
        return pd.DataFrame(columns, self.terms, self.estimators, dtype=float)

    @property
    def params(self) -> pd.DataFrame:
        """The estimates."""
        return self._table("params")

    @property
    def bse(self) -> pd.DataFrame:
        """Their standard errors."""
        return self._table("bse")

    @property
    def pvalues(self) -> pd.DataFrame:
        """Their p-values."""
        return self._table("pvalues")

    @property
    def chi2_arc(self) -> pd.Series:
        """Each fit's χ²_arc."""
        values = {label: fit.chi2_arc for label, fit in self.results.items()}
        return pd.Series(values, self.estimators, dtype=float, name="chi2_arc")

    @property
    def shift(self) -> pd.DataFrame:
        """Each estimate minus that of maximum likelihood, in the latter's standard errors."""
        return self.params.sub(self.params[BASELINE], axis=0).div(self.bse[BASELINE], axis=0)

    @property
    def differs(self) -> pd.DataFrame:
        """Where a fit's verdict (positive, negative or neither) is not maximum likelihood's."""
        verdicts = np.sign(self.params) * (self.pvalues < self.alpha)
        return verdicts.sub(verdicts[BASELINE], axis=0).abs() > 0

    def to_frame(self) -> pd.DataFrame:
        """Everything in one frame, indexed by term and estimator."""
        members = ("params", "bse", "pvalues", "shift", "differs")
        index = pd.MultiIndex.from_product(
            [self.terms, self.estimators], names=["term", "estimator"]
        )
        columns = {name: getattr(self, name).to_numpy().ravel() for name in members}
        return pd.DataFrame(columns, index).assign(chi2_arc=np.tile(self.chi2_arc, len(self.terms)))

    def summary(self) -> Summary2:
        """The comparison as a table, with ``as_html()`` and ``as_latex()``."""
        frame = self.to_frame().query("params == params")
        terms, labels = (frame.index.get_level_values(level) for level in (0, 1))
        table = pd.DataFrame(
            {
                "estimator": labels,
                "coef": [f"{value:.4g}" for value in frame["params"]],
                "std err": [f"{value:.3g}" for value in frame["bse"]],
                "p-value": [f"{value:.3f}" for value in frame["pvalues"]],
                "shift": np.where(labels == BASELINE, "", [f"{v:+.1f}" for v in frame["shift"]]),
                "differs": np.where(frame["differs"], "*", ""),
            },
            index=np.where(terms.duplicated(), "", terms),
        )
        made = Summary2()
        made.add_title("Maximum likelihood beside robust fits")
        made.add_df(table)
        arcs = ", ".join(f"{label} {value:.2f}" for label, value in self.chi2_arc.dropna().items())
        made.add_text(f"Chi2 arc (lower fits better): {arcs}." if arcs else "No fit exists.")
        made.add_text("shift: the distance from maximum likelihood, in its standard errors.")
        made.add_text(f"differs: the conclusion at level {self.alpha:g} is not the same.")
        for label, reason in self.failures.items():
            made.add_text(f"No estimate for {label}: {reason}")
        return made

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _with_baseline(builders: dict[str, Builder]) -> dict[str, Builder]:
    """Maximum likelihood first, and then fits that are sure to estimate the same thing."""
    baseline = builder(BASELINE)
    if builders.get(BASELINE, baseline) is not baseline:
        raise ValueError(f"The label {BASELINE!r} is the baseline's. Choose another.")
    for label, build in builders.items():
        for name in getattr(build, "keywords", ()):
            if name in DataOptions.__annotations__:
                raise ValueError(
                    f"{label} sets {name}=, which all the fits must share. Pass it to compare()."
                )
    return {BASELINE: baseline} | builders


def compare(
    formula: str,
    data: Any,
    estimators: Any = _DEFAULT,
    *,
    alpha: float = 0.05,
    cov_type: str | None = None,
    cov_kwds: Mapping[str, Any] | None = None,
    **options: Any,
) -> Comparison:
    """Fit maximum likelihood and robust estimators, and mark where their conclusions differ.

    Parameters
    ----------
    formula, data
        As for any estimator.
    estimators : list or dict
        Names such as ``"dpd"``, the functions themselves, or ``functools.partial`` objects that
        set their options. A dict gives them labels. By default Bianco–Yohai, its weighted form
        and density power divergence.
    alpha : float
        The level at which a term is called positive or negative.
    cov_type, cov_kwds
        As for ``fit``. By default each estimator's own.
    **options
        What all the models share: ``link``, ``freq_weights``, ``sampling_weights``, ``offset``,
        ``event``, ``missing``, ``na_values``, ``aliased``, ``subset`` and ``max_design_bytes``.

    Returns
    -------
    Comparison
        An estimator with no estimate is noted in it, and does not stop the others.

    Examples
    --------
    >>> from functools import partial
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> formula = "constriction ~ np.log(volume) + np.log(rate)"
    >>> estimators = ["bianco_yohai", partial(robinfer.dpd, tuning=1)]
    >>> comparison = robinfer.compare(formula, skin, estimators)
    >>> comparison.differs["bianco_yohai"].tolist(), list(comparison.failures)
    ([True, True, True], ['dpd(tuning=1)'])
    """
    refuse_unknown(options, [*DataOptions.__annotations__], "compare()")
    alpha = check_number("alpha", alpha, 0, 1)
    builders = _with_baseline(named_builders(estimators))
    source = FormulaSource(formula, data, namespace())
    results, failures = {}, {}
    for label, build in builders.items():
        with collected() as concerns:
            model = build(source, data, **options)
            about_data = len(concerns)
            try:
                results[label] = model.fit(cov_type=cov_type, cov_kwds=cov_kwds)
            except NonExistenceError as error:
                failures[label] = str(error)
        for position, (message, category) in enumerate(concerns):
            if position >= about_data:
                warn(f"{label}: {message}", category)
            elif label == BASELINE:  # the models share their data, so once is enough
                warn(message, category)
    return Comparison(results, failures, list(model.exog_names), list(builders), alpha)
