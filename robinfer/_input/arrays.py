"""Reading ``endog`` and ``exog``, and reading new rows after a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._numerics.blocks import map_blocks
from .._numerics.types import Array
from .caller import warn
from .codes import MissingCodes
from .columns import as_frame, get_column, has_index, is_table, listing, numbers, plain, snapshot
from .dataset import (
    Dataset,
    Layout,
    Request,
    Source,
    all_finite,
    as_fields,
    frequency_concerns,
    occupied,
    refuse_infinite,
    take_response,
)
from .engines import require_in_memory
from .reader import take_values
from .response import from_indicators, read_response, require_both_classes
from .rows import Rows

_TRANSPOSE_ROWS = 4096  # at a time, which stay in the cache


@dataclass(frozen=True)
class ArraySource(Source):
    endog: Any
    exog: Any
    any_weights: bool = False  # whether frequency weights need not look like counts
    default_missing = "none"

    def read(self, request: Request) -> Dataset:
        if isinstance(self.endog, str):
            raise ValueError("endog is a string. For a formula, use from_formula(formula, data).")
        for given in (self.endog, self.exog):
            require_in_memory(given, "A model from endog and exog", "Use a formula.")
        if self.exog is None:
            raise ValueError("exog is required. For an intercept alone, pass a column of ones.")
        frame = _as_table(self.exog)
        if request.na_values is not None:
            source, codes = self._blanked(frame, request.na_values)
            dataset = source.read(replace(request, na_values=None))
            return replace(dataset, layout=replace(dataset.layout, na_values=codes))
        exog = _matrix(self.exog if frame is None else frame, "exog")
        names = _default_names(exog) if frame is None else tuple(map(str, frame.columns))
        if len(set(names)) < len(names):
            repeated = {name for name in names if names.count(name) > 1}
            raise ValueError(f"exog has several columns named {listing(repeated)}.")
        rows = self._rows(frame, len(exog)).subset(request.subset)
        if rows.kept is not None:
            exog = np.asfortranarray(exog[rows.kept])
        columns = {
            name: rows.align(column, "endog") for name, column in self._response_columns().items()
        }
        per_row = request.per_row(rows)

        missing = {name: column.isna().to_numpy() for name, column in columns.items()}
        missing |= {name: np.isnan(values) for name, values in per_row.items()}
        finite = all_finite(exog)
        if not finite:
            missing |= dict(zip(names, np.isnan(exog).T, strict=True))
        rows, keep = rows.drop_missing(missing, request.missing)
        if not keep.all():
            columns = {name: column[keep] for name, column in columns.items()}
        response = read_response(columns, request.event)
        used = occupied(len(rows), response.trials, take_values(per_row, keep))
        keep[keep] = used
        rows, response = rows.keep(used), take_response(response, used)
        require_both_classes(response)
        if not keep.all():
            exog = np.asfortranarray(exog[keep])
            per_row = {name: values[keep] for name, values in per_row.items()}
        if not finite:
            refuse_infinite(exog, names, rows)
        layout = Layout(names, labelled=rows.labelled or frame is not None, keyed=frame is not None)
        dataset = Dataset(
            layout, rows, exog, response, tuple(range(len(names))), **as_fields(per_row)
        )
        for concern in () if self.any_weights else frequency_concerns(dataset):
            warn(concern)
        return dataset

    def _blanked(
        self, frame: pd.DataFrame | None, codes: MissingCodes
    ) -> tuple["ArraySource", MissingCodes]:
        """These data with their coded cells missing."""
        named = getattr(self.endog, "name", None) is not None or is_table(self.endog)
        tables = {"exog": frame, "endog": _as_table(self.endog) if named else None}
        present = {name: table for name, table in tables.items() if table is not None}
        if not present:
            raise ValueError("na_values= names columns, so endog or exog must come from pandas.")
        together = pd.concat([table.reset_index(drop=True) for table in present.values()], axis=1)
        codes = codes.settled(together)
        blanked: dict[str, Any] = {name: codes.blank(table) for name, table in present.items()}
        if isinstance(self.endog, pd.Series) and named:
            blanked["endog"] = blanked["endog"].iloc[:, 0]
        for name in blanked:  # a table without an index of its own takes the other's
            other = self.exog if name == "endog" else self.endog
            if not has_index(getattr(self, name)) and isinstance(other, pd.Series | pd.DataFrame):
                blanked[name] = blanked[name].set_axis(other.index)
        return replace(self, **blanked), codes

    def _rows(self, frame: pd.DataFrame | None, n_rows: int) -> Rows:
        indexes = [
            v.index for v in (self.endog, self.exog) if isinstance(v, pd.Series | pd.DataFrame)
        ]
        if np.ndim(self.endog) == 0 or len(self.endog) != n_rows:
            raise ValueError(f"endog has shape {np.shape(self.endog)}, but exog has {n_rows} rows.")
        if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
            raise ValueError(
                "The indexes of endog and exog are not aligned. Reindex one, or pass arrays."
            )
        index = indexes[0].copy() if indexes else pd.RangeIndex(n_rows)
        return Rows(index, labelled=bool(indexes), frame=None if frame is None else snapshot(frame))

    def _response_columns(self) -> dict[str, Any]:
        frame = None if isinstance(self.endog, pd.Series) else _as_table(self.endog)
        if frame is not None:
            if not has_index(self.endog) and isinstance(self.exog, pd.Series | pd.DataFrame):
                frame = frame.set_axis(self.exog.index)
            if (labels := from_indicators(frame)) is not None:
                return {str(labels.name): labels}
            return {str(name): get_column(frame, name) for name in frame.columns}
        if np.ndim(self.endog) == 1:
            name = getattr(self.endog, "name", None)
            return {"y" if name in (None, "") else str(name): self.endog}
        columns = np.asanyarray(self.endog).T
        names = {1: ["y"], 2: ["successes", "failures"]}.get(len(columns))
        return dict(zip(names or map(str, range(len(columns))), columns, strict=True))


def _as_table(exog: Any) -> pd.DataFrame | None:
    if isinstance(exog, pd.Series):
        return exog.to_frame("x1" if exog.name is None else exog.name)
    if isinstance(exog, patsy.DesignMatrix) and hasattr(exog, "design_info"):
        return pd.DataFrame(np.asarray(exog), columns=exog.design_info.column_names)
    return as_frame(exog) if is_table(exog) else None


def _matrix(values: Any, name: str) -> Array:
    """A private float matrix with contiguous columns."""
    if hasattr(values, "toarray"):
        raise ValueError(f"{name} is sparse. Pass {name}.toarray().")
    if not isinstance(values, pd.DataFrame):
        values = np.asanyarray(values)
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2:
            raise ValueError(f"{name} must have two dimensions; got shape {values.shape}.")
        if values.dtype.kind not in "fiub" or isinstance(values, np.ma.MaskedArray):
            values = pd.DataFrame(values).rename(columns=lambda j: f"{name} column {j}")
    if not values.shape[1]:
        raise ValueError(f"{name} has no columns.")
    matrix = np.empty(values.shape, order="F")
    if isinstance(values, pd.DataFrame):
        for target, (label, column) in zip(matrix.T, values.items(), strict=True):
            target[:] = numbers(plain(column), str(label))
    else:
        map_blocks(np.copyto, matrix, values, size=_TRANSPOSE_ROWS)
    return matrix


def _default_names(exog: Array) -> tuple[str, ...]:
    """statsmodels' names: const, x1, x2 and so on."""
    numbering = iter(range(1, exog.shape[1] + 1))
    names: list[str] = []
    for column in exog.T:
        constant = len(column) > 1 and column[0] == column[-1] != 0 and (column == column[0]).all()
        names.append("const" if constant and "const" not in names else f"x{next(numbering)}")
    return tuple(names)


@dataclass(frozen=True)
class NewRows:
    """New covariates as design rows, NaN where a value is missing."""

    exog: Array
    rows: Rows
    # The formula's, as in a Dataset; empty when the rows did not go through a formula.
    variables: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    def per_row(self, values: Any, name: str) -> Array:
        """An option that holds one value a row, or one for all."""
        if np.ndim(values) == 0 and not isinstance(values, str):
            values = np.full(len(self.rows), values)
        return self.rows.numbers(values, name)


def read_new_rows(
    layout: Layout, data: Any, transform: bool = True, finite: bool = True
) -> NewRows:
    """Tables go through the formula, or are matched by name. Plain arrays are design rows."""
    names, frame, variables = layout.names, None, {}
    require_in_memory(data)
    if isinstance(data, list) and data and isinstance(data[0], dict):
        data = pd.DataFrame(data)
    matrices = {}  # a formula's variable may be a matrix or a frame, which only a dict can hold
    if isinstance(data, Mapping) and layout.design is not None:
        matrices = {name: value for name, value in data.items() if np.ndim(value) == 2}
    if matrices:
        blanks = {name: np.zeros(len(value)) for name, value in matrices.items()}
        frame = as_frame({**data, **blanks})
    elif is_table(data):
        frame = as_frame(data)
    elif isinstance(data, pd.Series):
        wanted = layout.design.variables if layout.design and transform else names
        named = [str(name) for name in wanted] == [str(data.name)]
        one_row = not named and (
            set(wanted) <= set(map(str, data.index)) or (data.name not in wanted and len(names) > 1)
        )
        label = names[0] if data.name is None else data.name
        frame = data.to_frame().T if one_row else data.to_frame(label)
    codes, aliasing = layout.na_values, layout.aliasing
    whole = names if aliasing is None else aliasing.names
    if frame is not None and codes is not None:
        frame = codes.blank(frame)
    if frame is None:
        flat = np.ndim(data) < 2 and len(whole) > 1
        exog = _matrix(np.atleast_2d(data) if flat else np.atleast_1d(data), "exog")
        if codes is not None and layout.keyed and exog.shape[1] in (len(names), len(whole)):
            labels = whole if exog.shape[1] == len(whole) else names
            by_text = replace(codes, codes={str(k): each for k, each in codes.codes.items()})
            exog = _matrix(by_text.blank(pd.DataFrame(exog, columns=labels)), "exog")
    elif layout.design is not None and transform:
        given = layout.design.read(frame) | {
            name: value if isinstance(value, pd.DataFrame) else np.asarray(value)
            for name, value in matrices.items()
        }
        exog, variables = layout.design.matrix(frame, given), layout.design.plain_variables(given)
    elif layout.keyed or layout.design is not None:
        renamed = frame.set_axis([str(name) for name in frame.columns], axis=1)
        labels = whole if set(whole) <= set(renamed.columns) else names
        exog = _matrix(pd.concat([get_column(renamed, name) for name in labels], axis=1), "exog")
    else:
        exog = _matrix(frame, "exog")
    if aliasing is not None and exog.shape[1] == len(whole):
        exog = aliasing.fitted_rows(exog)
    if exog.shape[1] != len(names):
        raise ValueError(
            f"exog has {exog.shape[1]} columns, but the model has {len(names)}: {listing(names)}."
        )
    index = pd.RangeIndex(len(exog)) if frame is None else frame.index
    rows = Rows(index, labelled=frame is not None and has_index(data), frame=frame)
    if finite:
        refuse_infinite(exog, names, rows, allow_nan=True)
    return NewRows(exog, rows, variables=variables)
