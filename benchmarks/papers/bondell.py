"""Bondell (2005), tables 1 and 2."""

from functools import partial

import pandas as pd

import robinfer
from robinfer.simulation import paper_designs

from .study import Figure, Runs, Study, beside_published, errors, mean, published, root_mean_square

PUBLISHED_REPLICATIONS = 2000
ESTIMATORS = {
    "ML": "maximum_likelihood",
    # The paper's constant is on the scale of S-Plus. This is Gervini's tight bound.
    "CUBIF": partial(robinfer.cubif, tuning=1.5),
    "Mallows": partial(robinfer.mallows, leverage=robinfer.Leverage("carroll-pederson", tuning=5)),
    "BY": partial(robinfer.bianco_yohai, tuning=3),
    "CvM c=0": "cramer_von_mises",
    "CvM c=1": partial(robinfer.cramer_von_mises, tuning=1),
}


def replications(design: str, estimator: str) -> int:
    return 1000


def measure(name: str, design: str, estimator: str, runs: Runs) -> Figure:
    slope = errors(runs[estimator])["x1"]
    if name == "RMSE":
        return root_mean_square(slope)
    bias, se = mean(slope)
    return abs(bias), se  # the paper prints no signs


def run(study: Study) -> pd.DataFrame:
    designs = paper_designs("bondell")
    return beside_published(
        study,
        published("bondell"),
        "bondell",
        designs,
        ESTIMATORS,
        replications,
        measure,
        PUBLISHED_REPLICATIONS,
    )
