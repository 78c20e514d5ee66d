"""The overlap check: the linear program of Santner and Duffy (1986)."""

import numpy as np

from .errors import NonExistenceError
from .sample import Sample
from .types import Array

_SLACK = 1e-9  # the linear program's own rounding error
_ROWS_PER_ROUND = 500  # which keeps each linear program small
_SCALING_ROWS = 10_000  # enough for a column's typical size
_FEW_COLUMNS = 10  # with more, a sparser direction is sought first
_PROGRAMS = 40  # spent on telling which columns are spare, once separation is certain


def separating_columns(sample: Sample) -> list[int] | None:
    """Columns that separate the classes, completely or up to ties; None if the classes overlap.

    Only rows with positive weight count. Every disjoint set is listed, and no column of a set is
    spare unless showing that would take too long. An empty list means that one class is absent.
    Raises NonExistenceError if the program cannot be solved.
    """
    cells = sample.cells()[0]
    if cells.weights is not None:
        cells = cells[np.flatnonzero(cells.weights > 1e-12 * cells.weights.max())]
    exog = cells.exog
    constant = (exog == exog[0]).all(axis=0) & (exog[0] != 0)
    intercept, ones = np.flatnonzero(constant).tolist(), cells.endog == 1
    if intercept and (ones.all() or not ones.any()):
        return []
    found = _separate_alone(exog, ones, bool(intercept))
    free = [column for column in np.flatnonzero(~constant).tolist() if column not in found]
    signed = _signed_rows(exog, ones, constant)
    budget = _PROGRAMS
    while needed := _support(signed, intercept, free):
        if len(needed) > _FEW_COLUMNS and budget > 0:
            needed = _support(signed, intercept, needed, sparse=True) or needed
        budget -= 2
        for column in list(needed) if len(needed) <= budget else ():
            if column in needed:
                others = [other for other in needed if other != column]
                needed, budget = _support(signed, intercept, others) or needed, budget - 1
        found += needed
        free = [column for column in free if column not in needed]
    return sorted(found) or None


def _separate_alone(exog: Array, ones: Array, has_intercept: bool) -> list[int]:
    """The columns that need no other, such as the dummy of a level with one outcome."""
    classes, found = (np.flatnonzero(ones), np.flatnonzero(~ones)), []
    for position, column in enumerate(exog.T):
        values = [column[rows] for rows in classes]
        low = [part.min(initial=np.inf) for part in values]
        high = [part.max(initial=-np.inf) for part in values]
        gaps = ((high[0], low[1]), (high[1], low[0]))
        if has_intercept:
            alone = min(low) < max(high) and any(below <= above for below, above in gaps)
        else:
            alone = column.any() and any(below <= 0 <= above for below, above in gaps)
        found += [position] * bool(alone)
    return found


def _signed_rows(exog: Array, ones: Array, constant: Array) -> Array:
    """Rows of a like size, negated where the response is 0."""
    signed, lengths = np.array(exog, order="F"), np.full(len(exog), 1e-300)
    for column, is_constant in zip(signed.T, constant, strict=True):
        # Centring leaves the question unchanged only when an intercept can absorb the shift.
        if constant.any() and not is_constant:
            column -= _typical(column)
        sizes = np.abs(column[column != 0])
        column /= _typical(sizes) if len(sizes) else 1.0
        np.maximum(lengths, np.abs(column), out=lengths)
    signed *= (np.where(ones, 1.0, -1.0) / lengths)[:, None]
    return signed


def _typical(values: Array) -> float:
    return float(np.median(values[:: 1 + len(values) // _SCALING_ROWS]))


def _support(
    signed: Array, intercept: list[int], columns: list[int], sparse: bool = False
) -> list[int]:
    """The columns in a separating direction, the least used first; empty when there is none."""
    if not columns:
        return []
    direction = _separating_direction(signed, columns + intercept, sparse)
    sizes = np.abs(direction[columns])
    return [columns[position] for position in np.argsort(sizes) if sizes[position] > 0]


def _separating_direction(signed: Array, columns: list[int], sparse: bool) -> Array:
    """A direction in ``columns`` with no negative margin and some positive one, or else zero.

    The program starts on a few rows and takes in those that its answer violates, so a
    million rows cost a few small programs.
    """
    active = np.arange(0, len(signed), max(1, len(signed) // _ROWS_PER_ROUND))
    total, direction = signed.sum(axis=0)[columns], np.zeros(signed.shape[1])
    while True:
        direction[columns] = _maximise(total, signed[active][:, columns], sparse)
        margins = signed @ direction
        violated = np.setdiff1d(np.flatnonzero(margins < -_SLACK), active)
        if not len(violated):
            return direction * (margins.max() > 1e-6)
        worst = violated[np.argsort(margins[violated])[:_ROWS_PER_ROUND]]
        active = np.concatenate([active, worst])


def _maximise(total: Array, rows: Array, sparse: bool) -> Array:
    """The b with rows @ b ≥ 0 that maximises total @ b, in the unit cube or, if sparse, L1 ball."""
    from scipy.optimize import linprog

    size, limits = len(total), np.zeros(len(rows))
    if sparse:  # in the positive and the negative parts of b
        rows = np.vstack([np.hstack([rows, -rows]), -np.ones(2 * size)])
        total, limits = np.concatenate([total, -total]), np.append(limits, 1.0)
    # Zero is feasible and the region is bounded, so any other status is the solver's own failure.
    for method, presolve in (("highs", True), ("highs-ds", False), ("highs-ipm", True)):
        program = linprog(
            -total,
            A_ub=-rows,
            b_ub=limits,
            bounds=(0 if sparse else -1, 1),
            method=method,
            options={"primal_feasibility_tolerance": 1e-10, "presolve": presolve},
        )
        if program.status == 0:
            return np.asarray(program.x[:size] - program.x[size:] if sparse else program.x)
    raise NonExistenceError(
        "Whether the classes overlap could not be checked, so they may be separated: the linear "
        f"program failed ({program.message}). Rescale or remove columns with extreme values."
    )
