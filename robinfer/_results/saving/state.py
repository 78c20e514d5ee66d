"""The saved form of a model and of its results.

A pickle names one function of this package, ``robinfer._restore``, and holds a dict of builtins
and NumPy arrays. To change what is in that dict, which includes renaming a field of a record
that is stored, raise FORMAT, add the step from the old form to ``_MIGRATIONS``, and add a file
of the new format to the tests.
"""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

from ..._fit.default.normalising import NormalScale, ScoreWeights
from ..._fit.default.screening import Group, Screen
from ..._fit.problem import DataSummary, Problem
from ..._fit.record import Covariance, Fit, Method
from ..._fit.weighting import FittedRule
from ..._input.measures import Measure
from ..._numerics.dependence import Dependence
from ..._numerics.estimators import Estimator
from ..._numerics.leverage import Leverage, LeverageFit, Marginal
from ..._numerics.mcd import Ellipsoid
from .data import State, load_dataset, load_layout, save_dataset, save_layout

FORMAT = 2


def _from_format_1(state: State) -> State:
    model = dict(state["model"])
    model["summary"], model["by_columns"] = model.pop("facts"), True
    if distances := model["leverage_fit"]:  # which measured design columns, and numbered them so
        marginals = distances["marginals"]
        used = sorted([*distances["columns"], *(marginal["column"] for marginal in marginals)])
        renumbered = {
            "columns": tuple(map(used.index, distances["columns"])),
            "marginals": [each | {"column": used.index(each["column"])} for each in marginals],
        }
        measures = [(model["layout"]["names"][column], column) for column in used]
        distances = distances | renumbered
        model["leverage_fit"] = {"measures": measures, "distances": distances, "screen": None}
    if "fit" not in state:
        return {"model": model}
    fit, figures = dict(state["fit"]), dict(state["figures"])
    figures["n_downweighted"] = figures.pop("_n_downweighted")
    fit["tuning_criteria"] = fit.pop("tuning_scores")
    n_clusters = fit["covariance"]["n_clusters"]
    fit["covariance"] = fit["covariance"] | {
        "dependence": None,
        "df": n_clusters and n_clusters - 1,
    }
    # A user's subclass was saved without the settings that it inherits.
    model["settings"] = {"tuning": fit["tuning"]} | model["settings"]
    return {"model": model, "fit": fit | {"use_t": state["use_t"], "figures": figures}}


_MIGRATIONS: dict[int, Callable[[State], State]] = {1: _from_format_1}  # each to the next


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("robinfer.")


def save(cls: type, settings: State, problem: Problem) -> State:
    rule, fit = problem.rule, problem.leverage_fit
    return {
        "format": FORMAT,
        "model": {
            "class": cls.__name__ if _is_ours(cls) else cls,  # a user's is pickled by reference
            "settings": settings,
            "link": problem.link,
            "leverage": None if rule is None else asdict(rule),
            "leverage_fit": None
            if fit is None
            else asdict(fit) | {"measures": list(map(tuple, fit.measures))},
            "by_columns": problem.by_columns,
            "summary": asdict(problem.summary),
            "layout": save_layout(problem.layout),
            "dataset": None if problem.stored is None else save_dataset(problem.stored),
        },
    }


def migrate(state: State) -> State:
    if state["format"] > FORMAT:
        raise ValueError(
            f"This file has format {state['format']}, from a newer robinfer; this release reads "
            f"up to format {FORMAT}. Upgrade robinfer."
        )
    for version in range(state["format"], FORMAT):
        state = _MIGRATIONS[version](state)
    return state


def load_class(state: State, base: type) -> Any:
    def descendants(parent: type) -> Iterator[type]:
        children: list[type] = parent.__subclasses__()
        for child in filter(_is_ours, children):
            yield from (child, *descendants(child))

    saved = state["model"]["class"]
    return {cls.__name__: cls for cls in descendants(base)}.get(saved, saved)


def load_problem(state: State, estimator: Estimator, grouped: bool) -> Problem:
    model = state["model"]
    layout = load_layout(model["layout"])
    return Problem(
        layout,
        DataSummary(**model["summary"]),
        model["link"],
        model["leverage"] and Leverage(**model["leverage"]),
        estimator,
        grouped,
        model["dataset"] and load_dataset(model["dataset"], layout),
        model["leverage_fit"] and _load_leverage_fit(model["leverage_fit"]),
        model["by_columns"],
    )


def load_fit(state: State, problem: Problem, method: Method, estimator: Estimator) -> Fit:
    saved = state["fit"]["covariance"]
    dependence = saved["dependence"] and Dependence(**saved["dependence"])
    covariance = Covariance(**saved | {"dependence": dependence})
    return Fit(problem, method, estimator, **state["fit"] | {"covariance": covariance})


def _load_leverage_fit(state: State) -> FittedRule:
    def ellipsoid(owner: State) -> State:
        return {"ellipsoid": owner["ellipsoid"] and Ellipsoid(**owner["ellipsoid"])}

    def records(cls: type, owner: State, *names: str) -> State:
        return {name: tuple(cls(**each) for each in owner[name]) for name in names}

    saved, screen = state["distances"], state["screen"]
    if screen is not None:
        screen = Screen(**screen | ellipsoid(screen) | records(Group, screen, "certain", "remote"))
    return FittedRule(
        tuple(Measure(*each) for each in state["measures"]),
        ScoreWeights(**records(NormalScale, saved, "scales"))
        if "scales" in saved
        else LeverageFit(**saved | ellipsoid(saved) | records(Marginal, saved, "marginals")),
        screen,
    )
