"""Pickles that do not need pytz, which holds pandas 2's time zones but not pandas 3's."""

import io
import pickle
from collections.abc import Callable
from datetime import UTC, timedelta, timezone
from typing import Any
from zoneinfo import ZoneInfo

from statsmodels.iolib.openfile import get_file_obj
from statsmodels.iolib.smpickle import save_pickle

_STANDARD_ZONES: dict[str, Callable[..., Any]] = {
    "_p": lambda name, *offset: ZoneInfo(name),
    "_UTC": lambda: UTC,
    "FixedOffset": lambda minutes: timezone(timedelta(minutes=minutes)),
}


class Unpickler(pickle.Unpickler):
    """Reads pytz's zones as the standard library's."""

    def find_class(self, module: str, name: str) -> Any:
        if module == "pytz" and name in _STANDARD_ZONES:
            return _STANDARD_ZONES[name]
        return super().find_class(module, name)


def loads(payload: bytes) -> Any:
    return Unpickler(io.BytesIO(payload)).load()


def with_standard_zones(value: Any) -> Any:
    """A zone, or anything that holds timestamps, free of pytz."""
    try:
        payload = pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):  # the caller's pickler may manage
        return value
    return loads(payload) if b"pytz" in payload else value


def write(results: object, target: Any) -> None:
    """To a path or an open file."""
    save_pickle(results, target)


def read(source: Any) -> Any:
    with get_file_obj(source, "rb") as file:
        return Unpickler(file).load()
