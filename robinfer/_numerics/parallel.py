"""Repeated refits, with the same answer on any number of workers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .errors import check_count

T = TypeVar("T")
RandomState = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None

_QUIET_SECONDS = 2.0


def entropy(random_state: RandomState) -> int:
    """One seed from any kind of ``random_state``. None gives a fresh one."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    if random_state is None or isinstance(random_state, np.random.SeedSequence):
        return int((random_state or np.random.SeedSequence()).generate_state(1, np.uint64)[0])
    check_count("random_state", random_state, 0)
    return int(random_state)


@dataclass(frozen=True)
class Runner:
    """Runs independent tasks through joblib, with a progress bar once they take a while."""

    n_jobs: int | None = None
    progress: bool = True

    def map(self, task: Callable[[Any], T], items: Sequence[Any], label: str) -> list[T]:
        from joblib import Parallel, delayed
        from tqdm import tqdm

        parallel = Parallel(n_jobs=self.n_jobs, return_as="generator")
        # Dask hashes each task and hangs if it cannot, and a partial is hashed by identity.
        results = parallel(delayed(partial(task))(item) for item in items)
        if self.progress:
            results = tqdm(results, desc=label, total=len(items), delay=_QUIET_SECONDS, leave=False)
        return list(results)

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
