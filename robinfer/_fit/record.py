"""The frozen record of one fit, from which every member of the results is computed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from .._numerics.dependence import Dependence
from .._numerics.estimators import MAXIMUM_LIKELIHOOD, Estimator
from .._numerics.links import Odds
from .._numerics.sample import Sample
from .._numerics.sandwich import Equations, Sandwich, standard_errors
from .._numerics.search import Search
from .._numerics.solver import Control
from .._numerics.types import Array
from .asymptotics import estimate_sandwich
from .conservative import larger_sandwich, weight_noise
from .problem import Problem

# When over this share of refits has no estimate, the rest are a biased selection.
MANY_FAILURES = 0.1

MODEL_BASED = ("model", "conservative")  # covariance types that are at least the model's

T = TypeVar("T")


@dataclass(frozen=True)
class Method:
    """How an estimator is named and described."""

    name: str  # of the model's class
    title: str
    tuning_symbol: str
    default_cov_type: str
    remarks: tuple[str, ...]  # what every summary says
    advice: str  # for when there is no estimate
    compared: bool = False  # whether the summary sets it beside the ordinary fit
    fixed_tuning: float | None = None  # of an estimator that has no such option


@dataclass(frozen=True)
class Covariance:
    """``root @ root.T`` is the covariance of the coefficients."""

    kind: str
    J: Array
    K: Array
    root: Array
    empirical: bool  # whether J comes from the observed responses
    n_clusters: int | None = None
    corrected: bool = False
    n_boot: int = 0
    resamples: Array | None = None  # the coefficients of those that have an estimate
    dependence: Dependence | None = None  # None also once the rows are removed
    n_crossed: int | None = None  # the clusters of a second grouping
    n_strata: int | None = None
    df: float | None = None  # of t and F tests, where the units are not single observations
    doubts: tuple[str, ...] = ()  # its concerns; saved files have them under this name
    n_replicates: int = 0  # of a survey whose design is given as replicate weights

    @property
    def name(self) -> str:
        """The ``cov_type``. Replicate weights are one way to give the kind "survey"."""
        return "replicate" if self.n_replicates else self.kind

    @property
    def from_responses(self) -> bool:
        """Whether the nearest sandwich takes J and K from the observed responses."""
        return self.empirical or self.kind == "bootstrap"

    @property
    def n_failed(self) -> int:
        return 0 if self.resamples is None else self.n_boot - len(self.resamples)


@dataclass(frozen=True)
class Fit:
    """The outcome of ``fit``, in the user's units."""

    problem: Problem
    method: Method
    estimator: Estimator
    params: Array
    covariance: Covariance
    tuning: float | None
    converged: bool
    iterations: int
    other_minima: Array  # one row each
    remarks: tuple[str, ...]
    maxiter: int
    tol: float
    tuning_criteria: Array | None = None  # rows of (value, criterion), if chosen from the data
    use_t: bool = False
    exploded: bool = False  # whether the estimate is many times the size of maximum likelihood's
    doubts: tuple[str, ...] = ()  # about a factor that separates the classes, or a distorted term
    shift: float = 0.0  # of the linear predictor from the minimum, by the intercept's correction
    figures: dict[str, Any] = field(default_factory=dict)  # see ``kept``

    @property
    def theta(self) -> Array:
        return self.problem.sample.basis.theta(self.params)

    @property
    def odds(self) -> Odds:
        return self.problem.sample.odds(self.theta)

    @cached_property
    def equations(self) -> Equations:
        return self.estimator.equations(self.problem.sample, self.theta)

    @property
    def search(self) -> Search:
        return self.problem.search(control=Control(self.maxiter, self.tol))

    @property
    def std_errors(self) -> Array:
        return standard_errors(self.covariance.root)

    @property
    def df_inference(self) -> float:
        """The denominator degrees of freedom of t and F tests."""
        return self.problem.df_resid if self.covariance.df is None else self.covariance.df

    @property
    def df_resid(self) -> float:
        """The design's for a survey, and otherwise the observations less the coefficients."""
        return self.df_inference if self.covariance.kind == "survey" else self.problem.df_resid

    @property
    def design_feature(self) -> str | None:
        """What keeps the rows from being independent draws with equal chances, if anything."""
        if self.problem.has_sampling_weights:
            return "sampling weights"
        if self.covariance.kind == "survey":
            return "a survey design"
        return None if self.covariance.n_clusters is None else "clusters"

    @property
    def t_df(self) -> float | None:
        return self.df_inference if self.use_t else None

    @property
    def has_likelihood(self) -> bool:
        weighted = self.problem.weighted or self.problem.has_sampling_weights
        surveyed = self.covariance.kind == "survey"
        return not (weighted or surveyed) and self.estimator == MAXIMUM_LIKELIHOOD

    def sandwich_at(self, theta: Array, rows: Sample | None = None) -> Sandwich:
        """J and K of this fit's covariance type; for the bootstrap, of its nearest sandwich.

        ``rows`` are the fit's own, with other weights.
        """
        covariance, sample = self.covariance, self.problem.sample if rows is None else rows
        if covariance.n_clusters is not None and covariance.dependence is None:
            raise ValueError("This needs the clusters, which the saved file lacks. Fit again.")
        empirical = covariance.from_responses
        equations = self.estimator.equations(sample, theta)
        fitted = estimate_sandwich(self.estimator, equations, empirical, covariance.dependence)
        if covariance.kind != "conservative":
            return fitted
        noise = weight_noise(self.problem, self.estimator, self.theta) if rows is None else 0.0
        return larger_sandwich(fitted, equations, noise)

    def sandwich_under(self, null: Array) -> Sandwich:
        """J and K for a score test.

        Far from the estimate, large residuals show that the hypothesis is false, and not the
        formula. So the conservative K adds to the model's only what it adds at the estimate.
        """
        if self.covariance.kind != "conservative":
            return self.sandwich_at(null)
        own, under = (
            estimate_sandwich(self.estimator, equations, False, None)
            for equations in (self.equations, self.estimator.equations(self.problem.sample, null))
        )
        return replace(under, K=under.K + self.sandwich_at(self.theta).K - own.K)

    @property
    def minimised(self) -> Sample:
        """The rows, with an offset under which the estimate is the minimum of the criterion."""
        if not (shift := self.shift):
            return self.problem.sample

        def shifted(rows: Sample) -> Sample:
            own = np.zeros(len(rows)) if rows.offset is None else rows.offset
            return replace(rows, offset=own - shift)

        return self.problem.sample.changed(shifted)

    def on(self, part: Problem) -> Fit:
        """The same fit, seen on one part of its rows."""
        return self if part is self.problem else replace(self, problem=part, figures={})

    def reduce(self, work: Callable[[Fit], T], merge: Callable[[list[T]], T]) -> T:
        """As ``Problem.reduce``."""
        return self.problem.reduce(lambda part: work(self.on(part)), merge)

    def per_row(self, work: Callable[[Fit], Array]) -> Any:
        """As ``Problem.per_row``."""
        return self.problem.per_row(lambda part: work(self.on(part)))

    def without_data(self) -> Fit:
        covariance = replace(self.covariance, dependence=None)
        return replace(self, problem=self.problem.without_data(), covariance=covariance)

    def concerns(self) -> list[str]:
        """What makes this fit doubtful."""
        concerns, covariance = [], self.covariance
        if not self.converged:
            concerns.append(
                f"The fit did not converge in {self.iterations} iterations, so its numbers are not "
                "the estimate. Raise maxiter=, or try other start_params."
            )
        if self.exploded:
            advice = "" if self.tuning is None else ", and try a milder tuning"
            concerns.append(
                "The estimate is over ten times the size of maximum likelihood's. It has all but "
                "separated the rows that it trusts, so it may rest on a few. Look at "
                f"outliers(){advice}."
            )
        if covariance.n_failed > MANY_FAILURES * covariance.n_boot:
            concerns.append(
                f"{covariance.n_failed} of {covariance.n_boot} bootstrap resamples have no "
                "estimate. Standard errors and intervals come from the rest, and are too small."
            )
        return [*concerns, *self.doubts, *covariance.doubts]


def kept(function: Callable[[Any], T]) -> Callable[[Fit], T]:
    """Compute a figure from the rows once, and keep it with the fit, under the function's name.

    It outlives ``remove_data``, and is then saved too, so it must be made of builtins.
    """

    @wraps(function)
    def figure(fit: Fit) -> T:
        if function.__name__ not in fit.figures:
            fit.figures[function.__name__] = function(fit)
        return fit.figures[function.__name__]

    return figure
