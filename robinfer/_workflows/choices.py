"""The ways in which a workflow can be told which estimators to use."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._models import estimators
from .._models.model import RobustModel
from .._numerics.errors import check_choice

Builder = Callable[..., RobustModel]

NAMES = [name for name in estimators.__all__ if name.islower()]


def builder(estimator: Any) -> Builder:
    """A function of (formula, data, **options), from a name, a class or such a function."""
    if isinstance(estimator, type) and issubclass(estimator, RobustModel):
        return estimator.from_formula
    if isinstance(estimator, partial):
        return partial(builder(estimator.func), *estimator.args, **estimator.keywords)
    if callable(estimator):
        return estimator
    check_choice("estimator", estimator, NAMES)
    return getattr(estimators, estimator)


def named_builders(chosen: Any) -> dict[str, Builder]:
    """From a dict of labelled estimators, a list of them, or one."""
    if isinstance(chosen, Mapping):
        return {str(label): builder(estimator) for label, estimator in chosen.items()}
    listed = chosen if isinstance(chosen, Iterable) and not isinstance(chosen, str) else [chosen]
    builders: dict[str, Builder] = {}
    for estimator in listed:
        label = _label(estimator)
        if label in builders:
            raise ValueError(f"Two estimators are named {label!r}. Pass a dict to label them.")
        builders[label] = builder(estimator)
    return builders


def _label(estimator: Any) -> str:
    if isinstance(estimator, partial):
        options = ", ".join(
            f"{name}={'[...]' if np.ndim(value) else repr(value)}"
            for name, value in estimator.keywords.items()
        )
        return f"{_label(estimator.func)}({options})"
    return getattr(estimator, "__name__", str(estimator))
