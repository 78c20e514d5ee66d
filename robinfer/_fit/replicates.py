"""A survey's replicate weights: reading them, and refitting under each."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from .._input.caller import warn
from .._input.columns import as_frame, is_table
from .._input.dataset import Dataset
from .._input.params import finite_floats
from .._input.rows import Rows
from .._numerics.dependence import Dependence, between_replicates
from .._numerics.errors import NonExistenceError, check_number
from .._numerics.parallel import Runner
from .._numerics.sample import Sample
from .._numerics.sandwich import Sandwich
from .._numerics.types import Array
from .refits import Refit

_DEPENDENT = 1e-5  # published weights are rounded, so a smaller pivot adds no degree of freedom
# A row's replicates average to its own weight. They are doubted if they miss it by this share, and
# with this many times the variance that chance explains.
_OFF_CENTRE, _BEYOND_CHANCE = 0.05, 5.0


def read_replicates(keywords: Mapping[str, Any], dataset: Dataset) -> Dependence:
    """Each replicate is held as the factors by which it multiplies the rows' weights."""
    if dataset.freq_weights is not None:
        raise ValueError(
            "cov_type='replicate' cannot use freq_weights. Survey weights go in sampling_weights=."
        )
    weights = _read_weights(keywords.get("weights"), dataset.rows)
    factors = _read_factors(keywords.get("scale"), keywords.get("rscales"), weights.shape[1])
    if not isinstance(mse := keywords.get("mse", False), bool | np.bool_):
        raise ValueError(f"mse must be True or False; got {mse!r}.")
    pivots = np.abs(np.diag(linalg.qr(weights, mode="r", pivoting=True)[0]))
    if (rank := int(np.sum(pivots > _DEPENDENT * pivots[0]))) < 2:
        raise ValueError("The replicate weights are all alike, so they show no variance.")
    own = np.ones(len(weights)) if dataset.row_weights is None else dataset.row_weights
    ratios = weights / own[:, None] * (own.sum() / weights.sum(axis=0).mean())
    chance = ratios.var(axis=1, ddof=1).mean() / weights.shape[1]
    if ratios.mean(axis=1).var() > max(_OFF_CENTRE**2, _BEYOND_CHANCE * chance):
        warn(
            "The replicate weights do not average to the model's own weights, so the standard "
            "errors are those of another estimate. Give the model the full sample's weights as "
            "sampling_weights=. If the replicates are only factors, multiply them by those."
        )
    return Dependence(replicates=ratios, rscales=factors, mse=bool(mse), replicate_df=rank - 1)


def _read_weights(given: Any, rows: Rows) -> Array:
    columns: list[Any] = []
    if isinstance(given, str) and rows.frame is not None:
        try:
            columns = [c for c in rows.frame.columns if re.fullmatch(given, str(c))]
        except re.error as error:
            raise ValueError(f"weights={given!r} is no regular expression: {error}.") from None
    elif is_table(given):
        frame = as_frame(given)
        labelled = hasattr(given, "index")
        columns = [each if labelled else each.to_numpy() for _, each in frame.items()]
    elif np.ndim(given) == 2:
        columns = list(np.asarray(given).T)
    elif np.ndim(given) == 1 and all(isinstance(name, str) for name in given):
        columns = [str(name) for name in given]
    if len(columns) < 2:
        raise ValueError(
            "cov_type='replicate' needs cov_kwds={'weights': ...} with two or more replicates: a "
            "list of column names, a pattern that their whole names match, such as 'rep[0-9]+', "
            "or a table with one column each."
        )
    weights = np.empty((len(rows), len(columns)), order="F")
    for number, column in enumerate(columns):
        name = f"replicate weight {column!r}" if isinstance(column, str) else f"replicate {number}"
        values = weights[:, number] = rows.numbers(column, "replicate weight", nonnegative=True)
        if (missing := np.isnan(values)).any():
            raise ValueError(f"The {name} is missing in row {rows.label(int(missing.argmax()))}.")
    return weights


def _read_factors(scale: Any, rscales: Any, size: int) -> Array:
    if scale is None and rscales is None:
        raise ValueError(
            "cov_type='replicate' needs the scale that the survey's documentation gives. For R "
            "replicates it is 1 / R for half-samples, 1 / (R * (1 - k)**2) with Fay's k, "
            "(R - 1) / R for the jackknife, 4 / R for successive differences and 1 / (R - 1) for "
            "the bootstrap. A stratified jackknife takes rscales, one factor a replicate."
        )
    factors = finite_floats(1.0 if rscales is None else rscales, "rscales").ravel()
    if len(factors) not in (1, size) or (factors < 0).any() or not factors.any():
        raise ValueError(
            f"rscales must hold one factor for each of the {size} replicates, with none negative "
            "and not all 0."
        )
    return np.full(size, factors) * check_number("scale", 1 if scale is None else scale, 0)


@dataclass(frozen=True)
class _Reweighted:
    sample: Sample
    ratios: Array

    def __getitem__(self, number: int) -> Sample:
        counts = self.sample.count(self.ratios[:, number])
        used = np.flatnonzero(counts)
        return replace(self.sample[used], counts=counts[used])

    def __call__(self, generator: np.random.Generator) -> Sample:
        return self[int(generator.integers(self.ratios.shape[1]))]


@dataclass(frozen=True)
class _Replicate:
    samples: _Reweighted
    refit: Refit

    def __call__(self, number: int) -> Array | None:
        sample = self.samples[number]
        return self.refit(sample) if len(sample) else None


def replicate_sandwich(
    J: Array, refit: Refit, sample: Sample, theta: Array, design: Dependence, runner: Runner
) -> tuple[Sandwich, tuple[str, ...]]:
    """J with the K that makes the sandwich equal the replicates' covariance, and any concern.

    Each row keeps its leverage weight.
    """
    assert design.replicates is not None and design.rscales is not None
    samples, size = _Reweighted(sample, design.replicates), len(design.rscales)
    task = _Replicate(samples, refit.checked(samples, size, 0, runner))
    thetas = runner.map(task, range(size), "replicates")
    found = np.array([each is not None for each in thetas])
    factors, concerns = design.rscales[found], []
    if np.count_nonzero(factors) < 2:
        raise NonExistenceError(f"Only {found.sum()} of {size} replicates have an estimate.")
    if not found.all():
        factors = factors * design.rscales.sum() / factors.sum()
        concerns.append(
            f"{size - found.sum()} of {size} replicates have no estimate, as when one loses a "
            "level or its overlap. The standard errors come from the rest, and are too small."
        )
    shifts = np.array([each - theta for each in thetas if each is not None]).T
    spread = between_replicates(shifts, factors, design.mse)
    return Sandwich(J, sample.nobs * J @ spread @ J.T), tuple(concerns)
