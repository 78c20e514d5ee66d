"""The candidates for a default estimator, at their default settings, on common designs."""

import numpy as np
import pandas as pd

from robinfer.simulation import Design, LabelFlips, LeverageCluster, paper_designs

from .study import Study, errors, mean, percent

# Under the labels of Croux and Haesbroeck's table, so that a cache serves both.
ESTIMATORS = {
    "ML": "maximum_likelihood",
    "BY": "bianco_yohai",
    "WBY": "weighted_bianco_yohai",
    "DPD": "dpd",
    "AML": "adaptive_ml",
    "WML": "weighted_ml",
    "CR": "cantoni_ronchetti",
}
REPLICATIONS = 1000


def skewed(rng: np.random.Generator, n: int) -> np.ndarray:
    return rng.lognormal(size=n)


def designs() -> dict[str, tuple[str, Design]]:
    """By heading, the name that seeds a design and the design."""
    theirs = {k: (f"croux-haesbroeck {k}", d) for k, d in paper_designs("croux-haesbroeck").items()}
    cluster = LeverageCluster([5, 5], share=0.05)
    return {
        "clean, n=100": theirs["p=2, I"],
        "clean, n=500": ("clean", Design([0, 2, 2], 500)),
        "clean, ten covariates": theirs["p=10, I"],
        "clean, skewed": ("skewed", Design([-2, 1], 200, covariates=skewed)),
        "near outliers": theirs["p=2, II"],
        "far outliers": theirs["p=2, III"],
        "flips": ("flips", Design([0, 2, 2], 500, contamination=LabelFlips(0.05))),
        "cluster": ("cluster", Design([0, 1, 1], 200, contamination=cluster)),
    }


def run(study: Study) -> pd.DataFrame:
    plan = {label: (estimator, REPLICATIONS) for label, estimator in ESTIMATORS.items()}
    rows = []
    for heading, (name, design) in study.some(designs().items()):
        runs = study.run(name, design, plan)
        squares = {k: (errors(r).drop(columns="const") ** 2).sum(axis=1) for k, r in runs.items()}
        for label, results in runs.items():
            both = pd.DataFrame({"ml": squares["ML"], "own": squares[label]}).dropna()
            ratio = both["ml"].mean() / both["own"].mean()
            spread = (both["ml"] - ratio * both["own"]).sem() / both["own"].mean()
            slope = results.estimates.xs("x1", level="term").dropna()
            figures = {
                "MSE": mean(squares[label]),
                "efficiency": (ratio, spread),
                "coverage": percent(slope["truth"].between(slope["ci_lower"], slope["ci_upper"])),
                "no estimate": percent(results.fits["status"] != "ok"),
            }
            where = (heading, ESTIMATORS[label])
            rows += [(*where, name, *f, len(results.fits)) for name, f in figures.items()]
    columns = ["design", "estimator", "measure", "computed", "se", "replications"]
    return pd.DataFrame(rows, columns=columns)
