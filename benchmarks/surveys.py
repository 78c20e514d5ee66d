"""How often 95% intervals cover under informative, stratified, clustered sampling.

    python -m benchmarks.surveys [--quick] [--estimators NAME ...]

The population has 8 strata of 400 clusters of 40 people. A cluster has its own intercept and
slope, and the strata are bands of that intercept. A sample takes from 5 to 16 clusters a stratum,
more where the outcome is common, and within them it takes cases with a high ``x`` most often.
The target is the estimator's own fit to the whole population, without any errors.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import special

import robinfer

FORMULA = "y ~ x + z"
ESTIMATORS = ["maximum_likelihood", "logit", "weighted_bianco_yohai"]
DRAWN = np.array([5, 5, 6, 8, 10, 12, 14, 16])
CLUSTERS, PEOPLE = 400, 40
DESIGN = {"strata": "stratum", "groups": "cluster", "fpc": CLUSTERS}
SPOILED = 0.02


def population(generator: np.random.Generator) -> pd.DataFrame:
    size = len(DRAWN) * CLUSTERS
    intercepts, slopes, centres = generator.normal([-0.5, 1, 0], [0.6, 0.4, 0.6], (size, 3)).T
    cluster = np.repeat(np.arange(size), PEOPLE)
    x = generator.normal(size=len(cluster))
    z = generator.normal(centres[cluster], 0.8)
    eta = np.sort(intercepts)[cluster] + slopes[cluster] * x - 0.5 * z
    y = 1 * (generator.random(len(cluster)) < special.expit(eta))
    columns = {"y": y, "x": x, "z": z, "cluster": cluster, "stratum": cluster // CLUSTERS}
    return pd.DataFrame(columns).assign(chance=0.3 + 0.2 * y + 0.4 * y * (x > 0))


def draw(people: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    clusters = np.concatenate(
        [h * CLUSTERS + generator.choice(CLUSTERS, n, replace=False) for h, n in enumerate(DRAWN)]
    )
    listed = people.iloc[(clusters[:, None] * PEOPLE + np.arange(PEOPLE)).ravel()]
    sample = listed[generator.random(len(listed)) < listed.chance]
    return sample.assign(weight=CLUSTERS / DRAWN[sample.stratum] / sample.chance)


def spoil(sample: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """Recording errors: a far value of ``x``, with the response that it makes unlikely."""
    wrong = generator.random(len(sample)) < SPOILED
    far = generator.normal(6, 0.5, len(sample))
    return sample.assign(x=sample.x.mask(wrong, far), y=sample.y.mask(wrong, 0))


def analyses(build, sample: pd.DataFrame, generator: np.random.Generator) -> dict:
    weighted = build(FORMULA, sample, sampling_weights="weight")
    spoiled = build(FORMULA, spoil(sample, generator), sampling_weights="weight")
    return {
        "design ignored": build(FORMULA, sample).fit(),
        "weights alone": weighted.fit(),
        "full design": weighted.fit(cov_kwds=DESIGN),
        "full design, 2% errors": spoiled.fit(cov_kwds=DESIGN),
    }


def coverage(people: pd.DataFrame, estimator: str, replications: int) -> pd.DataFrame:
    build, covered = getattr(robinfer, estimator), {}
    target = build(FORMULA, people).fit().params
    for replication in range(replications):
        generator = np.random.default_rng([1, replication])
        for label, fit in analyses(build, draw(people, generator), generator).items():
            limits = fit.conf_int()
            covered[label, replication] = target.between(limits[0], limits[1])
    return 100 * pd.DataFrame(covered).T.groupby(level=0, sort=False).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="40 samples in place of 1,000")
    parser.add_argument("--estimators", nargs="+", default=ESTIMATORS)
    options = parser.parse_args()
    replications = 40 if options.quick else 1000
    people = population(np.random.default_rng(0))
    error = 100 * np.sqrt(0.95 * 0.05 / replications)
    print(f"Coverage in percent; its Monte Carlo standard error is {error:.1f} at 95.")
    warnings.simplefilter("error", robinfer.RobinferWarning)
    for estimator in options.estimators:
        table = coverage(people, estimator, replications)
        print(f"\n{estimator}\n{table.round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main()
