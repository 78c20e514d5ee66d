"""The user's own call: the names that it can see, and the one place that warns it."""

import sys
import warnings
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

from statsmodels.tools.sm_exceptions import ConvergenceWarning

_COMPREHENSIONS = ("<listcomp>", "<dictcomp>", "<setcomp>", "<genexpr>")
# Frames that only relay a call between two of the package's own.
_INTERNAL = ("robinfer", "functools", "contextlib")


class RobinferWarning(UserWarning):
    """The category of every warning that robinfer gives, for use in warning filters.

    The warning of a fit that has not converged is statsmodels' ``ConvergenceWarning`` too.

    Examples
    --------
    >>> import warnings, robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", robinfer.RobinferWarning)
    ...     robinfer.dpd("constriction ~ volume + rate", skin).fit(maxiter=1).converged
    False
    """

    __module__ = "robinfer"


class ConvergenceConcern(RobinferWarning, ConvergenceWarning):
    """A fit ran out of iterations."""


Concerns = list[tuple[str, type[RobinferWarning]]]
# Each thread has its own value, where Python's warning filters are shared by the whole process.
_COLLECTED: ContextVar[Concerns | None] = ContextVar("concerns", default=None)


def _user_frame() -> tuple[FrameType, int]:
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _INTERNAL:
        if frame.f_code.co_filename.startswith("<doctest"):
            break
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(
    message: str, category: type[RobinferWarning] = RobinferWarning, from_any_task: bool = False
) -> None:
    """Warn at the user's line, unless a workflow is collecting the concerns of its fits.

    ``from_any_task`` is for what only one partition of a frame can see, and so must say itself.
    """
    if not from_any_task and (concerns := _COLLECTED.get()) is not None:
        concerns.append((message, category))
    else:
        warnings.warn(message, category, stacklevel=_user_frame()[1])


@contextmanager
def collected() -> Iterator[Concerns]:
    """Keep what would be warned of as data."""
    concerns: Concerns = []
    token = _COLLECTED.set(concerns)
    try:
        yield concerns
    finally:
        _COLLECTED.reset(token)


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
    frames = [frame]
    # A comprehension has a frame of its own, and so has a subclass's override of from_formula.
    while frame.f_code.co_name in (*_COMPREHENSIONS, "from_formula") and frame.f_back:
        frame = frame.f_back
        frames.append(frame)
    return ChainMap(*(each.f_locals for each in frames), *(each.f_globals for each in frames))
