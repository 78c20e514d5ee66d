"""Reading values that go with the coefficients, in order or by name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.types import Array
from .columns import listing


def read_params(params: Any, names: Sequence[str], name: str = "params") -> Array:
    """One value a coefficient: in order, or by name from a Series or a dict."""
    if isinstance(params, Mapping | pd.Series):
        params = by_name(pd.Series(params), names, name, complete=True)
    values = finite_floats(params, name)
    if np.atleast_1d(values).shape != (len(names),):
        raise ValueError(
            f"{name} must have {len(names)} values, for {listing(names)}; got shape {values.shape}."
        )
    return np.atleast_1d(values)


def by_name(table: Any, names: Sequence[str], name: str, complete: bool = False) -> Any:
    """Reorder rows that are labelled with coefficient names. Numbered rows stay as they are."""
    if not any(isinstance(label, str) for label in table.index):
        return table
    unknown = [label for label in table.index if label not in names]
    absent = [label for label in names if complete and label not in table.index]
    if unknown or absent:
        problem = (
            f"has no value for {listing(absent)}"
            if not unknown
            else f"has the label {listing(unknown)}"
        )
        raise ValueError(
            f"{name} {problem}. It must be labelled by the coefficients: {listing(names)}."
        )
    return table.reindex(list(names), fill_value=0.0)


def finite_floats(values: Any, name: str) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numeric; got {values!r}.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; got {values!r}.")
    return array
