"""Reading a hypothesis or a coefficient vector, in any form that the interface allows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._input.columns import listing
from .._numerics.types import Array
from .linear import Hypothesis


def read_hypothesis(M: Any, m: Any, names: Sequence[str], by_rows: bool = False) -> Hypothesis:
    """M'β = m, a constraint string, or (R, q) for Rβ = q. With ``by_rows`` a bare M is an R."""
    size = len(names)
    listed = isinstance(M, list | tuple) and len(M) > 0 and all(isinstance(item, str) for item in M)
    pair = isinstance(M, tuple) and len(M) == 2 and not listed and np.ndim(M[0]) > 0
    if isinstance(M, str | Mapping | patsy.LinearConstraint) or listed or pair:
        if m is not None:
            raise ValueError(
                "m= goes with a matrix M. A string or (R, q) holds its own right-hand side."
            )
        if not pair:
            return _parse(list(M) if listed else M, names)
        (M, m), by_rows = M, True

    if isinstance(M, pd.Series | pd.DataFrame):
        M = _by_name(_oriented(M.T if by_rows else M, names, by_rows), names, "M")
        M = M.T if by_rows else M
    matrix = _floats(M, "The restriction matrix")
    rows = matrix[None] if matrix.ndim == 1 else matrix if by_rows else matrix.T
    if rows.ndim != 2 or rows.shape[1] != size or not len(rows):
        if by_rows:
            raise ValueError(
                f"R must have shape (restrictions, {size}), one row a restriction; got "
                f"{matrix.shape}."
            )
        raise ValueError(
            f"M must have shape ({size}, restrictions), one row a coefficient and one column a "
            f"restriction; got {matrix.shape}. If your restrictions are rows, as in statsmodels, "
            "transpose the matrix or pass (R, q)."
        )
    values = _floats(0.0 if m is None else m, "The right-hand side").ravel()
    if len(values) not in (1, len(rows)):
        raise ValueError(
            f"The right-hand side must be a scalar or have shape ({len(rows)},); got {len(values)} "
            "values."
        )
    return Hypothesis(rows, np.broadcast_to(values, len(rows)))


def read_joint_hypothesis(
    M: Any, m: Any, names: Sequence[str], by_rows: bool = False
) -> Hypothesis:
    """The same, for restrictions that are tested together and so must be independent."""
    hypothesis = read_hypothesis(M, m, names, by_rows)
    if not hypothesis.independent:
        raise ValueError(
            f"The {hypothesis.df} restrictions are rank-deficient: one is zero or follows from the "
            f"others. M must have shape ({len(names)}, r) and rank r."
        )
    return hypothesis


def read_params(params: Any, names: Sequence[str], name: str = "params") -> Array:
    """One value a coefficient: in order, or by name from a Series or a dict."""
    if isinstance(params, Mapping | pd.Series):
        params = _by_name(pd.Series(params), names, name, complete=True)
    values = _floats(params, name)
    if np.atleast_1d(values).shape != (len(names),):
        raise ValueError(
            f"{name} must have {len(names)} values, for {listing(names)}; got shape {values.shape}."
        )
    return np.atleast_1d(values)


def _oriented(table: Any, names: Sequence[str], by_rows: bool) -> Any:
    """Labels show a transposed matrix even when it is square."""
    across = set(getattr(table, "columns", ()))
    if across and across <= set(names) and not set(table.index) <= set(names):
        side = "rows" if by_rows else "columns"
        raise ValueError(
            f"The matrix has the coefficients as its {side}, which must be the restrictions. "
            "Transpose it."
        )
    return table


def _by_name(table: Any, names: Sequence[str], name: str, complete: bool = False) -> Any:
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


def _floats(values: Any, name: str) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numeric; got {values!r}.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; got {values!r}.")
    return array


def _parse(constraints: Any, names: Sequence[str]) -> Hypothesis:
    try:
        parsed = patsy.DesignInfo(list(names)).linear_constraint(constraints)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"The hypothesis cannot be read: {error}\nThe coefficients are {listing(names)}."
        ) from None
    return Hypothesis(parsed.coefs, parsed.constants[:, 0])
