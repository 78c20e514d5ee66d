"""The response, as the share of ones in each row and the number of trials."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.errors import NonExistenceError
from .._numerics.types import Array
from .columns import SAS_ZERO, as_text, is_number, listing, numbers, plain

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


def from_indicators(frame: pd.DataFrame) -> pd.Series | None:
    """The labels behind two dummies from ``patsy.dmatrices`` or ``pd.get_dummies``, if they are.

    Taken as successes and failures, ``y[False]`` and ``y[True]`` would flip every sign.
    """
    if frame.shape[1] != 2 or isinstance(frame.columns, pd.RangeIndex):
        return None
    first, second = map(str, frame.columns)
    bracketed = re.fullmatch(r"(.+)\[(.*)\]\n\1\[(.*)\]", f"{first}\n{second}")
    suffixed = re.fullmatch(r"(.*_|)([^_]+)\n\1([^_]+)", f"{first}\n{second}")
    match = bracketed or suffixed
    if not match or (not bracketed and {_key(match[2]), _key(match[3])} != {0.0, 1.0}):
        return None
    if bracketed and match.group(2, 3) == ("0", "1") and match[1].startswith("np."):
        return None  # patsy numbers the columns of np.column_stack([successes, failures])
    ones, others = (numbers(column, str(name)) for name, column in frame.items())
    known = ~np.isnan(ones + others)
    if not ((ones + others == 1) & (ones * others == 0))[known].all():
        return None
    labels = np.where(ones == 1, match[2], match[3]).astype(object)
    labels[~known] = None
    return pd.Series(labels, frame.index, name=match[1].rstrip("_") or "y")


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
    text = as_text(label).strip().casefold()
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
        inside = (values > SAS_ZERO) & (values < 1)
        if inside.any() and values.min() >= 0 and values.max() <= 1 and event is None:
            raise ValueError(
                f"The response {name!r} holds proportions, such as {values[inside][0]:g}. Give the "
                "counts behind them, as in 'successes + failures ~ x'."
                + (
                    " If its two values are labels, name one with event=."
                    if len(values) == 2
                    else ""
                )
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
            "Recode it, name a mark for missing values in na_values=, or give counts as "
            "'successes + failures ~ x'."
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
    return Response(name, share, event=None if event is None else as_text(distinct[chosen]).strip())
