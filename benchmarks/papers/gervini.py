"""Gervini (2005), tables 3 to 8."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import robinfer
from robinfer.simulation import Design, paper_designs

from .study import Figure, Runs, Study, beside_published, errors, mean, percent, published

PUBLISHED_REPLICATIONS = 5000


@lru_cache(maxsize=1)  # the estimators of one replication share it
def initial_distances(rows: tuple[tuple[float, ...], ...]) -> np.ndarray:
    """Squared distances from the raw MCD of half the rows; for one covariate, median and MAD.

    The paper says only "MCD". These are the variants under which its tables are reproduced.
    """
    x = np.array(rows)
    if x.shape[1] == 1:
        return ((x[:, 0] - np.median(x)) / stats.median_abs_deviation(x[:, 0], scale="normal")) ** 2
    raw = robinfer.Leverage("huber", fraction=0.5, reweight=False)
    response = np.arange(len(x)) % 2  # any will do, since the distances do not depend on it
    model = robinfer.MaximumLikelihood(response, np.insert(x, 0, 1.0, axis=1), leverage=raw)
    return np.asarray(model.fit().robust_distances) ** 2


def weights(x: np.ndarray, squared: np.ndarray, rule: robinfer.Leverage) -> np.ndarray:
    """The weights of sections 2 and 3, as ``rule`` would make them from these distances."""
    nobs, df = x.shape
    cutoff = special.chdtri(df, 1 - rule.level)
    if rule.adaptive is not None:
        ordered = np.sort(squared)
        excess = nobs * special.chdtr(df, ordered) - np.arange(nobs)
        outliers = excess[ordered >= special.chdtri(df, rule.adaptive)].max(initial=0)
        # (5), and infinite when no excess is found, as in robinfer.
        cutoff = ordered[-1 - int(outliers + 1e-9)] if outliers > 0 else np.inf
        inside = x[squared < cutoff]
        centred, scatter = x - inside.mean(axis=0), np.atleast_2d(np.cov(inside.T, bias=True))
        squared = (centred * np.linalg.solve(scatter, centred.T).T).sum(axis=1)
    return 1.0 * (squared < cutoff) if rule.kind == "hard" else np.exp(0.5 - 0.5 * squared / cutoff)


def weighted(rule: robinfer.Leverage) -> Any:
    def build(sample: Any, data: None) -> Any:
        x = sample.exog[:, 1:]
        squared = initial_distances(tuple(map(tuple, x.tolist())))
        return robinfer.weighted_ml(sample, data, leverage=weights(x, squared, rule))

    return build


WEIGHTS: dict[str, dict[str, Any]] = {
    "F hard 0.25": {"kind": "hard", "level": 0.75},
    "F hard 0.10": {"kind": "hard", "level": 0.9},
    "F Gaussian 0.25": {"kind": "gaussian", "level": 0.75},
    "A hard 0.25": {"kind": "hard", "adaptive": 0.25},
    "A hard 0.10": {"kind": "hard", "adaptive": 0.1},
    "A Gaussian 0.25": {"kind": "gaussian", "adaptive": 0.25},
}
ESTIMATORS = {
    "ML": "maximum_likelihood",
    "Schweppe": partial(robinfer.cubif, tuning=1.5),
    **{label: weighted(robinfer.Leverage(**options)) for label, options in WEIGHTS.items()},
}


def first_covariate_only(design: Design) -> Design:
    """The same design, but its outliers keep their other covariates, as tables 6 and 8 need."""
    (mass,) = design.contamination

    def scheme(rng: np.random.Generator, y: np.ndarray, x: np.ndarray, design: Design) -> Any:
        count = round(mass.share * len(y))
        y[:count], x[:count, 0] = 0, mass.point[0]
        return y, x

    return Design(design.params, design.nobs, contamination=scheme)


def replications(design: str, estimator: str) -> int:
    return 500 if design.endswith("x1 only") or estimator in WEIGHTS else 1000


def median(values: pd.Series) -> Figure:
    """The standard error is read off the order statistics that bound a 95% interval."""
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
    reread = table["design"].str.match("[CD], eps")
    for label in table["design"][reread].unique():
        designs[f"{label}, x1 only"] = first_covariate_only(designs[label])
    table.loc[reread, "design"] += ", x1 only"
    return beside_published(
        study, table, "gervini", designs, ESTIMATORS, replications, measure, PUBLISHED_REPLICATIONS
    )
