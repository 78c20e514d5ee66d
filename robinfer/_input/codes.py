"""``na_values=``: the codes that stand for a missing value, column by column."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.types import Array
from .columns import as_text, get_column


@dataclass(frozen=True)
class MissingCodes:
    """As in ``read_csv``, 999 and "999" are one code."""

    codes: dict[Any, tuple[str, ...]]
    # The text columns that hold numbers once their codes are gone; None until the data are seen.
    numeric: tuple[Any, ...] | None = None

    @classmethod
    def read(cls, given: Any) -> MissingCodes | None:
        if given is None or isinstance(given, MissingCodes):
            return given
        if not isinstance(given, Mapping):
            raise ValueError(
                "na_values must be a dict from a column to its codes, such as {'age': [98, 99]}, "
                f"since a code in one column is a real value in another; got {given!r}."
            )
        codes = {}
        for name, listed in given.items():
            own = list(listed) if pd.api.types.is_list_like(listed) else [listed]
            own = [code for code in own if code is not None and code is not pd.NA]
            if isinstance(listed, Mapping) or not all(
                isinstance(code, Real | str | bytes | date | np.datetime64) for code in own
            ):
                raise ValueError(
                    f"na_values[{name!r}] must be a number, a text or a list of them; got "
                    f"{listed!r}."
                )
            codes[name] = tuple(as_text(code).strip() for code in own)
        return cls(codes) if codes else None

    def check(self, frame: pd.DataFrame) -> None:
        for name in self.codes:
            try:
                get_column(frame, name)
            except ValueError as error:
                raise ValueError(f"na_values= names {name!r}. {error}") from None

    def text_columns(self, frame: pd.DataFrame) -> list[Any]:
        """Those that a word among their codes may have kept from being read as numbers."""
        return [
            name
            for name, codes in self.codes.items()
            if name in frame.columns and _is_text(frame[name]) and np.isnan(_floats(codes)).any()
        ]

    def numeric_columns(self, frame: pd.DataFrame) -> tuple[Any, ...]:
        def holds_numbers(name: Any) -> bool:
            values = frame[name].dropna().drop_duplicates()
            return not np.isnan(_floats(values[~_matches(values, self.codes[name])])).any()

        return tuple(filter(holds_numbers, self.text_columns(frame)))

    def settled(self, frame: pd.DataFrame) -> MissingCodes:
        """Checked against the data of the fit, which decide how all later rows are read."""
        if self.numeric is not None:
            return self
        self.check(frame)
        return replace(self, numeric=self.numeric_columns(frame))

    def blank(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A new frame in which these cells are missing. It may lack some of the columns."""
        frame = frame.copy(deep=False)
        for name in (name for name in self.codes if name in frame.columns):
            frame[name] = self._blank(get_column(frame, name), name).array
        return frame

    def _blank(self, column: pd.Series, name: Any) -> pd.Series:
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.cat.categories
            return column.cat.remove_categories(levels[_matches(levels, self.codes[name])])
        if (coded := _matches(column, self.codes[name])).any():
            column = column.mask(coded)
        if name in (self.numeric or ()) and _is_text(column):
            values = pd.Series(_floats(column), column.index)
            if values.count() == column.count():  # any other word is refused later, by name
                return values
        return column


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype)


def _floats(values: Any) -> Array:
    """NaN for what is no number."""
    objects = np.asarray(values, dtype=object)
    return pd.to_numeric(pd.Series(objects), errors="coerce").to_numpy(float, na_value=np.nan)


def _matches(values: pd.Series | pd.Index, codes: tuple[str, ...]) -> Array:
    numbers, dtype = _floats(codes), values.dtype
    if dtype.kind in "fiu":
        if str(dtype).lower().startswith(("float32", "float[")):  # 99.9 is rounded there too
            numbers = numbers.astype(np.float32)
        return np.isin(values.to_numpy(float, na_value=np.nan), numbers)
    positions, labels = pd.factorize(values)
    texts = [as_text(label).strip() for label in labels]
    coded = np.isin(np.array(texts, dtype=object), codes) | np.isin(_floats(texts), numbers)
    if dtype.kind == "M":
        coded |= np.array([text.removesuffix(" 00:00:00") in codes for text in texts], dtype=bool)
    return np.append(coded, False)[positions]
