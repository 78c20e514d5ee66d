"""What the layers below need from an estimator."""

from abc import ABC, abstractmethod

from ..errors import NonExistenceError
from ..sample import Sample
from ..sandwich import Equations
from ..search import Search, Solution
from ..types import Array


class Estimator(ABC):
    @abstractmethod
    def solve(self, sample: Sample, search: Search) -> Solution:
        """Find the estimate, or raise NonExistenceError."""

    @abstractmethod
    def equations(self, sample: Sample, theta: Array) -> Equations: ...

    @abstractmethod
    def objective(self, sample: Sample, theta: Array) -> float:
        """The value, per observation, of what the estimator minimises."""

    @property
    def consistent(self) -> bool:
        return True

    @property
    def limit(self) -> "Estimator":
        """The functional that this estimator tends to: itself, unless it draws random numbers."""
        return self

    def refit(self, sample: Sample, search: Search) -> Array | None:
        """The estimate, or None: for work that fits many samples and counts the failures."""
        try:
            solution = self.solve(sample, search)
        except NonExistenceError:
            return None
        return solution.theta if solution.converged else None
