"""Hobza, Pardo and Vajda (2008), tables 1 to 5."""

import math
from functools import partial, reduce

import pandas as pd
from scipy.special import expit

import robinfer
from robinfer.simulation import paper_designs

from .study import (
    Figure,
    Runs,
    Study,
    beside_published,
    errors,
    mean,
    percent,
    published,
    root_mean_square,
)

PUBLISHED_REPLICATIONS = 1000
ESTIMATORS = {
    "ML": "maximum_likelihood",
    "Morg": "morgenthaler",
    "CH": "bianco_yohai",
    # The paper prints c = 1, but its tables follow from this constant.
    "BY": partial(robinfer.bianco_yohai, rho="original", tuning=-math.log(0.03)),
    "Med": partial(robinfer.median, tuning=1),
    **{f"{k}-Med": partial(robinfer.median, tuning=k) for k in (5, 10, 50, 100)},
}


def is_small(design: str) -> bool:
    """Whether it is a design of tables 4 and 5 in which many samples are rejected."""
    return design.startswith("normal") and design.endswith(("n=50", "n=100"))


def replications(design: str, estimator: str) -> int:
    if is_small(design):
        return 100
    if "Med" in estimator:
        return 50 if design.endswith(("n=500", "n=1000")) else 100
    return 1000


def measure(name: str, design: str, estimator: str, runs: Runs) -> Figure:
    run = runs[estimator]
    if name == "RR":
        return percent(run.fits["status"] != "ok")
    error = errors(run)
    if design.startswith("bernoulli"):
        # Table 1 is about the probability, whose estimate is 0 where the log-odds have none.
        error = (expit(run.estimates["estimate"]).fillna(0.0) - 0.2).to_frame()
    elif is_small(design):
        # The paper drops a sample for every estimator when one of them fails on it.
        error = error.loc[reduce(pd.Index.intersection, [errors(r).index for r in runs.values()])]
    return mean(error.abs().mean(axis=1)) if name == "MAE" else root_mean_square(error.iloc[:, 0])


def run(study: Study) -> pd.DataFrame:
    designs = paper_designs("hobza")
    return beside_published(
        study,
        published("hobza"),
        "hobza",
        designs,
        ESTIMATORS,
        replications,
        measure,
        PUBLISHED_REPLICATIONS,
    )
