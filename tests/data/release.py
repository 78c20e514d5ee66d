"""Record what every estimator gives on the shipped data sets.

``release.json`` was written by ``python -m tests.data.release`` with robinfer 0.1.0 installed.
Later releases are held to it, so it is never written again.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import robinfer
from tests.support import CARROTS, FOODSTAMP, LEUKEMIA, SKIN

PATH = Path(__file__).with_suffix(".json")
FORMULAS = {
    "skin": SKIN,
    "leukemia": LEUKEMIA,
    "lymphatic": "nodes ~ xray + size + grade + age + acid",
    "foodstamp": FOODSTAMP,
    "carrots": CARROTS,
}


def figures(name, estimator):
    data = getattr(robinfer.datasets, f"load_{name}")()
    with warnings.catch_warnings(action="ignore"):
        model = getattr(robinfer, estimator)(FORMULAS[name], data)
        try:
            fit = model.fit()
        except robinfer.NonExistenceError as error:
            return type(error).__name__
        last = np.eye(len(fit.params))[-1]
        numbers = {member: getattr(fit, member) for member in ("params", "objective", "chi2_arc")}
        numbers |= {kind: model.fit(cov_type=kind).bse for kind in ("model", "empirical")}
        numbers |= {
            "pvalues": fit.pvalues,
            "margins": fit.get_margeff().summary_frame().iloc[-1, :2],
            "prediction": fit.get_prediction(data.head(1)).summary_frame(),
            "influence": fit.influence_function().iloc[0],
            "rows": fit.outliers().drop(columns="kind").abs().sum(),
            "power": fit.power(last, nobs=100, params=0.5 * fit.params),
        }
    return {key: np.ravel(value).astype(float).tolist() for key, value in numbers.items()}


def main():
    estimators = [name for name in robinfer.__all__ if name.islower()]
    estimators = sorted(set(estimators) - {"compare", "datasets", "tuning_path"})
    lines = [
        f'"{name} {estimator}": {json.dumps(figures(name, estimator))}'
        for name in FORMULAS
        for estimator in estimators
    ]
    with PATH.open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
