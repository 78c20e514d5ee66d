"""``logit`` on real outcomes, where no formula is exactly right. ``benchmarks.default`` runs it.

A table stands for a population, and each estimator's fit to all of it is that estimator's target.
"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import robinfer

POPULATION, SAMPLE = 10_000, 1000
KINDS = {"undamaged": None, "1% codes": 0.01, "3% bad leverage points": 0.03}


def spoiled(sample, kind, slopes, rng):
    names, sample = list(slopes.index), sample.astype(dict.fromkeys(slopes.index, float))
    if KINDS[kind] is None:
        return sample
    rows, points = rng.choice(SAMPLE, round(KINDS[kind] * SAMPLE), replace=False), sample[names]
    if kind == "1% codes":
        name = rng.choice(names)
        sample.loc[rows, name] = 10 ** (np.ceil(np.log10(points[name].abs().max())) + 1) - 1
        return sample
    common = sample.y.mean() > 0.5
    step = points.cov() @ slopes / (points @ slopes).std() * (6 if common else -6)
    sample.loc[rows, names] = points.mean() + step + 0.3 * (points.loc[rows] - points.mean())
    sample.loc[rows, "y"] = int(not common)
    return sample


def one_table(name, table, n_samples):
    warnings.simplefilter("ignore")
    data = table.load()
    data = data.sample(min(len(data), POPULATION), random_state=0).reset_index(drop=True)
    robust, firth = (each(table.formula, data).fit() for each in (robinfer.logit, robinfer.firth))
    slopes = firth.params[[c for c in data.select_dtypes("number") if data[c].nunique() > 6]]
    information, records = np.linalg.inv(firth.cov_params()), []

    def assess(label, fit, target):
        error, limits = fit.params - target.params, fit.conf_int()
        covered = target.params.between(limits[0], limits[1]).mean()
        records.append((label, error @ information @ error, covered))

    for seed in range(n_samples):
        rng = np.random.default_rng([seed, *name.encode()])
        sample = data.sample(SAMPLE, replace=True, random_state=rng).reset_index(drop=True)
        assess("firth", robinfer.firth(table.formula, sample).fit(), firth)
        for kind in KINDS:
            assess(
                kind,
                robinfer.logit(table.formula, spoiled(sample, kind, slopes, rng)).fit(),
                robust,
            )
    runs = pd.DataFrame(records, columns=["kind", "error", "covered"]).groupby("kind")
    aside, rare = robust.leverage_weights < 0.5, data.y == (data.y.mean() < 0.5)
    errors = runs.error.median() / runs.error.median()["firth"]
    figures = {"aside": aside.mean(), "rare": aside[rare].mean()}
    return pd.concat([pd.Series(figures), errors, runs.covered.mean().add_prefix("covered ")])


def outcomes(tables, n_samples, n_jobs):
    jobs = (delayed(one_table)(name, table, n_samples) for name, table in tables.items())
    found = pd.DataFrame(Parallel(n_jobs)(jobs), list(tables))
    print(found.round(3).to_string(), flush=True)
    lines = {
        "Rows set aside, mean and worst table": "{:.1%} / {:.1%}".format(
            *found.aside.agg(["mean", "max"])
        ),
        "The same, of the rarer outcome": "{:.1%} / {:.1%}".format(
            *found.rare.agg(["mean", "max"])
        ),
    }
    for kind in KINDS:
        errors, covered = found[kind], 100 * found[f"covered {kind}"]
        lines[f"Error, {kind}"] = f"{errors.median():.2f} / {errors.quantile(0.8):.2f}"
        lines[f"Coverage, {kind}"] = f"{covered.mean():.1f} / {covered.min():.1f}"
    covered = 100 * found["covered firth"]
    lines["Coverage of Firth's fit, undamaged"] = f"{covered.mean():.1f} / {covered.min():.1f}"
    return pd.Series(lines)
