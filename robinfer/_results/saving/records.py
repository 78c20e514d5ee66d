"""The package's frozen records as builtins and arrays, so that a file names no private module."""

from dataclasses import fields, is_dataclass
from typing import Any

from ..._fit.default.cuts import Cut, OutcomeCuts, ValueCuts
from ..._fit.problem import DataSummary
from ..._fit.record import Covariance, Method
from ..._fit.weights import FittedRule, Verdict, Weights
from ..._input.measures import Measure
from ..._numerics import estimators, losses
from ..._numerics.dependence import Dependence
from ..._numerics.leverage import Leverage, LeverageFit, Marginal
from ..._numerics.mcd import Ellipsoid
from .former_weights import Group, NormalScale, ScoreWeights, Screen

_TAG = "robinfer record"
_CLASSES: dict[str, Any] = {
    cls.__name__: cls
    for cls in (
        *(getattr(losses, name) for name in losses.__all__),
        *(each for each in vars(estimators).values() if isinstance(each, type)),
        *(Leverage, LeverageFit, Marginal, Ellipsoid, Measure, FittedRule, Verdict, Weights),
        *(Cut, ValueCuts, OutcomeCuts, ScoreWeights, NormalScale, Screen, Group),
        *(DataSummary, Method, Covariance, Dependence),
    )
}


def record(name: str, /, **members: Any) -> dict[str, Any]:
    """The saved form of a record of the class with this name."""
    return {_TAG: name, **members}


def flatten(value: Any) -> Any:
    if _CLASSES.get(name := type(value).__name__) is type(value):
        own = [each.name for each in fields(value)] if is_dataclass(value) else value.__match_args__
        return record(name, **{member: flatten(getattr(value, member)) for member in own})
    return tuple(map(flatten, value)) if isinstance(value, tuple) else value


def rebuild(state: Any) -> Any:
    if isinstance(state, dict) and _TAG in state:
        return _CLASSES[state[_TAG]](**{k: rebuild(v) for k, v in state.items() if k != _TAG})
    return tuple(map(rebuild, state)) if isinstance(state, tuple) else state
