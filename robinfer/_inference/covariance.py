"""The sandwich that a covariance type stands for, at any coefficients."""

from dataclasses import dataclass

from .._numerics.estimators import Estimator
from .._numerics.sandwich import Equations, Sandwich, cluster_sandwich, sandwich
from .._numerics.types import Array
from .asymptotics import moment_source


@dataclass(frozen=True)
class Dependence:
    """Which rows are not independent."""

    clusters: Array  # each row's, numbered from 0
    corrected: bool = False


def estimate_sandwich(
    estimator: Estimator, equations: Equations, empirical: bool, dependence: Dependence | None
) -> Sandwich:
    if dependence is None:
        return sandwich(*moment_source(estimator, equations, empirical))
    return cluster_sandwich(equations, dependence.clusters, dependence.corrected)
