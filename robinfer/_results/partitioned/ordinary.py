"""The ordinary fit to all the partitions, which the summary and ``suspects`` compare with."""

from dataclasses import replace

from ..._dask.problem import PartitionedProblem
from ..._diagnostics.ordinary import LikelihoodFit
from ..._numerics.sample import Sample
from ..._numerics.solver import Control
from ..._numerics.types import Array

CONTROL = Control(maxiter=100, tol=1e-4)  # each step is a pass


def ordinary_fit(problem: PartitionedProblem) -> LikelihoodFit | None:
    small = replace(problem.miniature, leverage_weights=None, trials=None)
    start = LikelihoodFit.of(small, False) or LikelihoodFit.of(small, True)
    return None if start is None else ordinary_near(problem.unweighted, start.theta)


def ordinary_near(rows: Sample, start: Array) -> LikelihoodFit | None:
    """Maximum likelihood, or Firth's fit where that has no estimate."""
    plain = LikelihoodFit.near(rows, False, start, CONTROL)
    return plain or LikelihoodFit.near(rows, True, start, CONTROL)
