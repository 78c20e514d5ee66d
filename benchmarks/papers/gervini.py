"""Gervini (2005), tables 3 to 8."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import robinfer
from robinfer.simulation import Design, paper_designs

from .study import Figure, Runs, Study, beside_published, errors, mean, percent, published


def weighted(kind: str, **options: Any) -> Any:
    return partial(robinfer.weighted_ml, leverage=robinfer.Leverage(kind, **options))


ESTIMATORS = {
    "ML": "maximum_likelihood",
    "Schweppe": partial(robinfer.cubif, tuning=1.5),
    "F hard 0.25": weighted("hard", level=0.75),
    "F hard 0.10": weighted("hard", level=0.9),
    "F Gaussian 0.25": weighted("gaussian", level=0.75),
    "A hard 0.25": weighted("hard", adaptive=0.25),
    "A hard 0.10": weighted("hard", adaptive=0.1),
    "A Gaussian 0.25": weighted("gaussian", adaptive=0.25),
}


def first_covariate_only(design: Design) -> Design:
    """The same design, but its outliers keep their other covariates: tables 6b and 8b."""
    (mass,) = design.contamination

    def scheme(rng: np.random.Generator, y: np.ndarray, x: np.ndarray, design: Design) -> Any:
        count = round(mass.share * len(y))
        y[:count], x[:count, 0] = 0, mass.point[0]
        return y, x

    return Design(design.params, design.nobs, contamination=scheme)


def replications(design: str, estimator: str) -> int:
    if design[0] in "AB" or "eps" not in design:
        return 1000
    return 500 if design.endswith("x1 only") else 200


def median(values: pd.Series) -> Figure:
    """The error is read off the order statistics that bound a 95% interval."""
    low, high = values.quantile(np.clip(0.5 + np.array([-0.98, 0.98]) / len(values) ** 0.5, 0, 1))
    return values.median(), (high - low) / 3.92


def measure(name: str, design: str, estimator: str, runs: Runs) -> Figure:
    error = errors(runs[estimator])["x1"]
    slope = runs[estimator].estimates.xs("x1", level="term").dropna()
    if name == "coverage":
        return percent(slope["truth"].between(slope["ci_lower"], slope["ci_upper"]))
    if name == "length":
        return median(slope["ci_upper"] - slope["ci_lower"])
    if name == "MSE":
        return mean(error**2, 10)
    nobs = int(design.partition("n=")[2])
    if name == "bias":
        return mean(error, nobs**0.5)
    return mean((error - error.mean()) ** 2, nobs * len(error) / (len(error) - 1))


def run(study: Study) -> pd.DataFrame:
    table, designs = published("gervini"), paper_designs("gervini")
    again = table[table["design"].str.match("[CD], eps")]
    for label in again["design"].unique():
        designs[f"{label}, x1 only"] = first_covariate_only(designs[label])
    again = again.assign(table=again["table"] + "b", design=again["design"] + ", x1 only")
    table = pd.concat([table, again], ignore_index=True)
    return beside_published(
        study, table, "gervini", designs, ESTIMATORS, replications, measure, 5000
    )
