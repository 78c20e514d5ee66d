"""What the tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, special

SKIN = "constriction ~ np.log(volume) + np.log(rate)"
LEUKEMIA = "survived ~ wbc + ag"
FOODSTAMP = "participation ~ tenancy + suppl_income + np.log1p(income)"
CARROTS = "damaged + I(total - damaged) ~ logdose + block"

UNPENALISED = [
    "bianco_yohai",
    "weighted_bianco_yohai",
    "dpd",
    "maximum_likelihood",
    "weighted_ml",
    "adaptive_ml",
    "mallows",
    "cubif",
    "cramer_von_mises",
    "median",
    "morgenthaler",
    "pregibon",
    "cantoni_ronchetti",
    "misclassification",
]
# Influence functions and bias are those of the limit, in which the penalty has vanished.
PENALISED = ["firth", "logit"]
ESTIMATORS = UNPENALISED + PENALISED


def endometrial():
    """79 patients of E. Asseryanis, Vienna, as analysed by Heinze and Schemper (2002)."""
    return pd.read_csv(Path(__file__).parent / "data" / "endometrial.csv")


def logistic_frame(n_rows, params=(-0.3, 1.0, -0.7), seed=0):
    """A clean sample: ``y``, and standard normal ``x1``, ``x2`` and so on."""
    generator = np.random.default_rng(seed)
    covariates = generator.standard_normal((n_rows, len(params) - 1))
    probabilities = special.expit(params[0] + covariates @ np.asarray(params[1:]))
    frame = pd.DataFrame(covariates, columns=[f"x{j}" for j in range(1, len(params))])
    return frame.assign(y=(generator.random(n_rows) < probabilities).astype(int))


def penalty_weight(exog, weights, counts=1.0):
    """The factor on Jeffreys' penalty, as the manual states it."""
    hat = np.einsum("ij,ji->i", exog, np.linalg.solve((exog.T * counts) @ exog, exog.T))
    shares = counts * weights / (1 + hat / np.average(hat, weights=counts + 0 * hat))
    return linalg.eigh((exog.T * (shares * weights)) @ exog, (exog.T * shares) @ exog)[0][0]
