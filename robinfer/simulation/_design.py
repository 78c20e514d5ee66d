"""A true model, and how a sample is drawn from it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._input.columns import as_frame, is_table, listing, numbers
from .._input.params import read_params
from .._numerics.errors import check_choice, check_count
from .._numerics.links import LINKS
from .._numerics.parallel import RandomState, entropy
from .._numerics.types import Array

CONSTANT, RESPONSE = "const", "y"
_MAX_BATCHES = 10_000  # of nobs rows each, in the search for cases and controls


class Design:
    r"""A true model, a sample size, and what contaminates the sample.

    A clean row has covariates x and :math:`P(y = 1 \mid x) = F(\beta_0 + x'\beta)`, where F is
    the inverse of the link.

    Parameters
    ----------
    params : array_like or dict
        The true coefficients, intercept first, or by the names in ``terms``.
    nobs : int, optional
        The rows of a sample, before any that contamination adds. Fixed covariates set it.
    covariates : callable, DataFrame or array_like, optional
        A function ``(rng, n)`` that draws n independent rows; or rows that stay fixed in every
        sample. They are numeric and have no constant. By default, independent standard normals.
    contamination : callable or list, optional
        Schemes such as :class:`LabelFlips`, applied in order. Your own is a function
        ``(rng, y, x, design)`` that returns a new ``(y, x)``, where x has no constant.
    cases : int, optional
        Sample by outcome: this many rows with y = 1, and the rest with y = 0. That keeps the
        slopes of a logit model and moves its intercept (Bondell 2005, section 2), so the
        intercept has no true value to be compared with.
    link : {"logit", "probit", "cloglog"}
        The true link.
    intercept : bool
        Whether the model has one.

    Attributes
    ----------
    terms : list of str
        The coefficients' names: ``const``, then a frame's columns or ``x1``, ``x2`` and so on.

    Examples
    --------
    >>> from robinfer.simulation import Design
    >>> skewed = Design([-3, 1], 200, covariates=lambda rng, n: rng.gamma(2, size=n), cases=50)
    >>> sample = skewed.draw(random_state=0)
    >>> list(sample), len(sample), int(sample["y"].sum())
    (['y', 'x1'], 200, 50)
    """

    __module__ = "robinfer.simulation"

    def __init__(
        self,
        params: Any,
        nobs: int | None = None,
        *,
        covariates: Any = None,
        contamination: Any = None,
        cases: int | None = None,
        link: str = "logit",
        intercept: bool = True,
    ) -> None:
        check_choice("link", link, list(LINKS))
        self.link, self.intercept, self.covariates = link, bool(intercept), covariates
        if covariates is None or callable(covariates):
            self.nobs = check_count("nobs", nobs, 2)
        if covariates is None:
            size = len(params) if hasattr(params, "keys") else np.size(params)
            self._columns = _numbered(size - self.intercept)
        elif callable(covariates):
            self._columns = _read(covariates(np.random.default_rng(0), self.nobs))[1]
        else:
            self.covariates, self._columns = _read(covariates)
            self.nobs = check_count("The number of fixed rows", len(self.covariates), 2)
            if nobs not in (None, self.nobs):
                raise ValueError(
                    f"nobs is {nobs}, but the fixed covariates have {self.nobs} rows. Leave nobs "
                    "out, or pass a function (rng, n) that draws rows."
                )
        self.terms = [CONSTANT] * self.intercept + self._columns
        if not self.terms or len({RESPONSE, *self.terms}) <= len(self.terms):
            raise ValueError(
                f"A design needs one or more terms, with distinct names other than {RESPONSE!r}; "
                f"got {self.terms}."
            )
        self.params = read_params(params, self.terms)
        self.cases = None if cases is None else self._read_cases(cases)
        self.contamination = _read_schemes(contamination)
        draw_sample(self, np.random.default_rng(0))  # so that a mistake shows here, not on a worker

    def _read_cases(self, cases: Any) -> int:
        if check_count("cases", cases) >= self.nobs:
            raise ValueError(f"cases={cases} leaves no controls among nobs={self.nobs} rows.")
        if self.link != "logit" or not self.intercept:
            raise ValueError(
                "cases= needs the logit link and an intercept: in any other model, sampling by "
                "outcome changes the slopes."
            )
        if isinstance(self.covariates, np.ndarray):
            raise ValueError("cases= needs covariates that are drawn: pass a function (rng, n).")
        return int(cases)

    def __repr__(self) -> str:
        params = dict(zip(self.terms, self.params.tolist(), strict=True))
        defaults = {"contamination": (), "cases": None, "link": "logit"}
        changed = [name for name, value in defaults.items() if getattr(self, name) != value]
        options = "".join(f", {name}={getattr(self, name)!r}" for name in changed)
        return f"Design({params}, {self.nobs}{options})"

    def probability(self, x: Any) -> Array:
        """The true P(y = 1) at each row of the array ``x``, which has no constant."""
        rows = np.asarray(x, dtype=float)
        if rows.ndim != 2 or rows.shape[1] != len(self._columns):
            raise ValueError(f"x must have shape (rows, {len(self._columns)}); got {rows.shape}.")
        return LINKS[self.link].odds(design_matrix(self, rows) @ self.params).probability

    def draw(self, random_state: RandomState = None) -> pd.DataFrame:
        """One sample, contamination included: the response ``y``, then the covariates."""
        y, x = draw_sample(self, np.random.default_rng(entropy(random_state)))
        frame = pd.DataFrame(x, columns=self._columns)
        frame.insert(0, RESPONSE, y.astype(int))
        return frame


def covariate_names(design: Design) -> list[str]:
    return design._columns


def targets(design: Design) -> Array:
    """What the estimates are compared with; NaN where sampling by outcome shifts it."""
    return design.params if design.cases is None else np.append(np.nan, design.params[1:])


def design_matrix(design: Design, x: Array) -> Array:
    return np.column_stack([np.ones(len(x)), x]) if design.intercept else x


def draw_sample(design: Design, rng: np.random.Generator) -> tuple[Array, Array]:
    y, x = (
        draw_clean(design, rng) if design.cases is None else _by_outcome(design, rng, design.cases)
    )
    for scheme in design.contamination:
        y, x = _checked(design, scheme(rng, y, x, design), scheme)
    return y, x


def draw_clean(design: Design, rng: np.random.Generator) -> tuple[Array, Array]:
    if design.covariates is None:
        x = rng.standard_normal((design.nobs, len(design._columns)))
    elif callable(design.covariates):
        x, columns = _read(design.covariates(rng, design.nobs))
        if (len(x), columns) != (design.nobs, design._columns):
            raise ValueError(
                f"covariates(rng, {design.nobs}) must give {design.nobs} rows of "
                f"{listing(design._columns)}; got {len(x)} rows of {listing(columns)}."
            )
    else:
        x = design.covariates.copy()
    return 1.0 * (rng.random(design.nobs) < design.probability(x)), x


def _by_outcome(design: Design, rng: np.random.Generator, cases: int) -> tuple[Array, Array]:
    wanted = (design.nobs - cases, cases)
    found = [np.empty((0, len(design._columns)))] * 2
    for _ in range(_MAX_BATCHES):
        y, x = draw_clean(design, rng)
        found = [np.vstack([found[k], x[y == k]])[: wanted[k]] for k in (0, 1)]
        if sum(map(len, found)) == design.nobs:
            return np.repeat([0.0, 1.0], wanted), np.vstack(found)
    raise ValueError(
        f"{_MAX_BATCHES * design.nobs:,} draws gave only {len(found[1])} cases and "
        f"{len(found[0])} controls. Choose an intercept that makes the outcome less rare."
    )


def _checked(design: Design, sample: Any, scheme: Any) -> tuple[Array, Array]:
    if isinstance(sample, tuple | list) and len(sample) == 2:
        y, x = (np.asarray(part, dtype=float) for part in sample)
        shaped = y.ndim == 1 and x.shape == (len(y), len(design._columns))
        if shaped and np.isfinite(x).all() and ((y == 0) | (y == 1)).all():
            return y, x
    raise ValueError(
        f"The contamination {scheme!r} must return (y, x): a vector of 0 and 1, and a finite "
        f"array with as many rows and {len(design._columns)} columns."
    )


def _numbered(count: int) -> list[str]:
    return [f"x{number + 1}" for number in range(count)]


def _read(covariates: Any) -> tuple[Array, list[str]]:
    """A private float matrix, and its columns' names."""
    if isinstance(covariates, pd.Series) and covariates.name is not None:
        covariates = covariates.to_frame()
    if is_table(covariates):
        frame = as_frame(covariates)
        names = list(map(str, frame.columns))
        x = np.empty(frame.shape)
        for position, name in enumerate(names):
            x[:, position] = numbers(frame.iloc[:, position], name)
    else:
        values = np.asarray(covariates)
        if values.dtype.kind not in "fiub" or values.ndim not in (1, 2):
            raise ValueError(
                "covariates must be a function (rng, n), a frame, or a numeric array of one or two "
                f"dimensions; got {values.dtype} of shape {values.shape}."
            )
        x = (values[:, None] if values.ndim == 1 else values).astype(float)
        names = _numbered(x.shape[1])
    if not (finite := np.isfinite(x).all(axis=0)).all():
        raise ValueError(
            f"The covariate {names[finite.argmin()]!r} has missing or infinite values."
        )
    return x, names


def _read_schemes(contamination: Any) -> tuple[Any, ...]:
    if contamination is None:
        return ()
    schemes = tuple(contamination) if isinstance(contamination, Iterable) else (contamination,)
    if not all(callable(scheme) and not isinstance(scheme, type) for scheme in schemes):
        raise ValueError(
            "contamination must be a scheme such as LabelFlips(0.05), a function "
            f"(rng, y, x, design), or a list of them; got {contamination!r}."
        )
    return schemes
