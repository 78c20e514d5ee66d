"""The ordinary fit to all the partitions, which the summary and ``suspects`` compare with."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._inference.surprise import LikelihoodFit
from ..._numerics.blocks import sum_blocks
from ..._numerics.losses import LikelihoodLoss
from ..._numerics.penalty import criterion
from ..._numerics.sample import Sample
from ..._numerics.solver import Control, Outcome, minimise
from ..._numerics.types import Array
from .problem import PartitionedProblem

_CONTROL = Control(maxiter=100, tol=1e-4)


@dataclass(frozen=True)
class OrdinaryFit:
    """Maximum likelihood, or Firth's fit where that has no estimate."""

    rows: Sample
    penalised: bool
    theta: Array

    @classmethod
    def find(cls, problem: PartitionedProblem) -> OrdinaryFit | None:
        small = replace(problem.miniature, leverage_weights=None, trials=None)
        if (start := LikelihoodFit.of(small, False) or LikelihoodFit.of(small, True)) is None:
            return None
        return cls.of(problem.unweighted, start.theta)

    @classmethod
    def of(cls, rows: Sample, start: Array) -> OrdinaryFit | None:
        return cls.near(rows, False, start) or cls.near(rows, True, start)

    @classmethod
    def near(cls, rows: Sample, penalised: bool, start: Array) -> OrdinaryFit | None:
        descent = minimise(criterion(LikelihoodLoss(), rows, penalised), start, _CONTROL)
        return cls(rows, penalised, descent.theta) if descent.outcome is Outcome.MINIMUM else None

    @cached_property
    def root(self) -> Array:
        """A square root of the covariance of ``theta``."""
        theta = self.theta
        (information,) = sum_blocks(
            lambda block: (block.gram(block.count(block.odds(theta).information)),), self.rows
        )
        variances, axes = np.linalg.eigh(information)
        return axes / np.sqrt(np.maximum(variances, 1e-30 * variances[-1]))
