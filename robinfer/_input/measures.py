"""The quantities on which a row's remoteness is measured: each variable once.

Powers, splines and interactions put one variable in several columns, which lie on a curve and not
in an ellipsoid. Such a variable is measured as the largest expression that all its uses share.
"""

import ast
from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._numerics.leverage import is_continuous, select_columns
from .._numerics.types import Array
from .columns import listing
from .dataset import Dataset, Layout
from .design import Design


class Measure(NamedTuple):
    name: str  # of a design column, or else an expression in the formula's variables
    column: int | None = None


def default_measures(dataset: Dataset) -> tuple[Measure, ...]:
    """The continuous variables, in the order of the design."""
    names, design = dataset.layout.names, dataset.layout.design
    columns = [j for j in dataset.candidates if is_continuous(dataset.exog[:, j])]
    if design is None:
        return tuple(Measure(names[j], j) for j in columns)
    numeric = [code for code, factor in design.factors.items() if factor.levels is None]
    inputs = {code: _inputs(dataset, design, code) for code in numeric}
    uses = [
        (term, code, name)
        for term in design.terms
        for code in numeric
        if code in term.codes
        for name in inputs[code]
    ]
    spans: dict[str, set[int]] = {}
    for term, _, name in uses:
        spans.setdefault(name, set()).update(range(term.start, term.stop))
    found: list[Measure | None] = []
    for term in design.terms:
        read = [name for each, _, name in uses if each is term]
        if all(len(spans[name]) == 1 for name in read):  # true too of a matrix of covariates
            found += [Measure(names[j], j) for j in columns if term.start <= j < term.stop]
        else:
            found += [_shared(dataset, n, [c for c in numeric if n in inputs[c]]) for n in read]
    return tuple(dict.fromkeys(measure for measure in found if measure is not None))


def chosen_measures(dataset: Dataset, keys: Sequence[str | int]) -> tuple[Measure, ...]:
    """Design columns by name or position, and variables by name."""
    names, found = dataset.layout.names, set()
    for key in keys:
        if isinstance(key, int | np.integer) and -len(names) <= key < len(names):
            key = names[key]
        if key not in names and key not in dataset.variables:
            variables = [name for name in dataset.variables if name not in names]
            raise ValueError(
                f"Leverage(columns=) has {key!r}, but the design's columns are {listing(names)}"
                + (f", and the other variables {listing(variables)}." if variables else ".")
            )
        measure = named(dataset, str(key))
        values = _values(dataset, measure)
        if values is None or np.ptp(values) == 0:
            fault = "is not a number in every row" if values is None else "is constant"
            raise ValueError(f"Leverage(columns=) has {key!r}, which {fault}.")
        found.add(measure)
    return tuple(sorted(found, key=lambda each: (each.column is None, each.column, each.name)))


def numeric_variables(dataset: Dataset, leaving_out: Container[str] = ()) -> list[str]:
    """The user's own columns, with more than two values, that the formula takes as numbers."""
    design, found = dataset.layout.design, []
    factors = [f for f in design.factors.values() if f.levels is None] if design else []
    for name in dict.fromkeys(name for factor in factors for name in factor.names):
        column = None if name in leaving_out else dataset.variables.get(name)
        if isinstance(column, pd.Series) and column.dtype.kind in "fiu":
            values = column.to_numpy(float, na_value=np.nan)
            if np.isfinite(values).all() and is_continuous(values):
                found.append(name)
    return found


def two_valued_measures(dataset: Dataset) -> tuple[Measure, ...]:
    """The numbers that the formula takes as they are, and that have two values, such as 0 and 1."""
    names, design = dataset.layout.names, dataset.layout.design
    plain = names if design is None else [c for c in design.own_columns if c in design.variables]
    columns = (names.index(name) for name in plain if name in names)
    return tuple(
        Measure(names[j], j)
        for j in columns
        if np.ptp(values := dataset.exog[:, j]) and not is_continuous(values)
    )


def measure_dataset(measures: Sequence[Measure], data: Dataset) -> Array:
    return measure_rows(measures, data.layout, data.exog, data.variables, data.encoded)


def measure_rows(
    measures: Sequence[Measure],
    layout: Layout,
    exog: Array,
    variables: Mapping[str, Any],
    encoded: Mapping[str, Array] | None = None,
) -> Array:
    """One column a measure, for the data's own rows or for new ones."""
    columns = [measure.column for measure in measures if measure.column is not None]
    if len(columns) == len(measures):
        return select_columns(exog, columns)
    if layout.design is None or not variables:
        raise ValueError(
            "The leverage weights measure the formula's variables, which rows of the design do "
            "not hold. Pass a frame, or the weights as leverage=."
        )
    points = np.empty((len(exog), len(measures)), order="F")
    for target, (name, column) in zip(points.T, measures, strict=True):
        if column is not None:
            target[:] = exog[:, column]
        elif encoded and name in encoded and encoded[name].ndim == 2:
            target[:] = encoded[name][:, 0]
        elif isinstance(own := variables.get(name), pd.Series):
            target[:] = own.to_numpy(float, na_value=np.nan)
        else:
            target[:] = np.ravel(layout.design.evaluate(name, variables))
    return points


def named(dataset: Dataset, name: str) -> Measure:
    """With its column, if the design has one of this name."""
    names = dataset.layout.names
    return Measure(name, names.index(name) if name in names else None)


def _values(dataset: Dataset, measure: Measure) -> Array | None:
    """The measure on the data's rows, unless it is not a finite number in each."""
    with suppress(ValueError, TypeError):
        values = measure_dataset([measure], dataset)[:, 0]
        if measure.column is not None or np.isfinite(values).all():
            return values
    return None


def _inputs(dataset: Dataset, design: Design, code: str) -> list[str]:
    """A factor's continuous variables, or if it has none the others that are single columns."""
    read = {name: dataset.variables.get(name) for name in design.factors[code].names}
    columns: dict[str, Any] = {
        name: each for name, each in read.items() if isinstance(each, pd.Series)
    }
    if len(columns) < 2:
        return list(columns)
    numbers = {name: each for name, each in columns.items() if each.dtype.kind in "fi"}
    continuous = [name for name, each in numbers.items() if is_continuous(each.dropna().to_numpy())]
    return continuous or list(columns)


def _shared(dataset: Dataset, name: str, codes: list[str]) -> Measure | None:
    """The largest continuous expression through which alone these factors read the variable."""
    wholes = {ast.unparse(ast.parse(code.strip())): code for code in codes}
    shared = set.intersection(*(_wrappers(code, name) for code in codes))
    for text in sorted(shared, key=len, reverse=True):
        factor = dataset.layout.design and dataset.layout.design.factors.get(wholes.get(text, ""))
        if factor and factor.width > 1:
            continue
        measure = named(dataset, wholes.get(text, text))
        if (values := _values(dataset, measure)) is not None and is_continuous(values):
            return measure
    return None


def _wrappers(code: str, name: str) -> set[str]:
    """The parts of the code outside which it does not mention the variable."""

    def mentions(node: ast.AST) -> int:
        return sum(name in (getattr(n, "id", 0), getattr(n, "value", 0)) for n in ast.walk(node))

    tree, totals = ast.parse(code.strip(), mode="eval"), dict[str, int]()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name | ast.Call | ast.BinOp):
            totals[ast.unparse(node)] = totals.get(ast.unparse(node), 0) + mentions(node)
    return {text for text, total in totals.items() if total == mentions(tree)}
