"""The options that every estimator shares, and their documentation."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypedDict, TypeVar

from .._input.caller import warn
from .._input.keywords import refuse_unknown
from .._numerics.errors import check_choice

T = TypeVar("T")


class DataOptions(TypedDict, total=False):
    link: str
    freq_weights: Any
    sampling_weights: Any
    offset: Any
    event: Any
    missing: str | None
    na_values: Mapping[Any, Any] | None
    aliased: str
    subset: Any
    max_design_bytes: float


class OtherOptions(DataOptions, total=False):
    penalty: str | None


class Options(OtherOptions, total=False):
    leverage: Any


_OPTIMIZERS = ("newton", "bfgs", "lbfgs", "nm", "cg", "ncg", "powell", "basinhopping", "minimize")
_WITHOUT_EFFECT = ("method", "disp", "full_output", "skip_hessian")
_OPTIMIZER_SETTINGS = (
    *("gtol", "xtol", "ftol", "pgtol", "avextol", "factr", "epsilon", "maxfun", "ridge_factor"),
    *("min_method", "callback", "retall", "warn_convergence"),
)


def read_optimizer_options(options: dict[str, Any], others: Iterable[str]) -> None:
    """Check what a call written for ``Logit.fit`` passes beside the ``others``, which are ours."""
    ignored = [name for name in options if name in _OPTIMIZER_SETTINGS]
    refuse_unknown((n for n in options if n not in ignored), (*others, *_WITHOUT_EFFECT), "fit()")
    check_choice("method", str(options.get("method", "newton")).lower(), (*_OPTIMIZERS, "irls"))
    if ignored := [name for name in ignored if options[name] is not None]:
        warn(
            f"fit() ignores {', '.join(ignored)}. It has one solver, Newton's method with a "
            "safeguard, which takes tol= and maxiter=."
        )


def keyword_names(function: Callable[..., Any]) -> tuple[str, ...]:
    """The keyword-only parameters."""
    code = function.__code__
    return code.co_varnames[code.co_argcount : code.co_argcount + code.co_kwonlyargcount]


def setting_names(model: type) -> tuple[str, ...]:
    """What sets a model's estimator: its constructors' keyword-only parameters, and the penalty."""
    constructors = (vars(parent).get("__init__") for parent in model.__mro__)
    names = (keyword_names(each) for each in constructors if inspect.isfunction(each))
    return (*dict.fromkeys(name for group in names for name in group), "penalty")


_ARRAYS = """\
endog : array_like
    The response: two labels, or two columns that count successes and failures.
exog : array_like
    The design. No intercept is added.
"""
_FORMULA = """\
formula : str
    A patsy formula: ``"y ~ x"``, or ``"successes + failures ~ x"`` for grouped counts.
    It sees the data's columns, the caller's names, ``np`` and ``pd``.
data : DataFrame
    A pandas or polars frame, or a dict of columns. It is never changed. For a Dask frame, see
    :doc:`/large`.
"""
_SHARED = """\
leverage : None, str, array_like or Leverage
    Weights for rows with outlying covariates: ``"auto"``, those of :func:`logit`; the papers'
    ``"hard"``, ``"huber"``, ``"gaussian"`` and ``"carroll-pederson"``; a :class:`Leverage` for the
    details; or one weight a row.
penalty : {None, "jeffreys"}
    ``"jeffreys"`` subtracts half the log-determinant of the Fisher information from the loss, as
    in Firth (1993). The estimate then exists even on separated data.
link : {"logit", "probit", "cloglog"}
    The link function, logit by default. With another, each term of a logit estimating
    equation gains the derivative of the log-odds in the linear predictor.
freq_weights : array_like or str
    How many observations each row stands for. A Series is aligned by index, and a string
    names a column.
sampling_weights : array_like or str
    The inverse of each row's chance of being sampled, on any scale. The default covariance is
    then ``"survey"``.
offset : array_like or str
    A known part of the linear predictor.
event : label
    The level of the response that counts as 1. Not needed for 0/1, booleans and yes/no.
missing : {"drop", "raise", "none"}
    Formulas drop incomplete rows by default and arrays refuse them. ``"none"`` refuses too.
na_values : dict
    From a column's name to the code, or the list of codes, that stands for a missing value in it,
    as in ``pandas.read_csv``. Those cells count as missing, in ``predict`` too.
aliased : {"raise", "drop"}
    What to do with a column that earlier ones determine. ``"drop"`` leaves it out, as R does, and
    the summary names it. What then cannot be estimated is NaN, with a warning.
subset : array_like or str
    A boolean mask, the name of a boolean column, or index labels that choose the rows.
max_design_bytes : float
    A formula whose design needs more memory than this is refused. 2 GiB by default.
"""


def _sections(documented: Any) -> dict[str, str]:
    text, *rest = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(documented.__doc__ or ""))
    return {"": text, **dict(zip(rest[::2], rest[1::2], strict=True))}


def _join(sections: dict[str, str]) -> str:
    order = ("Parameters", "Returns", "See Also", "Notes", "References", "Examples")
    parts = [f"{name}\n{'-' * len(name)}\n{sections[name]}" for name in order if name in sections]
    return "\n\n".join([sections[""], *parts]) + "\n"


def document_model(model: T) -> T:
    """Add the data and the shared options to the parameters in a model's docstring."""
    sections = _sections(model)
    own = sections["Parameters"] + "\n" if "Parameters" in sections else ""
    model.__doc__ = _join({**sections, "Parameters": _ARRAYS + own + _SHARED.rstrip()})
    return model


def document_like(model: type) -> Callable[[T], T]:
    """Give a formula function the parameters, notes and references of the class it builds."""

    def decorate(function: T) -> T:
        inherited = _sections(model)
        inherited["Parameters"] = inherited["Parameters"].replace(_ARRAYS, _FORMULA)
        inherited["Returns"] = f"{model.__name__}\n    The model, ready to ``fit()``."
        function.__doc__ = _join(inherited | _sections(function))
        return function

    return decorate
