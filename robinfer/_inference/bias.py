"""Asymptotic bias under point-mass contamination (Gervini 2005, section 5.2)."""

from dataclasses import replace

import numpy as np

from .._numerics.estimators import Estimator
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.types import Array
from .asymptotics import population


def point_mass_bias(
    estimator: Estimator, design: Sample, params: Array, points: Sample, contamination: float
) -> Array:
    """The estimator's limit minus ``params`` when each point in turn holds that share of the data.

    The leverage weights stay as on the clean design. NaN marks a point with no finite limit.
    """
    theta = design.basis.theta(params)
    clean = population(design, theta)
    counts = np.append(
        clean.count(np.full(len(clean), 1 - contamination)), contamination * clean.nobs
    )
    biases = np.full((len(points), len(params)), np.nan)
    for row in range(len(points)):
        mixture = replace(clean.joined(points.take(slice(row, row + 1))), counts=counts)
        limit = estimator.limit.refit(mixture, Search(start=theta))
        if limit is not None:
            biases[row] = design.basis.matrix @ limit - params
    return biases
