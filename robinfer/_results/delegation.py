"""Methods made from plain functions of a record."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def method(
    function: Callable[Concatenate[Any, P], T], record: str = "_fit"
) -> Callable[Concatenate[Any, P], T]:
    """The function, with its docstring, as a method that passes on the attribute ``record``."""

    @wraps(function)
    def delegate(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return function(getattr(self, record), *args, **kwargs)

    return delegate


def study_method(function: Callable[Concatenate[Any, P], T]) -> Callable[Concatenate[Any, P], T]:
    return method(function, "_study")


def member(function: Callable[[Any], Any]) -> Any:
    return property(method(function))
