"""One fit as a linear hypothesis about another."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from .._fit.problem import Problem
from .._fit.record import Fit
from .._input.columns import listing
from .._numerics.blocks import add
from .._numerics.estimators import SmoothEstimator
from .._numerics.types import Array
from .linear import Hypothesis

_ROW_VALUES = ("responses", "counts or weights", "leverage weights")
_PLACES = 3  # the sums that a row enters, so that no two rows are confused in all of them
_SAME = 1e-7  # the tolerance of the design's own rank
_SAME_ROWS = (
    "Two fits can be compared only on the same rows. If missing values are the cause, drop the "
    "incomplete rows before both fits."
)


def submodel_hypothesis(fit: Fit, smaller: Fit) -> Hypothesis:
    """The restrictions under which ``fit`` has the linear predictors of ``smaller``."""
    _require_same_estimator(fit, smaller)
    problems = fit.problem, smaller.problem
    sizes = [problem.summary.n_rows for problem in problems]
    if sizes[0] != sizes[1]:
        raise ValueError(f"The fits have {sizes[0]:,} and {sizes[1]:,} rows. {_SAME_ROWS}")
    errors = []
    for by_label in _matchings(*problems):
        size = 8 * max(len(problem.names) for problem in problems) + 100
        large, small = (each.reduce(partial(_sketch, by_label, size), add) for each in problems)
        gaps = np.linalg.norm(large[2] - small[2], axis=0) > 1e-9 * np.linalg.norm(large[2], axis=0)
        if gaps.any():
            differing = _ROW_VALUES[int(np.argmax(gaps))]
            errors.append(f"The fits' rows differ in their {differing}. {_SAME_ROWS}")
            continue
        try:
            return _restrictions(*problems, large[0], small[0], small[1] - large[1])
        except ValueError as error:
            errors.insert(0, str(error))
    raise ValueError(errors[0])


def _require_same_estimator(fit: Fit, smaller: Fit) -> None:
    def described(each: Fit) -> dict[str, object]:
        rule, estimator = each.problem.rule, each.estimator
        if isinstance(estimator, SmoothEstimator):  # each formula learns its own strength
            estimator = replace(estimator, penalty_strength=1.0)
        return {
            "estimator": each.method.title,
            "link": each.problem.link,
            "tuning": each.tuning if each.tuning_criteria is None else "auto",
            "leverage rule": rule and replace(rule, columns=None),
            "loss or penalty": estimator if each.tuning_criteria is None else None,
        }

    ours, theirs = described(fit), described(smaller)
    for name in (name for name in ours if ours[name] != theirs[name]):
        shown = isinstance(ours[name], str | float)
        raise ValueError(
            f"The fits differ in their {name}"
            + (f": {ours[name]!r} and {theirs[name]!r}" if shown else "")
            + ". The test compares two formulas under one estimator."
        )


def _matchings(*problems: Problem) -> Iterator[bool]:
    """Whether rows are matched by label. In memory their positions are tried first."""
    if all(problem.pilot is problem for problem in problems):
        first, second = (problem.dataset.rows.labels for problem in problems)
        yield False
        if first.equals(second) or not first.is_unique:
            return
    yield True


def _sketch(by_label: bool, size: int, part: Problem) -> tuple[Array, Array, Array]:
    """A few sums of the rows, with signs that their labels decide.

    They obey the same linear relations as the rows do, in whatever
    order and parts those come. They are of the design, the offset, and what must agree.
    """
    data, rows = part.dataset, part.unweighted
    labels = data.rows.labels if by_label else pd.RangeIndex(len(rows))
    keys, places = pd.util.hash_pandas_object(labels).to_numpy(), []
    for _ in range(_PLACES):
        keys = pd.util.hash_array(keys + np.uint64(1))
        places.append(((keys % np.uint64(size)).astype(np.intp), keys / 2.0**63 - 1.0))

    def sums(values: Array | float) -> Array:
        return np.sum([np.bincount(at, sign * values, size) for at, sign in places], axis=0)

    agreed = (
        1.0 + data.response.share,
        1.0 if data.counts is None else data.counts,
        1.0 if data.own_weights is None else data.own_weights,
    )
    return (
        np.column_stack([sums(column) for column in rows.design().T]),
        sums(0.0 if data.offset is None else data.offset),
        np.column_stack([sums(values) for values in agreed]),
    )


def _outside(columns: Array, space: Array) -> Array:
    """Marks the columns that the space does not hold."""
    missed = columns - space @ np.linalg.lstsq(space, columns, None)[0]
    return np.asarray(np.linalg.norm(missed, axis=0) > _SAME * np.linalg.norm(columns, axis=0))


def _restrictions(
    problem: Problem, smaller: Problem, large: Array, small: Array, shift: Array
) -> Hypothesis:
    """From the two standardised designs, and the difference of the offsets."""
    if np.linalg.matrix_rank(large) < large.shape[1]:
        raise ValueError("The rows' labels repeat too often to match them. Give them an index.")
    if _outside(small, large).any():
        if not _outside(large, small).any():
            raise ValueError(
                "The fits are nested the other way round. Write larger.lr_test(smaller)."
            )
        lacking = _outside(small @ smaller.unweighted.basis.inverse, large)
        names = [name for name, out in zip(smaller.names, lacking, strict=True) if out]
        raise ValueError(
            f"The fits are not nested: this one's columns do not span {listing(names) or 'those'} "
            "of the other. Compare such formulas with robinfer.compare_formulas."
        )
    if _outside(shift[:, None], large).any():
        raise ValueError(
            "The fits are not nested: their offsets differ by more than this one's columns span."
        )
    if small.shape[1] == large.shape[1]:
        raise ValueError("The two fits are of the same model, so there is nothing to test.")
    inner = np.linalg.lstsq(large, np.column_stack([small, shift]), None)[0]
    normals = np.linalg.qr(inner[:, :-1], mode="complete")[0][:, small.shape[1] :].T
    return Hypothesis(normals @ problem.unweighted.basis.inverse, normals @ inner[:, -1])
