"""The response, as the share of ones in each row and the number of trials."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.errors import NonExistenceError
from .._numerics.types import Array
from .columns import is_number, listing, numbers, plain

_WORDS = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}


@dataclass(frozen=True)
class Response:
    name: str
    share: Array
    trials: Array | None = None
    event: str | None = None  # the label that counts as 1, when the user chose it


def read_response(columns: dict[str, pd.Series], event: Any) -> Response:
    """One column of two labels, or two columns of counts. No value may be missing."""
    if len(columns) > 2:
        raise ValueError(
            f"The response has {len(columns)} columns. Give one binary column, or two of counts "
            "as in 'successes + failures ~ x'."
        )
    if len(columns) == 2:
        if event is not None:
            raise ValueError("event= chooses a label, so it does not apply to grouped counts.")
        return _counts(columns)
    ((name, column),) = columns.items()
    if event is None and column.dtype.kind in "fib":
        values = np.array(column, dtype=float)
        if ((values == 0) | (values == 1)).all():
            return Response(name, values)
    return _labels(name, plain(column), event)


def require_both_classes(response: Response) -> None:
    share = response.share
    if share.min() == 1 or share.max() == 0:
        label = f"{response.event!r} is " if response.event else "the response is "
        raise NonExistenceError(
            f"The response {response.name!r} has only one value: {label}{int(share[0])} in every "
            "row in use. Both outcomes are needed."
        )


def _counts(columns: dict[str, pd.Series]) -> Response:
    counts = []
    for name, column in columns.items():
        values = numbers(column, name)
        whole = np.round(values)
        with np.errstate(invalid="ignore"):
            bad = ~((whole >= 0) & (np.abs(values - whole) <= 1e-9 * np.maximum(whole, 1.0)))
        if bad.any():
            raise ValueError(
                f"Counts must be whole numbers that are not negative, but {name!r} has "
                f"{values[bad][0]:g}. The form is 'successes + failures ~ x'."
            )
        counts.append(whole)
    trials = counts[0] + counts[1]
    return Response(" + ".join(columns), counts[0] / np.maximum(trials, 1.0), trials)


def _key(label: Any) -> Any:
    """What makes two labels the same: case, stray spaces and the spelling of a number do not."""
    text = str(label).strip().casefold()
    if text in _WORDS:
        return _WORDS[text]
    try:
        return float(text)
    except ValueError:
        return text


def _labels(name: str, column: pd.Series, event: Any) -> Response:
    codes, labels = pd.factorize(column)
    if is_number(column):
        values = np.asarray(labels, dtype=float)
        if not np.isfinite(values).all():
            raise ValueError(f"The response {name!r} has an infinite value.")
        inside = (values > 0) & (values < 1)
        if inside.any() and values.min() >= 0 and values.max() <= 1 and event is None:
            raise ValueError(
                f"The response {name!r} holds proportions, such as {values[inside][0]:g}. Give the "
                "counts behind them, as in 'successes + failures ~ x'."
            )
    keys = [_key(label) for label in labels]
    distinct = dict(zip(keys, labels, strict=True))
    shown = listing(sorted(distinct.values(), key=str))
    if len(distinct) == 1:
        raise NonExistenceError(
            f"The response {name!r} has only one value, {shown}. Two are needed."
        )
    if len(distinct) > 2:
        raise ValueError(
            f"The response {name!r} must have two values, but has {len(distinct)}: {shown}. "
            "Recode it, or give counts as 'successes + failures ~ x'."
        )
    if event is None and set(distinct) != {0.0, 1.0}:
        raise ValueError(
            f"The response {name!r} has the labels {shown}, not 0 and 1. Say which counts as 1 "
            "with event=."
        )
    chosen = 1.0 if event is None else _key(event)
    if chosen not in distinct:
        raise ValueError(f"event={event!r} is not a label of {name!r}, whose labels are {shown}.")
    share = np.array([key == chosen for key in keys], dtype=float)[codes]
    return Response(name, share, event=None if event is None else str(distinct[chosen]).strip())
