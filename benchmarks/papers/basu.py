"""Basu, Ghosh, Mandal, Martín and Pardo (2017), figures 4, 9 and 10."""

from functools import partial
from typing import Any

import pandas as pd

import robinfer
from robinfer.simulation import Design, LeverageCluster, paper_designs

from .study import Study, mean, percent

HYPOTHESES = {"level": "x1 = 1, x2 = 1", "power": "x1 = 0, x2 = 0"}
FIXED = {f"λ = {power}": (partial(robinfer.dpd, tuning=power), 1000) for power in (0, 0.1, 0.5, 1)}
# One choice of λ costs a hundred fits.
CHOSEN = {
    f"pilot {pilot}": (partial(robinfer.dpd, tuning="auto", pilot=pilot, criterion="printed"), 100)
    for pilot in (0, 0.5, 1)
}


def summarise(study: Study, label: str, design: Design, plan: Any) -> list[tuple[Any, ...]]:
    rows = []
    for estimator, results in study.run(f"basu {label}", design, plan, HYPOTHESES).items():
        pvalues = results.pvalues["pvalue"].unstack().dropna()
        figures = {name: percent(pvalues[name] < 0.05) for name in HYPOTHESES}
        figures["no estimate"] = percent(results.fits["status"] != "ok")
        if estimator in CHOSEN:
            figures["chosen λ"] = mean(results.fits["tuning"].dropna())
        rows += [(design.nobs, estimator, k, *f, len(results.fits)) for k, f in figures.items()]
    return rows


def run(study: Study) -> pd.DataFrame:
    designs, found = paper_designs("basu"), {}
    for data in ("pure", "contaminated"):
        for nobs in study.some((20, 30, 40, 60, 80, 100)):
            label = f"{data}, n={nobs}"
            plan = FIXED | CHOSEN if nobs in (20, 60, 100) else FIXED
            if data == "contaminated" and not designs[label].contamination:
                found[data, nobs] = found["pure", nobs]  # 3% of these rows rounds down to none
            else:
                found[data, nobs] = summarise(study, label, designs[label], plan)
    rounded_up = Design([0, 1, 1], 20, contamination=LeverageCluster([5, 5], share=0.05))
    found["one outlier", 20] = summarise(study, "contaminated, n=20", rounded_up, FIXED)
    rows = [(data, *row) for (data, _), part in sorted(found.items()) for row in part]
    columns = ["data", "nobs", "estimator", "measure", "computed", "se", "replications"]
    return pd.DataFrame(rows, columns=columns)
