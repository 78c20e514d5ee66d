"""The plain records behind a model and its results. They hold no per-row data."""

from __future__ import annotations

from dataclasses import dataclass

from .._input.dataset import Dataset
from .._numerics.types import Array
from .covariance import Covariance

MANY_FAILURES = 0.1  # the share of refits with no estimate that earns a warning
OUTSIZED = (
    "The estimate is over ten times the size of maximum likelihood's. It has all but separated the "
    "rows that it trusts, so it may rest on a few. Look at outliers(), and try a milder tuning."
)


@dataclass(frozen=True)
class Facts:
    """What the summary says about the data."""

    response: str
    event: str | None
    nobs: float
    n_rows: int
    n_missing: int
    k_constant: int
    has_offset: bool
    own_weights: bool

    @classmethod
    def of(cls, dataset: Dataset, nobs: float, has_constant: bool) -> Facts:
        return cls(
            dataset.response.name,
            dataset.response.event,
            nobs,
            len(dataset.exog),
            dataset.rows.n_missing,
            int(has_constant),
            dataset.offset is not None,
            dataset.leverage is not None,
        )


@dataclass(frozen=True)
class Fit:
    """The outcome of ``fit``, in the user's units."""

    params: Array
    covariance: Covariance
    tuning: float | None
    converged: bool
    iterations: int
    other_minima: Array  # one row each
    remarks: tuple[str, ...]
    maxiter: int
    tol: float
    tuning_scores: Array | None = None  # rows of (value, criterion), if chosen from the data

    def concerns(self) -> list[str]:
        """What makes this fit doubtful."""
        concerns, covariance = [], self.covariance
        if not self.converged:
            concerns.append(
                f"The fit did not converge in {self.iterations} iterations, so its numbers are not "
                "the estimate. Raise maxiter=, or try other start_params."
            )
        if OUTSIZED in self.remarks:
            concerns.append(OUTSIZED)
        if covariance.n_failed > MANY_FAILURES * covariance.n_boot:
            concerns.append(
                f"{covariance.n_failed} of {covariance.n_boot} bootstrap resamples have no "
                "estimate. Errors and intervals come from the rest, and are too narrow."
            )
        return concerns
