"""Effects are worked out on the whole design, with the columns that ``aliased="drop"`` left out.

An effect can be estimated if its gradient obeys the relations that the data obey. It is then the
same whichever columns were dropped.
"""

from dataclasses import replace

import numpy as np

from .._fit.record import Fit
from .._input.aliasing import Aliasing
from .._input.design import Design
from .._numerics.types import Array


def whole_design(design: Design) -> Design:
    if design.aliasing is None:
        return design
    names = design.aliasing.names
    return replace(
        design, terms=design.whole_terms, column_names=names, aliasing=None, unaliased=()
    )


def whole_params(fit: Fit) -> Array:
    """With 0 for each dropped column."""
    if (aliasing := fit.problem.layout.aliasing) is None:
        return fit.params
    params = np.zeros(len(aliasing.kept))
    params[aliasing.kept] = fit.params
    return params


def whole_rows(aliasing: Aliasing | None, rows: Array) -> Array:
    """Rows of the fitted design, with the dropped columns that they imply."""
    if aliasing is None:
        return rows
    whole = np.empty((len(rows), len(aliasing.kept)), order="F")
    whole[:, aliasing.kept] = rows
    # Rounded, so that a dummy comes back as 0 and 1.
    unit = 10.0 ** np.ceil(np.log10(np.maximum(aliasing.sizes[~aliasing.kept], 1e-300)))
    whole[:, ~aliasing.kept] = np.round(rows @ aliasing.relations / unit, 12) * unit
    return whole


def estimable_rows(aliasing: Aliasing | None, whole: Array) -> Array:
    """The same rows in the fitted design, and NaN where they cannot be estimated.

    They must be of the size of the design's own rows, by which rounding errors are judged.
    """
    if aliasing is None:
        return whole
    rows, estimable = aliasing.reduce(whole)
    return np.where(estimable[:, None], rows, np.nan)
