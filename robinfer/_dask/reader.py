"""One partition as a Dataset, by the design that was learnt on them all."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._input.columns import get_column, listing, plain
from .._input.dataset import Dataset, Layout, as_fields, refuse_infinite, take_response
from .._input.reader import Evaluated, Reader
from .._input.response import Response, read_response
from .._input.rows import Rows
from .refusal import refuse


class Transforms(dict[str, Any]):
    """patsy's fitted transforms, which refuse to be pickled, in a form that workers can get."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, ({name: (type(each), vars(each)) for name, each in self.items()},)


def _rebuild(states: dict[str, tuple[Any, dict[str, Any]]]) -> Transforms:
    transforms = Transforms({name: cls.__new__(cls) for name, (cls, _) in states.items()})
    for name, (_, attributes) in states.items():
        vars(transforms[name]).update(attributes)
    return transforms


def portable(layout: Layout) -> Layout:
    """The layout for workers, provided that it reads a partition as it would read the whole."""
    if (design := layout.design) is None:
        return layout
    refuse_shifting(code for code, factor in design.factors.items() if not factor.rowwise)
    factors = {
        k: replace(f, transforms=Transforms(f.transforms)) for k, f in design.factors.items()
    }
    design = replace(design, factors=factors, environment=dict(design.environment))
    return replace(layout, design=design)


def refuse_shifting(codes: Iterable[str]) -> None:
    if shifting := list(codes):
        refuse(
            f"The term {listing(shifting)}, in which a row's value depends on the other rows,",
            "Use center(x) or standardize(x), or make the column before the fit.",
        )


@dataclass(frozen=True, kw_only=True)
class PartitionReader:
    steps: Reader  # whose per-row options are column names
    names: tuple[str, ...]  # the variables
    subset: Any  # the column of the mask, if there is one
    layout: Layout | None = None
    labels: pd.Series | None = None  # of a response in one column, since a partition may lack one

    def inputs(self, frame: pd.DataFrame) -> tuple[Rows, dict[str, Any]]:
        """The rows of the subset, and their variables."""
        if (codes := self.steps.request.na_values) is not None:
            frame = codes.blank(frame)
        rows = Rows(frame.index, frame=frame)
        if self.subset is not None:
            rows = rows.keep(frame[self.subset].to_numpy(bool, na_value=False))
        return rows, {name: rows.select(self._column(frame, name), name) for name in self.names}

    def _column(self, frame: pd.DataFrame, name: str) -> pd.Series:
        """Text that is only ever coded goes by categories, which spares a Python string a row."""
        column = get_column(frame, name)
        uses = {code for code, factor in self.steps.factors.items() if name in factor.names}
        coded = uses <= {name, f"C({name})"} - set(self.steps.left)
        return column.astype("category") if coded and column.dtype.name[:3] == "str" else column

    def evaluate(self, frame: pd.DataFrame) -> Evaluated:
        return self.steps.evaluate(*self.inputs(frame))

    def dataset(self, part: Evaluated) -> Dataset:
        """Of a partition that has rows in use."""
        assert self.layout is not None and self.layout.design is not None
        design = self.layout.design
        encoded = {code: f.encode(part.values[code]) for code, f in design.factors.items()}
        exog = design.fill(encoded, len(part.rows))
        refuse_infinite(exog, design.column_names, part.rows)
        return Dataset(
            self.layout,
            part.rows,
            exog,
            self._response(part.response),
            (),
            variables=design.plain_variables(part.covariates(design.factors)),
            encoded=encoded,
            **as_fields(part.per_row),
        )

    def _response(self, columns: dict[str, pd.Series]) -> Response:
        if self.labels is None:
            return read_response(columns, self.steps.request.event)
        ((name, column),) = columns.items()
        padded = plain(pd.concat([column, self.labels], ignore_index=True))
        response = read_response({name: padded}, self.steps.request.event)
        return take_response(response, np.arange(len(padded)) < len(column))
