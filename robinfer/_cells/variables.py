"""The numeric variables whose cells are screened, as the user holds them."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._fit.problem import Problem, once
from .._input.dataset import Layout
from .._input.measures import Measure, default_measures, measure_rows, named, numeric_variables
from .._numerics.types import Array


class Cells(NamedTuple):
    """The user's own variables, and then the formula's transforms of them."""

    names: list[str]
    measures: list[Measure]  # one for each of the names, and then the transforms
    sources: list[int]  # for each measure, the variable that it is made from
    related: list[int]  # the measures that are not made from others

    def source_of(self, measure: Measure) -> int | None:
        known = [each.name for each in self.measures]
        return self.sources[known.index(measure.name)] if measure.name in known else None


@once
def read_cells(problem: Problem) -> Cells:
    dataset, design = problem.pilot.dataset, problem.layout.design
    own = numeric_variables(dataset)
    measures, transforms, derived = {name: named(dataset, name) for name in own}, [], set()
    chosen = problem.chosen_measures is not None
    for measure in default_measures(dataset) if chosen else problem.measures:
        read = [name for name in own if mentions(measure.name, name)]
        if measure.name in own:
            continue
        if not read or (len(read) > 1 and design and measure.name in design.factors):
            measures[measure.name] = measure  # a column of an array, or a ratio
            derived |= {measure.name} if read else set()
        elif len(read) == 1:
            transforms.append((own.index(read[0]), measure))  # 0.0001 is far out only as a log
    return Cells(
        list(measures),
        [*measures.values(), *(measure for _, measure in transforms)],
        [*range(len(measures)), *(at for at, _ in transforms)],
        [at for at, name in enumerate(measures) if name not in derived],
    )


def mentions(code: str, name: str) -> bool:
    name, code = str(name), str(code)  # a column may be named by a number
    return name in code and re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", code) is not None


def cell_values(
    measure: Measure, layout: Layout, exog: Array, variables: Mapping[str, Any]
) -> Array:
    """The user's own column where there is one, since a design row with a gap is all NaN."""
    if isinstance(own := variables.get(measure.name), pd.Series):
        return own.to_numpy(float, na_value=np.nan)
    if measure.column is None and not variables:  # rows of the design do not hold it
        return np.full(len(exog), np.nan)
    return measure_rows([measure], layout, exog, variables)[:, 0]
