"""The one row mask, and the per-row options that must follow it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.types import Array
from .columns import get_column, listing, numbers, plain


@dataclass(frozen=True)
class Rows:
    """Which of the user's rows are in use."""

    index: pd.Index  # of all the rows given
    kept: Array | None = None  # positions; None for all
    n_missing: int = 0
    labelled: bool = True  # whether the index is the user's own
    frame: pd.DataFrame | None = field(default=None, repr=False)  # for options given by name
    missing_by: tuple[tuple[str, int], ...] = ()  # the dropped rows in which each column is missing

    def __len__(self) -> int:
        return len(self.index if self.kept is None else self.kept)

    @property
    def labels(self) -> pd.Index:
        return self.index if self.kept is None else self.index[self.kept]

    def label(self, row: int) -> str:
        return listing(self.labels[row : row + 1])

    def keep(self, mask: Array, missing: bool = False) -> Rows:
        """Narrow to the kept rows where ``mask`` is True."""
        if mask.all():
            return self
        kept = np.flatnonzero(mask) if self.kept is None else self.kept[mask]
        return replace(self, kept=kept, n_missing=self.n_missing + missing * int((~mask).sum()))

    def subset(self, subset: Any) -> Rows:
        """Apply ``subset=``: a boolean mask or its column's name, or what ``data.loc`` takes."""
        if subset is None:
            return self
        if self.frame is not None:
            if callable(subset):
                subset = subset(self.frame)
            elif isinstance(subset, str) and subset in self.frame.columns:
                subset = get_column(self.frame, subset)
        positions = pd.Series(np.arange(len(self.index)), index=self.index)
        if isinstance(subset, pd.DataFrame):
            raise ValueError("subset= must be a mask such as data.x > 0, not a frame of rows.")
        if not isinstance(subset, slice | str):
            if pd.api.types.infer_dtype(plain(subset), skipna=True) == "boolean":
                return self.keep(self.align(subset, "subset").eq(True).to_numpy())
            subset = list(subset)
            if len(subset) == len(positions) > 2 and all(label in (0, 1) for label in subset):
                raise ValueError(
                    "subset= holds only 0 and 1, which would be read as row labels. For a mask, "
                    "convert it with .astype(bool)."
                )
            if not (self.index.is_unique or len(set(subset)) == len(subset)):
                raise ValueError(
                    "subset= repeats labels that the data's index repeats too, which would "
                    "multiply the rows. Pass a boolean mask."
                )
        try:
            return replace(self, kept=np.atleast_1d(np.asarray(positions.loc[subset])))
        except KeyError as error:
            raise ValueError(
                f"subset= must be a boolean mask or labels of the data's index; not found: {error}"
            ) from None

    def align(self, values: Any, name: str, allow_kept: bool = False) -> pd.Series:
        """A per-row option as a plain column."""
        return plain(self.select(values, name, allow_kept))

    def select(self, values: Any, name: str, allow_kept: bool = False) -> Any:
        """The kept rows of a column name, a Series (by index) or an array, in their own dtype."""
        if isinstance(values, str):
            if self.frame is None:
                raise ValueError(
                    f"{name}={values!r} names a column, but there is no data frame. Pass an array."
                )
            values = get_column(self.frame, values)
        if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
            values = values.iloc[:, 0]
        elif isinstance(values, np.ndarray) and values.shape[1:] == (1,):
            values = values[:, 0]
        if np.ndim(values) != 1:
            raise ValueError(f"{name} must hold one value a row; got shape {np.shape(values)}.")
        if isinstance(values, pd.Series) and self.labelled and not values.index.equals(self.index):
            return self._by_label(values, name)
        if len(values) == len(self.index):
            column = values if isinstance(values, pd.Series | np.ndarray) else plain(values)
            return column if self.kept is None else column.take(self.kept)
        if allow_kept and len(values) == len(self):
            return values
        raise ValueError(
            f"{name} has {len(values)} values, but the data have {len(self.index)} rows."
        )

    def _by_label(self, values: pd.Series, name: str) -> pd.Series:
        labels = self.labels
        if values.index.equals(labels):
            return values
        if not values.index.is_unique:
            raise ValueError(
                f"{name} cannot be aligned with the data: its index differs and has duplicate "
                "labels. Pass a column name or an array."
            )
        positions = values.index.get_indexer(labels)
        if (positions < 0).any():
            raise ValueError(
                f"{name} is aligned with the data by index, and has no value for row "
                f"{listing(labels[positions < 0])}. Pass an array to match by position."
            )
        return values.iloc[positions]

    def numbers(self, values: Any, name: str, nonnegative: bool = False) -> Array:
        """A numeric per-row option as a private array, NaN where missing."""
        label = f"{name} ({values})" if isinstance(values, str) else name
        array = np.array(numbers(self.align(values, name), label))
        bad = np.isinf(array) | (nonnegative & (array < 0))
        if bad.any():
            row = int(np.argmax(bad))
            need = "finite and not negative" if nonnegative else "finite"
            raise ValueError(f"{label} must be {need}; row {self.label(row)} has {array[row]:g}.")
        return array

    def drop_missing(
        self, missing: dict[str, Array], policy: str, partial: bool = False
    ) -> tuple[Rows, Array]:
        """The rows that no entry of ``missing`` marks, and their mask.

        If these are only a ``partial`` set of the data's rows, none need be left.
        """
        complete = np.ones(len(self), dtype=bool)
        for name, marked in missing.items():
            if policy != "drop" and marked.any():
                raise ValueError(
                    f"{name!r} has a missing value (NaN) in row "
                    f"{self.label(int(np.argmax(marked)))}. "
                    "Pass missing='drop' to leave such rows out."
                )
            complete &= ~marked
        if not (complete.any() or partial):
            if not len(self):
                raise ValueError("The data have no rows.")
            most = max(marked.sum() for marked in missing.values())
            worst = [name for name, marked in missing.items() if marked.sum() == most]
            raise ValueError(
                f"No row is complete: {listing(worst)} is missing in {most} of {len(self)} rows."
            )
        if complete.all():
            return self, complete
        counts = tuple((name, int(each.sum())) for name, each in missing.items() if each.any())
        rows = replace(self, missing_by=self.missing_by + counts)
        return rows.keep(complete, missing=True), complete
