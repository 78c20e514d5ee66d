"""Ways to spoil a clean sample. Each is a function ``(rng, y, x, design) -> (y, x)``."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._input.params import read_params
from .._numerics.errors import check_count, check_number
from .._numerics.types import Array
from ._design import Design, covariate_names, draw_clean


@dataclass(frozen=True)
class LabelFlips:
    r"""Flip each response independently, so that :math:`P(y = 1) = \pi + ε(1 - 2\pi)`.

    Parameters
    ----------
    share : float
        ε, the probability of a flip.

    References
    ----------
    Hobza, Pardo and Vajda (2008), (1.6).

    Examples
    --------
    >>> from robinfer.simulation import Design, LabelFlips
    >>> never = Design([-50], 100_000, contamination=LabelFlips(0.1))
    >>> round(float(never.draw(random_state=0)["y"].mean()), 2)
    0.1
    """

    __module__ = "robinfer.simulation"

    share: float

    def __post_init__(self) -> None:
        check_number("share", self.share, 0, 1, ends="[]")

    def __call__(
        self, rng: np.random.Generator, y: Array, x: Array, design: Design
    ) -> tuple[Array, Array]:
        return np.where(rng.random(len(y)) < self.share, 1.0 - y, y), x


@dataclass(frozen=True, kw_only=True)
class _Planted:
    """Rows that take the place of clean ones, or join them."""

    share: float | None = None
    add: int | None = None
    response: int | None = None

    def __post_init__(self) -> None:
        if (self.share is None) == (self.add is None):
            raise ValueError("Give one of share= (rows to replace) and add= (rows to add).")
        if self.share is None:
            check_count("add", self.add, 0)
        else:
            check_number("share", self.share, 0, 1, ends="[)")
        if self.response not in (None, 0, 1):
            raise ValueError(f"response must be 0, 1 or None; got {self.response!r}.")

    def _points(self, rng: np.random.Generator, count: int, design: Design) -> Array:
        raise NotImplementedError

    def _default_response(self, points: Array, design: Design) -> Array:
        return 1.0 * (design.probability(points) <= 0.5)

    def __call__(
        self, rng: np.random.Generator, y: Array, x: Array, design: Design
    ) -> tuple[Array, Array]:
        count = int(self.add or 0)
        if self.share:
            count = math.floor(self.share * len(y) + 0.5 + 1e-9)
            if not count:
                raise ValueError(
                    f"share={self.share:g} of {len(y)} rows rounds to none. Raise it, or use add=."
                )
            rows = rng.permutation(len(y))[:count]
            y, x = y.copy(), x.copy()
        else:
            rows = len(y) + np.arange(count)
            y, x = np.pad(y, (0, count)), np.pad(x, ((0, count), (0, 0)))
        x[rows] = points = self._points(rng, count, design)
        y[rows] = self._default_response(points, design) if self.response is None else self.response
        return y, x


@dataclass(frozen=True)
class PointMass(_Planted):
    r"""Misclassified rows that all lie at one point :math:`\tilde x`.

    Parameters
    ----------
    point : array_like or dict
        One value a covariate, with none for the constant.
    share : float, optional
        Replace this share of the rows, chosen at random. The count is rounded, halves up.
    add : int, optional
        Or add this many rows.
    response : {0, 1}, optional
        Their response. By default the less likely one: 1 if :math:`\pi(\tilde x) \le 1/2`.

    References
    ----------
    Gervini (2005), (9).

    Examples
    --------
    >>> from robinfer.simulation import Design, PointMass
    >>> design = Design([0, 2], 100, contamination=PointMass([5], share=0.03))
    >>> design.draw(random_state=0).query("x1 == 5")["y"].tolist()
    [0, 0, 0]
    """

    __module__ = "robinfer.simulation"

    point: Any

    def _points(self, rng: np.random.Generator, count: int, design: Design) -> Array:
        return np.tile(read_params(self.point, covariate_names(design), "point"), (count, 1))


@dataclass(frozen=True)
class LeverageCluster(_Planted):
    r"""Misclassified rows with covariates from :math:`N(\mu, \sigma^2 I)`.

    Parameters
    ----------
    center : array_like or dict
        μ: one value a covariate, with none for the constant.
    scale : float
        σ, the standard deviation.
    share, add : optional
        As for :class:`PointMass`.
    response : {0, 1}, optional
        Their response. By default, the less likely one at each row.

    References
    ----------
    Basu, Ghosh, Mandal, Martín and Pardo (2017), section 5.

    Examples
    --------
    >>> from robinfer.simulation import Design, LeverageCluster
    >>> design = Design([0, 1, 1], 100, contamination=LeverageCluster([5, 5], add=2))
    >>> design.draw(random_state=0).tail(2).round().to_numpy().tolist()
    [[0.0, 5.0, 5.0], [0.0, 5.0, 5.0]]
    """

    __module__ = "robinfer.simulation"

    center: Any
    _: KW_ONLY
    scale: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("scale", self.scale, 0, ends="[)")

    def _points(self, rng: np.random.Generator, count: int, design: Design) -> Array:
        center = read_params(self.center, covariate_names(design), "center")
        return center + self.scale * rng.standard_normal((count, len(center)))


@dataclass(frozen=True)
class ShiftedHyperplane(_Planted):
    r"""Misclassified rows on a hyperplane parallel to the one that divides the classes.

    Clean covariates are moved along the slopes β until
    :math:`(\beta_0 + x'\beta) / \lVert\beta\rVert` equals ``shift``.

    Parameters
    ----------
    shift : float
        The distance between the two hyperplanes. It is positive on the side of y = 1.
    direction : array_like or dict, optional
        Only for a design whose slopes are all zero, and which so has no hyperplane: the
        normal of one through the origin, to take its place.
    share, add : optional
        As for :class:`PointMass`.
    response : {0, 1}, optional
        Their response. By default 0 for a positive shift, and otherwise 1.

    References
    ----------
    Croux and Haesbroeck (2003), section 5.

    Examples
    --------
    >>> from robinfer.simulation import Design, ShiftedHyperplane
    >>> design = Design([0, 3, 4], 100, contamination=ShiftedHyperplane(2, add=2))
    >>> design.draw(random_state=0).tail(2).eval("(3 * x1 + 4 * x2) / 5").round(9).tolist()
    [2.0, 2.0]
    """

    __module__ = "robinfer.simulation"

    shift: float
    _: KW_ONLY
    direction: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("shift", self.shift, -math.inf)

    def _default_response(self, points: Array, design: Design) -> Array:
        return np.full(len(points), float(self.shift <= 0))

    def _points(self, rng: np.random.Generator, count: int, design: Design) -> Array:
        normal = design.params[design.intercept :]
        level = design.params[0] if design.intercept else 0.0
        if self.direction is not None:
            if normal.any():
                raise ValueError("direction= is only for a design whose slopes are all zero.")
            normal, level = read_params(self.direction, covariate_names(design), "direction"), 0.0
        if not normal.any():
            raise ValueError("Slopes that are all zero give no hyperplane: pass direction=.")
        clean = draw_clean(design, rng)[1]
        points = clean[rng.choice(len(clean), count, replace=count > len(clean))]
        length = np.linalg.norm(normal)
        distances = (level + points @ normal) / length
        return points + np.outer(self.shift - distances, normal / length)
