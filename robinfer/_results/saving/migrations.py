"""From each earlier format to the next. Nothing here may change what an old file gives."""

from collections.abc import Callable
from typing import Any

from ..._fit.problem import Problem
from ..._fit.weighting import weigh
from ..._numerics.estimators import Estimator
from ..._numerics.leverage import is_continuous
from .data import State
from .records import record

_LOGIT = (
    record(
        "Method",
        name="RobustLogit",
        title="Robust Logit",
        tuning_symbol="lambda",
        default_cov_type="model",
        remarks=(),
        advice="Try fewer covariates.",
        compared=True,
        fixed_tuning=0.25,
    ),
    record(
        "SmoothEstimator",
        loss=record("DivergenceLoss", power=0.25),
        penalised=True,
        root_from_pilot=True,
        penalty_strength=0.75,
    ),
)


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


def _from_format_2(state: State) -> State:
    model = dict(state["model"])
    fitted, dataset, definition = model.pop("leverage_fit"), model["dataset"], None
    cls = model["class"]  # its name, unless it is a user's subclass
    ancestors = [cls] if isinstance(cls, str) else [each.__name__ for each in cls.__mro__]
    if "RobustLogit" in ancestors:
        method, estimator = _LOGIT
        penalised = model["settings"].get("penalty", "jeffreys") is not None
        named = method | {"name": ancestors[0]}
        model["settings"] = model["settings"] | {"flic": False}
        definition = (named, estimator | {"penalised": penalised})
    own = None if dataset is None else dataset["leverage"]
    largest = 1.0 if own is None else float(own.max())
    model |= {
        "summary": record("DataSummary", **model["summary"], largest_weight=largest),
        "leverage": model["leverage"] and record("Leverage", **model["leverage"]),
        "weights": record("Weights", rule=fitted and _rule(fitted)),
        "weighed": None,
        "grouped": "CantoniRonchetti" in ancestors,
        "definition": definition,
        "measures": _design_columns(model) if model.pop("by_columns") and dataset else None,
    }
    if "fit" not in state:
        return {"model": model}
    fit, covariance = dict(state["fit"]), state["fit"]["covariance"]
    dependence = covariance["dependence"] and record("Dependence", **covariance["dependence"])
    fit["covariance"] = record("Covariance", **covariance | {"dependence": dependence})
    remarks = tuple(r for r in fit["remarks"] if not r.startswith("The estimate is over ten times"))
    fit |= {"remarks": remarks, "exploded": len(remarks) < len(fit["remarks"])}
    return {"model": model, "fit": fit | {"figures": {} if dataset else _figures(fit["figures"])}}


def _figures(figures: State) -> State:
    """What later summaries ask of the rows, for a file that has none."""
    former = figures.get("consequences", {})
    aside = {"n_rows": former.get("n_aside", 0), "labels": former.get("aside")}
    unknown = dict.fromkeys(("wrong_cells_in_use", "bent_variables", "overdispersion"))
    return figures | unknown | {"rows_set_aside": aside, "value_limits": None}


def _design_columns(model: State) -> tuple[Any, ...]:
    """Format 1 measured the design's continuous columns, and not the formula's variables."""
    exog, names = model["dataset"]["exog"], model["layout"]["names"]
    columns = (j for j in model["dataset"]["candidates"] if is_continuous(exog[:, j]))
    return tuple(record("Measure", name=names[j], column=j) for j in columns)


def _rule(fitted: State) -> State:
    def with_records(name: str, owner: State, **kinds: str) -> State:
        members = {key: tuple(record(kinds[key], **each) for each in owner[key]) for key in kinds}
        if owner.get("ellipsoid"):
            members["ellipsoid"] = record("Ellipsoid", **owner["ellipsoid"])  # type: ignore[assignment]
        return record(name, **owner | members)

    distances, screen = fitted["distances"], fitted["screen"]
    return record(
        "FittedRule",
        measures=tuple(record("Measure", name=name, column=j) for name, j in fitted["measures"]),
        distances=with_records("ScoreWeights", distances, scales="NormalScale")
        if "scales" in distances
        else with_records("LeverageFit", distances, marginals="Marginal"),
        screen=screen and with_records("Screen", screen, certain="Group", remote="Group"),
    )


MIGRATIONS: dict[int, Callable[[State], State]] = {1: _from_format_1, 2: _from_format_2}


def weigh_as_before(problem: Problem, estimator: Estimator) -> Problem:
    """With the weights that formats 1 and 2 did not store."""
    return problem if problem.stored is None else weigh(problem, estimator, problem.leverage_fit)
