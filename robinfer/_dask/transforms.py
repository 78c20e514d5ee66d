"""patsy's stateful transforms, fitted over all the partitions."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.state import Center, Standardize

from .._input.factors import BUILTINS, Factor
from .passes import Partitions
from .reader import PartitionReader, Transforms

Calls = dict[tuple[str, str], list[Any]]  # by factor and transform, what each partition gives it


class _Recorder:
    """Stands in for a transform on a worker, and keeps what the real one must be told."""

    def __init__(self, moments_suffice: bool) -> None:
        self.moments_suffice, self.calls = moments_suffice, list[Any]()

    def memorize_chunk(self, values: Any, *rest: Any, **options: Any) -> None:
        if not len(values):
            return
        if self.moments_suffice:
            table = np.asarray(values, dtype=float).reshape(len(values), -1)
            self.calls = [(len(table), table.mean(axis=0), len(table) * table.var(axis=0))]
        else:
            self.calls = [((np.array(values), *rest), options)]


def fit_transforms(reader: PartitionReader, partitions: Partitions) -> dict[str, Factor]:
    """The factors, ready to evaluate. Each depth of nested transforms takes one pass."""
    scope, states = patsy.EvalEnvironment([BUILTINS | reader.steps.environment]), {}
    for code in reader.steps.factors.keys() - set(reader.names):
        states[code] = state = dict[str, Any]()
        patsy.EvalFactor(code).memorize_passes_needed(state, scope)
    states = {code: state for code, state in states.items() if state["transforms"]}
    fitted = {code: Transforms() for code in states}
    for depth in range(max((len(state["pass_bins"]) for state in states.values()), default=0)):
        steps = {
            (code, name): (
                # The second item gives the code one value a row, as a factor must have.
                Factor(code, f"({state['memorize_code'][name]}, {name}.rows * 1.0)[1]"),
                type(state["transforms"][name]) in (Center, Standardize),
            )
            for code, state in states.items()
            for names in state["pass_bins"][depth : depth + 1]
            for name in names
        }
        calls = partitions.reduce(partial(_record, reader, steps, fitted), _join)
        for code, name in steps:
            fitted[code][name] = _replay(states[code]["transforms"][name], calls[code, name], code)
    return {
        code: Factor(code, states[code]["eval_code"], fitted[code])
        if code in states
        else Factor(code, code)
        for code in reader.steps.factors
    }


def _record(
    reader: PartitionReader,
    steps: dict[tuple[str, str], tuple[Factor, bool]],
    fitted: dict[str, Transforms],
    frame: pd.DataFrame,
    number: int,
) -> Calls:
    rows, variables = reader.inputs(frame)
    used = reader.steps.complete(rows, variables)[1]
    calls: Calls = {}
    for (code, name), (factor, moments_suffice) in steps.items():
        recorder = _Recorder(moments_suffice)
        if used.any():
            factor = replace(factor, transforms={**fitted[code], name: recorder})
            factor.evaluate(variables, reader.steps.environment, used)
        calls[code, name] = recorder.calls
    return calls


def _join(parts: list[Calls]) -> Calls:
    return {key: [call for part in parts for call in part[key]] for key in parts[0]}


def _replay(transform: Any, calls: list[Any], code: str) -> Any:
    if not calls:
        raise ValueError(f"The term {code!r} cannot be evaluated: no row is complete and finite.")
    if type(transform) in (Center, Standardize):
        sizes, means, squares = map(np.array, zip(*calls, strict=True))
        size, mean = int(sizes.sum()), sizes @ means / sizes.sum()
        square = squares.sum(axis=0) + sizes @ (means - mean) ** 2
        states = {"_count": size, "_sum": size * mean}
        states |= {"current_n": size, "current_mean": mean, "current_M2": square}
        vars(transform).update({name: states[name] for name in vars(transform)})
        return transform
    try:
        while calls:
            arguments, options = calls.pop(0)
            transform.memorize_chunk(*arguments, **options)
        transform.memorize_finish()
    except ValueError as error:
        raise ValueError(f"The term {code!r} cannot be evaluated: {error}") from None
    return transform
