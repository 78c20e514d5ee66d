"""Each estimator's class, and the functions that build it from a formula."""

from .absolute import Median, Morgenthaler, median, morgenthaler
from .bounded import CUBIF, CantoniRonchetti, Mallows, cantoni_ronchetti, cubif, mallows
from .default import RobustLogit, logit
from .distance import CramerVonMises, cramer_von_mises
from .divergence import DensityPowerDivergence, dpd
from .likelihood import MaximumLikelihood, adaptive_ml, firth, maximum_likelihood, weighted_ml
from .misclassified import Misclassification, misclassification
from .tapered import BiancoYohai, Pregibon, bianco_yohai, pregibon, weighted_bianco_yohai

__all__ = [
    "CUBIF",
    "BiancoYohai",
    "CantoniRonchetti",
    "CramerVonMises",
    "DensityPowerDivergence",
    "Mallows",
    "MaximumLikelihood",
    "Median",
    "Misclassification",
    "Morgenthaler",
    "Pregibon",
    "RobustLogit",
    "adaptive_ml",
    "bianco_yohai",
    "cantoni_ronchetti",
    "cramer_von_mises",
    "cubif",
    "dpd",
    "firth",
    "logit",
    "mallows",
    "maximum_likelihood",
    "median",
    "misclassification",
    "morgenthaler",
    "pregibon",
    "weighted_bianco_yohai",
    "weighted_ml",
]
