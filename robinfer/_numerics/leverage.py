"""Robust distances of the covariates, and the weights that follow from them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import special

from .errors import ExactFitError, check_choice, check_count, check_number
from .mcd import (
    QUICK,
    THOROUGH,
    Effort,
    Ellipsoid,
    chi2_quantile,
    consistent_mcd,
    deterministic_mcd,
    reweighted_mcd,
)
from .ordering import spread_over
from .quantiles import low_median
from .types import Array

KINDS = ("auto", "hard", "huber", "gaussian", "carroll-pederson")
DOWNWEIGHTED = 0.5  # a row with a lower weight is more out of the fit than in it
_FEW_ROWS = 500  # up to here single rows decide between minima, so a start needs the true MCD
_NORMAL_MAD = 1.482602218505602  # makes a normal variable's MAD its standard deviation


@dataclass(frozen=True)
class Leverage:
    r"""How rows with outlying covariates are downweighted.

    Each row gets a robust distance :math:`d` from the reweighted minimum covariance
    determinant (MCD) of the :math:`q` continuous variables. With :math:`u = d^2 / t` and
    the cutoff :math:`t = \chi^2_q(\text{level})`, the weight is

    ====================== ==========================================================
    ``"hard"``             1 for :math:`u < 1`, else 0
    ``"huber"``            :math:`\min(1, 1/u)`
    ``"gaussian"``         :math:`\exp(0.5 - 0.5u)`, which is above 1 near the centre
    ``"carroll-pederson"`` :math:`(1 - d^2 / (q c^2))^3` while positive, else 0
    ====================== ==========================================================

    These suit covariates that are about normal. ``"auto"`` gives the weights of :func:`logit`,
    which suit skewed and counted ones too. It sets aside codes for "missing", values beyond a wide
    gap, and tails whose outcomes contradict the other rows. It takes no setting but ``columns``.

    Parameters
    ----------
    kind : str
        One of the five above.
    level : float
        The cutoff's χ² level, which is Gervini's 1 − α.
    adaptive : float, optional
        Gervini's δ. The cutoff then comes from the excess of the distances over the χ²
        distribution in its upper δ tail, and the location and scatter are refitted inside it.
        ``level`` is not used.
    columns : sequence of str or int, optional
        The variables, or the design columns, that enter the distances. By default each numeric
        variable with more than two values enters once: as its column if it has only one, such as
        ``np.log(x)``, and otherwise as what its powers, splines and interactions are made from.
    fraction : float
        The share of the observations that the MCD covers, from 0.5 to 1.
    reweight : bool
        False takes the raw MCD, made consistent at the normal, as in Gervini's simulations.
    tuning : float
        The constant :math:`c` of the Carroll–Pederson weights.
    random_state : int
        The seed of the MCD's trial subsets.

    Notes
    -----
    The MCD breaks down on a column with over half its values tied. Such a column is left
    out of it, with a warning. Its tied rows count as central, and the others add their
    squared distance from their own median, in units of their median absolute deviation.

    References
    ----------
    Gervini (2005), sections 2 and 3; Carroll and Pederson (1993); Croux and Haesbroeck
    (2003), (3.3).

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> leverage = robinfer.Leverage("gaussian", level=0.75)
    >>> model = robinfer.maximum_likelihood("constriction ~ volume + rate", skin, leverage=leverage)
    >>> bool(model.fit().leverage_weights.min() < 0.1)
    True
    """

    __module__ = "robinfer"

    kind: str = "hard"
    _: KW_ONLY
    level: float = 0.975
    adaptive: float | None = None
    columns: Sequence[str | int] | None = None
    fraction: float = 0.75
    reweight: bool = True
    tuning: float = 8.0
    random_state: int = 0

    def __post_init__(self) -> None:
        check_choice("leverage", self.kind, KINDS)
        check_number("level", self.level, 0, 1)
        check_number("fraction", self.fraction, 0.5, 1, ends="[]")
        check_number("The Carroll–Pederson tuning", self.tuning, 0)
        check_count("random_state", self.random_state, 0)
        if not isinstance(self.reweight, bool | np.bool_):
            raise ValueError(f"reweight must be True or False; got {self.reweight!r}.")
        if self.adaptive is not None:
            check_number("adaptive (Gervini's δ, such as 0.25)", self.adaptive, 0, 1)
        if self.kind == "auto":
            settings = ("level", "adaptive", "fraction", "reweight", "tuning", "random_state")
            if given := [s for s in settings if getattr(self, s) != getattr(Leverage, s)]:
                raise ValueError(f"leverage='auto' uses no MCD, and takes no {given[0]}=.")
        elif self.kind == "carroll-pederson":
            if self.adaptive is not None or self.level != Leverage.level:
                raise ValueError(
                    "Carroll–Pederson weights have no cutoff for level= or adaptive= to set. "
                    "Use tuning=, or kind='hard', 'huber' or 'gaussian'."
                )
        elif self.tuning != Leverage.tuning:
            raise ValueError(
                f"tuning= is for Carroll–Pederson weights; {self.kind!r} takes level=."
            )
        if self.columns is not None:
            columns = [self.columns] if isinstance(self.columns, str | int) else self.columns
            object.__setattr__(self, "columns", tuple(columns))


@dataclass(frozen=True)
class Marginal:
    """A column measured on its own. Rows at the ``tied`` value (NaN for none) are central."""

    column: int
    tied: float
    centre: float
    scale: float


@dataclass(frozen=True)
class LeverageFit:
    """The fitted distances and cutoff, which can weigh any point with the same coordinates."""

    kind: str
    cutoff: float
    columns: tuple[int, ...]  # those in the ellipsoid
    ellipsoid: Ellipsoid | None
    marginals: tuple[Marginal, ...]

    def squared_distances(self, points: Array) -> Array:
        if self.ellipsoid is None:
            squared = np.zeros(len(points))
        else:
            squared = self.ellipsoid.squared_distances(select_columns(points, self.columns))
        for marginal in self.marginals:
            values = points[:, marginal.column]
            squared += (
                (values - marginal.centre) / marginal.scale * (values != marginal.tied)
            ) ** 2
        return squared

    def weights(self, points: Array) -> Array:
        if not points.shape[1]:
            return np.ones(len(points))
        ratio = self.squared_distances(points) / self.cutoff
        if self.kind == "hard":
            return (ratio < 1.0).astype(float)
        if self.kind == "huber":
            return 1.0 / np.maximum(ratio, 1.0)
        if self.kind == "gaussian":
            return np.exp(0.5 - 0.5 * ratio)
        return np.maximum(1.0 - ratio, 0.0) ** 3


def is_continuous(values: Array) -> bool:
    """Whether there are more than two distinct values."""
    parts = (values[:64], values) if len(values) else ()
    return any(((part != part.min()) & (part != part.max())).any() for part in parts)


def central_rows(points: Array, counts: Array | None) -> Array:
    """Hard weights that are good enough for a start."""
    n_rows, df = points.shape
    total = n_rows if counts is None else counts.sum()
    if total > _FEW_ROWS:
        size = min(int(total), max(_FEW_ROWS, 10 * df))
        pilot = np.asfortranarray(points[spread_over(np.arange(n_rows), counts, size)])
        with suppress(ExactFitError):
            squared = deterministic_mcd(pilot, Leverage.fraction).squared_distances(points)
            return 1.0 * (squared < chi2_quantile(Leverage.level, df))
    # A few trial subsets are enough in few dimensions, and all that is affordable in many.
    effort = THOROUGH if 10 < df <= 40 else QUICK
    return fit_leverage(points, counts, Leverage(), effort).weights(points)


def fit_leverage(
    points: Array, counts: Array | None, leverage: Leverage, effort: Effort = THOROUGH
) -> LeverageFit:
    """Estimate the distances among the rows of ``points``, and choose the cutoff."""
    df = points.shape[1]
    tied = [_majority_value(values, counts) for values in points.T]
    joint = tuple(column for column in range(df) if np.isnan(tied[column]))
    ellipsoid = None
    if joint:
        mcd, seed = reweighted_mcd if leverage.reweight else consistent_mcd, leverage.random_state
        try:
            ellipsoid = mcd(
                select_columns(points, joint), counts, leverage.fraction, int(seed), effort
            )
        except ExactFitError:
            joint = ()
    marginals = tuple(
        _fit_marginal(column, points[:, column], counts, tied[column])
        for column in range(df)
        if column not in joint
    )
    if leverage.kind == "carroll-pederson":
        cutoff = df * leverage.tuning**2
    else:
        cutoff = chi2_quantile(leverage.level, df) if df else np.inf
    fit = LeverageFit(leverage.kind, cutoff, joint, ellipsoid, marginals)
    if leverage.adaptive is None or not df:
        return fit

    squared = fit.squared_distances(points)
    cutoff = adaptive_cutoff(squared, counts, df, leverage.adaptive)
    if ellipsoid is not None:
        inside = (squared < cutoff * (1.0 - 1e-9)) * (1.0 if counts is None else counts)
        with suppress(ExactFitError):  # the MCD's own scatter, which is regular, then stands
            ellipsoid = ellipsoid.refit(select_columns(points, joint), inside)
    return LeverageFit(leverage.kind, cutoff * (1.0 - 1e-9), joint, ellipsoid, marginals)


def adaptive_cutoff(squared: Array, counts: Array | None, df: int, delta: float) -> float:
    """Gervini's (5), which is infinite when the tail is nowhere heavier than that of χ²."""
    order = np.argsort(squared)
    ordered = squared[order]
    weights = np.ones(len(order)) if counts is None else counts[order]
    up_to = np.cumsum(weights)
    total = up_to[-1]
    excess = total * special.chdtr(df, ordered) - (up_to - weights)
    outliers = excess[ordered >= chi2_quantile(1.0 - delta, df)].max(initial=0.0)
    if outliers <= 0:
        return np.inf
    # Far outliers make the excess a whole number less a rounding error, or less a tiny tail.
    kept = total - np.floor(outliers + 1e-9)
    return float(ordered[min(np.searchsorted(up_to, kept * (1.0 - 1e-12)), len(order) - 1)])


def select_columns(matrix: Array, columns: Sequence[int]) -> Array:
    """Without a copy when they are adjacent."""
    first = columns[0] if len(columns) else 0
    adjacent = tuple(columns) == tuple(range(first, first + len(columns)))
    return matrix[:, first : first + len(columns)] if adjacent else matrix.T[list(columns)].T


def _majority_value(values: Array, counts: Array | None) -> float:
    """The value that over half of the observations share, or NaN."""
    median = low_median(values, counts)
    return median if np.average(values == median, weights=counts) > 0.5 + 1e-12 else np.nan


def _fit_marginal(column: int, values: Array, counts: Array | None, tied: float) -> Marginal:
    others = values != tied
    if not others.any():
        return Marginal(column, tied, tied, 1.0)
    values, counts = values[others], None if counts is None else counts[others]
    centre = low_median(values, counts)
    deviations = np.abs(values - centre)
    scale = _NORMAL_MAD * low_median(deviations, counts)
    if scale == 0:  # the rest are mostly tied too, as in a count: one step is the unit
        steps = np.append(deviations, abs(centre - tied))
        scale = steps[steps > 0].min()
    return Marginal(column, tied, centre, scale)
