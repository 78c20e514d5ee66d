"""The saved form of a model and of its results.

A pickle names one function of this package, ``robinfer._restore``, and holds a dict of builtins
and NumPy arrays. To change what is in that dict, which includes renaming a field of a record
that is stored, raise FORMAT, add the step from the old form to ``_MIGRATIONS``, and add a file
of the new format to the tests.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from .._input.plain_state import State, load_dataset, load_layout, save_dataset, save_layout
from .._numerics.leverage import Leverage, LeverageFit, Marginal
from .._numerics.mcd import Ellipsoid
from . import estimators
from .covariance import Covariance
from .model import RobustModel
from .records import Facts, Fit
from .results import RobustResults

FORMAT = 1
_MIGRATIONS: dict[int, Callable[[State], State]] = {}  # from each format to the next


def summary_figures(results: RobustResults) -> State:
    """What the summary computes from the rows."""
    likelihood = ("llf", "llnull") if results.model._has_likelihood(results.tuning) else ()
    names = ("objective", "chi2_arc", "_n_downweighted", *likelihood)
    return {name: getattr(results, name) for name in names}


def saved_model(model: RobustModel) -> State:
    cls, rule, fit = type(model), model.leverage, model._leverage_fit
    return {
        "format": FORMAT,
        "model": {
            # A user's own subclass is pickled by reference.
            "class": cls.__name__ if getattr(estimators, cls.__name__, None) is cls else cls,
            "settings": model._settings,
            "link": model.link,
            "leverage": None if rule is None else asdict(rule),
            "leverage_fit": None if fit is None else asdict(fit),
            "facts": asdict(model._facts),
            "layout": save_layout(model._layout),
            "dataset": None if model._stored is None else save_dataset(model._stored),
        },
    }


def saved_results(results: RobustResults) -> State:
    return saved_model(results.model) | {
        "fit": asdict(results._fit),
        "use_t": results.use_t,
        "figures": summary_figures(results),
    }


def restore(state: State) -> Any:
    """The model, or the results, that ``state`` holds."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"This file has format {state['format']}, from a newer robinfer; this release reads "
            f"up to format {FORMAT}. Upgrade robinfer."
        )
    for version in range(state["format"], FORMAT):
        state = _MIGRATIONS[version](state)
    model = _load_model(state["model"])
    if "fit" not in state:
        return model
    fit = Fit(**state["fit"] | {"covariance": Covariance(**state["fit"]["covariance"])})
    results = RobustResults(model, fit, state["use_t"])
    results.__dict__.update(state["figures"])
    return results


restore.__module__, restore.__name__, restore.__qualname__ = "robinfer", "_restore", "_restore"


def _load_model(state: State) -> RobustModel:
    cls = getattr(estimators, state["class"]) if isinstance(state["class"], str) else state["class"]
    layout, fit = load_layout(state["layout"]), _load_leverage_fit(state["leverage_fit"])
    dataset = state["dataset"] and load_dataset(state["dataset"], layout)
    rule = state["leverage"] and Leverage(**state["leverage"])
    return cls._assemble(
        state["settings"], state["link"], rule, fit, layout, dataset, Facts(**state["facts"])
    )


def _load_leverage_fit(state: State | None) -> LeverageFit | None:
    if state is None:
        return None
    parts: State = {
        "ellipsoid": state["ellipsoid"] and Ellipsoid(**state["ellipsoid"]),
        "marginals": tuple(Marginal(**marginal) for marginal in state["marginals"]),
    }
    return LeverageFit(**state | parts)
