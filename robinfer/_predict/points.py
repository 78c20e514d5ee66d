"""The rows at which a model is evaluated: its own, or new ones with their offsets."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import spatial

from .._fit.problem import Problem
from .._input.arrays import NewRows, read_new_rows
from .._input.caller import warn
from .._input.measures import measure_rows
from .._numerics.sample import Sample
from .._numerics.types import Array

NO_OFFSET = "The model has an offset but the new rows have none, so it is 0. Pass offset=."


@dataclass(frozen=True)
class Points(NewRows):
    offset: Array | None
    labelled: bool  # whether what is computed at them gets pandas labels
    own: bool

    @property
    def index(self) -> pd.Index | None:
        return self.rows.labels if self.labelled else None

    def linear_predictor(self, params: Array) -> Array:
        eta = self.exog @ params
        return eta if self.offset is None else eta + self.offset

    def label(self, values: Array) -> Any:
        return pd.Series(values, index=self.index) if self.labelled else values


def read_points(problem: Problem, exog: Any, transform: bool = True, offset: Any = None) -> Points:
    layout = problem.layout
    if exog is None:
        dataset = problem.dataset
        new = NewRows(dataset.exog, dataset.rows)
        offset = dataset.offset if offset is None else new.per_row(offset, "offset")
        return Points(
            new.exog, new.rows, offset, layout.labelled, True, variables=dataset.variables
        )
    new = read_new_rows(layout, exog, transform)
    if offset is None and problem.summary.has_offset:
        if new.rows.frame is not None and layout.offset_column in new.rows.frame.columns:
            offset = layout.offset_column
        else:
            warn(NO_OFFSET)
    offset = None if offset is None else new.per_row(offset, "offset")
    labelled = new.rows.frame is not None
    return Points(new.exog, new.rows, offset, labelled, own=False, variables=new.variables)


def read_responses(problem: Problem, points: Points, endog: Any) -> Array:
    """The 0/1 response at each point. Left out, it is the sample's or the new frame's."""
    summary, frame = problem.summary, points.rows.frame
    if endog is None:
        if points.own:
            return problem.dataset.response.share
        if summary.event is not None or frame is None or summary.response not in frame.columns:
            raise ValueError("New points need endog=: 0 or 1 for all of them, or one value each.")
        endog = summary.response
    values = points.per_row(endog, "endog")
    if ((values < 0) | (values > 1)).any():
        raise ValueError("endog must be 1 for the event and 0 otherwise.")
    return values


def as_sample(problem: Problem, points: Points, endog: Array, leverage: Any = None) -> Sample:
    """The points as the estimator sees them, with the leverage weights that they would get."""
    sample, rule = problem.sample, problem.leverage_fit
    rows = Sample(
        points.exog,
        np.asarray(endog, dtype=float),
        sample.basis,
        sample.link,
        offset=points.offset,
        trials=sample.trials if points.own else None,
    )
    if leverage is not None:
        return replace(rows, leverage_weights=points.per_row(leverage, "leverage"))
    if points.own:
        measured = None if rule is None else problem.measured(rule).measured
        return replace(rows, leverage_weights=sample.leverage_weights, measured=measured)
    if problem.summary.own_weights:
        raise ValueError("The model has your own leverage weights, so new points need leverage=.")
    if rule is None:
        return rows
    if points.variables or all(measure.column is not None for measure in rule.inputs):
        measured = measure_rows(rule.inputs, problem.layout, points.exog, points.variables)
        return rule.weigh(replace(rows, measured=measured))
    warn(
        "The leverage weights measure the formula's variables, which rows of the design do not "
        "hold, so each point gets the weight of the nearest row of the data. Pass a frame instead."
    )
    nearest = spatial.KDTree(sample.design()).query(np.nan_to_num(rows.design()))[1]
    return rule.weigh(replace(rows, measured=problem.measured(rule)[nearest].measured))
