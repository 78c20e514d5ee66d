"""Basu, Ghosh, Mandal, Martín and Pardo (2017), figures 4, 9 and 10."""

from functools import partial

import pandas as pd

import robinfer
from robinfer.simulation import paper_designs

from .study import Study, mean, percent

HYPOTHESES = {"level": "x1 = 1, x2 = 1", "power": "x1 = 0, x2 = 0"}
FIXED = {f"λ = {power}": (partial(robinfer.dpd, tuning=power), 1000) for power in (0, 0.1, 0.5, 1)}
# One choice of λ costs a hundred fits.
CHOSEN = {
    f"pilot {pilot}": (partial(robinfer.dpd, tuning="auto", pilot=pilot, criterion="printed"), 100)
    for pilot in (0, 0.5, 1)
}


def run(study: Study) -> pd.DataFrame:
    designs, rows = paper_designs("basu"), []
    for data in ("pure", "contaminated"):
        for nobs in study.some((20, 40, 60, 80, 100)):
            label = f"{data}, n={nobs}"
            plan = FIXED | CHOSEN if nobs in (20, 60, 100) else FIXED
            runs = study.run(f"basu {label}", designs[label], plan, HYPOTHESES)
            for estimator, results in runs.items():
                pvalues = results.pvalues["pvalue"].unstack().dropna()
                figures = {name: percent(pvalues[name] < 0.05) for name in HYPOTHESES}
                figures["no estimate"] = percent(results.fits["status"] != "ok")
                if estimator in CHOSEN:
                    figures["chosen λ"] = mean(results.fits["tuning"].dropna())
                where = (data, nobs, estimator)
                rows += [(*where, name, *f, len(results.fits)) for name, f in figures.items()]
    columns = ["data", "nobs", "estimator", "measure", "computed", "se", "replications"]
    return pd.DataFrame(rows, columns=columns)
