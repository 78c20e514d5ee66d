"""One model fitted at many tuning values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._diagnostics.goodness import chi2_arc
from .._fit.covariance import CovarianceRequest
from .._hypotheses.linear import Hypothesis
from .._hypotheses.restrictions import read_joint_hypothesis
from .._input.caller import warn
from .._models import estimators
from .._models.model import (
    AUTO,
    RobustModel,
    fit_model,
    problem_of,
    read_covariance,
    weighted_problem,
    with_tuning,
)
from .._numerics.errors import NonExistenceError
from .._numerics.parallel import RandomState, Runner
from .._results.results import RobustResults

_GRIDS: dict[type, Any] = {
    estimators.BiancoYohai: (0.05, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5),
    estimators.CantoniRonchetti: (0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4),
    estimators.CramerVonMises: np.arange(11) / 2,
    estimators.CUBIF: (1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8),
    estimators.Mallows: np.arange(1, 11) / 10,
    estimators.Median: (1, 2, 3, 5, 7, 10, 15, 20, 30, 50),
    estimators.Misclassification: (0, 0.005, *np.arange(1, 11) / 100),
    estimators.Pregibon: (0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 8, 10),
}
_ORIGINAL_RHO = (1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 15)
_POWERS = np.arange(11) / 10  # of the density power divergence


def _default_values(model: RobustModel) -> list[float]:
    grid = next((_GRIDS[cls] for cls in type(model).__mro__ if cls in _GRIDS), _POWERS)
    if getattr(model, "rho", None) == "original":
        grid = _ORIGINAL_RHO
    own = [] if model.tuning in (None, AUTO, np.inf) else [model.tuning]
    return sorted({*np.asarray(grid).tolist(), *own})


@dataclass(frozen=True)
class _Step:
    model: RobustModel
    request: CovarianceRequest
    hypothesis: Hypothesis | None

    def __call__(self, tuning: float) -> tuple[list[float], str]:
        """The row's figures, empty if there is no estimate, and its note."""
        model = with_tuning(self.model, tuning)
        try:
            fit = fit_model(model, self.request, problem_of(model).search(), Runner())
        except NonExistenceError as error:
            return [], str(error)
        note = " ".join(fit.concerns())
        if not fit.converged:
            return [], note
        figures = [*fit.params, *fit.std_errors, chi2_arc(fit)]
        if self.hypothesis is not None:
            figures.append(self.hypothesis.pvalue(fit.params, fit.covariance.root, fit.t_df))
        return figures, note


def _covariance_of(results: RobustResults) -> str:
    if results.cov_type not in ("model", "empirical", "HC0", "HC1"):
        raise ValueError(
            f"This fit has cov_type={results.cov_type!r}, whose options it does not keep. Pass "
            "cov_type= and cov_kwds= again."
        )
    return results.cov_type


def tuning_path(
    model: RobustModel | RobustResults,
    values: Iterable[float] | None = None,
    M: Any = None,
    m: Any = None,
    *,
    cov_type: str | None = None,
    cov_kwds: Mapping[str, Any] | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Fit a model at each tuning value, as in figures 5 to 8 of Basu et al. (2017).

    Each row equals the separate fit at that value.

    Parameters
    ----------
    model : model
        An unfitted model, such as ``robinfer.dpd(formula, data)``. A fit will do too, and
        gives the default of ``cov_type``.
    values : iterable of float, optional
        The tuning values. By default ten to fifteen, the model's own among them, that run from
        nearly maximum likelihood to a very robust fit; for ``dpd``, 0, 0.1, …, 1.
    M, m : optional
        A hypothesis to test at each, in any form that ``wald_test`` takes.
    cov_type, cov_kwds, random_state, n_jobs, progress
        As for ``fit``.

    Returns
    -------
    DataFrame
        Indexed by tuning value. ``path["params"]`` and ``path["bse"]`` have one column a
        coefficient. Beside them are ``chi2_arc``, ``pvalue`` if a hypothesis was given,
        ``exists``, and a ``note`` that says why a row has no estimate.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> model = robinfer.dpd("constriction ~ np.log(volume) + np.log(rate)", skin)
    >>> path = robinfer.tuning_path(model, [0, 0.9, 1], "np.log(volume) = 0, np.log(rate) = 0")
    >>> path["pvalue"].round(4).tolist(), path["exists"].tolist()
    ([0.0194, 0.3304, nan], [True, True, False])
    """
    if isinstance(model, RobustResults):
        model, cov_type = model.model, _covariance_of(model) if cov_type is None else cov_type
    if not isinstance(model, RobustModel):
        raise ValueError("model must be a model, such as robinfer.dpd(formula, data).")
    values = _default_values(model) if values is None else values
    listed = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    tunings = [with_tuning(model, value).tuning for value in np.ravel(np.array(listed, object))]
    if not tunings or AUTO in tunings:
        raise ValueError("values must hold one or more numbers.")
    if M is None and m is not None:
        raise ValueError("m= is the right-hand side of a hypothesis, and needs M.")
    names = problem_of(model).names
    hypothesis = None if M is None else read_joint_hypothesis(M, m, names)
    request = read_covariance(model, cov_type, cov_kwds, random_state, Runner(1, False))
    for concern in weighted_problem(model).weights.concerns:
        warn(concern)
    rows = Runner(n_jobs, progress).map(_Step(model, request, hypothesis), tunings, "tuning path")

    columns = [(part, name) for part in ("params", "bse") for name in names] + [("chi2_arc", "")]
    columns += [] if hypothesis is None else [("pvalue", "")]
    path = pd.DataFrame(
        [figures or [np.nan] * len(columns) for figures, _ in rows],
        pd.Index(tunings, name="tuning"),
        pd.MultiIndex.from_tuples(columns),
    )
    path["exists", ""] = [bool(figures) for figures, _ in rows]
    path["note", ""] = [note for _, note in rows]
    return path
