"""Frames that are not in memory. This layer is handed an engine for each kind, and names none."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NoReturn, Protocol


class Engine(Protocol):
    def holds(self, data: Any) -> bool:
        """Whether this is one of its frames or columns."""

    def source(self, formula: str, data: Any, names: Mapping[str, Any]) -> Any:
        """The Source of a model."""

    def predict(
        self, predict: Callable[..., Any], fit: Any, frame: Any, transform: bool, offset: Any
    ) -> Any:
        """``predict`` on each part of the frame, lazily."""

    def gather(self, work: Callable[..., Any], screen: Any, frame: Any) -> Any:
        """The tables that ``work`` makes of the screen, each part, and the number of all rows."""

    def refuse(self, what: str | None = None, remedy: str = "") -> NoReturn: ...


ENGINES: list[Engine] = []


def engine_of(data: Any) -> Engine | None:
    return next((engine for engine in ENGINES if engine.holds(data)), None)


def require_in_memory(data: Any, what: str | None = None, remedy: str = "") -> None:
    if (engine := engine_of(data)) is not None:
        engine.refuse(what, remedy)
