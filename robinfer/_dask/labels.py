"""Whether a Dask frame's index names the same rows however the frame is computed."""

from typing import Any

import numpy as np
import pandas as pd

from .._input.caller import warn

UNKNOWN = "?"  # the label of a row that has none to rely on
_NUMBERING = ("Merge", "Join", "ResetIndex")  # these label the rows by their position
_BY_POSITION = (*_NUMBERING, "Shuffle", "Sample", "Split", "Repartition")
_SAMPLED = 200  # labels a partition


def sampled_labels(index: pd.Index) -> tuple[int, ...]:
    """The smallest hashes of one partition's labels. Partitions that share labels share these."""
    hashes = pd.unique(pd.util.hash_pandas_object(index).to_numpy())
    if len(hashes) > _SAMPLED:
        hashes = np.partition(hashes, _SAMPLED)[:_SAMPLED]
    return tuple(hashes.tolist())


def _has_step(expression: Any, kinds: tuple[str, ...]) -> bool:
    return any(kind in type(step).__name__ for step in expression.walk() for kind in kinds)


def depends_on_plan(frame: Any) -> bool:
    """Whether selecting columns, after which Dask joins partitions, could change the rows."""
    return _has_step(frame.expr, _BY_POSITION)


def has_fleeting_labels(frame: Any) -> bool:
    """Whether the rows are numbered after a shuffle, which orders them anew each time."""
    if frame.known_divisions or frame.index.name is not None:
        return False
    numbered = _has_step(frame.expr, _NUMBERING)
    return numbered and _has_step(frame.expr.lower_completely(), ("Shuffle", "P2P"))


def warn_of_fleeting_labels() -> None:
    warn(
        "This Dask frame comes from a join or a shuffle, which numbers its rows anew each time it "
        "is computed, so its labels do not identify them. Call persist() on the frame, or give it "
        "an index with set_index, before you fit or predict."
    )


def own_partitions(frame: Any) -> list[Any]:
    """As delayed objects. Dask's ``to_delayed`` would join the partitions of a wide file."""
    lowered = frame.expr.simplify().lower_completely()
    fused = lowered.fuse() if hasattr(lowered, "fuse") else lowered  # it joins steps, not rows
    return type(frame)(fused).to_delayed(optimize_graph=False)
