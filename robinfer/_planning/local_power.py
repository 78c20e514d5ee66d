"""The Wald test near its null: contiguous power, and what contamination does to the test."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fit.asymptotics import Asymptotics
from .._hypotheses.linear import critical_value
from .._hypotheses.restrictions import read_joint_hypothesis
from .._input.params import read_params
from .._numerics.errors import check_number
from .._numerics.types import Array
from .influence import expansion_at, influence_at
from .rejection import rejection_rate, rejection_slope
from .study import Study


@dataclass(frozen=True)
class _NearNull:
    """``v @ whitening`` has the squared length v'M(M'ΣM)⁻¹M'v."""

    asymptotics: Asymptotics
    whitening: Array
    shift: Array  # the whitened direction of the alternatives
    df: int
    critical: float


def _check_order(order: int) -> None:
    if order not in (1, 2):
        raise ValueError(f"order must be 1 or 2; got {order!r}.")


def _near_null(
    study: Study, M: Any, m: Any, params: Any, direction: Any = None, alpha: float = 0.05
) -> _NearNull:
    hypothesis = read_joint_hypothesis(M, m, study.problem.names)
    if not study.estimator.consistent:
        raise ValueError(
            f"The {study.method.title} estimator is not consistent, so the theory of tests "
            "near the null does not hold for it. Use power()."
        )
    null = study.true_params(params)
    if params is None:
        null = hypothesis.nearest(null, study.under_model(None).root)
    elif not hypothesis.holds_at(null):
        raise ValueError(
            "params must satisfy the null hypothesis here. Leave it out for the nearest "
            "coefficients that do."
        )
    asymptotics = study.under_model(null)
    whitening = (hypothesis.whitening(asymptotics.root) @ hypothesis.rows).T
    shift = np.zeros(hypothesis.df)
    if direction is not None:
        shift = read_params(direction, study.problem.names, "direction") @ whitening
    critical = critical_value(check_number("alpha", alpha, 0, 1), hypothesis.df)
    return _NearNull(asymptotics, whitening, shift, hypothesis.df, critical)


def contiguous_power(
    study: Study, M: Any, m: Any = None, *, direction: Any, params: Any = None, alpha: float = 0.05
) -> float:
    r"""The limiting power against :math:`\beta_0 + d / \sqrt n`.

    It is :math:`P(\chi^2_r(\delta) > c)` with :math:`\delta = d'Ad` and
    :math:`A = M (M' \Sigma M)^{-1} M'` (Basu et al. 2017, theorem 3.3, corrected).

    Parameters
    ----------
    M, m
        The hypothesis, in any form that ``wald_test`` takes.
    direction : array_like or dict
        d, with one value a coefficient.
    params : array_like or dict, optional
        β₀, which must satisfy the null. By default the point of the null that is nearest,
        in the metric of Σ, to the fitted or assumed coefficients.
    alpha : float
        The level of the test.

    Examples
    --------
    >>> import numpy as np, robinfer
    >>> study = robinfer.StudyDesign("~ x", {"x": [-1, 1]}, [0, 0])
    >>> round(study.contiguous_power("x = 0", direction=[0, 5.6]), 2)
    0.8
    """
    near = _near_null(study, M, m, params, direction, alpha)
    return float(rejection_rate(near.shift @ near.shift, near.df, near.critical))


def contaminated_power(
    study: Study,
    M: Any,
    m: Any = None,
    *,
    contamination: float,
    direction: Any = None,
    exog: Any = None,
    endog: Any = None,
    params: Any = None,
    alpha: float = 0.05,
    offset: Any = None,
    leverage: Any = None,
) -> Any:
    r"""The limiting level, or power, when a share :math:`\epsilon / \sqrt n` sits at a point.

    It is :meth:`contiguous_power` with :math:`d + \epsilon\,\mathrm{IF}(x, y)` for d (Basu
    et al. 2017, theorem 4.3).

    Parameters
    ----------
    M, m, params, alpha
        As for :meth:`contiguous_power`.
    contamination : float
        ε.
    direction : array_like or dict, optional
        d. Leave it out for the level.
    exog, endog, offset, leverage
        The points, as for :meth:`influence_function`.

    Returns
    -------
    Series or ndarray
        One value a point.

    Examples
    --------
    >>> import robinfer
    >>> study = robinfer.StudyDesign("~ x", {"x": [-1, 1]}, [0, 0])
    >>> level = study.contaminated_power("x = 0", contamination=1, exog={"x": [2]}, endog=1)
    >>> level.round(2).tolist()
    [0.52]
    """
    contamination = check_number("contamination", contamination, -np.inf)
    near = _near_null(study, M, m, params, direction, alpha)
    points, influence = influence_at(study, near.asymptotics, exog, endog, offset, leverage)
    noncentrality = np.sum((near.shift + contamination * influence @ near.whitening) ** 2, 1)
    rates = rejection_rate(noncentrality, near.df, near.critical)
    return points.label(np.where(np.isnan(noncentrality), np.nan, rates))


def power_influence(
    study: Study,
    M: Any,
    m: Any = None,
    *,
    direction: Any,
    exog: Any = None,
    endog: Any = None,
    params: Any = None,
    alpha: float = 0.05,
    offset: Any = None,
    leverage: Any = None,
) -> Any:
    r"""The derivative of :meth:`contaminated_power` in ε at 0, with the same arguments.

    It is :math:`d'A\,\mathrm{IF} \cdot [P(\chi^2_{r+2}(\delta) > c) - P(\chi^2_r(\delta) > c)]`
    (Basu et al. 2017, theorem 4.4).

    Examples
    --------
    >>> import robinfer
    >>> study = robinfer.StudyDesign("~ x", {"x": [-1, 1]}, [0, 0])
    >>> points = {"x": [2, 2], "y": [0, 1]}
    >>> study.power_influence("x = 0", direction=[0, 5.6], exog=points).round(2).tolist()
    [-0.56, 0.56]
    """
    near = _near_null(study, M, m, params, direction, alpha)
    points, influence = influence_at(study, near.asymptotics, exog, endog, offset, leverage)
    slope = rejection_slope(float(near.shift @ near.shift), near.df, near.critical)
    return points.label(slope * influence @ near.whitening @ near.shift)


def level_influence(
    study: Study,
    M: Any,
    m: Any = None,
    *,
    exog: Any = None,
    endog: Any = None,
    order: int = 2,
    params: Any = None,
    alpha: float = 0.05,
    offset: Any = None,
    leverage: Any = None,
) -> Any:
    r"""The first or second derivative of the contaminated level in ε at 0.

    The first is 0. The second is
    :math:`\mathrm{IF}'A\,\mathrm{IF} \cdot [P(\chi^2_{r+2} > c) - P(\chi^2_r > c)]`, where
    theorem 4.4 of Basu et al. (2017) has 0. The other arguments are those of
    :meth:`contaminated_power`.

    Examples
    --------
    >>> import robinfer
    >>> study = robinfer.StudyDesign("~ x", {"x": [-1, 1]}, [0, 0])
    >>> study.level_influence("x = 0", exog={"x": [2]}, endog=1).round(2).tolist()
    [0.92]
    """
    _check_order(order)
    near = _near_null(study, M, m, params, alpha=alpha)
    points, influence = influence_at(study, near.asymptotics, exog, endog, offset, leverage)
    slope = rejection_slope(0.0, near.df, near.critical) if order == 2 else 0.0
    return points.label(slope * np.sum((influence @ near.whitening) ** 2, axis=1))


def wald_influence(
    study: Study,
    M: Any,
    m: Any = None,
    *,
    exog: Any = None,
    endog: Any = None,
    order: int = 2,
    params: Any = None,
    offset: Any = None,
    leverage: Any = None,
) -> Any:
    r"""The influence of a point on the Wald statistic over n, with Σ held fixed.

    The first order is :math:`2 (M'\beta - m)' (M' \Sigma M)^{-1} M'\,\mathrm{IF}`, which is 0
    on the null. There the second order is :math:`2\,\mathrm{IF}'A\,\mathrm{IF}`: twice the
    form printed in theorem 4.2 of Basu et al. (2017).

    Parameters
    ----------
    M, m, exog, endog, offset, leverage
        As for :meth:`contaminated_power`.
    order : {1, 2}
        Which derivative.
    params : array_like or dict, optional
        For the first order as in :meth:`influence_function`, and for the second as in
        :meth:`contiguous_power`.

    Examples
    --------
    >>> import robinfer
    >>> study = robinfer.StudyDesign("~ x", {"x": [-1, 1]}, [0, 0])
    >>> study.wald_influence("x = 0", exog={"x": [2]}, endog=1).round(2).tolist()
    [8.0]
    """
    _check_order(order)
    if order == 2:
        near = _near_null(study, M, m, params)
        points, influence = influence_at(study, near.asymptotics, exog, endog, offset, leverage)
        return points.label(2.0 * np.sum((influence @ near.whitening) ** 2, axis=1))
    hypothesis, expansion = (
        read_joint_hypothesis(M, m, study.problem.names),
        expansion_at(study, params),
    )
    points, influence = influence_at(study, expansion, exog, endog, offset, leverage)
    whitening = hypothesis.whitening(expansion.root)
    slope = whitening.T @ whitening @ hypothesis.discrepancy(expansion.params)
    return points.label(2.0 * influence @ hypothesis.rows.T @ slope)
