"""How often the intervals of ``effects`` cover, and what they cost on a million rows.

    python -m benchmarks.effects [--quick] [--samples N] [--rows N] [--only coverage|timing]

The model has a treatment that interacts with age, a curve in age, and a covariate ``bmi``. In the
damaged samples 1% of ``bmi`` is the code 999. The intervals hold the rows fixed, so the target is
the true model's effect in the sample's own undamaged rows.
"""

import argparse
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import robinfer

FORMULA = "y ~ treated * age + I(age**2) + bmi"
VALUES = {"treated": (0, 1), "age": (45, 65)}
MEASURES = ["odds_ratio", "risk_ratio", "risk_difference"]
ESTIMATORS = ["maximum_likelihood", "logit"]
SAMPLE_ROWS, CODED = 1000, 0.01


def log_odds(rows: pd.DataFrame) -> pd.Series:
    age = (rows.age - 55) / 10
    return -1 + rows.treated * (0.7 + 0.3 * age) + 0.5 * age + 0.1 * age**2 + 0.2 * (rows.bmi - 27)


def draw(generator: np.random.Generator) -> pd.DataFrame:
    bmi = generator.normal(27, 4, SAMPLE_ROWS)
    treated = generator.random(SAMPLE_ROWS) < special.expit(0.15 * (bmi - 27))  # a confounder
    rows = pd.DataFrame({"treated": 1 * treated, "age": generator.normal(55, 10, SAMPLE_ROWS)})
    rows = rows.assign(bmi=bmi)
    return rows.assign(y=1 * (generator.logistic(size=SAMPLE_ROWS) < log_odds(rows)))


def truth(rows: pd.DataFrame, variable: str, measure: str) -> float:
    before, after = (log_odds(rows.assign(**{variable: value})) for value in VALUES[variable])
    if measure == "odds_ratio":
        return np.exp(np.mean(after - before))
    before, after = special.expit(before).mean(), special.expit(after).mean()
    return after / before if measure == "risk_ratio" else after - before


def coverage(n_samples: int) -> pd.DataFrame:
    records = []
    for seed in range(n_samples):
        generator = np.random.default_rng(seed)
        clean = draw(generator)
        coded = clean.assign(bmi=clean.bmi.mask(generator.random(len(clean)) < CODED, 999))
        for estimator in ESTIMATORS:
            for damage, rows in {"clean": clean, "1% codes": coded}.items():
                fit = getattr(robinfer, estimator)(FORMULA, rows).fit()
                for measure in MEASURES:
                    table = fit.effects(list(VALUES), measure=measure, values=VALUES)
                    for row in table.itertuples():
                        held = row.ci_lower <= truth(clean, row.variable, measure) <= row.ci_upper
                        records.append((estimator, damage, row.variable, measure, 100.0 * held))
    table = pd.DataFrame(records, columns=["estimator", "data", "variable", "measure", "held"])
    return table.pivot_table("held", ["variable", "measure"], ["estimator", "data"], sort=False)


def seconds(work) -> float:
    """The best of three, in processor time."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(work) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def timing(n_rows: int) -> None:
    generator = np.random.default_rng(0)
    names = [f"x{j}" for j in range(10)]
    rows = pd.DataFrame(generator.normal(size=(n_rows, len(names))), columns=names)
    rows["y"] = generator.logistic(size=n_rows) < 0.3 * rows.sum(axis=1)
    rows["w"] = generator.uniform(1, 3, n_rows)
    additive = "y ~ " + " + ".join(names)
    models = {
        "maximum_likelihood": partial(robinfer.maximum_likelihood, additive, rows),
        "logit": partial(robinfer.logit, additive, rows),
        "logit, sampling weights": partial(robinfer.logit, additive, rows, sampling_weights="w"),
        "logit, interactions": partial(robinfer.logit, f"{additive} + x0:x1 + I(x2**2)", rows),
    }
    table = {}
    for name, build in models.items():
        fit = build().fit()
        table[name] = {"fit": seconds(lambda build=build: build().fit())}
        table[name] |= {m: seconds(partial(fit.effects, measure=m)) for m in MEASURES[:2]}
    print(f"Seconds on {n_rows:,} rows and {len(names)} variables")
    print(pd.DataFrame(table).T.round(2).to_string())
    for size in (2, 41):
        work = partial(fit.effects, "x0", measure="risk_ratio", values=np.linspace(-2, 2, size))
        print(f"Peak memory for {size - 1} contrasts: {peak_megabytes(work):.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--samples", type=int)
    parser.add_argument("--rows", type=int)
    parser.add_argument("--only", choices=["coverage", "timing"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", robinfer.RobinferWarning)
    if options.only != "timing":
        n_samples = options.samples or (3 if options.quick else 2000)
        error = 100 * np.sqrt(0.05 * 0.95 / n_samples)
        print(f"Coverage in percent: {n_samples} samples, Monte Carlo standard error {error:.1f}")
        print(coverage(n_samples).round(1).to_string())
    if options.only != "coverage":
        timing(options.rows or (5000 if options.quick else 1_000_000))


if __name__ == "__main__":
    main()
