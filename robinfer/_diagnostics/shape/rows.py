"""The rows on which shapes are judged, gathered into memory in one pass."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._cells.findings import gross_errors
from ..._fit.problem import Problem
from ..._fit.record import Fit
from ..._numerics.dependence import dependent_meat
from ..._numerics.leverage import DOWNWEIGHTED
from ..._numerics.links import LINKS, Link
from ..._numerics.sample import Sample
from ..._numerics.sandwich import Equations
from ..._numerics.types import Array
from .variables import Variable

# This many rows show the slightest bend that matters at six standard errors or more.
_AMPLE_ROWS = 30_000
# The work grows as the square of the columns, so a wide design has fewer, down to so many a column.
_MOST_CELLS, _ROWS_PER_COLUMN = 1_200_000, 30


class Rows(NamedTuple):
    """The last axis of each array runs over the rows."""

    link: Link
    keys: Array
    exog: Array
    values: Array  # of the variables
    endog: Array
    offset: Array
    counts: Array  # the observations that a row stands for, those that were not drawn included
    sampling: Array  # the factor of the counts that is a sampling weight
    repeats: Array  # the factor that is a frequency
    chances: Array  # of being drawn


def trusted_rows(problem: Problem) -> Callable[[Problem, Array], Array]:
    """Marks the rows of a part that hold no code or wild value, and that the fit did not set aside.

    A row's own outcome plays no part, since leaving out the unlikely ones would bend the rest.
    """
    suspect, weighted = gross_errors(problem), problem.weighted

    def trusted(part: Problem, positions: Array) -> Array:
        sound = np.isin(part.keys(positions), suspect, invert=True)
        return sound & (part.verdict.weights[positions] >= DOWNWEIGHTED) if weighted else sound

    return trusted


def gather_rows(problem: Problem, variables: list[Variable]) -> Rows:
    """All the trusted rows, or of large data a seeded draw with half from each outcome."""
    trusted, rates, link = trusted_rows(problem), _drawing_rates(problem), problem.link

    def gathered(part: Problem) -> tuple[Array, ...]:
        data, counts = part.dataset, part.unweighted.counts
        positions, chances = _draw(part, rates)
        kept = trusted(part, positions)
        positions, chances = positions[kept], chances[kept]

        def taken(values: Array | None, neutral: float = 1.0) -> Array:
            return np.full(len(positions), neutral) if values is None else values.take(positions)

        return (
            part.keys(positions),
            data.exog.T.take(positions, axis=1),
            np.array([taken(variable.values(data)) for variable in variables]),
            taken(data.response.share),
            taken(data.offset, 0.0),
            taken(counts) / chances,
            taken(data.row_weights if part.has_sampling_weights else None),
            taken(data.freq_weights),
            chances,
        )

    rows = Rows(LINKS[link], *problem.reduce(gathered, _join))
    if not 0 < rows.counts @ rows.endog < rows.counts.sum():
        raise ValueError(
            "No shape can be checked: without the rows that hold a code or a wild value, or that "
            "the fit set aside, only one outcome is left. See suspects()."
        )
    return rows


def _join(parts: list[tuple[Array, ...]]) -> tuple[Array, ...]:
    return tuple(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))


def _drawing_rates(problem: Problem) -> tuple[float, float] | None:
    """The chances of an observation of 0 and of 1, or None to take every row."""
    n_columns = len(problem.layout.names)
    size = max(min(_AMPLE_ROWS, _MOST_CELLS // n_columns), _ROWS_PER_COLUMN * n_columns)
    if problem.summary.n_rows <= size:
        return None
    sample = problem.pilot.unweighted
    share, rate = np.average(sample.endog, weights=sample.counts), size / problem.summary.nobs
    return 0.5 * rate / (1.0 - share), 0.5 * rate / share


def _draw(part: Problem, rates: tuple[float, float] | None) -> tuple[Array, Array]:
    """The positions of the rows drawn, and their chances."""
    sample = part.unweighted
    if rates is None:
        return np.arange(len(sample)), np.ones(len(sample))
    chances = sample.count(rates[0] + (rates[1] - rates[0]) * sample.endog)
    # Each partition has a stream of its own, and none has that of a user's default_rng(0).
    seed = np.random.SeedSequence(abs(int(part.keys(np.arange(1))[0])), spawn_key=(len(sample),))
    positions = np.flatnonzero(np.random.default_rng(seed).random(len(sample)) < chances)
    return positions, np.minimum(chances[positions], 1.0)


class _Terms(Equations):
    """Sums whose terms the rows hold as ``measured``, for the library's variances of totals."""

    def contributions(self, rows: Sample | None = None) -> Array:
        return np.asarray((self.sample if rows is None else rows).measured)

    def moments(self, empirical: bool) -> tuple[Array, Array]:
        raise TypeError("Terms that are given have no derivatives.")

    def robustness_weights(self) -> Array:
        return np.ones(len(self.sample))


def unit_df(fit: Fit) -> float | None:
    """The degrees of freedom of the fit's covariance, unless its units are single observations."""
    covariance, problem = fit.covariance, fit.problem
    if covariance.n_clusters is not None and covariance.dependence is None:
        raise ValueError("This needs the clusters, which the saved file lacks. Fit again.")
    if covariance.df is not None:
        return covariance.df
    by_groups = covariance.from_responses and problem.pilot.unweighted.trials is not None
    return problem.summary.n_rows - len(problem.layout.names) if by_groups else None


def unit_variances(fit: Fit, rows: Rows, terms: Array) -> Array:
    """The variances of the sums of ``terms * rows.counts``, between the fit's own units.

    Those are its clusters, its survey's sampling units, or else its rows.
    """
    dependence = fit.covariance.dependence
    if dependence is None or not dependence.sizes:
        return (terms * rows.counts) ** 2 @ (1.0 / rows.repeats)
    order = np.argsort(rows.keys)
    keys, found = rows.keys[order], (terms / rows.chances).T[order]

    def with_terms(part: Problem) -> Sample:
        own = part.keys(np.arange(len(part.unweighted)))
        at = np.minimum(np.searchsorted(keys, own), len(keys) - 1)
        measured, drawn = np.zeros((len(own), found.shape[1]), order="F"), keys[at] == own
        measured[drawn] = found[at[drawn]]
        return replace(part.unweighted, measured=measured)

    sample = fit.problem.sample_by(with_terms)
    return np.diag(dependent_meat(_Terms(sample, fit.params), dependence)) * sample.nobs
