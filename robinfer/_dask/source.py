"""A formula and a Dask frame, as a weighted sample in memory and a way to read all the rows.

One pass counts the rows and finds a few that hold every level, from which ``FormulaSource`` builds
the design. A second checks every row against it, and draws the sample.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._input.caller import collected, warn
from .._input.codes import MissingCodes
from .._input.columns import NumbersAsTextError, is_number, numbers_as_text, reads_as_number
from .._input.dataset import Dataset, Request, frequency_concerns
from .._input.factors import Factor
from .._input.formula import FormulaSource, undefined_concerns
from .._input.reader import Evaluated, Reader
from .._input.rows import Rows
from .._numerics.blocks import gram, join_blocks, squared_norms
from .._numerics.types import Array
from .labels import sampled_labels
from .passes import Log, Partitions, concat
from .problem import PartitionedProblem
from .reader import PartitionReader, portable, refuse_shifting
from .refusal import refuse
from .transforms import fit_transforms

SAMPLE_ROWS = 60_000  # data with up to twice as many are their own sample
_ROWS_PER_COLUMN = 30  # so that a wide design's sample has an estimate
_EVENTS, _MOST_CELLS = 1000, 10_000_000  # a rare outcome enlarges the sample, up to a point
_RARER_SHARE = 0.25  # of the sample, which a rarer outcome is drawn up to
_FIRST_ROWS = 20_000  # of the first pass, which tell the second what a remote row is
_WITNESS = 0.01  # the weight of a row that is there for its level, and may have been drawn too
_DRAW = "draw "  # the column of a row's random number, and then of its chance


@dataclass(frozen=True)
class Counts:
    """Of all the rows."""

    n_rows: int = 0
    n_missing: int = 0
    nobs: float = 0.0
    largest_weight: float = 0.0  # among the user's own leverage weights
    undefined: Counter[str] = field(default_factory=Counter)
    missing_by: Counter[str] = field(default_factory=Counter)
    sampled_labels: tuple[int, ...] = ()  # see ``sampled_labels``

    def __add__(self, other: Counts) -> Counts:
        sums = {name: value + vars(other)[name] for name, value in vars(self).items()}
        sums["largest_weight"] = max(self.largest_weight, other.largest_weight)
        return Counts(**sums)


@dataclass(frozen=True, kw_only=True)
class SampledDataset(Dataset):
    """Its frequency weights undo the unequal chances, and add up to about its own length."""

    partitions: Partitions
    reader: PartitionReader
    totals: Counts
    complete: bool  # whether every row was taken

    @property
    def sampling(self) -> Array | float:
        return super().sampling if self.complete else 1.0

    def without_aliased(self) -> Dataset:
        """The sample has the rank of the whole, so it decides for every partition."""
        data: Any = super().without_aliased()
        return replace(data, reader=replace(self.reader, layout=data.layout))


class _Found(NamedTuple):
    counts: Counts
    rows: pd.DataFrame


@dataclass(frozen=True)
class PartitionedSource(FormulaSource):
    def read(self, request: Request) -> SampledDataset:
        reader, partitions = self._plan(request)
        try:
            return self._sample(reader, partitions)
        except NumbersAsTextError as error:  # the sample may lack the cell that is no number
            if error.column in partitions.columns:
                search = partial(_first_word, error.column, reader.steps.request.na_values)
                if words := partitions.reduce(search, lambda parts: max(parts, key=len)):
                    raise numbers_as_text(error.column, words[0]) from None
            raise

    def _sample(self, reader: PartitionReader, partitions: Partitions) -> SampledDataset:
        reader = replace(
            reader, steps=replace(reader.steps, factors=fit_transforms(reader, partitions))
        )
        counts, first = partitions.reduce(partial(_survey, reader), partial(_merge_thin, reader))
        if not counts.n_rows:
            raise _no_rows(counts)
        with collected():
            reader, rough = self._learn(reader, first)
        chances = _Chances.of(rough, counts.n_rows)
        counts, rows = partitions.reduce(partial(_draw, reader, chances), _merge)
        if not (complete := chances.fraction == np.inf):
            witnesses = first[_witnesses(reader, reader.evaluate(first))]
            rows = concat([rows, witnesses.assign(**{_DRAW: 1.0 / _WITNESS})])
        for factor in map(reader.steps.factors.__getitem__, counts.undefined):
            environment = reader.steps.environment
            for concern in undefined_concerns(factor, counts.undefined, counts.n_rows, environment):
                warn(concern)
        reader, sample = self._learn(reader, rows)
        refuse_shifting(_shifting_terms(sample))
        for concern in frequency_concerns(sample, counts.nobs):
            warn(concern)
        if not complete:
            weights = chances.fraction / sample.rows.numbers(_DRAW, "chance")
            own = sample.freq_weights
            sample = replace(sample, freq_weights=weights if own is None else weights * own)
        return SampledDataset(
            **vars(sample), partitions=partitions, reader=reader, totals=counts, complete=complete
        )

    def require_rows(self, what: str, remedy: str) -> None:
        refuse(what, remedy)

    def whole(self, problem: Any) -> Any:
        data, totals = problem.dataset, problem.dataset.totals
        summary = replace(
            problem.summary,
            nobs=totals.nobs,
            n_rows=totals.n_rows,
            n_missing=totals.n_missing,
            missing_by=tuple(totals.missing_by.items()),
            largest_weight=totals.largest_weight or 1.0,
        )
        repeats = len(set(totals.sampled_labels)) < len(totals.sampled_labels)
        repeats = repeats and not self.data.known_divisions
        return PartitionedProblem.behind(problem, summary, data.partitions, data.reader, repeats)

    def _plan(self, request: Request) -> tuple[PartitionReader, Partitions]:
        """What to read, with each per-row option as a column."""
        if request.sampling_weights is not None:
            refuse("sampling_weights=")
        partitions = Partitions(self.data, (), Log())
        header = partitions.header
        formula, factors, variables, environment = self.parse(header, Rows(header.index))
        partitions, options = replace(partitions, columns=tuple(variables)), dict[str, Any]()
        for name in ("freq_weights", "offset", "own_weights"):
            if (values := getattr(request, name)) is not None:
                option = "leverage" if name == "own_weights" else name
                partitions, options[name] = partitions.including(values, option)
        if (subset := request.subset) is not None:
            mask = subset(self.data) if callable(subset) else subset
            partitions, subset = partitions.including(mask, "subset")
            if partitions.frame.dtypes[subset].kind != "b":
                raise ValueError("With a Dask frame, subset= must be a mask of dtype bool.")
        if request.na_values is not None:
            options["na_values"] = _settled(request.na_values, partitions)
        request, left = replace(request, subset=None, **options), tuple(formula.left)
        steps = Reader(factors, left, environment, request, partial=True)
        return PartitionReader(steps=steps, names=tuple(variables), subset=subset), partitions

    def _learn(
        self, reader: PartitionReader, rows: pd.DataFrame
    ) -> tuple[PartitionReader, Dataset]:
        """The design, from rows that hold every level."""
        source = FormulaSource(
            self.formula, rows, reader.steps.environment, fitted=reader.steps.factors
        )
        dataset = source.read(replace(reader.steps.request, freq_weights=None))
        part = reader.evaluate(rows)
        refuse_shifting(
            code for code in reader.steps.left if not _probed(reader, part, code).rowwise
        )
        layout = portable(dataset.layout)
        if layout.offset_column not in self.data.columns:  # it was given as a Series
            layout = replace(layout, offset_column=None)
        (column, *others), frequencies = part.response.values(), part.per_row.get("freq_weights")
        reader = replace(reader, layout=layout, labels=None if others else column.drop_duplicates())
        return reader, replace(dataset, layout=layout, freq_weights=frequencies)


def _probed(reader: PartitionReader, part: Evaluated, code: str) -> Factor:
    """A factor of the response, with whether a row's value depends on other rows."""
    factor, value = reader.steps.factors[code], part.values[code]
    if isinstance(value, np.ndarray):
        factor = replace(factor, width=value.shape[1])
    elif not is_number(value):
        factor = replace(factor, levels=tuple(value.unique()))
    return factor.probed(factor.encode(value), part.variables, reader.steps.environment)


def _no_rows(counts: Counts) -> ValueError:
    if not counts.n_missing:
        return ValueError("The data have no rows, or every group size or weight is 0.")
    ((name, most),) = counts.missing_by.most_common(1)
    return ValueError(f"No row is complete: {name!r} is missing in {most:,} rows.")


def _settled(codes: MissingCodes, partitions: Partitions) -> MissingCodes:
    """Only all the rows can tell whether a text column holds numbers, which takes a pass."""
    codes.check(partitions.header)
    dtypes = partitions.frame.dtypes
    blank = pd.DataFrame({name: pd.Series(dtype=dtypes[name]) for name in partitions.columns})
    if not codes.text_columns(blank):
        return replace(codes, numeric=())
    numeric = partitions.reduce(
        lambda frame, _: set(codes.numeric_columns(frame)), lambda parts: set.intersection(*parts)
    )
    return replace(codes, numeric=tuple(numeric))


def _first_word(name: str, codes: MissingCodes | None, frame: pd.DataFrame, _: int) -> list[str]:
    labels = (frame if codes is None else codes.blank(frame))[name].dropna().unique()
    return [str(label) for label in labels if not reads_as_number(label)][:1]


def _terms(data: Dataset) -> dict[str, Array]:
    """One number a row for each term that is computed, and not just read."""
    design = data.layout.design
    assert design is not None
    return {
        f"term {term.name}": data.exog[:, term.start : term.stop]
        @ np.arange(term.start + 1, term.stop + 1)
        for term in design.terms
        if not term.codes <= set(design.variables)
    }


def _shifting_terms(sample: Dataset) -> Iterator[str]:
    """Those that have other values in the sample than they had in the partitions.

    This finds what a probe of a few rows misses, such as x.fillna(x.mean()) with few gaps.
    """
    for column, here in _terms(sample).items():
        there = sample.rows.numbers(column, "term")
        slack = 1e-9 * np.median(np.abs(here))
        if not (np.isclose(here, there, rtol=1e-6, atol=slack) | np.isnan(there)).all():
            yield column.removeprefix("term ")


def _kept(frame: pd.DataFrame, rows: Any, part: Evaluated) -> pd.DataFrame:
    """These of the rows in use."""
    kept = np.arange(len(frame)) if part.rows.kept is None else part.rows.kept
    return frame.take(kept[rows])


def _witnesses(reader: PartitionReader, part: Evaluated) -> Array:
    """Marks the first row of each outcome, in all and in each level of each factor."""
    marked = np.zeros(len(part.rows), dtype=bool)
    columns = list(part.response.values())
    if len(columns) == 1:
        outcomes = pd.factorize(columns[0])[0]
    else:
        outcomes = np.asarray(2 * (columns[0] > 0) + (columns[1] > 0))
    # With more levels the design is too large, and these are enough to have it refused.
    most = int(min(reader.steps.request.max_design_bytes**0.5, 2**62)) + 100
    factors = [
        v for k, v in part.values.items() if k not in reader.steps.left and _has_levels(k, v)
    ]
    for codes in (0, *(pd.factorize(value)[0] for value in factors)):
        cells = pd.Series(codes * (outcomes.max() + 1) + outcomes)
        marked[cells.drop_duplicates().index[:most]] = True
    return marked


def _has_levels(code: str, value: Any) -> bool:
    declared = "C" in Factor(code).called
    return isinstance(value, pd.Series) and (declared or not is_number(value))


def _thin(
    reader: PartitionReader, frame: pd.DataFrame, part: Evaluated, draws: Array
) -> pd.DataFrame:
    """The witnesses, and the rows with the smallest random numbers."""
    chosen = np.zeros(0, dtype=bool)
    if len(draws):
        last = min(_FIRST_ROWS, len(draws)) - 1
        chosen = _witnesses(reader, part) | (draws <= np.partition(draws, last)[last])
    return _kept(frame, chosen, part).assign(**{_DRAW: draws[chosen]})


def _counts(part: Evaluated) -> Counts:
    rows, undefined = part.rows, Counter(part.undefined)
    missing_by = Counter(dict(rows.missing_by))
    return Counts(len(rows), rows.n_missing, undefined=undefined, missing_by=missing_by)


def _survey(reader: PartitionReader, frame: pd.DataFrame, number: int) -> _Found:
    part = reader.evaluate(frame)
    draws = np.random.default_rng([0, number]).random(len(part.rows))
    return _Found(_counts(part), _thin(reader, frame, part, draws))


def _merge(parts: list[_Found]) -> _Found:
    return _Found(sum((p.counts for p in parts), Counts()), concat([p.rows for p in parts]))


def _merge_thin(reader: PartitionReader, parts: list[_Found]) -> _Found:
    counts, frame = _merge(parts)
    part = reader.evaluate(frame)
    draws = _kept(frame, slice(None), part)[_DRAW].to_numpy()
    return _Found(counts, _thin(reader, frame, part, draws))


@dataclass(frozen=True)
class _Chances:
    """Remote rows and the rarer outcome are drawn more often.

    A row in a direction that the first rows lack is infinitely remote, so that the sample has the
    rank of the whole.
    """

    fraction: float  # the chance of an ordinary observation; infinite to take every row
    boosts: Array  # of a 0 and of a 1
    centre: Array
    whitening: Array

    @classmethod
    def of(cls, first: Dataset, n_rows: int) -> _Chances:
        exog, n_columns = first.exog, first.exog.shape[1]
        ones = np.average(first.response.share, weights=first.counts)
        shares = np.array([1.0 - ones, ones])
        for_events = min(_EVENTS / shares.min(), _MOST_CELLS / n_columns)
        size = max(SAMPLE_ROWS, _ROWS_PER_COLUMN * n_columns, for_events)
        fraction = size / (first.nobs / len(exog) * n_rows) if n_rows > 2 * size else np.inf
        centre = np.median(exog, axis=0)
        scale = np.maximum(np.abs(exog - centre).max(axis=0), 1e-100)
        variances, axes = np.linalg.eigh(gram((exog - centre) / scale) / len(exog))
        whitening = axes / np.sqrt(np.maximum(variances, 1e-14) * n_columns) / scale[:, None]
        return cls(fraction, np.maximum(_RARER_SHARE / shares, 1.0), centre, whitening)

    def at(self, data: Dataset) -> Array:
        def remoteness(block: Array) -> Array:
            return squared_norms(block - self.centre, self.whitening)

        share, held = data.response.share, 1.0 if data.counts is None else data.counts
        with np.errstate(all="ignore"):
            far = np.nan_to_num(join_blocks(remoteness, data.exog), nan=np.inf)
            boost = np.maximum(self.boosts[0] * (1.0 - share) + self.boosts[1] * share, far)
            return np.minimum(self.fraction * held * boost, 1.0)


def _draw(reader: PartitionReader, chances: _Chances, frame: pd.DataFrame, number: int) -> _Found:
    part = reader.evaluate(frame)
    counts = replace(_counts(part), sampled_labels=sampled_labels(frame.index))
    if not len(part.rows):
        return _Found(counts, frame.iloc[:0].assign(**{_DRAW: 1.0}))
    data = reader.dataset(part)
    chance = chances.at(data)
    drawn = np.random.default_rng([1, number]).random(len(chance)) < chance
    largest = 0.0 if data.own_weights is None else float(data.own_weights.max())
    notes = {name: values[drawn] for name, values in ({_DRAW: chance} | _terms(data)).items()}
    return _Found(
        replace(counts, nobs=data.nobs, largest_weight=largest),
        _kept(frame, drawn, part).assign(**notes),
    )
