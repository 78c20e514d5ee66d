"""One replicate: draw a sample, and fit every estimator to it. This is what a worker runs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._hypotheses.linear import Hypothesis
from .._input.arrays import ArraySource
from .._input.caller import Concerns, collected
from .._models.estimators import Median
from .._models.model import RobustModel
from .._numerics.errors import NonExistenceError
from .._numerics.types import Array
from .._results.results import record_of
from .._workflows.choices import Builder
from ._design import CONSTANT, Design, design_matrix, draw_sample

OK, NO_ESTIMATE, NOT_CONVERGED, ERROR = "ok", "no estimate", "not converged", "error"
COLUMNS = ["estimate", "std_err", "ci_lower", "ci_upper"]


@contextmanager
def _contained() -> Iterator[Concerns]:
    """Collect a fit's concerns, and keep its own refits off a cluster that waits for it."""
    from joblib import parallel_config

    with parallel_config(backend="sequential"), collected() as concerns:
        yield concerns


@dataclass(frozen=True)
class Outcome:
    """What is kept of one fit. The numbers are None unless its status is OK."""

    status: str
    message: str = ""
    table: Array | None = None  # one row a term, with COLUMNS
    pvalues: Array | None = None
    tuning: float | None = None


@dataclass(frozen=True, eq=False)  # Dask hashes a task, and waits for ever if it cannot
class Replicate:
    design: Design
    builders: Mapping[str, Builder]
    hypotheses: Mapping[str, Hypothesis]
    alpha: float
    fit_options: Mapping[str, Any]

    def check(self) -> None:
        """Raise what is wrong with the options, so that it is not recorded as a failed fit.

        What the design draws at random is replaced, since its own sample may fail by chance.
        """
        rng = np.random.default_rng(0)
        x = draw_sample(self.design, rng)[1]
        if not isinstance(self.design.covariates, np.ndarray):
            x = rng.standard_normal(x.shape)
        source = self._source(np.arange(len(x)) % 2.0, x)
        for label, build in self.builders.items():
            with collected():
                model = self._model(build, source)
            if not isinstance(model, RobustModel):
                raise ValueError(f"The estimator {label!r} must return an unfitted robinfer model.")
            if list(model.exog_names) != self.design.terms:
                raise ValueError(f"The estimator {label!r} must fit the design's own terms.")
            with _contained():
                try:
                    model.fit(progress=False, **self.fit_options)
                except NonExistenceError:
                    continue

    def __call__(self, rng: np.random.Generator) -> list[Outcome]:
        source = self._source(*draw_sample(self.design, rng))
        seed = int(rng.integers(2**52))
        return [self._attempt(build, source, seed) for build in self.builders.values()]

    def _source(self, y: Array, x: Array) -> ArraySource:
        exog, terms = design_matrix(self.design, x), self.design.terms
        numbered = [CONSTANT] * self.design.intercept + [f"x{j + 1}" for j in range(x.shape[1])]
        # A frame slows a small fit down, so it is used only when it has names to carry.
        return ArraySource(y, exog if terms == numbered else pd.DataFrame(exog, columns=terms))

    def _model(self, build: Builder, source: ArraySource) -> RobustModel:
        if self.design.link == "logit" or "link" in getattr(build, "keywords", ()):
            return build(source, None)
        return build(source, None, link=self.design.link)

    def _attempt(self, build: Builder, source: ArraySource, seed: int) -> Outcome:
        with _contained() as caught:
            try:
                outcome = self._fit(build, source, seed)
            except NonExistenceError as error:
                return Outcome(NO_ESTIMATE, str(error))
            except Exception as error:  # one odd sample must not cost the other thousand
                return Outcome(ERROR, f"{type(error).__name__}: {error}")
        return replace(outcome, message=" ".join(dict.fromkeys(text for text, _ in caught)))

    def _fit(self, build: Builder, source: ArraySource, seed: int) -> Outcome:
        model = self._model(build, source)
        if isinstance(model, Median):  # or samples that are alike would share their jitters
            model.random_state = seed
        fit = model.fit(random_state=seed, progress=False, **self.fit_options)
        if not fit.converged:
            return Outcome(NOT_CONVERGED)
        table = np.column_stack([fit.params, fit.bse, fit.conf_int(self.alpha)])
        if not np.isfinite(table).all():
            raise ValueError("The standard errors are not finite.")
        root = record_of(fit).covariance.root
        pvalues = [test.pvalue(table[:, 0], root) for test in self.hypotheses.values()]
        return Outcome(OK, "", table, np.array(pvalues), fit.tuning)
