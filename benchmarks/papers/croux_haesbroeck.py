"""Croux and Haesbroeck (2003), table 1."""

import numpy as np
import pandas as pd

from robinfer.simulation import paper_designs

from .study import Figure, Runs, Study, beside_published, errors, mean, published

PUBLISHED_REPLICATIONS = 1000
ESTIMATORS = {
    "ML": "maximum_likelihood",
    "WML": "weighted_ml",
    "BY": "bianco_yohai",
    "WBY": "weighted_bianco_yohai",
    "CUBIF": "cubif",
    "MALLOWS": "mallows",
}


def replications(design: str, estimator: str) -> int:
    return 1000


def measure(name: str, design: str, estimator: str, runs: Runs) -> Figure:
    slopes = errors(runs[estimator]).drop(columns="const")
    if name == "MSE":
        return mean((slopes**2).sum(axis=1))
    bias = slopes.mean()
    return mean(slopes @ bias / np.linalg.norm(bias))  # the bias's norm, by the delta method


def run(study: Study) -> pd.DataFrame:
    paper = "croux-haesbroeck"
    return beside_published(
        study,
        published(paper),
        paper,
        paper_designs(paper),
        ESTIMATORS,
        replications,
        measure,
        PUBLISHED_REPLICATIONS,
    )
