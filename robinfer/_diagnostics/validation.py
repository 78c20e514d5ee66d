"""How well a fit predicts: corrected for optimism, or measured on new rows."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._fit.bootstrap import Resample, resampler
from .._fit.record import MANY_FAILURES, Fit
from .._hypotheses.estimates import interval
from .._input import syntax
from .._input.arrays import ArraySource
from .._input.caller import collected, namespace, warn
from .._input.clusters import read_clusters
from .._input.columns import listing
from .._input.dataset import Dataset, Request
from .._input.formula import FormulaSource
from .._input.response import require_both_classes
from .._numerics.dependence import Dependence, design_variance
from .._numerics.errors import NonExistenceError, check_count
from .._numerics.leverage import DOWNWEIGHTED
from .._numerics.links import LINKS
from .._numerics.losses import LikelihoodLoss
from .._numerics.ordering import is_whole
from .._numerics.parallel import Runner
from .._numerics.quantiles import quantiles
from .._numerics.sample import Sample
from .._numerics.types import Array
from .._predict.points import as_sample, read_points
from .performance import STATISTICS, Predictions

# The coefficients that the whole procedure gives on other rows, or None if it has none there.
Procedure = Callable[[Dataset], Array | None]

_FENCE = 3.0  # Tukey's, in interquartile ranges of the log-odds
_BY_CHANCE = 0.01  # that a sample holds so unlikely an outcome
_MANY_UNSCORED = 0.05  # from this share, the figures describe other people


def _scored(fit: Fit, rows: Predictions, weights: Array | None, labels: pd.Index) -> Array:
    """The rows that are not set aside, and are not so wild as to decide the calibration alone."""
    trusted = np.ones(len(labels), bool) if weights is None else weights >= DOWNWEIGHTED
    if not trusted.any():
        raise ValueError("The fit sets aside every one of these rows, so none can be scored.")
    low, high = quantiles(rows.log_odds[trusted], rows.counts[trusted], [0.25, 0.75])
    remote = np.abs(rows.log_odds - 0.5 * (low + high)) > (_FENCE + 0.5) * (high - low)
    unlikely = np.where(rows.log_odds > 0, rows.share < 1, rows.share > 0)
    unlikely &= np.abs(rows.log_odds) > np.log(rows.counts.sum() / _BY_CHANCE)
    wild = trusted & remote & unlikely
    robust = fit.problem.weighted or getattr(fit.estimator, "loss", None) != LikelihoodLoss()
    if wild.any():
        done = "is not scored" if robust else "is scored, and may decide the calibration"
        warn(
            f"In row {listing(labels[wild])} the prediction is far from the others, and the "
            f"outcome all but impossible. Such a row {done}. Check its values."
        )
    scored = trusted & ~wild if robust else trusted
    if (share := np.average(~scored, weights=rows.counts)) > _MANY_UNSCORED:
        warn(f"The fit sets aside {share:.0%} of the observations, and only the rest are scored.")
    return scored


def _predictions(data: Dataset, log_odds: Array, rows: Any = slice(None)) -> Predictions:
    counts = np.ones(len(log_odds)) if data.counts is None else data.counts
    return Predictions(log_odds[rows], data.response.share[rows], counts[rows])


def _log_odds(data: Dataset, params: Array, link: str) -> Array:
    eta = data.exog @ params
    return LINKS[link].odds(eta if data.offset is None else eta + data.offset).log_odds


def _table(columns: Mapping[str, Array], scored: Array, **counts: int) -> pd.DataFrame:
    table = pd.DataFrame(columns, STATISTICS)
    if missing := table.index[table.isna().any(axis=1)].tolist():
        warn(
            f"{listing(missing)} cannot be estimated in full, because the predictions do not vary "
            "or they separate the outcomes."
        )
    table.attrs = {"n_scored": int(scored.sum()), "n_unscored": int((~scored).sum()), **counts}
    return table


def corrected_performance(
    fit: Fit, procedure: Procedure, n_boot: int, seed: int, runner: Runner
) -> pd.DataFrame:
    n_boot, problem = check_count("n_boot", n_boot), fit.problem
    remedy = "Hold some rows out, and pass them as a pandas frame in data=."
    problem.require_rows("validate() by the bootstrap", remedy)
    data = problem.dataset
    log_odds = _log_odds(data, fit.params, problem.link)
    scored = _scored(fit, _predictions(data, log_odds), problem.verdict.weights, data.rows.labels)
    apparent = _predictions(data, log_odds, scored).values()
    task = _Optimism(_Draw.of(fit), procedure, scored, problem.link)
    found = [x for x in runner.replicate(task, n_boot, seed, "validation") if x is not None]
    if not found:
        raise NonExistenceError(f"None of the {n_boot} bootstrap resamples has an estimate.")
    optimism = pd.DataFrame(found).loc[:, np.isfinite(apparent)]
    # A resample whose outcomes are separated has no slope, but its other figures count.
    if (n_failed := n_boot - len(optimism.dropna())) > MANY_FAILURES * n_boot:
        warn(
            f"{n_failed} of {n_boot} bootstrap resamples have no estimate, or no calibration "
            "slope. The correction comes from the rest, and is too small."
        )
    corrected = apparent - optimism.mean().reindex(range(len(apparent))).to_numpy()
    columns = {"apparent": apparent, "corrected": corrected}
    return _table(columns, scored, n_boot=n_boot, n_failed=n_failed)


@dataclass(frozen=True)
class _Draw:
    """Resamples as the bootstrap covariance draws them, but as data that a model can read."""

    data: Dataset
    resample: Resample
    origin: Array  # the row behind each of the cells that are drawn
    by_trial: bool

    @classmethod
    def of(cls, fit: Fit) -> _Draw:
        data, dependence = fit.problem.dataset, fit.covariance.dependence
        if dependence is None and fit.covariance.n_clusters is not None:
            raise ValueError("This needs the clusters, which the saved file lacks. Fit again.")
        if dependence is not None and dependence.sizes:
            dependence = Dependence(dependence.groupings[int(np.argmin(dependence.sizes))])
        elif not is_whole(data.freq_weights):
            raise ValueError("The bootstrap draws observations, so freq_weights must be whole.")
        elif fit.covariance.n_replicates:
            warn(
                "Replicate weights do not name the clusters, so rows are resampled one by one. If "
                "they are clustered, the correction is too small."
            )
        rows = replace(fit.problem.unweighted, counts=data.counts)
        if dependence is not None and not dependence.sizes and data.freq_weights is not None:
            # Each of the rows that a frequency weight stands for is a unit.
            rows, dependence = replace(rows, trials=data.response.trials), None
        resample, origin = resampler(rows, dependence)
        by_trial = dependence is None and rows.trials is None and data.response.trials is not None
        return cls(data, resample, origin, by_trial)

    def __call__(self, generator: np.random.Generator) -> tuple[Dataset, Array]:
        """A resample, and the row that each of its rows came from."""
        data, cells, counts = self.data, self.resample.cells, self.resample.counts(generator)
        totals = np.bincount(self.origin, counts)
        rows = np.flatnonzero(totals)
        if self.by_trial:
            share = np.bincount(self.origin, counts * cells.endog)[rows] / totals[rows]
            response = replace(data.response, share=share, trials=totals[rows])
            return replace(data.take(rows), response=response, freq_weights=None), rows
        times = totals[rows] / (1.0 if data.counts is None else data.counts[rows])
        if data.freq_weights is not None:
            return replace(data.take(rows), freq_weights=times * data.freq_weights[rows]), rows
        rows = np.repeat(rows, np.round(times).astype(int))
        return data.take(rows), rows


@dataclass(frozen=True)
class _Optimism:
    draw: _Draw
    procedure: Procedure
    scored: Array
    link: str

    def __call__(self, generator: np.random.Generator) -> Array | None:
        resample, rows = self.draw(generator)
        try:
            with collected():
                require_both_classes(resample.response)
                params = self.procedure(resample)
        except ValueError:  # no estimate, or a level was lost
            return None
        if params is None or not self.scored[rows].any():
            return None
        log_odds = _log_odds(self.draw.data, params, self.link)
        there = _predictions(resample, log_odds[rows], self.scored[rows]).values()
        return there - _predictions(self.draw.data, log_odds, self.scored).values()


def new_performance(
    fit: Fit, table: Any, endog: Any, request: Request, groups: Any, alpha: float
) -> pd.DataFrame:
    problem = fit.problem.pilot
    points = read_points(problem, table, offset=request.offset)
    eta = points.linear_predictor(fit.params)
    if np.isnan(eta).all():
        raise ValueError("data has no complete row.")
    request = replace(request, offset=None, event=problem.summary.event, subset=~np.isnan(eta))
    data = _read_outcomes(fit, points.rows.frame, table, endog, request)
    kept = np.arange(len(eta)) if data.rows.kept is None else data.rows.kept
    weights = None
    if problem.leverage_fit is not None and not problem.summary.own_weights:
        outcomes = np.zeros(len(eta))
        outcomes[kept] = data.response.share
        weights = as_sample(problem, points, outcomes).weigh(np.ones(len(eta)))[kept]
    log_odds = LINKS[problem.link].odds(eta[kept]).log_odds
    scored = _scored(fit, _predictions(data, log_odds), weights, data.rows.labels)
    _check_design(fit, request, groups)

    figures = (predictions := _predictions(data, log_odds, scored)).figures()
    values = np.array([figure.value for figure in figures])
    influence = np.zeros((len(figures), len(scored), 2))
    influence[:, scored] = [figure.influence for figure in figures]
    if groups is None and data.sampling_weights is None:
        cells = np.column_stack([1 - predictions.share, predictions.share])
        cells, df = cells * predictions.counts[:, None], None
        variances = np.einsum("kij,ij->k", influence[:, scored] ** 2, cells)
    else:
        variances, df = _design_variances(data, influence, groups)
    limits = interval(values, np.sqrt(variances), alpha, df)
    # The first two lie between 0 and 1, so their intervals are taken on the logit scale.
    with np.errstate(all="ignore"):
        shares = values[:2, None]
        reach = (limits[:2] - shares) / (shares * (1 - shares))
        limits[:2] = special.expit(special.logit(shares) + reach)
    columns = {"estimate": values, "ci_lower": limits[:, 0], "ci_upper": limits[:, 1]}
    return _table(columns, scored, n_missing=int(np.isnan(eta).sum()) + data.rows.n_missing)


def _read_outcomes(fit: Fit, frame: Any, table: Any, endog: Any, request: Request) -> Dataset:
    """The new rows' response and weights, read as a model would read them."""
    design, name = fit.problem.layout.design, fit.problem.summary.response
    if endog is None and design is not None and frame is not None:
        left = " + ".join(syntax.parse(design.formula, needs_response=True).left)
        names = ChainMap(dict(design.environment), namespace())  # type: ignore[arg-type]
        return FormulaSource(f"{left} ~ 1", frame, names).read(request)
    if frame is not None and (isinstance(endog, str) or (endog is None and name in frame)):
        endog = frame.get(endog or name)
    if endog is None:
        raise ValueError("The new rows need their outcomes: pass them, or their column, as endog=.")
    ones: Any = np.ones((len(request.subset), 1))
    if frame is not None:
        ones = pd.DataFrame(ones, frame.index)
        weights = {
            "freq_weights": request.freq_weights,
            "sampling_weights": request.sampling_weights,
        }
        request = replace(
            request, **{k: frame.get(v, v) for k, v in weights.items() if isinstance(v, str)}
        )
    data = ArraySource(endog, ones).read(request)
    return replace(data, rows=replace(data.rows, frame=frame))


def _check_design(fit: Fit, request: Request, groups: Any) -> None:
    data, covariance = fit.problem.pilot.stored, fit.covariance
    counted = data is not None and data.freq_weights is not None and fit.problem.stored is not None
    clustered = covariance.n_clusters not in (None, fit.problem.summary.n_rows)
    weighted = request.freq_weights is not None or request.sampling_weights is not None
    for had, given, option in (
        (counted, weighted, "freq_weights"),
        (fit.problem.has_sampling_weights, weighted, "sampling_weights"),
        (clustered, groups is not None, "groups"),
    ):
        if had and not given:
            warn(
                f"The fit has {option} but the new rows have none, so they are taken for equal and "
                f"independent. Pass {option}=."
            )


def _design_variances(data: Dataset, influence: Array, groups: Any) -> tuple[Array, float | None]:
    share = data.response.share
    rows = Sample.build(np.ones((len(share), 1)), share, counts=data.counts)
    terms = rows.count(influence[..., 0] * (1 - share) + influence[..., 1] * share)
    units = Dependence() if groups is None else read_clusters(groups, data.rows, corrected=True)
    variances = rows.nobs * np.diag(design_variance(lambda _: terms, rows, units))
    return np.where(variances >= 0, variances, np.nan), min(units.sizes, default=len(share)) - 1
