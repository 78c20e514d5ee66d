"""Saying why there is no estimate, in the user's own column names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from statsmodels.tools.sm_exceptions import PerfectSeparationError

from .._input.columns import listing
from .._input.dataset import Layout
from .._input.labels import identifier_concerns, spelling_concerns
from .._numerics.basis import find_basis
from .._numerics.errors import NonExistenceError, RankError
from .._numerics.overlap import separating_columns
from .._numerics.sample import Sample
from .._numerics.search import find_separation
from .._numerics.types import Array

_BLAME = "The leverage weights caused it"
_PENALTY = "robinfer.logit, robinfer.firth and penalty='jeffreys' always give a finite estimate."
_LIGHTER = "Use leverage='auto', or 'huber', which keeps every row, or a higher Leverage(level=)."


class SeparationError(NonExistenceError, PerfectSeparationError):
    """A hyperplane has the ones on one side and the zeros on the other, up to ties.

    Without a penalty no estimator has a finite value then (Albert and Anderson 1984). The linear
    program of Santner and Duffy (1986) confirms it, on the rows with positive weight.
    :func:`logit`, :func:`firth` and ``penalty="jeffreys"`` do give an estimate.

    Attributes
    ----------
    columns : list of str
        The design columns that separate the classes.

    Examples
    --------
    >>> import robinfer
    >>> data = {"y": [0, 0, 0, 1, 1, 1], "x": [1, 2, 3, 4, 5, 6]}
    >>> try:
    ...     robinfer.bianco_yohai("y ~ x", data).fit()
    ... except robinfer.SeparationError as error:
    ...     print(error.columns)
    ['x']
    """

    __module__ = "robinfer"

    def __init__(self, message: str, columns: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.columns = list(columns)


def explain_rank(error: RankError, layout: Layout, n_rows: int) -> ValueError:
    names = layout.names
    groups = [[names[column] for column in group] for group in error.groups]
    if len(names) > n_rows:
        return ValueError(
            f"The design is rank-deficient: it has more columns ({len(names)}) than rows "
            f"({n_rows}). Remove some of {listing(names)}. With aliased='drop', a penalised fit "
            "such as logit keeps only as many as the rows can tell apart."
        )
    causes = [
        f"{group[0]!r} is 0 in every row"
        if len(group) == 1
        else f"{group[-1]!r} is constant"
        if len(group) == 2 and group[0] in ("Intercept", "const")
        else f"{group[-1]!r} is a linear combination of {listing(group[:-1])}"
        for group in groups[:8]
    ]
    spare = [group[-1] for group in groups]
    if any(name.startswith(("cr(", "cc(", "te(")) for name in spare):
        remedy = "Give the spline constraints='center'"
    elif coded := layout.levels_behind(spare):  # a formula cannot remove one dummy
        remedy = f"Merge levels of {listing(coded)} or remove a term"
    else:
        remedy = f"Remove {listing(spare)}"
    if len(spare) < len(names):
        remedy += ", or pass aliased='drop' to leave out each column that earlier ones determine"
    return ValueError(f"The design is rank-deficient: {'; '.join(causes)}. {remedy}.")


def _concerns(layout: Layout, columns: Sequence[str], n_rows: int) -> str:
    """Sentences on the labels that may be why these columns separate the classes."""
    return "".join(
        f" {concern}"
        for code, levels in layout.levels_behind(columns).items()
        for concern in (
            *spelling_concerns(code, levels),
            *identifier_concerns(code, levels, n_rows),
        )
    )


def describe_separation(
    sample: Sample, theta: Array, layout: Layout
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The remarks and the concerns of a penalised fit, when only the penalty keeps it finite."""
    if not (columns := find_separation(sample, theta)):
        return (), ()
    weights, named = sample.at_hand.leverage_weights, [layout.names[column] for column in columns]
    # The penalty fits even a column of dates, which no error then points out.
    concerns = tuple(
        concern
        for code, levels in layout.levels_behind(named).items()
        if not code.startswith("C(")
        for concern in identifier_concerns(code, levels, len(sample))
    )
    among = "" if weights is None or weights.all() else " among the rows that have weight"
    remark = (
        f"The classes are separated{among} by {listing(named)}. Only the "
        "penalty keeps such a coefficient finite, and its Wald interval and p-value are poor: "
        f"use conf_int(method='profile') and lr_test.{_concerns(layout, named, len(sample))}"
    )
    return (remark,), concerns


def explain_failure(
    error: NonExistenceError,
    sample: Sample,
    layout: Layout,
    title: str,
    advice: str,
    penalised: bool,
) -> NonExistenceError:
    """Run the overlap check, which only a failed fit pays for, and name the cause."""
    names, sample = layout.names, sample.at_hand
    columns = None if penalised else separating_columns(replace(sample, leverage_weights=None))
    if columns is not None:
        named = [names[column] for column in columns]
        return SeparationError(
            f"The classes do not overlap: they are separated, completely or up to ties, by "
            f"{listing(named)}.{_concerns(layout, named, len(sample))} Remove or merge what "
            f"separates them. {_PENALTY}",
            named,
        )
    if sample.leverage_weights is not None and (weighted := _explain_weights(sample, names)):
        return weighted
    advice = advice if penalised else f"{advice} {_PENALTY}"
    return NonExistenceError(f"The {title} estimate does not exist on these data. {error} {advice}")


def _explain_weights(sample: Sample, names: Sequence[str]) -> NonExistenceError | None:
    assert sample.leverage_weights is not None
    kept = sample[np.flatnonzero(sample.leverage_weights > 1e-12 * sample.leverage_weights.max())]
    if not len(kept) or kept.endog.min() == 1 or kept.endog.max() == 0:
        return SeparationError(
            f"The classes do not overlap. {_BLAME}: they set aside a whole class. {_LIGHTER}"
        )
    try:
        find_basis(kept.exog)
    except RankError as error:
        lost = listing(names[group[-1]] for group in error.groups)
        return NonExistenceError(
            f"There is no estimate for {lost}. {_BLAME}: they set aside every row that tells about "
            f"it. {_LIGHTER}"
        )
    columns = separating_columns(kept)
    if columns is None:
        return None
    named = [names[column] for column in columns]
    return SeparationError(
        f"The classes do not overlap. {_BLAME}: the rows that they keep are separated by "
        f"{listing(named)}. {_LIGHTER} {_PENALTY}",
        named,
    )
