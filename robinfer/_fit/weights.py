"""What a fit has decided about its rows' weights."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._input.measures import Measure
from .._numerics.leverage import DOWNWEIGHTED
from .._numerics.sample import Sample
from .._numerics.types import Array
from .default.cuts import Cut

# Reasons that no cut gives: a robust distance or the user's own weight, and the test of whole
# groups in a fit that an earlier release saved.
REMOTE, GROUP = -1, -2


class Verdict(NamedTuple):
    """One value a row."""

    weights: Array
    reasons: Array  # wherever the weight is below 1: a position in the rule's cuts, or as above


class Distances(Protocol):
    """Weights that the covariates alone decide."""

    @property
    def marginals(self) -> tuple[Any, ...]: ...

    def weights(self, points: Array) -> Array: ...


class Screen(Protocol):
    """A second step, which has seen the outcomes."""

    @property
    def pilot(self) -> Array | None: ...

    def weigh(self, rows: Sample) -> Sample: ...


@dataclass(frozen=True)
class FittedRule:
    measures: tuple[Measure, ...]
    distances: Distances
    screen: Screen | None = None
    coded: tuple[Measure, ...] = ()  # other variables, which are read for their codes alone

    @property
    def names(self) -> list[str]:
        return [measure.name for measure in self.measures]

    @property
    def inputs(self) -> tuple[Measure, ...]:
        return self.measures + self.coded

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return (*getattr(self.distances, "cuts", ()), *getattr(self.screen, "cuts", ()))

    def judge(self, rows: Sample) -> Verdict:
        """The rows hold the rule's inputs, and any weights of the user's own."""
        assert rows.measured is not None
        points, first = rows.measured, rows.leverage_weights
        first = self.distances.weights(points) if first is None else first
        rows = replace(rows, leverage_weights=first)
        final = first if self.screen is None else self.screen.weigh(rows).leverage_weights
        assert final is not None
        reasons, lowered = np.zeros(len(final), dtype=np.int16), np.flatnonzero(final < 1.0)
        if len(lowered):
            reasons[lowered] = self._reasons(points[lowered], first[lowered])
        return Verdict(final, reasons)

    def _reasons(self, points: Array, first: Array) -> Array:
        """The first step's, if that is enough to set the row aside. Otherwise the deepest cut."""
        reasons = np.where(first < DOWNWEIGHTED, REMOTE, GROUP)
        least = np.ones(len(points))
        for at, cut in enumerate(self.cuts):
            weights = cut.weights(points)
            deeper = (weights < least) & ((first >= DOWNWEIGHTED) | (cut.kind != "outcomes"))
            reasons[deeper], least[deeper] = at, weights[deeper]
        return reasons

    def weigh(self, rows: Sample) -> Sample:
        return replace(rows, leverage_weights=self.judge(replace(rows, leverage_weights=None))[0])


@dataclass(frozen=True)
class Weights:
    rule: FittedRule | None = None
    verdict: Verdict | None = None  # the rule's, on the rows in memory
    penalty: float = 1.0  # the weight of the observations that Jeffreys' penalty adds
    on_full_scale: bool = False  # whether the design is standardised by its largest values
    concerns: tuple[str, ...] = ()
