"""The validated data of one model, and the checks that formulas and arrays share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._numerics.blocks import map_blocks
from .._numerics.types import Array
from .aliasing import Aliasing
from .codes import MissingCodes
from .design import Design
from .response import Response
from .rows import Rows

MAX_DESIGN_BYTES = 2**31
_LARGE_COUNT = 50  # from this many rows of this weight, one outcome a pattern is no chance
T = TypeVar("T")


@dataclass(frozen=True)
class Request:
    """The options that say how to read the data."""

    missing: str
    freq_weights: Any = None
    offset: Any = None
    own_weights: Any = None  # leverage weights that the user gives, in place of a rule
    event: Any = None
    subset: Any = None
    max_design_bytes: float = MAX_DESIGN_BYTES
    sampling_weights: Any = None
    na_values: MissingCodes | None = None
    drops_aliased: bool = False

    def per_row(self, rows: Rows) -> dict[str, Any]:
        if self.freq_weights is not None and self.sampling_weights is not None:
            raise ValueError(
                "freq_weights and sampling_weights cannot be combined, since a design needs one "
                "row for each sampled unit. Write the repeated rows out."
            )
        given = {
            "freq_weights": self.freq_weights,
            "sampling_weights": self.sampling_weights,
            "offset": self.offset,
            "leverage": self.own_weights,
        }
        return {
            name: rows.numbers(values, name, nonnegative=name != "offset")
            for name, values in given.items()
            if values is not None
        }


@dataclass(frozen=True)
class Layout:
    """What the design's columns mean, which is all that reading new rows needs."""

    names: tuple[str, ...]
    labelled: bool  # whether results get pandas labels
    design: Design | None = None
    keyed: bool = False  # whether, with no formula, new columns are matched by name
    offset_column: str | None = None
    na_values: MissingCodes | None = None
    aliasing: Aliasing | None = None  # if so, ``names`` are those of the kept columns

    def levels_behind(self, columns: Sequence[str]) -> dict[str, tuple[Any, ...]]:
        """The levels of each factor that these columns code."""
        if self.design is None:
            return {}
        named = set(columns)
        terms = [t for t in self.design.terms if named.intersection(self.names[t.start : t.stop])]
        return {
            code: factor.levels
            for code, factor in self.design.factors.items()
            if factor.levels and any(code in term.codes for term in terms)
        }


@dataclass(frozen=True)
class Dataset:
    """Private copies of everything, on the rows in use."""

    layout: Layout
    rows: Rows
    exog: Array
    response: Response
    candidates: tuple[int, ...]  # the columns that may enter robust distances
    freq_weights: Array | None = None
    offset: Array | None = None
    own_weights: Array | None = None  # the user's leverage weights
    variables: Mapping[str, Any] = field(default_factory=dict)  # the formula's, for margins
    encoded: Mapping[str, Array] = field(default_factory=dict)  # the factors that exog lacks
    sampling_weights: Array | None = None  # as given

    @property
    def nobs(self) -> float:
        """The observations, which sampling weights do not change."""
        counts = self.counts if self.sampling_weights is None else self.response.trials
        return float(len(self.exog) if counts is None else counts.sum())

    @property
    def row_weights(self) -> Array | None:
        """The frequency weights, or the sampling weights scaled to 1 an observation."""
        if self.sampling_weights is None:
            return self.freq_weights
        weights = self.sampling_weights / self.sampling_weights.max()
        return weights / np.average(weights, weights=self.response.trials)

    @property
    def counts(self) -> Array | None:
        trials, frequencies = self.response.trials, self.row_weights
        if trials is None or frequencies is None:
            return frequencies if trials is None else trials
        return trials * frequencies

    @property
    def sampling(self) -> Array | float:
        """The factor of the counts that is no number of trials, as a frequency below 1 is not."""
        if (weights := self.row_weights) is None:
            return 1.0
        return np.minimum(weights, 1.0) if self.sampling_weights is None else weights

    def without_aliased(self) -> Dataset:
        """Without each column that earlier ones determine."""
        layout, design, encoded = self.layout, self.layout.design, dict(self.encoded)
        order = range(len(layout.names)) if design is None else design.written_order
        aliasing = Aliasing.find(self.exog, self.counts, layout.names, order)
        if design is not None:
            own, design = design.own_columns, design.without(aliasing)
            encoded |= {c: self.exog[:, own[c]].copy() for c in own.keys() - design.own_columns}
        kept = np.flatnonzero(aliasing.kept).tolist()
        names = tuple(layout.names[j] for j in kept)
        return replace(
            self,
            layout=replace(layout, names=names, design=design, aliasing=aliasing),
            exog=np.asfortranarray(self.exog[:, kept]),
            candidates=tuple(at for at, j in enumerate(kept) if j in self.candidates),
            encoded=encoded,
        )

    def take(self, positions: Array) -> Dataset:
        """These rows as data of their own, in which a row that is taken twice is two rows."""

        def taken(arrays: Mapping[str, Any]) -> dict[str, Any]:
            return {
                name: np.asfortranarray(value[positions])
                if isinstance(value, np.ndarray)
                else value.take(positions).reset_index(drop=True)
                for name, value in arrays.items()
            }

        rows = self.rows
        kept = positions if rows.kept is None else rows.kept[positions]
        frame = None if rows.frame is None else rows.frame.take(kept)
        return replace(
            self,
            rows=Rows(rows.index[kept], labelled=rows.labelled, frame=frame),
            response=replace(self.response, **taken(row_fields(self.response))),
            variables=taken(self.variables),
            encoded=taken(self.encoded),
            **taken(row_fields(self)),
        )


def row_fields(record: Any) -> dict[str, Array]:
    values = {each.name: getattr(record, each.name) for each in fields(record)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


class Source(ABC):
    """Where a model's data come from."""

    default_missing = "drop"

    @abstractmethod
    def read(self, request: Request) -> Dataset: ...

    def require_rows(self, what: str, remedy: str) -> None:  # noqa: B027
        """Refuse ``what``, unless all the rows are in memory."""

    def whole(self, problem: T) -> T:
        """The problem of all the rows, from that of those which ``read`` gave."""
        return problem


def as_fields(per_row: dict[str, Any]) -> dict[str, Any]:
    """Per-row values under a Dataset's names, where messages use those of the options."""
    return {"own_weights" if name == "leverage" else name: per_row[name] for name in per_row}


def occupied(
    n_rows: int, trials: Array | None, per_row: dict[str, Array], partial: bool = False
) -> Array:
    """The rows that stand for at least some observations."""
    mask = np.ones(n_rows, dtype=bool)
    for counts in (trials, per_row.get("freq_weights"), per_row.get("sampling_weights")):
        if counts is not None:
            mask &= counts > 0
    if not (mask.any() or partial):
        raise ValueError("No observations are left: every group size or weight is 0.")
    return mask


def frequency_concerns(dataset: Dataset, total: float | None = None) -> Iterator[str]:
    """Frequency weights that look like sampling weights. A sample gives the ``total`` of all."""
    weights = dataset.freq_weights
    if weights is None:
        return
    if (fractional := np.abs(weights - np.round(weights)) > 1e-9 * (1 + weights)).any():
        sign = f"are not whole numbers, such as {weights[fractional][0]:.10g}"
    elif dataset.response.trials is None and _are_large_and_unanimous(weights, dataset.exog):
        sign = "are large, yet nearly every set of covariates has only one outcome"
    else:
        return
    yield (
        f"freq_weights {sign}. They are taken for counts of identical rows, so the standard errors "
        f"are those of {total or weights.sum():,.0f} observations. For survey or "
        "inverse-probability weights use sampling_weights=."
    )


def _are_large_and_unanimous(weights: Array, exog: Array) -> bool:
    """In a table of large counts, most covariate patterns have a row for each outcome."""
    if min(len(weights), np.median(weights)) < _LARGE_COUNT or not np.ptp(weights):
        return False
    patterns = pd.unique(exog @ np.sqrt(np.arange(exog.shape[1]) + np.pi))
    return len(patterns) > 0.9 * len(exog)


def take_response(response: Response, mask: Array) -> Response:
    if mask.all():
        return response
    trials = None if response.trials is None else response.trials[mask]
    return replace(response, share=response.share[mask], trials=trials)


def all_finite(exog: Array) -> bool:
    return all(map_blocks(lambda block: bool(np.isfinite(block).all()), exog))


def refuse_infinite(exog: Array, names: Sequence[str], rows: Rows, allow_nan: bool = False) -> None:
    if all_finite(exog):
        return
    # An infinite factor also makes NaN in its interactions, so look for the infinity first.
    for bad in (np.isinf(exog),) if allow_nan else (np.isinf(exog), np.isnan(exog)):
        if bad.any():
            row, column = np.argwhere(bad)[0]
            raise ValueError(
                f"{names[column]!r} is not finite in row {rows.label(row)}: it is "
                f"{exog[row, column]}. "
                "Drop the row, or change the term, as np.log1p(x) does for np.log(0)."
            )
