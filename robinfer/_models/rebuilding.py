"""Models that statsmodels' tools build again from ``_get_init_kwds()``.

A tool such as ``Mediation`` calls the class with the model's arrays, or with a resample of their
rows, and passes the keywords on unchanged. The keyword ``origin`` holds the first model's
problem, so that each row keeps its weights, its offset and its formula's variables.
"""

from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._fit.problem import Problem
from .._input.arrays import ArraySource
from .._input.columns import as_frame
from .._input.dataset import Dataset, Request, Source, row_fields
from .._input.formula import FormulaSource
from .._input.response import require_both_classes
from .._numerics.types import Array

_ABOUT_ROWS = ("freq_weights", "sampling_weights", "offset", "subset", "event")


def _row_options(dataset: Dataset) -> dict[str, Array]:
    """The options that hold one value a row."""
    arrays = row_fields(dataset)
    del arrays["exog"]
    return {"leverage" if name == "own_weights" else name: arrays[name] for name in arrays}


def init_keywords(problem: Problem) -> dict[str, Any]:
    """The options, other than the estimator's settings, that build this problem again."""
    keywords: dict[str, Any] = {"link": problem.link, "leverage": problem.rule, "origin": problem}
    if problem.layout.design is not None:
        keywords["formula"] = problem.layout.design.formula
    if problem.layout.na_values is not None:
        keywords["na_values"] = problem.layout.na_values
    if problem.layout.aliasing is not None:
        keywords["aliased"] = "drop"
    return keywords | {name: own.copy() for name, own in _row_options(problem.dataset).items()}


@dataclass(frozen=True)
class _Resample(Source):
    dataset: Dataset
    positions: Array

    def read(self, request: Request) -> Dataset:
        dataset, positions = self.dataset, self.positions
        if np.array_equal(positions, np.arange(len(dataset.exog))):
            return dataset
        # New rows, since a survey would take two draws of one of the user's rows for one unit.
        resample = dataset.take(positions)
        require_both_classes(resample.response)
        return resample


def _positions(dataset: Dataset, endog: Any, exog: Any) -> Array | None:
    """Which of the data's rows these are, or None if some are not among them."""
    own = np.column_stack([dataset.response.share, dataset.exog])
    if np.ndim(endog) != 1 or np.shape(exog) != (len(endog), dataset.exog.shape[1]):
        return None
    given = np.column_stack([endog, exog])
    if np.array_equal(own, given):
        return np.arange(len(own))
    table = pd.DataFrame(np.vstack([own, given]))
    patterns = table.groupby(list(table), sort=False, dropna=False).ngroup().to_numpy()
    first = np.unique(patterns, return_index=True)[1][patterns]
    if (first >= len(own)).any():
        return None
    for name, values in (_row_options(dataset) | row_fields(dataset.response)).items():
        if not np.array_equal(values, values[first[: len(own)]]):
            raise ValueError(
                f"The rows were resampled without their {name}, which cannot be recovered, since "
                "rows that are otherwise equal differ in it. With Mediation, use "
                "method='parametric'."
            )
    return first[len(own) :]


def array_source(origin: Problem, endog: Any, exog: Any, options: dict[str, Any]) -> Source:
    """The source of a model's arrays. The options are made to follow their rows."""
    options.pop("formula", None)
    options.pop("na_values", None)  # the model's arrays are already free of the codes
    dataset = origin.dataset
    own, positions = _row_options(dataset), _positions(dataset, endog, exog)
    unchanged = {name for name in own if np.array_equal(options.get(name, ()), own[name])}
    given = {name for name in _ABOUT_ROWS if options.get(name) is not None}
    given |= {"leverage"} if np.ndim(options.get("leverage", 0)) else set()
    if positions is not None:
        options |= {name: own[name][positions] for name in unchanged}
        if unchanged == own.keys() | given:
            return _Resample(dataset, positions)
    if (trials := dataset.response.trials) is not None and np.ndim(endog) == 1:
        if positions is None and not np.array_equal(endog, dataset.response.share):
            raise ValueError("The model has grouped counts, so endog needs its two columns.")
        sizes = trials if positions is None else trials[positions]
        endog = np.column_stack([endog, 1 - np.asarray(endog)]) * sizes[:, None]
    return ArraySource(endog, exog)


@dataclass
class _Counterfactual:
    """The model at data in which a variable is set to one value, which cannot be fitted.

    ``Mediation`` builds it only to read its design, so anything else builds the real model.
    """

    exog: Array
    build: Callable[[], Any]

    @cached_property
    def model(self) -> Any:
        return self.build()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.model, name)


def from_formula(
    cls: Any,
    origin: Problem,
    formula: str,
    data: Any,
    names: Mapping[str, Any],
    options: dict[str, Any],
) -> Any:
    """The model of a formula, with the first model's names and event."""
    if (design := origin.layout.design) is None:
        return cls(FormulaSource(formula, data, names), **options)
    source = FormulaSource(formula, data, ChainMap(dict(design.environment), names))  # type: ignore[arg-type]
    options.setdefault("event", origin.summary.event)
    frame = as_frame(data)
    fixed = (name in frame and frame[name].nunique() == 1 for name in design.variables)
    if formula == design.formula and any(fixed):
        return _Counterfactual(design.matrix(frame), lambda: cls(source, **options))
    return cls(source, **options)
