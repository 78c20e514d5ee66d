"""The level and power of ``logit``'s tests where assumptions fail. ``benchmarks.default`` runs it.

Each case draws undamaged data in which ``x`` has the effect that it is given, and returns them with
the model's options and those of ``fit``.
"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import robinfer


def rare_events(rng, effect):
    trials = np.array([1_000_000, 10_000])
    events = rng.binomial(trials, special.expit(-9.2 + 1.6 * effect * np.array([0, 1])))
    return "s + f ~ x", {"s": events, "f": trials - events, "x": [0, 1]}, {}, {}


def few_events(rng, effect):
    x, z = rng.normal(size=(2, 1000))
    y = rng.logistic(size=1000) < -4.3 + 0.6 * effect * x + 0.5 * z
    return "y ~ x + z", {"y": y, "x": x, "z": z}, {}, {}


def survey(rng, effect):
    x, z = rng.normal(size=(2, 40_000))
    y = rng.logistic(size=40_000) < -4 + 0.25 * effect * x + 0.5 * z
    chances = np.where(y, 0.25, 0.02) * special.expit(1 + z)
    people = pd.DataFrame({"y": y, "x": x, "z": z, "w": 1 / chances})
    return "y ~ x + z", people[rng.random(40_000) < chances], {"sampling_weights": "w"}, {}


def clusters(rng, effect):
    patient = np.arange(1000) // 20
    x, own = rng.normal(size=(2, 50))[:, patient]
    data = {"y": rng.logistic(size=1000) < 0.5 * effect * x + 1.5 * own, "x": x, "id": patient}
    return "y ~ x", data, {}, {"cov_type": "cluster", "cov_kwds": {"groups": "id"}}


def real_tail(rng, effect):
    ill, (noise, z) = rng.random(3800) < 0.027, rng.normal(size=(2, 3800))
    x = np.where(ill, 150 * np.exp(0.5 * noise), 79 * np.exp(0.14 * noise))
    y = rng.logistic(size=3800) < -1.9 + 0.6 * z + 0.005 * effect * (x - 79)
    return "y ~ x + z", {"y": y, "x": x, "z": z}, {}, {}


def missing_logarithm(rng, effect):
    x, z = rng.normal(size=(2, 1000))
    y = rng.logistic(size=1000) < -1 + 0.2 * effect * x + z
    return "y ~ x + z", {"y": y, "x": x, "z": np.exp(1.5 * z)}, {}, {}


def missing_square(rng, effect):
    x, z = rng.normal(size=(2, 1000))
    y = rng.logistic(size=1000) < 0.2 * effect * x + z - 0.7 * z**2
    return "y ~ x + z", {"y": y, "x": x, "z": z}, {}, {}


def thirty_rows(rng, effect):
    x, z = rng.normal(size=(2, 30))
    return (
        "y ~ x + z",
        {"y": rng.logistic(size=30) < 1.5 * effect * x + 0.5 * z, "x": x, "z": z},
        {},
        {},
    )


CASES = {
    "A risk of 1 in 10,000": rare_events,
    "15 events in 1,000 rows": few_events,
    "A survey that oversamples the events": survey,
    "50 clusters of 20 rows": clusters,
    "A real tail, as of glucose": real_tail,
    "Another variable needs a logarithm": missing_logarithm,
    "Another variable needs a square": missing_square,
    "30 rows": thirty_rows,
}


def one_case(draw, n_samples):
    warnings.simplefilter("ignore")
    records = []
    for seed in range(n_samples):
        for effect in (0, 1):
            formula, data, options, fitting = draw(np.random.default_rng([seed, effect]), effect)
            for name in ("logit", "firth"):
                fit = getattr(robinfer, name)(formula, data, **options).fit(**fitting)
                aside = np.mean(fit.leverage_weights < 0.5)
                records.append((name, effect, fit.pvalues["x"] < 0.05, aside))
    runs = pd.DataFrame(records, columns=["name", "effect", "rejected", "aside"])
    rates = 100 * runs.groupby(["name", "effect"]).rejected.mean()
    cells = {f"``{name}``": "{:.1f} / {:.0f}".format(*rates[name]) for name in ("logit", "firth")}
    return cells | {"Rows set aside": f"{runs.aside[runs.name == 'logit'].mean():.2%}"}


def assumptions(n_samples, n_jobs):
    found = Parallel(n_jobs)(delayed(one_case)(draw, n_samples) for draw in CASES.values())
    return pd.DataFrame(found, list(CASES)).rename_axis("Data")
