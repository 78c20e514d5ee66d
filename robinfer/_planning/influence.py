"""The influence of contamination on the estimate: to first order, and in full."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._fit.asymptotics import Asymptotics
from .._numerics.errors import check_number
from .._numerics.leverage import fit_leverage
from .._numerics.mcd import QUICK
from .._numerics.sample import Sample
from .._numerics.types import Array
from .._predict.points import Points, as_sample, read_points, read_responses
from .bias import PointMass, largest_bias, misclassified
from .study import Study

_TRIED_ROWS = 40  # the most influential, whose bias is worked out exactly


def influence_at(
    study: Study, asymptotics: Asymptotics, exog: Any, endog: Any, offset: Any, leverage: Any
) -> tuple[Points, Array]:
    points = read_points(study.problem, exog, offset=offset)
    sample = _as_sample(study, points, _responses(study, points, endog), leverage)
    unchanged = points.own and endog is None and offset is None and leverage is None
    if unchanged and asymptotics.equations.sample is study.problem.sample:
        return points, asymptotics.influence()  # only here are ties broken by row order
    return points, asymptotics.influence(sample)


def _as_sample(study: Study, points: Points, responses: Array, leverage: Any) -> Sample:
    sample = as_sample(study.problem, points, responses, leverage)
    if sample.leverage_weights is not None and (sample.leverage_weights < 0).any():
        raise ValueError("leverage must not be negative.")
    return sample


def _responses(study: Study, points: Points, endog: Any) -> Array:
    if points.own and endog is None and study.fit is None:
        raise ValueError("A planned study has no responses. Pass endog=0 or endog=1.")
    return read_responses(study.problem, points, endog)


def _by_point(study: Study, points: Points, values: Array) -> Any:
    if not (points.labelled or study.problem.layout.labelled):
        return values
    return pd.DataFrame(values, index=points.rows.labels, columns=study.problem.names)


def expansion_at(study: Study, params: Any) -> Asymptotics:
    return study.own_asymptotics() if params is None else study.under_model(params)


def influence_function(
    study: Study,
    exog: Any = None,
    endog: Any = None,
    *,
    params: Any = None,
    offset: Any = None,
    leverage: Any = None,
) -> Any:
    r"""The influence function :math:`-J^{-1} \Psi(x, y)` (Basu et al. 2017, theorem 4.1).

    It is the derivative of the estimate when a share ε of the data moves to (x, y), with
    the leverage weights' location and scatter held fixed. CUBIF's matrix B and the
    Cramér–von Mises weights are held too, which under the model changes nothing.

    Parameters
    ----------
    exog : DataFrame or array_like, optional
        The points, as for ``predict``. By default the sample's rows.
    endog : array_like or scalar, optional
        Their responses, 0 or 1. By default the sample's, or the frame's response column.
    params : array_like or dict, optional
        True coefficients at which to take the model's J. By default the estimate, with
        the J of the fit's covariance type.
    offset : array_like or str, optional
        As for ``predict``.
    leverage : array_like or scalar, optional
        The points' leverage weights, needed if the model was given weights of your own.

    Returns
    -------
    DataFrame or ndarray
        One row a point and one column a coefficient. A group gets the mean over its trials.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.dpd("constriction ~ volume + rate", skin, tuning=0.25).fit()
    >>> far = {"volume": [30.0], "rate": [30.0]}
    >>> bool(fit.influence_function(far, endog=0).abs().max(axis=None) < 1e-6)
    True
    """
    expansion = expansion_at(study, params)
    return _by_point(study, *influence_at(study, expansion, exog, endog, offset, leverage))


def fixed_design_influence(study: Study, endog: Any, *, params: Any = None) -> Any:
    r"""The influence of contaminating one row's response, with the design held fixed.

    Row i is :math:`-J^{-1} \Psi(x_i, t_i) / n`, the derivative of the estimate as that
    row's response distribution moves towards :math:`t_i` (Basu et al. 2017, remark 4.1).
    The rows add up to the influence of contaminating all of them. With an empirical J the
    move starts from the observed response, so :math:`\Psi(x_i, y_i)` is subtracted.

    Parameters
    ----------
    endog : array_like or scalar
        The contaminating responses, 0 or 1.
    params : array_like or dict, optional
        As for :meth:`influence_function`.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.dpd("constriction ~ volume + rate", skin, tuning=0.25).fit()
    >>> fit.fixed_design_influence(1 - skin["constriction"]).shape
    (39, 3)
    """
    points = read_points(study.problem, None)
    responses = _responses(study, points, endog)
    return _by_point(study, points, expansion_at(study, params).fixed_design_influence(responses))


def _point_mass(study: Study, contamination: float, params: Any) -> PointMass:
    share = check_number("contamination", contamination, 0, 0.5, ends="(]")
    sample, rule = study.problem.sample, study.problem.rule
    if sample.trials is not None:
        raise ValueError(
            "The bias is defined for single observations, and this estimator clips whole "
            "binomial groups. Give the data as 0/1 rows with freq_weights."
        )
    mass = PointMass(study.estimator, study.search, sample, study.true_params(params), share)
    if rule is None or rule.adaptive is None:
        return mass

    # On a clean design the adaptive cutoff rejects next to nothing: it needs the mixture.
    def reweigh(mixture: Sample) -> Sample:
        assert mixture.measured is not None
        fit = fit_leverage(mixture.measured, mixture.counts, rule, QUICK)
        return replace(mixture, leverage_weights=fit.weights(mixture.measured))

    design = replace(sample, measured=study.problem.points)
    return replace(mass, design=design, reweigh=reweigh)


def asymptotic_bias(
    study: Study,
    contamination: float,
    exog: Any,
    endog: Any = None,
    *,
    params: Any = None,
    offset: Any = None,
    leverage: Any = None,
) -> Any:
    """The estimator's limit minus the true coefficients, under point-mass contamination.

    Each point in turn holds the share ``contamination`` of the data, and the rest follow
    the model on this design. The leverage weights' location and scatter stay as on the
    clean design (Gervini 2005, section 5.2). Adaptive weights, which exist to respond to
    the contamination, are fitted to the mixture.

    Parameters
    ----------
    contamination : float
        The share ε, up to 0.5.
    exog, offset, leverage
        The points, as for :meth:`influence_function`.
    endog : array_like or scalar, optional
        Their responses. By default each point's less likely one.
    params : array_like or dict, optional
        The true coefficients. By default the fitted, or the assumed, ones.

    Returns
    -------
    DataFrame or ndarray
        One row a point, NaN where the limit is not finite. Gervini's B is the sum of a
        row's squares.

    Examples
    --------
    >>> import numpy as np, robinfer
    >>> pilot = {"x": np.random.default_rng(0).standard_normal(200)}
    >>> study = robinfer.StudyDesign("~ x", pilot, [0, 2], estimator="weighted_ml")
    >>> bool(study.asymptotic_bias(0.1, {"x": [5.0]}).abs().max(axis=None) < 1e-9)
    True
    """
    mass = _point_mass(study, contamination, params)
    if leverage is not None and mass.reweigh is not None:
        raise ValueError("Adaptive weights are fitted to the mixture, so leverage= has no use.")
    points = read_points(study.problem, exog, offset=offset)
    return _by_point(study, points, _bias_at(study, mass, points, endog, leverage))


def _bias_at(
    study: Study, mass: PointMass, points: Points, endog: Any = None, leverage: Any = None
) -> Array:
    if endog is None:
        responses = misclassified(mass.design, points.linear_predictor(mass.params))
    else:
        responses = read_responses(study.problem, points, endog)
    return mass.bias(_as_sample(study, points, responses, leverage))


def maximum_bias(
    study: Study, contamination: float, exog: Any = None, *, params: Any = None, offset: Any = None
) -> float:
    r"""Gervini's (2005) maximum bias: the largest :math:`\|\beta_* - \beta\|^2` over points.

    :math:`\beta_*` is the limit of :meth:`asymptotic_bias`, at a misclassified point.

    Parameters
    ----------
    contamination : float
        The share ε, up to 0.5.
    exog : DataFrame or array_like, optional
        The points to try. By default a numerical search moves the design's continuous
        columns freely, out to 200 standard deviations, so the answer is a lower bound.
        With leverage weights on powers, splines or interactions it tries the design's own rows.
    params : array_like or dict, optional
        The true coefficients. By default the fitted, or the assumed, ones.
    offset : array_like or str, optional
        The offsets of ``exog``. The search uses the design's mean offset.

    Returns
    -------
    float
        Infinite if some point leaves the estimator with no finite limit.

    Examples
    --------
    >>> import numpy as np, robinfer
    >>> pilot = {"x": np.random.default_rng(0).standard_normal(200)}
    >>> plain = robinfer.StudyDesign("~ x", pilot, [0, 2], estimator="maximum_likelihood")
    >>> robust = robinfer.StudyDesign("~ x", pilot, [0, 2], estimator="weighted_ml")
    >>> robust.maximum_bias(0.1) < plain.maximum_bias(0.1)
    True
    """
    mass = _point_mass(study, contamination, params)
    if study.problem.summary.own_weights:
        raise ValueError(
            "Your own leverage weights do not extend to new points. Use "
            "asymptotic_bias(..., leverage=), or a Leverage rule."
        )
    if exog is None:
        if offset is not None:
            raise ValueError("offset= belongs to the points in exog=, and there are none.")
        return _search_for_bias(study, mass)
    points = read_points(study.problem, exog, offset=offset)
    complete = ~np.isnan(points.linear_predictor(mass.params))
    if not complete.any():
        raise ValueError("exog has no row without a missing value.")
    return _largest(_bias_at(study, mass, points)[complete])


def _largest(biases: Array) -> float:
    sizes = np.sum(biases**2, axis=1)
    return float(np.where(np.isnan(sizes), np.inf, sizes).max())


def _search_for_bias(study: Study, mass: PointMass) -> float:
    rule, problem = study.problem.leverage_fit, study.problem
    if rule is None:
        return largest_bias(mass, problem.continuous, lambda point: point)
    columns = [measure.column for measure in rule.inputs if measure.column is not None]
    chosen = problem.rule is not None and problem.rule.columns is not None
    if len(columns) == len(rule.inputs) and (chosen or tuple(columns) == problem.continuous):

        def weigh(point: Sample) -> Sample:
            return rule.weigh(replace(point, measured=point.exog[:, columns]))

        return largest_bias(mass, problem.continuous, weigh)
    # Columns made from one variable cannot move freely, so the design's own rows are tried.
    rows = replace(mass.design, counts=None, measured=problem.measured(rule).measured)
    eta = rows.linear_predictor(rows.basis.theta(mass.params))
    rows = replace(rows, endog=misclassified(rows, eta))
    order = np.lexsort((np.abs(eta), rows.weigh(np.abs(eta))))
    return _largest(mass.bias(rows[order[-_TRIED_ROWS:]]))
