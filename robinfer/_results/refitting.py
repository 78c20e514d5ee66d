"""A model's whole procedure, to be run again on other rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fit.record import Fit
from .._input.dataset import Dataset, Request, Source
from .._numerics.types import Array


@dataclass(frozen=True)
class _Given(Source):
    dataset: Dataset

    def read(self, request: Request) -> Dataset:
        return self.dataset


@dataclass(frozen=True)
class Refitting:
    """It learns the weights, and any tuning, anew, as a user's call on those rows would."""

    cls: Any
    options: dict[str, Any]
    control: dict[str, Any]

    @classmethod
    def of(cls, model: Any, fit: Fit) -> Refitting:
        settings = model.__reduce__()[1][0]["model"]["settings"]  # all that a saved model needs
        options = settings | {"link": fit.problem.link, "leverage": fit.problem.rule}
        return cls(type(model), options, {"maxiter": fit.maxiter, "tol": fit.tol})

    def __call__(self, dataset: Dataset) -> Array | None:
        results = self.cls(_Given(dataset), **self.options).fit(progress=False, **self.control)
        return np.asarray(results.params) if results.converged else None
