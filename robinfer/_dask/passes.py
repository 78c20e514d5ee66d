"""The one place that runs Dask: a pass is one reduction over the partitions."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._input.caller import collected
from .._input.columns import get_column
from .._numerics.parallel import Runner
from .labels import (
    UNKNOWN,
    depends_on_plan,
    has_fleeting_labels,
    own_partitions,
    warn_of_fleeting_labels,
)
from .refusal import refuse

T = TypeVar("T")

_FAN_IN = 8  # results that one task merges, so that no worker holds them all
_ROWS_A_TABLE = 2_000_000  # of group totals, beyond which they are shuffled into several


def is_partitioned(data: Any) -> bool:
    """Whether this is a Dask frame or Series."""
    return hasattr(type(data), "map_partitions") and hasattr(type(data), "index")


@dataclass
class Log:
    """The passes over one model's data."""

    passes: int = 0
    seconds: float = 0.0
    progress: bool = True
    checksum: Any = None  # of the rows in use, from the first pass that read their design


@dataclass(frozen=True, eq=False)
class Partitions:
    """A Dask frame, of which only ``columns`` are read."""

    frame: Any
    columns: tuple[Any, ...]
    log: Log

    def __getstate__(self) -> dict[str, Any]:
        return {"frame": None, "columns": self.columns, "log": self.log}  # a worker needs no graph

    @property
    def header(self) -> pd.DataFrame:
        return pd.DataFrame(columns=self.frame.columns)

    def including(self, values: Any, option: str) -> tuple[Partitions, Any]:
        """With a per-row option's column too, and that column's name."""
        frame, name = self.frame, values
        if isinstance(values, str):
            get_column(self.header, values)  # explains what is missing
        elif is_partitioned(values) and values.ndim == 1:
            name = f"{option} "
            frame = frame.assign(**{name: values})
        else:
            refuse(f"{option} as {type(values).__name__}", "Give a column's name or a Dask Series.")
        return replace(self, frame=frame, columns=(*self.columns, name)), name

    @cached_property
    def _used(self) -> Any:
        return self.frame[list(dict.fromkeys(self.columns))]

    @cached_property
    def fleeting(self) -> bool:
        """Whether a label may name another row in the next pass. If so a pass sees no labels."""
        return has_fleeting_labels(self.frame)

    @cached_property
    def _parts(self) -> list[Any]:
        parts = own_partitions(self._used)
        return list(map(_delayed(_unlabelled, "labels"), parts)) if self.fleeting else parts

    def _tasks(self, work: Callable[[pd.DataFrame, int], Any]) -> list[Any]:
        task = _delayed(work, "partition")
        return [task(part, number) for number, part in enumerate(self._parts)]

    def reduce(self, work: Callable[[pd.DataFrame, int], T], merge: Callable[[list[T]], T]) -> T:
        """Merge, in a fixed order, what ``work`` makes of each partition and its number."""
        tasks = self._tasks(work)
        return self._compute(_tree(tasks, merge), tasks)

    def reduce_groups(
        self,
        work: Callable[[pd.DataFrame, int], pd.DataFrame],
        blank: pd.DataFrame,
        n_rows: int,
        finish: Callable[[pd.DataFrame], T],
        merge: Callable[[list[T]], T],
    ) -> T:
        """Total ``work``'s tables by their column "key", and merge what ``finish`` makes of them.

        The totals stay on the workers, since there may be nearly as many groups as rows.
        """
        import dask.dataframe

        tasks = self._tasks(work)
        tables = dask.dataframe.from_delayed(tasks, blank, verify_meta=False).groupby("key")
        totals = tables.sum(split_out=1 + n_rows // _ROWS_A_TABLE).to_delayed()
        finished = list(map(_delayed(finish, "groups"), totals))
        return self._compute(_tree(finished, merge), finished)

    def lazily(self, work: Callable[[pd.DataFrame], pd.Series]) -> Any:
        """A Dask Series of floats, which has the frame's own partitions."""
        if self.fleeting:
            warn_of_fleeting_labels()
        # From the whole frame, the Series is computed together with it, and so has the same rows.
        frame = self.frame if depends_on_plan(self.frame) else self._used
        task = _Task(partial(_on_columns, work, list(self._used.columns)), "rows")
        return frame.map_partitions(task, meta=(None, float))

    def _compute(self, total: Any, tasks: Sequence[Any]) -> Any:
        from dask.base import get_scheduler

        log, started = self.log, time.perf_counter()
        log.passes += 1
        client = getattr(get_scheduler(collections=[total]), "__self__", None)
        marks = list(map(_delayed(_nothing, "done"), tasks))  # which hold no result in memory
        bar: Any = Runner(progress=log.progress).shown(marks, len(marks), f"pass {log.passes}")
        if bar is marks or bar.disable:
            return total.compute()
        bar.delay = max(bar.delay - log.seconds, 1e-9)  # many short passes are a long wait too
        with bar:
            try:
                return _compute_counting(total, marks, client, bar.update)
            finally:
                log.seconds += time.perf_counter() - started


def _unlabelled(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(pd.Index([UNKNOWN], dtype="category").repeat(len(frame)))


def _on_columns(work: Callable[[pd.DataFrame], T], columns: list[Any], frame: pd.DataFrame) -> T:
    return work(frame[columns])


def _compute_counting(total: Any, marks: list[Any], client: Any, count: Callable[[], Any]) -> Any:
    import dask
    from dask.callbacks import Callback

    if not hasattr(client, "compute"):  # one of the schedulers that run in this process
        keys = {mark.key for mark in marks}
        counter = (None, None, None, lambda key, *_: key in keys and count(), None)
        return dask.compute(total, *marks, callbacks=[*Callback.active, counter])[0]
    from distributed import as_completed

    result, *futures = client.compute([total, *marks])
    try:
        for future in as_completed(futures, loop=client.loop):
            future.result() if future.status != "finished" else count()
        return result.result()
    except BaseException:
        client.cancel([result, *futures])
        raise


def concat(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """As ``compute()`` joins partitions, whose categories may differ."""
    from dask.dataframe.dispatch import concat

    return concat([frame for frame in frames if len(frame)] or frames[:1], uniform=True)


def _tree(tasks: list[Any], merge: Callable[[list[Any]], Any]) -> Any:
    task = _delayed(merge, "merge")
    while len(tasks) > 1:
        tasks = [task(tasks[at : at + _FAN_IN]) for at in range(0, len(tasks), _FAN_IN)]
    return tasks[0]


class _Task:
    """A function under a fresh name, so that Dask neither hashes it nor reuses a result."""

    def __init__(self, function: Callable[..., Any], step: str) -> None:
        self.function, self.float_errors = function, np.geterr()
        self.__name__, self.token = f"robinfer-{step}", uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, *inputs: Any) -> Any:
        # The user is warned once, from the sample, and not by each partition in each pass.
        with np.errstate(**self.float_errors), collected():
            return self.function(*inputs)


def _delayed(function: Callable[..., Any], step: str) -> Callable[..., Any]:
    from dask import delayed

    return delayed(_Task(function, step), pure=False)


def _nothing(result: Any) -> None:
    return None
