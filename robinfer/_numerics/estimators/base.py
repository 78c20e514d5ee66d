"""What the layers below need from an estimator."""

from abc import ABC, abstractmethod

from ..errors import NonExistenceError, RankError
from ..sample import Sample
from ..sandwich import Equations
from ..search import Search, Solution
from ..types import Array


class Estimator(ABC):
    root_from_ml: bool = False  # whether that root is the estimate even if another is lower
    penalised: bool = False  # by Jeffreys' prior
    root_from_pilot: bool = False  # the same, for the root reached from the weights' pilot fit

    @abstractmethod
    def solve(self, sample: Sample, search: Search) -> Solution:
        """Find the estimate, or raise NonExistenceError."""

    @abstractmethod
    def equations(self, sample: Sample, theta: Array) -> Equations: ...

    @abstractmethod
    def objective(self, sample: Sample, theta: Array) -> float:
        """The value, per observation, of what the estimator minimises, less any penalty."""

    @property
    def consistent(self) -> bool:
        return True

    @property
    def limit(self) -> "Estimator":
        """What this estimator tends to: itself, without random draws or a penalty."""
        return self

    def refit(self, sample: Sample, search: Search) -> Array | None:
        """The estimate, or None: for work that fits many samples and counts the failures."""
        try:
            solution = self.solve(sample, search)
        except NonExistenceError:
            return None
        return solution.theta if solution.converged else None

    def on_its_own_scale(self, sample: Sample, search: Search) -> Sample:
        """The sample, standardised so that this estimator's solution can be resolved.

        When a column spans many orders of magnitude, its coefficient may be set by the bulk of
        the values or by the largest. No one basis resolves both, and only a fit tells which.
        """
        try:
            other = sample.on_full_scale()
        except RankError:
            return sample
        theta, other_theta = self.refit(sample, search), self.refit(other, search)
        if theta is None or other_theta is None:
            return sample if other_theta is None else other
        gain = self.objective(sample, theta) - self.objective(other, other_theta)
        return other if gain > 1e-10 or (self.root_from_ml and gain < -1e-10) else sample
