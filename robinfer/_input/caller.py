"""The user's own stack frame, however many of the package's calls lie in between."""

import sys
import warnings
from collections import ChainMap
from collections.abc import Mapping
from types import FrameType
from typing import Any

_COMPREHENSIONS = ("<listcomp>", "<dictcomp>", "<setcomp>", "<genexpr>")
# Frames that only relay a call between two of the package's own.
_INTERNAL = ("robinfer", "functools", "contextlib")


def _user_frame() -> tuple[FrameType, int]:
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _INTERNAL:
        if frame.f_code.co_filename.startswith("<doctest"):
            break
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line."""
    warnings.warn(message, category, stacklevel=_user_frame()[1])


def namespace(eval_env: Any = None) -> Mapping[str, Any]:
    """The names that a formula can see: the caller's, unless ``eval_env`` says otherwise.

    As in statsmodels, an integer counts frames, and 1 is the direct caller.
    """
    if isinstance(eval_env, Mapping):
        return eval_env
    if hasattr(eval_env, "namespace"):
        return eval_env.namespace
    if not isinstance(eval_env, int | None):
        raise ValueError(f"eval_env must be a dict or a number of frames; got {eval_env!r}.")
    if eval_env == -1:
        return {}
    frame = _user_frame()[0]
    for _ in range((eval_env or 1) - 1):
        frame = frame.f_back or frame
    scopes = [frame.f_locals]
    while frame.f_code.co_name in _COMPREHENSIONS and frame.f_back:
        frame = frame.f_back
        scopes.append(frame.f_locals)
    return ChainMap(*scopes, frame.f_globals)
