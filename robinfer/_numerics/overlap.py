"""The overlap check: the linear program of Santner and Duffy (1986)."""

import numpy as np

from .sample import Sample
from .types import Array

_SLACK = 1e-9
_ROWS_PER_ROUND = 500


def separating_columns(sample: Sample) -> list[int] | None:
    """Columns that separate the classes, completely or up to ties; None if the classes overlap.

    Only rows with positive weight count. No column of a separating set is spare, and every
    disjoint set is listed. An empty list means that one class is absent.
    """
    cells = sample.cells()[0]
    if cells.weights is not None:
        cells = cells[np.flatnonzero(cells.weights > 1e-12 * cells.weights.max())]
    exog = cells.exog
    constant = (exog == exog[0]).all(axis=0) & (exog[0] != 0)
    # Centring leaves the question unchanged only when an intercept can absorb the shift.
    centred = exog - np.median(exog, axis=0) * ~constant if constant.any() else exog.copy()
    for column in centred.T:
        sizes = np.abs(column[column != 0])
        column /= np.median(sizes) if len(sizes) else 1.0
    lengths = np.maximum(np.abs(centred).max(axis=1), 1e-300)
    signed = centred * ((2.0 * cells.endog - 1.0) / lengths)[:, None]

    intercept = np.flatnonzero(constant).tolist()
    if intercept and _separating_direction(signed[:, intercept]) is not None:
        return []
    free = np.flatnonzero(~constant).tolist()
    found: list[int] = []
    while free and (needed := _minimal_set(signed, intercept, free)):
        found += needed
        free = [column for column in free if column not in needed]
    return sorted(found) or None


def _minimal_set(signed: Array, intercept: list[int], free: list[int]) -> list[int]:
    """Separating columns among ``free``, none of them spare; empty when there are none."""

    def support(columns: list[int]) -> list[int]:
        direction = _separating_direction(signed[:, columns + intercept]) if columns else None
        if direction is None:
            return []
        sizes = np.abs(direction[: len(columns)])
        return [columns[position] for position in np.argsort(sizes) if sizes[position] > 0]

    needed = support(free)
    for column in list(needed):
        if column in needed:
            needed = support([other for other in needed if other != column]) or needed
    return needed


def _separating_direction(signed: Array) -> Array | None:
    """A direction with no negative margin and some positive one.

    The program starts on a few rows and takes in those that its answer violates, so a
    million rows cost a few small programs.
    """
    from scipy.optimize import linprog

    active = np.arange(0, len(signed), max(1, len(signed) // _ROWS_PER_ROUND))
    total = signed.sum(axis=0)
    while True:
        program = linprog(
            -total,
            A_ub=-signed[active],
            b_ub=np.zeros(len(active)),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": 1e-10},
        )
        if program.x is None:
            return None
        margins = signed @ program.x
        violated = np.setdiff1d(np.flatnonzero(margins < -_SLACK), active)
        if not len(violated):
            return program.x if margins.max() > 1e-6 else None
        worst = violated[np.argsort(margins[violated])[:_ROWS_PER_ROUND]]
        active = np.concatenate([active, worst])
