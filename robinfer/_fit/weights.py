"""What a fit has decided about its rows' weights."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._input.measures import Measure
from .._numerics.leverage import DOWNWEIGHTED, LeverageFit
from .._numerics.sample import Sample
from .._numerics.types import Array
from .default.normalising import ScoreWeights
from .default.screening import Screen


class Cause(NamedTuple):
    """Why a row lost weight."""

    kind: str
    measure: int | None = None  # the position of the variable, if one is to blame


class Verdict(NamedTuple):
    """One value a row."""

    weights: Array
    reasons: Array  # positions in the rule's causes, wherever the weight is below 1


@dataclass(frozen=True)
class FittedRule:
    measures: tuple[Measure, ...]
    distances: LeverageFit | ScoreWeights
    screen: Screen | None = None
    causes = (Cause("remote"), Cause("group"))

    @property
    def names(self) -> list[str]:
        return [measure.name for measure in self.measures]

    def judge(self, rows: Sample) -> Verdict:
        """The rows hold their measures, and any weights of the user's own."""
        assert rows.measured is not None
        first = rows.leverage_weights
        first = self.distances.weights(rows.measured) if first is None else first
        rows = replace(rows, leverage_weights=first)
        final = first if self.screen is None else self.screen.weigh(rows).leverage_weights
        return Verdict(np.asarray(final), (first >= DOWNWEIGHTED).astype(np.int16))

    def weigh(self, rows: Sample) -> Sample:
        return replace(rows, leverage_weights=self.judge(replace(rows, leverage_weights=None))[0])


@dataclass(frozen=True)
class Weights:
    rule: FittedRule | None = None
    verdict: Verdict | None = None  # the rule's, on the rows in memory
    penalty: float = 1.0  # the weight of the observations that Jeffreys' penalty adds
    on_full_scale: bool = False  # whether the design is standardised by its largest values
    concerns: tuple[str, ...] = ()
