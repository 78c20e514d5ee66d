"""What a saved model or fit holds.

A pickle names one function of this package, ``robinfer._restore``, and holds a dict of builtins
and NumPy arrays. A fit stores its loss, its penalty and each row's weight, so no later constant can
alter its estimates or tests. To change what is in that dict, which includes renaming a record or
one of its fields, raise FORMAT, add the step from the old form to ``migrations.py``, and add files
of the new format to the tests.
"""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple

from ..._fit.problem import Problem, standardise
from ..._fit.record import Fit, Method
from ..._numerics.estimators import Estimator
from .data import State, load_dataset, load_layout, save_dataset, save_layout
from .migrations import MIGRATIONS
from .records import flatten, rebuild

FORMAT = 3
Definition = tuple[Method, Estimator]


class SavedModel(NamedTuple):
    cls: Any
    settings: State
    problem: Problem
    weighed: bool | None  # whether its weights were learnt; None if the format lacked them
    definition: Definition | None


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("robinfer.")


def save_model(
    cls: type, settings: State, problem: Problem, weighed: bool, definition: Definition | None
) -> State:
    model = {
        "class": cls.__name__ if _is_ours(cls) else cls,  # a user's is pickled by reference
        "settings": settings,
        "weighed": weighed,
        "definition": flatten(definition),
    }
    return {"format": FORMAT, "model": model | _save_problem(problem)}


def _save_problem(problem: Problem) -> State:
    if problem.stored is None:
        problem = problem.without_data()
    return {
        "link": problem.link,
        "grouped": problem.grouped,
        "leverage": flatten(problem.rule),
        "weights": flatten(problem.weights),
        "measures": flatten(problem.chosen_measures),
        "summary": flatten(problem.summary),
        "layout": save_layout(problem.layout),
        "dataset": None if problem.stored is None else save_dataset(problem.stored),
    }


def with_fit(state: State, fit: Fit) -> State:
    """Figures that the rows can give again are left out, so a later release may improve them."""
    saved = {f.name: flatten(getattr(fit, f.name)) for f in fields(Fit) if f.name != "problem"}
    if fit.problem.stored is not None:
        saved["figures"] = {}
    return state | {
        "model": state["model"] | {"weights": flatten(fit.problem.weights)},
        "fit": saved,
    }


def migrate(state: State) -> State:
    if state["format"] > FORMAT:
        raise ValueError(
            f"This file has format {state['format']}, from a newer robinfer; this release reads "
            f"up to format {FORMAT}. Upgrade robinfer."
        )
    for version in range(state["format"], FORMAT):
        state = MIGRATIONS[version](state)
    return state


def load_model(state: State, base: type) -> SavedModel:
    def descendants(parent: type) -> Iterator[type]:
        children: list[type] = parent.__subclasses__()
        for child in filter(_is_ours, children):
            yield from (child, *descendants(child))

    model = {name: rebuild(value) for name, value in state["model"].items()}
    cls = {each.__name__: each for each in descendants(base)}.get(model["class"], model["class"])
    layout, link, grouped = load_layout(model["layout"]), model["link"], model["grouped"]
    dataset = model["dataset"] and load_dataset(model["dataset"], layout)
    problem = Problem(
        layout,
        model["summary"],
        link,
        model["leverage"],
        grouped,
        dataset,
        None if dataset is None else standardise(dataset, link, grouped),
        model["weights"],
        model["measures"],
    )
    return SavedModel(cls, model["settings"], problem, model["weighed"], model["definition"])


def load_fit(state: State, problem: Problem, former: State) -> Fit:
    """``former`` has the method and the estimator, for the formats that lacked them."""
    return Fit(problem, **former | {name: rebuild(value) for name, value in state["fit"].items()})
