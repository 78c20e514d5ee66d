"""Saying that something needs all the rows at once."""

import sys
from typing import Any, NoReturn

_RELAYS = ("delegate", "figure", "member", "remembered")  # which only pass a call on


class AllRowsError(NotImplementedError, ValueError):
    """What was asked for cannot be computed one partition at a time."""


def refuse(what: str | None = None, remedy: str = "") -> NoReturn:
    """By default, in the name of the function or member that the user called."""
    frame: Any = sys._getframe(1)
    called = "This"
    while frame is not None:
        name = frame.f_code.co_name
        inside = frame.f_globals.get("__name__", "").startswith("robinfer.")
        if inside and name[0].isalpha() and name not in _RELAYS:
            called = name
        frame = frame.f_back
    raise AllRowsError(
        f"{what or called} needs all the rows at once, so it cannot use a Dask frame. "
        + (remedy or "Use a pandas frame: data.compute(), or data.sample(frac=...).compute().")
    )
