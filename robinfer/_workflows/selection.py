"""Formulas compared by the robust AIC, with everything else held fixed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._fit.record import Fit
from .._hypotheses.likelihood import aic_parts, smooth_estimator
from .._input.caller import collected, namespace, warn
from .._input.formula import FormulaSource
from .._models.model import AUTO, RobustModel, problem_of, with_tuning
from .._numerics.errors import NonExistenceError
from .._numerics.estimators import SmoothEstimator
from .._numerics.types import Array
from .._results.results import record_of
from .choices import Builder, builder


def compare_formulas(
    formulas: Iterable[str],
    data: Any,
    estimator: Any = "logit",
    *,
    cov_type: str | None = None,
    cov_kwds: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    r"""Rank formulas by the robust AIC :math:`2L + 2\,\mathrm{tr}(J^{-1}K)` (Ronchetti 1985).

    The formulas need not be nested. So that their losses can be compared, all are fitted to the
    rows that are complete in every one, with one tuning and one set of leverage weights. A row's
    weight is the smallest that any of the formulas gives it, and ``tuning="auto"`` is settled on
    the formula with the most coefficients.

    Parameters
    ----------
    formulas : list of str
        Formulas with the same response.
    data : DataFrame
        As for any estimator.
    estimator : str or callable
        A name such as ``"dpd"``, or the function itself. It must minimise a smooth loss.
    cov_type, cov_kwds
        As for ``fit``. J and K follow them.
    **options
        The estimator's options, such as ``tuning``, ``leverage`` and ``subset``.

    Returns
    -------
    DataFrame
        One row a formula, best first: ``robust_aic``, its excess ``delta`` over the best,
        ``n_params``, ``effective_params`` (the trace) and ``nobs``. A formula with no estimate has
        NaN, with a warning.

    Examples
    --------
    >>> import robinfer
    >>> foodstamp = robinfer.datasets.load_foodstamp()
    >>> formulas = [f"participation ~ tenancy + {x}" for x in ("1", "income", "np.log1p(income)")]
    >>> robinfer.compare_formulas(formulas, foodstamp).index[0]
    'participation ~ tenancy + np.log1p(income)'
    """
    listed = [] if isinstance(formulas, str | Mapping) else list(formulas)
    if not listed or not all(isinstance(formula, str) for formula in listed):
        raise ValueError(f"formulas must be a list such as ['y ~ 1', 'y ~ x']; got {formulas!r}.")
    sources = {formula: FormulaSource(formula, data, namespace()) for formula in listed}
    models = _on_shared_rows(builder(estimator), sources, options)
    fits = _fit_each(models, cov_type, cov_kwds)
    shared = smooth_estimator(next(iter(fits.values())), "robust_aic")
    own = [w for fit in fits.values() if (w := fit.problem.sample.leverage_weights) is not None]
    weights = reduce(np.minimum, own) if own else None

    parts = dict.fromkeys(models, (np.nan, np.nan))
    for formula, fit in fits.items():
        try:
            parts[formula] = _held_fixed(fit, shared, weights)
        except NonExistenceError as error:
            warn(f"{formula}: There is no estimate under the shared weights. {error}")
    loss, effective = np.transpose(list(parts.values()))
    criteria = pd.Series(2.0 * (loss + effective), pd.Index(list(models), name="formula"))
    columns = {
        "robust_aic": criteria,
        "delta": criteria - criteria.min(),
        "n_params": [len(problem_of(model).names) for model in models.values()],
        "effective_params": effective,
        "nobs": [problem_of(model).summary.nobs for model in models.values()],
    }
    return pd.DataFrame(columns).sort_values("robust_aic", kind="stable")


def _on_shared_rows(
    build: Builder, sources: dict[str, FormulaSource], options: dict[str, Any]
) -> dict[str, RobustModel]:
    with collected() as concerns:
        models = {name: build(source, source.data, **options) for name, source in sources.items()}
        rows = [problem_of(model).dataset.rows for model in models.values()]
        size = len(rows[0].index)
        times = [np.ones(size) if r.kept is None else np.bincount(r.kept, None, size) for r in rows]
        if np.ptp(times, axis=0).any():
            if np.max(times) > 1:
                raise ValueError("The formulas drop different rows, so subset= cannot repeat any.")
            shared = options | {"subset": np.all(times, axis=0)}
            models = {
                name: build(source, source.data, **shared) for name, source in sources.items()
            }
    for concern in dict.fromkeys(concerns):
        warn(*concern)
    (first, reference), *others = ((f, problem_of(model).dataset) for f, model in models.items())
    for formula, dataset in others:
        same = np.array_equal(dataset.response.share, reference.response.share)
        if not (same and np.array_equal(dataset.counts, reference.counts)):  # type: ignore[arg-type]
            raise ValueError(f"{formula!r} and {first!r} do not have the same response.")
    return models


def _fit_each(models: dict[str, RobustModel], cov_type: Any, cov_kwds: Any) -> dict[str, Fit]:
    """The fits that have an estimate, largest first."""
    fits: dict[str, Fit] = {}
    for formula in sorted(models, key=lambda formula: -len(models[formula].exog_names)):
        model = models[formula]
        if fits and model.tuning == AUTO:
            model = with_tuning(model, next(iter(fits.values())).tuning)
        with collected() as concerns:
            try:
                fit = record_of(model.fit(cov_type=cov_type, cov_kwds=cov_kwds))
                fits |= {formula: fit} if fit.converged else {}
            except NonExistenceError as error:
                warn(str(error))
        for message, category in concerns:
            warn(f"{formula}: {message}", category)
    if not fits:
        raise NonExistenceError("None of the formulas has an estimate.")
    return fits


def _held_fixed(fit: Fit, estimator: SmoothEstimator, weights: Array | None) -> tuple[float, float]:
    sample, theta = replace(fit.problem.sample, leverage_weights=weights), fit.theta
    own = fit.problem.sample.leverage_weights
    if estimator != fit.estimator or not np.array_equal(own, weights):  # type: ignore[arg-type]
        solution = estimator.solve(sample, replace(fit.search, start=theta))
        if not solution.converged:
            raise NonExistenceError("The fit did not converge.")
        theta = solution.theta
    sandwich = replace(fit, estimator=estimator).sandwich_at(theta, sample)
    return aic_parts(estimator, fit.problem, sample, theta, sandwich)
