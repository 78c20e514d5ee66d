"""The rows that an estimator sees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .basis import Basis, whiten
from .blocks import BLOCK_ROWS, WIDE, gram, join_blocks, product, squared_norms
from .links import LOGIT, Link, Odds
from .sparse import SparseDesign
from .types import Array, RowSelection

_PER_ROW = (
    "exog",
    "endog",
    "counts",
    "offset",
    "leverage_weights",
    "trials",
    "measured",
    "marks",
    "standardised",
    "sparse",
    "row_norms",
    "keys",
)
T = TypeVar("T")


@dataclass(frozen=True)
class Sample:
    """A design, a response and what goes with each row. None stands for the neutral value.

    A row stands for ``counts`` observations, of which the share ``endog`` are ones, so
    grouped counts, frequency weights and repeated rows are one and the same. ``trials`` is
    set only for an estimator that treats a binomial group as one unit. Coefficients called
    ``theta`` refer to the standardised design Z = ``exog @ basis.matrix``.

    Rows that are not in memory have a stand-in with the same ``at_hand``, ``reduce``, ``collect``,
    ``changed`` and ``without``. Code that keeps to these and to ``sum_blocks`` works on both.
    """

    exog: Array
    endog: Array
    basis: Basis
    link: Link = LOGIT
    counts: Array | None = None
    offset: Array | None = None
    leverage_weights: Array | None = None
    trials: Array | None = None
    measured: Array | None = None  # what the leverage weights measure, where they are refitted
    marks: Any = None  # one number a row, which a computation carries from pass to pass
    standardised: Array | None = None  # Z, left out when a large design can do without a copy
    sparse: SparseDesign | None = None  # exog again, for the products; Z is used if it is there
    row_norms: Array | None = None  # the whitened rows' squared lengths, if they are at hand
    keys: Array | None = None  # what names collected rows in their sample: here, their positions
    penalty_weight: float = 1.0  # that of the observations which Jeffreys' penalty adds

    @classmethod
    def build(cls, exog: Array, endog: Array, basis: Basis | None = None, **rest: Any) -> Sample:
        """Standardise the design. Raises RankError when its columns are dependent."""
        sparse = SparseDesign.of(exog)
        if basis is None:
            basis, rest["row_norms"] = whiten(exog, rest.get("counts"), sparse=sparse)
        return cls(exog, endog, basis, sparse=sparse, **rest).prepared()

    def prepared(self) -> Sample:
        """With Z stored, unless the design is large or sparse and its own products are precise."""
        large = len(self) > BLOCK_ROWS or self.exog.shape[1] > WIDE
        if self.basis.well_conditioned and (self.sparse is not None or large):
            return self
        return replace(self, standardised=self.design(), sparse=None)

    def on_full_scale(self) -> Sample:
        """The same rows, standardised on the scale of their largest values."""
        basis, row_norms = whiten(self.exog, self.counts, winsorise=False)
        sample = replace(self, basis=basis, row_norms=row_norms, standardised=None)
        return replace(sample, standardised=sample.design())

    def __len__(self) -> int:
        return len(self.endog)

    @cached_property
    def nobs(self) -> float:
        return float(len(self) if self.counts is None else self.counts.sum())

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """For what is worth computing once from these very rows."""
        return {}

    @property
    def row_counts(self) -> Array:
        """``counts``, with ones in place of None, as a new array."""
        return self.count(np.ones(len(self)))

    @cached_property
    def weights(self) -> Array | None:
        """Each row's factor in the objective."""
        if self.counts is None or self.leverage_weights is None:
            return self.leverage_weights if self.counts is None else self.counts
        return self.counts * self.leverage_weights

    @property
    def mean_weight(self) -> float:
        return 1.0 if self.weights is None else float(self.weights.sum()) / self.nobs

    def weigh(self, values: Array) -> Array:
        return values if self.weights is None else values * self.weights

    def count(self, values: Array) -> Array:
        return values if self.counts is None else values * self.counts

    def __getitem__(self, rows: RowSelection) -> Sample:
        present = {name: getattr(self, name) for name in _PER_ROW}
        taken = {name: _take(array, rows) for name, array in present.items() if array is not None}
        return Sample(basis=self.basis, link=self.link, penalty_weight=self.penalty_weight, **taken)

    @property
    def at_hand(self) -> Sample:
        """Rows in memory that stand for all of them, from which a fit can take its starts."""
        return self

    def reduce(self, work: Callable[[Sample], T], merge: Callable[[list[T]], T]) -> T:
        """What ``work`` makes of the rows. If they come in parts, ``merge`` joins its results."""
        return work(self)

    def collect(self, choose: Callable[[Sample], Array]) -> Sample:
        """The few rows whose positions ``choose`` gives, in memory and with their keys."""
        return replace(self[positions := choose(self)], keys=positions)

    def changed(self, change: Callable[[Sample], Sample]) -> Sample:
        """These rows after a change that treats each on its own."""
        return change(self)

    def without(self, keys: Array | list[int], most: float = np.inf) -> Sample:
        """With up to ``most`` observations taken from each of these rows, which stay in place."""
        counts = self.row_counts
        counts[keys] -= np.minimum(counts[keys], most)
        return replace(self, counts=counts)

    def joined(self, other: Sample) -> Sample:
        """These rows and then ``other``'s, which must share the basis."""
        present = {n for n in _PER_ROW if getattr(self, n) is not None} - {"sparse", "row_norms"}
        other = replace(other, counts=other.row_counts, standardised=other.design())
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in present
        }
        return Sample(basis=self.basis, link=self.link, **arrays)

    def cells(self) -> tuple[Sample, Array]:
        """The same data with a 0/1 response, and the row that each cell came from."""
        mixed = np.flatnonzero((self.endog > 0) & (self.endog < 1))
        origin = np.concatenate([np.arange(len(self)), mixed])
        if not len(mixed):
            return self, origin
        cells = self[origin]
        endog = np.concatenate([np.ceil(self.endog), np.zeros(len(mixed))])
        counts = cells.count(np.where(endog == 1, cells.endog, 1 - cells.endog))
        whole = np.round(counts)
        counts = np.where(np.abs(counts - whole) < 1e-9 * whole, whole, counts)
        return replace(cells, endog=endog, counts=counts, trials=None), origin

    def design(self) -> Array:
        """Z itself."""
        if self.standardised is not None:
            return self.standardised
        return product(self.exog, self.basis.matrix)

    def linear_predictor(self, theta: Array) -> Array:
        if self.standardised is not None:
            eta = self.standardised @ theta
        elif self.sparse is not None:
            eta = self.sparse.times(self.basis.matrix @ theta)
        else:
            eta = self.exog @ (self.basis.matrix @ theta)
        return eta if self.offset is None else eta + self.offset

    def odds(self, theta: Array) -> Odds:
        return self.link.odds(self.linear_predictor(theta))

    def probabilities(self, theta: Array) -> Array:
        return join_blocks(lambda block: block.odds(theta).probability, self)

    def total(self, values: Array) -> Array:
        """Z'v."""
        if self.standardised is not None:
            return values @ self.standardised
        if self.sparse is not None:
            return self.sparse.total(values) @ self.basis.matrix
        return values @ self.exog @ self.basis.matrix

    def gram(self, values: Array) -> Array:
        """Z' diag(v) Z."""
        if self.standardised is not None:
            return gram(self.standardised, values)
        raw = gram(self.exog, values) if self.sparse is None else self.sparse.gram(values)
        return self.basis.matrix.T @ raw @ self.basis.matrix

    def remoteness(self) -> Array:
        """Each whitened row's squared length, on a scale where the mean is 1."""
        known = self.row_norms
        norms = self.squared_norms(self.basis.whitening) if known is None else known
        return norms / len(self.basis.matrix)

    def tempered(self, values: Array) -> Array:
        """The counted values, shrunk for remote rows so that none outweighs all the others."""
        return self.count(values) / (1.0 + self.remoteness())

    def squared_norms(self, matrix: Array) -> Array:
        """The squared length of each row of ``Z @ matrix``."""
        if self.standardised is not None:
            return squared_norms(self.standardised, matrix)
        if self.sparse is not None:
            return self.sparse.squared_norms(self.basis.matrix @ matrix)
        return squared_norms(self.exog, self.basis.matrix @ matrix)


def _take(array: Any, rows: RowSelection) -> Any:
    if isinstance(array, np.ndarray) and array.ndim == 2 and not isinstance(rows, slice):
        return array.T.take(rows, axis=1).T  # keeps columns contiguous, which the sums rely on
    return array[rows]
