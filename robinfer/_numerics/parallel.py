"""Repeated refits, with the same answer on any number of workers."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .errors import check_count

T = TypeVar("T")
RandomState = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None

_QUIET_SECONDS = 2.0  # a shorter wait needs no progress bar


def entropy(random_state: RandomState) -> int:
    """One seed from any kind of ``random_state``. None gives a fresh one."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    if random_state is None or isinstance(random_state, np.random.SeedSequence):
        return int((random_state or np.random.SeedSequence()).generate_state(1, np.uint64)[0])
    check_count("random_state", random_state, 0)
    return int(random_state)


@contextmanager
def _start_method_left_open() -> Iterator[None]:
    """joblib fixes multiprocessing's start method merely by asking for it, which this undoes."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    try:
        yield
    finally:
        if chosen is None:
            multiprocessing.set_start_method(None, force=True)


@dataclass(frozen=True)
class Runner:
    """Runs independent tasks through joblib, with a progress bar once they take a while."""

    n_jobs: int | None = None
    progress: bool = True

    def map(self, task: Callable[[Any], T], items: Sequence[Any], label: str) -> list[T]:
        from joblib import Parallel, delayed

        # Dask hashes each task and hangs if it cannot, and a partial is hashed by identity.
        calls = (delayed(partial(task))(item) for item in items)
        with _start_method_left_open():
            try:
                parallel = Parallel(n_jobs=self.n_jobs, return_as="generator")
            except ValueError:  # this backend hands its results over only at the end
                return Parallel(n_jobs=self.n_jobs)(calls)
            return list(self.shown(parallel(calls), len(items), label))

    def shown(self, results: Iterable[T], total: int | None, label: str) -> Iterable[T]:
        """The same results, counted on a progress bar if there is somewhere to draw one."""
        if not self.progress or sys.stderr is None:
            return results
        from tqdm import tqdm

        # tqdm's own lock would fix multiprocessing's start method, and its monitor never ends.
        bar = type("Bar", (tqdm,), {"_lock": threading.RLock(), "monitor_interval": 0})
        return bar(results, desc=label, total=total, delay=_QUIET_SECONDS, leave=False)

    def replicate(
        self, task: Callable[[np.random.Generator], T], times: int, seed: int, label: str
    ) -> list[T]:
        """Run ``task`` with one generator a replicate, decided by the seed and its number."""
        return self.map(_Seeded(task, seed), range(times), label)


@dataclass(frozen=True)
class _Seeded:
    task: Callable[[np.random.Generator], Any]
    seed: int

    def __call__(self, replicate: int) -> Any:
        stream = np.random.SeedSequence(self.seed, spawn_key=(replicate,))
        return self.task(np.random.default_rng(stream))
