"""What the other folders are handed, to read a Dask frame and to predict at its rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._cells.new_rows import Screen
from .._fit.record import Fit
from .._input.caller import warn
from .._input.columns import get_column
from .._input.design import Design
from .._predict.points import NO_OFFSET
from .labels import warn_of_fleeting_labels
from .passes import Log, Partitions, concat, is_partitioned
from .reader import portable
from .refusal import refuse
from .source import PartitionedSource


def predict_lazily(
    predict: Callable[..., pd.Series], fit: Fit, frame: Any, transform: bool, offset: Any
) -> Any:
    """``predict`` on each partition, as a Dask Series."""
    layout = portable(fit.problem.layout)
    fit = fit.without_data()
    fit = replace(fit, problem=replace(fit.problem, layout=layout))
    partitions = _new_rows(frame, layout.design if transform else None)
    if offset is None and fit.problem.summary.has_offset:
        offset = layout.offset_column
        if offset not in partitions.frame.columns:
            warn(NO_OFFSET)
            offset = 0.0
    if is_partitioned(offset) or isinstance(offset, str) or np.ndim(offset):
        partitions, offset = partitions.including(offset, "offset")
    return partitions.lazily(partial(_on_partition, predict, fit, transform, offset))


def _new_rows(frame: Any, design: Design | None) -> Partitions:
    frame = frame.to_frame() if frame.ndim == 1 else frame
    partitions = Partitions(frame, tuple(frame.columns), Log())
    if design is None:
        return partitions
    columns = [get_column(partitions.header, name).name for name in design.variables]
    return replace(partitions, columns=tuple(columns or frame.columns[:1]))


def gather(work: Callable[..., pd.DataFrame], screen: Screen, frame: Any) -> pd.DataFrame:
    layout, n_rows = portable(screen.problem.layout), len(frame)
    screen = replace(screen, problem=replace(screen.problem, layout=layout))
    if (partitions := _new_rows(frame, layout.design)).fleeting:
        warn_of_fleeting_labels()
    return partitions.reduce(lambda part, number: work(screen, part, n_rows), concat)


def _on_partition(
    predict: Callable[..., pd.Series], fit: Fit, transform: bool, offset: Any, frame: pd.DataFrame
) -> pd.Series:
    if not len(frame):
        return pd.Series(index=frame.index, dtype=float)
    if isinstance(offset, str) and not (fit.problem.layout.design or fit.problem.layout.keyed):
        offset, frame = frame[offset], frame.drop(columns=offset)  # every other one is a covariate
    return predict(fit, frame, transform, offset=offset)


class DaskEngine:
    holds = staticmethod(is_partitioned)
    source = staticmethod(PartitionedSource)
    predict = staticmethod(predict_lazily)
    gather = staticmethod(gather)
    refuse = staticmethod(refuse)
