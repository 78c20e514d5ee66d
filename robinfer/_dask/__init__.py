"""Dask frames: this folder supplies their blocks and a sample, and computes nothing itself."""

from .._input.engines import ENGINES
from .engine import DaskEngine


def register() -> None:
    """Let the models read Dask frames. Dask itself is imported only when one arrives."""
    ENGINES.append(DaskEngine())
