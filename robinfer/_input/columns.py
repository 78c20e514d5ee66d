"""Whatever frame and dtypes the user has, as plain pandas columns."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._numerics.types import Array
from .engines import require_in_memory

_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_NUMBER_AS_TEXT = re.compile(r"\s*[-+−]?[$€£]?\s*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[%$€£]?\s*")
DATE_AS_TEXT = re.compile(
    r"\d{1,4}([-/. ])(\d\d?|[a-z]{3,9})\1\d{2,4}|\d\d?[a-z]{3}\d{2,4}|[a-z]{3,9} \d\d?, \d{4}", re.I
)
LISTED = 8  # the most values that a message names
_TABLE_HINTS = {
    "str": " The formula comes first, and a file must be read, as with pd.read_csv.",
    "tuple": " From pyreadstat's frame and metadata, pass the frame.",
    "LazyFrame": " Call its collect().",
}
SAS_ZERO = 16.0**-65  # what pd.read_sas makes of 0 in a transport file


class NumbersAsTextError(ValueError):
    """A column of numbers was read as text."""

    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column


def listing(values: Iterable[Any], total: int | None = None) -> str:
    """The first few values, for a message. ``total`` counts those that were not passed too."""
    items = [repr(value.item() if isinstance(value, np.generic) else value) for value in values]
    total = len(items) if total is None else total
    more = f" and {total - LISTED} more" if total > LISTED else ""
    return ", ".join(items[:LISTED]) + more


def is_table(data: Any) -> bool:
    """Whether the columns of ``data`` have names."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return (
        isinstance(data, pd.DataFrame | Mapping)
        or hasattr(data, "column_names")
        or (hasattr(data, "to_pandas") and hasattr(data, "columns"))
    )


def has_index(data: Any) -> bool:
    """Whether the rows have labels of their own, by which a Series can be aligned with them."""
    parts = data.values() if isinstance(data, Mapping) else [data]
    return any(isinstance(part, pd.Series | pd.DataFrame) for part in parts)


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame from any table, or from one row given as a Series or a dict of scalars."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame().T
    require_in_memory(data)
    if not is_table(data):
        raise ValueError(
            f"The data must be a DataFrame with named columns; got {type(data).__name__}."
            + _TABLE_HINTS.get(type(data).__name__, "")
        )
    if isinstance(data, Mapping):
        if frames := [name for name, value in data.items() if isinstance(value, pd.DataFrame)]:
            raise ValueError(f"The data are a dict of frames. Choose one of {listing(frames)}.")
        one_row = all(np.ndim(value) == 0 for value in data.values())
        return pd.DataFrame([data] if one_row else dict(data))
    if isinstance(data, np.ndarray):
        return pd.DataFrame(data)
    try:
        frame = data.to_pandas()
    except ImportError:  # polars without pyarrow
        return pd.DataFrame(data.to_dict(as_series=False))
    # Arrow's and polars' categories come in order of appearance, which would pick the reference
    # level by row order. Those of a table made from pandas are in the user's own order.
    origin = getattr(getattr(data, "schema", None), "pandas_metadata", None) or {"columns": []}
    chosen = {entry["name"] for entry in origin["columns"] if entry["pandas_type"] == "categorical"}
    for name, column in frame.select_dtypes("category").items():
        if not column.cat.ordered and name not in chosen:
            frame[name] = column.cat.reorder_categories(sorted(column.cat.categories))
    return frame


def snapshot(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame that later edits do not reach, for the columns that ``fit`` is told of by name."""
    copies_on_write = not pd.__version__.startswith("2.") or pd.options.mode.copy_on_write is True
    return frame.copy(deep=not copies_on_write)


def get_column(frame: pd.DataFrame, name: Any) -> pd.Series:
    if name not in frame.columns:
        raise ValueError(
            f"The data have no column {name!r}. Their columns are {listing(frame.columns)}."
            + (" It is in the index: use reset_index()." if name in frame.index.names else "")
            + _hint(str(name), [str(label) for label in frame.columns])
        )
    column = frame[name]
    if isinstance(column, pd.DataFrame) and frame.columns.nlevels > 1:
        raise ValueError(
            f"The data's columns have several levels, so {name!r} is not one column. Give them "
            "plain names, as with data.columns = data.columns.map('_'.join)."
        )
    if isinstance(column, pd.DataFrame):
        raise ValueError(
            f"The data have {column.shape[1]} columns named {name!r}. Rename all but one."
        )
    return column


def _hint(name: str, columns: list[str]) -> str:
    if any(name in re.split(r"[;\t|]", column) and name != column for column in columns):
        return " The file seems to have been read with the wrong sep=."
    if any(column.startswith("Unnamed: ") for column in columns[1:]):
        return " If the file has a title row, read it with skiprows=."
    # Python reads the micro sign in a name as the Greek letter.
    alike = [column for column in columns if unicodedata.normalize("NFKC", column) == name]
    close = alike or difflib.get_close_matches(name, columns, 1)
    if not close:
        return ""
    quoted = (
        "" if close[0].isidentifier() and not alike else f" A formula writes it Q({close[0]!r})."
    )
    return f" Did you mean {close[0]!r}?{quoted}"


def plain(values: Any) -> pd.Series:
    """A column as float64, int64, bool, category, datetime or object, indexed from 0.

    Missing numbers become NaN, and other missing values None.
    """
    if isinstance(values, np.ma.MaskedArray):
        values = pd.Series(values)
    elif not isinstance(values, pd.Series):
        values = pd.Series(_as_list(values) if hasattr(values, "to_pandas") else values)
    dtype, index = values.dtype, values.index
    if (
        dtype == np.float64
        and isinstance(index, pd.RangeIndex)
        and index.start == 0 < index.step < 2
    ):
        return values
    if isinstance(dtype, pd.CategoricalDtype):
        return pd.Series(values.array)
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
        wide = {"f": np.float64, "b": np.bool_}.get(dtype.kind, np.int64)
        fits = dtype != np.uint64 or values.max() < 2**63
        return pd.Series(values.to_numpy().astype(wide if fits else float, copy=False), copy=False)
    if dtype.kind in "mMc":
        return pd.Series(values.array)
    missing = values.isna().to_numpy()
    if types.is_numeric_dtype(dtype) and not types.is_bool_dtype(dtype):
        whole = types.is_integer_dtype(dtype) and not missing.any()
        return pd.Series(
            values.to_numpy(np.int64) if whole else values.to_numpy(float, na_value=np.nan)
        )
    objects = np.array(values.to_numpy(object), dtype=object)
    objects[missing] = None
    kind = types.infer_dtype(objects, skipna=True)
    if kind in _NUMBER_KINDS:
        return pd.Series(
            objects.astype(np.int64 if kind == "integer" and not missing.any() else float)
        )
    if kind == "boolean" and not missing.any():
        return pd.Series(objects.astype(bool))
    return pd.Series(objects, dtype=object)


def _as_list(values: Any) -> list[Any]:
    return list(values.to_pylist() if hasattr(values, "to_pylist") else values.to_list())


def widen(value: Any, nullable: bool = False, floats: bool = False, exact: bool = False) -> Any:
    """A column under its own index, in 64 bits so that arithmetic neither wraps nor rounds.

    ``nullable`` keeps pandas' own dtypes, ``floats`` converts integers, and ``exact`` leaves
    floats alone, since a float32 0.1 equals 0.1 only as long as it is a float32.
    """
    if not isinstance(value, pd.Series | np.ndarray) or value.ndim != 1:
        return value * 1.0 if floats and isinstance(value, np.ndarray) else value
    dtype, native = value.dtype, isinstance(value.dtype, np.dtype | pd.SparseDtype)
    if dtype == np.float64 or (exact and dtype.kind == "f" and (native or nullable)):
        return value
    if nullable and not native:
        if not types.is_numeric_dtype(dtype) or types.is_bool_dtype(dtype):
            return value
        return value.astype("Int64" if dtype.kind in "iu" and not floats else "Float64")
    column = plain(value)
    column = column.astype(float) if floats and is_number(column) else column
    return column.set_axis(value.index) if isinstance(value, pd.Series) else column.to_numpy()


def missing_rows(value: Any) -> Array:
    """Where a variable, or a factor's value, is missing."""
    if value.ndim == 2:
        return np.asarray(pd.isna(value).any(axis=1))
    # Arrow tells NaN from null, and a masked array hides its mask from pandas.
    disguised = isinstance(value, np.ma.MaskedArray) or (
        value.dtype.kind == "f" and not isinstance(value.dtype, np.dtype)
    )
    return np.asarray(pd.isna(plain(value).array if disguised else getattr(value, "array", value)))


def take_rows(value: Any, mask: Array) -> Any:
    return value if mask.all() else value[mask]


def plain_rows(value: Any, mask: Array) -> pd.Series:
    column = plain(value)
    if mask.all():
        return column
    return plain(pd.Series(column.array[mask], dtype=column.dtype, copy=False))


def in_order(value: Any, inputs: Iterable[Any]) -> Any:
    """Rows that a sort or a groupby of the inputs has moved, put back by label as pandas would."""
    index = next((column.index for column in inputs if isinstance(column, pd.Series)), None)
    labels = value.index if isinstance(value, pd.Series | pd.DataFrame) else None
    if index is None or labels is None or isinstance(labels, pd.RangeIndex) or labels.equals(index):
        return value
    labels = labels.droplevel(list(range(labels.nlevels - index.nlevels)))
    moved = labels.nlevels == index.nlevels and labels.is_unique and index.isin(labels).all()
    return value.iloc[labels.get_indexer(index)] if moved else value


def is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "fi"


def as_text(label: Any) -> str:
    """``read_sas`` gives text as bytes, unless it is told the encoding."""
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)


def reads_as_number(label: Any) -> bool:
    return bool(_NUMBER_AS_TEXT.fullmatch(as_text(label)))


def refuse_numbers_as_text(column: pd.Series, name: str) -> None:
    """Stop a column of numbers that was read as text from becoming one dummy a value."""
    if column.dtype != object:
        return
    counts = column.value_counts(sort=False).rename(as_text)
    numeric = np.array(list(map(reads_as_number, counts.index)), dtype=bool)
    if not numeric.any() or max(numeric.mean(), np.average(numeric, weights=counts)) <= 0.5:
        return
    if all(map(DATE_AS_TEXT.match, counts.index[numeric])):
        raise ValueError(
            f"Column {name!r} looks like dates stored as text, such as "
            f"{counts.index[numeric][0]!r}. Convert it with pd.to_datetime and then to numbers. If "
            f"its values are categories, write C({name})."
        )
    unreadable = pd.to_numeric(counts.index, errors="coerce").isna()
    example = counts.index[np.argmax(2 * ~numeric + unreadable)]
    raise numbers_as_text(name, example)


def numbers_as_text(name: str, example: str) -> NumbersAsTextError:
    found, advice = f", such as {example!r}", ""
    if not reads_as_number(example):
        found = f", because of cells such as {example!r}"
        advice = f"If that marks a missing value, pass na_values={{{name!r}: {example!r}}}. "
    return NumbersAsTextError(
        f"Column {name!r} holds numbers stored as text{found}. {advice}Convert it with "
        "pd.to_numeric, or read the file with the right decimal=, thousands= or skiprows=, or "
        "without its value labels (convert_categoricals=False). "
        f"If its values are categories, write C({name}).",
        name,
    )


def numbers(values: Any, name: str) -> Array:
    """A column that must be numeric, as floats with NaN for missing values."""
    column = plain(values)
    if isinstance(column.dtype, pd.CategoricalDtype):
        raise ValueError(f"{name!r} is categorical, but must be numeric. A formula codes factors.")
    if column.dtype.kind in "fib" or types.infer_dtype(column, skipna=True) == "boolean":
        return (
            column.to_numpy(float, na_value=np.nan)
            if column.dtype == object
            else column.to_numpy(float)
        )
    refuse_numbers_as_text(column, name)
    raise ValueError(
        f"{name!r} must be numeric, but holds values such as {listing(column.dropna()[:1])}."
    )
