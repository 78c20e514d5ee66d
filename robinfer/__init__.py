"""Robust logistic regression with full inference, in the style of statsmodels."""

from importlib import import_module as _import_module
from typing import Any as _Any

from . import datasets
from ._dask import register as _register_dask
from ._fit.nonexistence import SeparationError
from ._input.caller import RobinferWarning
from ._models.estimators import (
    CUBIF,
    BiancoYohai,
    CantoniRonchetti,
    CramerVonMises,
    DensityPowerDivergence,
    Mallows,
    MaximumLikelihood,
    Median,
    Misclassification,
    Morgenthaler,
    Pregibon,
    RobustLogit,
    adaptive_ml,
    bianco_yohai,
    cantoni_ronchetti,
    cramer_von_mises,
    cubif,
    dpd,
    firth,
    logit,
    mallows,
    maximum_likelihood,
    median,
    misclassification,
    morgenthaler,
    pregibon,
    weighted_bianco_yohai,
    weighted_ml,
)
from ._models.model import restore as _restore  # noqa: F401 (every saved file names it)
from ._numerics.errors import NonExistenceError
from ._numerics.leverage import Leverage
from ._results.results import RobustResults
from ._workflows.comparison import Comparison, compare
from ._workflows.path import tuning_path
from ._workflows.planning import StudyDesign
from ._workflows.selection import compare_formulas

__version__ = "0.4.0"

__all__ = [
    "CUBIF",
    "BiancoYohai",
    "CantoniRonchetti",
    "Comparison",
    "CramerVonMises",
    "DensityPowerDivergence",
    "Leverage",
    "Mallows",
    "MaximumLikelihood",
    "Median",
    "Misclassification",
    "Morgenthaler",
    "NonExistenceError",
    "Pregibon",
    "RobinferWarning",
    "RobustLogit",
    "RobustResults",
    "SeparationError",
    "StudyDesign",
    "adaptive_ml",
    "bianco_yohai",
    "cantoni_ronchetti",
    "compare",
    "compare_formulas",
    "cramer_von_mises",
    "cubif",
    "datasets",
    "dpd",
    "firth",
    "logit",
    "mallows",
    "maximum_likelihood",
    "median",
    "misclassification",
    "morgenthaler",
    "pregibon",
    "tuning_path",
    "weighted_bianco_yohai",
    "weighted_ml",
]


def __getattr__(name: str) -> _Any:
    # These are imported on first use, since two of them need an extra.
    if name in ("plots", "simulation", "sklearn"):
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


_register_dask()
