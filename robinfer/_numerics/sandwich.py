"""The sandwich covariance J⁻¹KJ⁻ᵀ, and the estimating equations that it is made from."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .errors import NonExistenceError
from .sample import Sample
from .types import Array


class Equations(ABC):
    """An estimator's equations Σ Ψ(x, y) = 0 on a sample, at fixed coefficients."""

    remarks: tuple[str, ...] = ()  # what the summary should say about them

    def __init__(self, sample: Sample, theta: Array) -> None:
        self.sample, self.theta = sample, theta

    def on(self, rows: Sample) -> "Equations":
        """The same equations on a part of their sample."""
        if rows is self.sample:
            return self
        part = copy.copy(self)
        part.sample = rows
        return part

    @abstractmethod
    def moments(self, empirical: bool) -> tuple[Array, Array]:
        """J and K per observation: from the observed responses, or expected under the model."""

    @abstractmethod
    def contributions(self, rows: Sample | None = None) -> Array:
        """Ψ of one observation at each of ``rows``, which default to the sample's own."""

    @abstractmethod
    def robustness_weights(self) -> Array:
        """How far, from 0 to 1, the estimator trusts each row's response."""

    def independent_noise(self) -> Array | float:
        """The part of K that the estimator's own randomness adds, whatever the clusters."""
        return 0.0


@dataclass(frozen=True)
class Sandwich:
    """J and K in standardised coordinates."""

    J: Array
    K: Array

    @cached_property
    def bread(self) -> Array:
        try:
            return np.linalg.inv(self.J)
        except np.linalg.LinAlgError:
            raise NonExistenceError("The information matrix J is singular.") from None

    @cached_property
    def root(self) -> Array:
        """A square root of J⁻¹KJ⁻ᵀ. Products with it cannot give a negative variance."""
        scale = np.sqrt(np.diag(self.K))
        scale[scale == 0] = 1.0
        variances, axes = np.linalg.eigh(self.K / np.outer(scale, scale))
        variances[variances < 1e-14 * variances[-1]] = 0.0
        return self.bread @ (scale[:, None] * axes * np.sqrt(variances))


def sandwich(equations: Equations, empirical: bool) -> Sandwich:
    return Sandwich(*equations.moments(empirical))


def standard_errors(root: Array) -> Array:
    """From a square root of a covariance. Nothing is squared, so no unit overflows."""
    return np.hypot.reduce(root, axis=1, initial=0.0)


def inverse_root(information: Array) -> Array:
    """A square root of the inverse, which is finite even where the matrix is singular."""
    sizes, axes = np.linalg.eigh(information)
    return axes / np.sqrt(np.maximum(sizes, 1e-30 * sizes[-1]))
