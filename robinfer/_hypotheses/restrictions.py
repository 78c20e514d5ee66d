"""Reading a hypothesis, in any form that the interface allows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._input.columns import listing
from .._input.params import by_name, finite_floats
from .linear import Hypothesis


def read_hypothesis(M: Any, m: Any, names: Sequence[str], by_rows: bool = False) -> Hypothesis:
    """M'β = m, a constraint string, or (R, q) for Rβ = q. With ``by_rows`` a bare M is an R."""
    size = len(names)
    if hasattr(M, "params") and not isinstance(M, pd.Series | pd.DataFrame):
        raise ValueError(
            "Only lr_test takes a smaller fit, and it must be robinfer's. Otherwise give the "
            "hypothesis, as in 'x = 0'."
        )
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
        M = by_name(_oriented(M.T if by_rows else M, names, by_rows), names, "M")
        M = M.T if by_rows else M
    matrix = finite_floats(M, "The restriction matrix")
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
    values = finite_floats(0.0 if m is None else m, "The right-hand side").ravel()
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


def _parse(constraints: Any, names: Sequence[str]) -> Hypothesis:
    try:
        parsed = patsy.DesignInfo(list(names)).linear_constraint(constraints)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"The hypothesis cannot be read: {error}\nThe coefficients are {listing(names)}."
        ) from None
    return Hypothesis(parsed.coefs, parsed.constants[:, 0])
