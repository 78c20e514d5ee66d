"""Writing a pickle safely, and reading it without pytz, which pandas 2 has and pandas 3 lacks."""

import gzip
import io
import os
import pickle
import shutil
import uuid
from collections.abc import Callable
from datetime import UTC, timedelta, timezone
from pathlib import Path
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
    """To an open file, or to a path, where any earlier file stays until the new one is whole."""
    if not isinstance(target, str | os.PathLike):
        return save_pickle(results, target)
    path = Path(target).resolve()  # a link stays a link
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        return save_pickle(results, target)  # a pipe is written to, and the rest are refused
    # The name keeps its ending, which decides whether the file is compressed.
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}{Path(target).suffix}")
    try:
        try:
            draft.touch(exist_ok=False)
        except OSError as error:
            raise type(error)(error.errno, error.strerror, os.fspath(target)) from None
        if path.exists():
            shutil.copymode(path, draft)
        save_pickle(results, os.fspath(draft))
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class DamagedFileError(pickle.UnpicklingError, EOFError, ValueError):
    """A file does not hold the whole of a pickle."""


def read(source: Any) -> Any:
    try:
        with get_file_obj(source, "rb") as file:
            return Unpickler(file).load()
    except (EOFError, pickle.UnpicklingError, gzip.BadGzipFile) as error:
        name = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "The file"
        raise DamagedFileError(
            f"{name} is truncated or damaged, or was not written by save() ({error}). Copy it "
            "again, or fit and save again."
        ) from None
