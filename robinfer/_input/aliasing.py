"""``aliased="drop"``: the columns that earlier ones determine, and what can still be estimated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._numerics.basis import find_basis
from .._numerics.errors import RankError
from .._numerics.types import Array
from .caller import warn
from .columns import listing

_ROUNDING = 1e-11  # of the terms of a relation, which a large shift makes cancel
_RANK_TOLERANCE = 1e-7  # of a column's spread, as in the test of the rank


@dataclass(frozen=True)
class Aliasing:
    """In the data, the dropped columns of the whole design are ``kept ones @ relations``."""

    names: tuple[str, ...]  # of the whole design
    kept: Array  # marks its columns
    relations: Array
    slack: Array  # by how much each relation may miss
    sizes: Array  # of the whole design's columns

    @classmethod
    def find(
        cls, exog: Array, counts: Array | None, names: tuple[str, ...], order: Sequence[int]
    ) -> Aliasing:
        """A column goes if those before it in ``order`` determine it."""
        chosen = list(order)
        while True:
            try:
                basis = find_basis(rest := np.asfortranarray(exog[:, chosen]), counts)
                break
            except RankError as error:
                spare = {group[-1] for group in error.groups}
                if not (chosen := [j for at, j in enumerate(chosen) if at not in spare]):
                    raise ValueError("Every column of the design is 0 in every row.") from None
        kept = np.isin(np.arange(len(names)), chosen)
        dropped, rows = exog[:, ~kept], rest @ basis.matrix
        shrink = 1.0 / np.hypot(1.0, np.linalg.norm(rows, axis=1))[:, None]  # tames a wild row
        relations = basis.matrix @ np.linalg.lstsq(rows * shrink, dropped * shrink, None)[0]
        missed = np.abs(dropped - rest @ relations) - _rounding(rest, dropped, relations)
        spread = np.median(np.abs(dropped - dropped.mean(axis=0)), axis=0)
        slack = 10.0 * missed.max(axis=0, initial=0.0) + _RANK_TOLERANCE * spread
        return cls(names, kept, relations[np.argsort(chosen)], slack, np.abs(exog).mean(axis=0))

    @property
    def dropped(self) -> list[str]:
        return [name for name, kept in zip(self.names, self.kept, strict=True) if not kept]

    def reduce(self, whole: Array) -> tuple[Array, Array]:
        """Rows of the whole design as rows of the fitted one, and which of them are estimable.

        A row is estimable if it obeys the relations that the data obey. The prediction at any other
        would depend on which columns were dropped.
        """
        rows, dropped = np.asfortranarray(whole[:, self.kept]), whole[:, ~self.kept]
        with np.errstate(invalid="ignore"):
            missed = np.abs(dropped - rows @ self.relations)
            allowed = self.slack + _rounding(rows, dropped, self.relations)
        return rows, (missed <= allowed).all(axis=1)

    def fitted_rows(self, whole: Array) -> Array:
        """The same rows, all NaN where they are not estimable, with a warning."""
        rows, estimable = self.reduce(whole)
        finite = np.isfinite(whole).all(axis=1)
        if (finite & ~estimable).any():
            self.warn()
        rows[~estimable & ~np.isinf(rows).any(axis=1)] = np.nan  # an infinity is refused by name
        return rows

    def warn(self) -> None:
        warn(
            "Some of these values cannot be estimated, and are NaN. They depend on the coefficient "
            f"of {listing(self.dropped)}, which aliased='drop' left out."
        )


def _rounding(rows: Array, dropped: Array, relations: Array) -> Array:
    return _ROUNDING * (np.abs(rows) @ np.abs(relations) + np.abs(dropped))
