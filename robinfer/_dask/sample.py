"""A stand-in for a Sample whose rows are elsewhere, and can only be summed over."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NoReturn, cast

from .._numerics.basis import Basis
from .._numerics.blocks import Summed
from .._numerics.links import Link
from .._numerics.sample import Sample

Work = Callable[[Sample], tuple[Any, ...]]
_RELAYS = ("delegate", "figure", "member")


class AllRowsError(NotImplementedError, ValueError):
    """What was asked for cannot be computed one partition at a time."""


def refuse(what: str | None = None, remedy: str = "") -> NoReturn:
    """By default, in the name of the function or member that the user called."""
    frame: Any = sys._getframe(1)
    called = "This"
    while frame is not None:
        name = frame.f_code.co_name
        inside = frame.f_globals.get("__name__", "").startswith("robinfer.")
        if inside and name[0].isalpha() and name not in _RELAYS:
            called = name
        frame = frame.f_back
    raise AllRowsError(
        f"{what or called} needs all the rows at once, so it cannot use a Dask frame. "
        + (remedy or "Use a pandas frame: data.compute(), or data.sample(frac=...).compute().")
    )


@dataclass(frozen=True)
class PartitionedSample(Summed):
    """What objectives and equations read of a Sample. Any other member is refused."""

    basis: Basis
    link: Link
    nobs: float
    n_rows: int
    mean_weight: float
    penalty_weight: float
    add_up: Callable[[Work], tuple[Any, ...]] | None = field(repr=False)
    miniature: Sample | None = field(default=None, repr=False)  # a weighted sample of the rows

    def __new__(cls, *values: Any, **members: Any) -> PartitionedSample:
        if members.keys() - cls.__dataclass_fields__.keys():  # as in replace(sample, counts=...)
            refuse()
        return super().__new__(cls)

    def __len__(self) -> int:
        return self.n_rows

    def sum(self, work: Work) -> tuple[Any, ...]:
        assert self.add_up is not None
        return self.add_up(work)

    def changed(self, change: Callable[[Sample], Sample], **members: Any) -> Sample:
        """The same rows, with ``change`` applied to each block."""
        changed = replace(
            self, add_up=partial(_sum_changed, self, change), miniature=None, **members
        )
        return cast(Sample, changed)

    def __getstate__(self) -> dict[str, Any]:
        # A block's work may mention the whole sample, and travels without the way to the rows.
        return vars(self) | {"add_up": None, "miniature": None}

    def __getitem__(self, rows: Any) -> NoReturn:
        refuse()

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        refuse()


def _sum_changed(
    sample: PartitionedSample, change: Callable[[Sample], Sample], work: Work
) -> tuple[Any, ...]:
    return sample.sum(lambda block: work(change(block)))
