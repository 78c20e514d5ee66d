"""Some published figures again, under readings of the papers that the main studies do not take."""

from functools import partial
from typing import Any

import pandas as pd

import robinfer
from robinfer import Leverage
from robinfer.simulation import paper_designs

from . import bondell, croux_haesbroeck, gervini, hobza
from .study import Study, beside_published, published

REPLICATIONS = 200
PAPERS = {
    "croux-haesbroeck": croux_haesbroeck,
    "gervini": gervini,
    "bondell": bondell,
    "hobza": hobza,
}
MCD: dict[str, dict[str, Any]] = {
    "default MCD": {},
    "raw MCD": {"reweight": False},
    "raw MCD of half the rows": {"reweight": False, "fraction": 0.5},
}


def with_mcd(name: str) -> dict[str, Any]:
    """The papers' weighted estimators, with this variant of the MCD."""
    rule = partial(Leverage, **MCD[name])
    return {
        "WML": partial(robinfer.weighted_ml, leverage=rule()),
        "WBY": partial(robinfer.weighted_bianco_yohai, leverage=rule()),
        "Mallows": partial(robinfer.mallows, leverage=rule("carroll-pederson", tuning=5)),
    } | {
        label: partial(robinfer.weighted_ml, leverage=rule(**options))
        for label, options in gervini.WEIGHTS.items()
    }


def variants(*names: str) -> dict[str, dict[str, Any]]:
    return {name: with_mcd(name) for name in names}


# A heading; the paper; a pattern for "design: estimator: measure"; each reading's estimators.
READINGS = [
    (
        "Croux and Haesbroeck: WML and WBY",
        "croux-haesbroeck",
        ".*: W(ML|BY): .*",
        variants(*MCD),
    ),
    (
        "Croux and Haesbroeck: CUBIF's bias at p=2, III",
        "croux-haesbroeck",
        "p=2, III: CUBIF: bias",
        {"tuning=3": {"CUBIF": partial(robinfer.cubif, tuning=3)}},
    ),
    (
        "Gervini: the weighted estimators in table 5",
        "gervini",
        "[AB], eps.*: [FA] .*: MSE",
        variants("default MCD", "raw MCD of half the rows"),
    ),
    (
        "Gervini: A hard 0.25 at C, eps=0.2, k=5, with identical outliers",
        "gervini",
        "C, eps=0.2, k=5: A hard 0.25: MSE",
        variants("default MCD", "raw MCD of half the rows"),
    ),
    (
        "Bondell: CUBIF's bias at normal, x=-2",
        "bondell",
        "normal, x=-2: CUBIF: bias",
        {"tuning=5": {"CUBIF": partial(robinfer.cubif, tuning=5)}},
    ),
    (
        "Bondell: Mallows's bias at normal, x=-5",
        "bondell",
        "normal, x=-5: Mallows: bias",
        variants("raw MCD"),
    ),
    (
        "Hobza et al.: BY's MAE at flips=0.1, n=1000",
        "hobza",
        "normal, flips=0.1, n=1000: BY: MAE",
        {"c = 1": {"BY": partial(robinfer.bianco_yohai, rho="original", tuning=1)}},
    ),
]


def run(study: Study) -> pd.DataFrame:
    parts = []
    for heading, paper, pattern, readings in study.some(READINGS):
        module, table = PAPERS[paper], published(paper)
        labels = table[["design", "estimator", "measure"]].agg(": ".join, axis=1)
        for reading, estimators in readings.items():
            part = beside_published(
                study,
                table[labels.str.fullmatch(pattern)],
                f"{paper}, {reading}",
                paper_designs(paper),
                estimators,
                lambda *_: REPLICATIONS,
                module.measure,
                module.PUBLISHED_REPLICATIONS,
            )
            parts.append(part.assign(figures=heading, reading=reading))
    return pd.concat(parts)
