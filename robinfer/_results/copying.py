"""Copies that keep every attribute. Python would otherwise copy through the saved form."""

import copy
from typing import Any, TypeVar

T = TypeVar("T")


def shallow_copy(original: T) -> T:
    twin = object.__new__(type(original))
    vars(twin).update(vars(original))
    return twin


def deep_copy(original: T, memo: dict[int, Any]) -> T:
    twin = memo[id(original)] = object.__new__(type(original))
    vars(twin).update(copy.deepcopy(vars(original), memo))
    return twin
