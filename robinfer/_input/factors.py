"""One factor of a formula, such as ``np.log(x)`` or ``C(group)``: its code, values and levels."""

from __future__ import annotations

import ast
import builtins
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._numerics.types import Array
from . import gaps
from .columns import (
    in_order,
    listing,
    numbers,
    plain,
    plain_rows,
    refuse_numbers_as_text,
    take_rows,
    widen,
)
from .labels import levels_of

Variables = Mapping[str, Any]
Values: TypeAlias = pd.Series | Array  # one plain column, or a float matrix

BUILTINS = vars(builtins) | {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
BUILTINS |= {"np": np, "pd": pd}
_RESERVED = {"C", "I", "Q"}  # when called, whatever the user's own variables are named
_ROWWISE = {*patsy.builtins.__all__, *(k for k, v in vars(np).items() if isinstance(v, np.ufunc))}
_COMPARES = re.compile(r"[<>]|[=!]=|\b(isin|between|cut|digitize|map|replace|eq|ne|[lg][te])\(")
_MULTIPLIES = re.compile(r"\*|\b(pow|power|square|mul|multiply|prod|cumprod)\(")
_MAKES_LABELS = re.compile(r"\bC\(|\b(astype|str)[(.]")
_PROBED_ROWS = 50  # enough to show whether a term reads other rows
_CONDITIONS = (
    "a whole column is neither true nor false. Bracket each comparison and join them with &, | and "
    "~, as in I((x > 0) & (x < 1)). For 'in' use x.isin([...]), and for 'if' np.where."
)


@lru_cache(maxsize=1024)
def _read_code(code: str) -> tuple[tuple[str, ...], frozenset[str]]:
    """The names that the code reads, those inside ``Q("...")`` included, and those it calls."""
    try:
        nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    except SyntaxError:
        raise ValueError(
            f"The term {code!r} is not valid Python. Write a column name that has spaces "
            "or symbols as Q('my name')."
        ) from None
    names: list[Any] = []
    called, bound = set(), {node.arg for node in nodes if isinstance(node, ast.arg)}
    for node in nodes:
        match node:
            case ast.Name(name, context):
                (names.append if isinstance(context, ast.Load) else bound.add)(name)
            case ast.Call(ast.Name(name), arguments):
                called.add(name)
                names += [a.value for a in arguments if name == "Q" and isinstance(a, ast.Constant)]
            case ast.BinOp(_, ast.BitXor(), ast.Constant(power) | ast.BinOp(ast.Constant(power))):
                if not isinstance(power, bool):
                    raise ValueError(f"In {code!r}, ^ is Python's exclusive or. A power is **.")
    skipped = bound | (called & _RESERVED)
    return tuple(name for name in dict.fromkeys(names) if name not in skipped), frozenset(called)


@dataclass(frozen=True)
class _Transform:
    """One of patsy's stateful transforms. It takes NumPy's dtypes, and learns from finite rows."""

    inner: Any
    rows: Array

    def memorize_chunk(self, first: Any, *rest: Any, **options: Any) -> None:
        values, rows = np.asarray(widen(first)), self.rows
        if values.dtype.kind == "f":
            rows = rows & np.isfinite(values).reshape(len(rows), -1).all(axis=1)

        def take(value: Any) -> Any:
            column = isinstance(value, pd.Series) or np.shape(value)[:-1] == rows.shape
            return take_rows(widen(value), rows) if column or value is first else value

        self.inner.memorize_chunk(
            *map(take, (first, *rest)), **{k: take(options[k]) for k in options}
        )

    def memorize_finish(self) -> None:
        self.inner.memorize_finish()

    def transform(self, first: Any, *rest: Any, **options: Any) -> Any:
        try:
            return self.inner.transform(widen(first), *rest, **options)
        except NotImplementedError:  # how bs() says that it cannot extrapolate
            if (knots := vars(self.inner).get("_all_knots")) is None:
                raise
        values = pd.Series(widen(first))
        outside = values[(values < knots[0]) | (values > knots[-1])]
        raise ValueError(
            f"row {listing(outside.index[:1])} has {outside.iloc[0]:g}, outside the spline's "
            f"range, {knots[0]:g} to {knots[-1]:g}. Widen it with lower_bound= and upper_bound= in "
            "the formula, or use cr(..., constraints='center'), which extrapolates."
        )


@dataclass(frozen=True)
class Factor:
    """A factor's code, and what it learnt from the data that it was fitted on."""

    code: str
    run: str = ""  # the code with each stateful transform replaced by its fitted object
    transforms: Mapping[str, Any] = field(default_factory=dict)
    levels: tuple[Any, ...] | None = None  # None for a numeric factor
    width: int = 1
    rowwise: bool = True  # False when a row's value depends on other rows, as in x - x.mean()
    declared: tuple[Any, Any] | None = None  # the contrast and the levels of C(), while fitting

    @property
    def names(self) -> tuple[str, ...]:
        return _read_code(self.code)[0]

    @property
    def called(self) -> frozenset[str]:
        return _read_code(self.code)[1]

    @property
    def compares(self) -> bool:
        return bool(_COMPARES.search(self.code))

    def fills(self, environment: Variables) -> bool:
        """Whether the code, or a function of the user's in it, can cope with a missing value."""
        return bool(gaps.handled_names(self.code, environment))

    def needs(self, environment: Variables) -> list[str]:
        """The names whose missing values cost a row, whatever the code makes of them."""
        optional = gaps.handled_names(self.code, environment) | gaps.optional_names(self.code)
        return [name for name in self.names if name not in optional]

    def evaluate(self, variables: Variables, environment: Variables, rows: Array) -> Values:
        """The values where ``rows`` is True."""
        return self.learn(variables, environment, rows)[1]

    def learn(
        self, variables: Variables, environment: Variables, rows: Array
    ) -> tuple[Factor, Values]:
        """The factor with its stateful transforms fitted, unless they are already, and its values.

        The code runs on the user's own columns. If it cannot cope with their missing values or
        dtypes, it runs on the complete rows as NumPy holds them. Products of integers wrap around
        without a word, so they are tried in floats first.
        """
        if self.code in variables:
            return replace(self, run=self.code), _normalise(variables[self.code], {}, rows)
        inputs = {name: variables[name] for name in self.names if name in variables}
        seen = rows | self.fills(environment)
        multiplies = _MULTIPLIES.search(self.code) or not self.called <= BUILTINS.keys()
        in_floats = (True, False) if multiplies and not _MAKES_LABELS.search(self.code) else [False]
        for own, floats in ((own, floats) for own in (True, False) for floats in in_floats):
            shown = seen | own
            try:
                given = {  # copies, since a function may write to its argument
                    name: widen(take_rows(value, shown), own, floats, self.compares).copy()
                    for name, value in inputs.items()
                }
                with np.errstate(all="ignore"):  # the caller reports what is not finite, by row
                    factor, value, lost = self._run(given, environment, seen[shown])
                value = _normalise(value, given, rows[shown])
            except Exception as error:
                failure = (error.__cause__ if isinstance(error, patsy.PatsyError) else 0) or error
                continue
            # np.median(x), for one, is NaN with a single missing x, and spoils every row.
            spoilt = own and not seen.all() and _is_constant(value)
            if not spoilt and (not floats or value.dtype.kind in "fb"):
                if value.dtype == object:  # 2 * "1,5" is no error to Python
                    operands = re.findall(r"(?<=[*+] )\w+\b(?![.\[])|\w+(?= [*+])", self.code)
                    _refuse_text({name: inputs[name] for name in operands if name in inputs})
                return factor, value if lost is None else _blank(value, lost[rows[shown]])
        _refuse_text(inputs)
        kind = "" if type(failure) is ValueError else f"{type(failure).__name__}: "
        if "truth value" in str(failure):
            kind, failure = "", ValueError(_CONDITIONS)
        raise ValueError(f"The term {self.code!r} cannot be evaluated: {kind}{failure}")

    def _run(
        self, inputs: Variables, environment: Variables, rows: Array
    ) -> tuple[Factor, Any, Array | None]:
        """With the rows in which the code has made data of a missing value."""
        scope = BUILTINS | {name: environment[name] for name in self.names if name in environment}
        scope |= {name: value for name, value in inputs.items() if name not in self.called}
        if "Q" in self.called:
            scope["Q"] = scope.__getitem__
        factor = self if self.run else self._memorize(scope, rows)
        scope |= {name: _Transform(each, rows) for name, each in factor.transforms.items()}
        labelled = (v.index for v in inputs.values() if isinstance(v, pd.Series | pd.DataFrame))
        index = next(labelled, pd.RangeIndex(len(rows)))
        value, lost = gaps.evaluate(factor.run, scope, self.fills(environment), index)
        if isinstance(value, type(BUILTINS["C"](None))):
            return replace(factor, declared=(value.contrast, value.levels)), value.data, lost
        return factor, value, lost

    def _memorize(self, scope: dict[str, Any], rows: Array) -> Factor:
        """Let patsy fit the stateful transforms, such as the mean in ``center(x)``."""
        if not any(hasattr(scope.get(n), "__patsy_stateful_transform__") for n in self.called):
            return replace(self, run=self.code)
        factor, state = patsy.EvalFactor(self.code), dict[str, Any]()
        n_passes = factor.memorize_passes_needed(state, patsy.EvalEnvironment([scope]))
        transforms = state["transforms"]
        state["transforms"] = {name: _Transform(each, rows) for name, each in transforms.items()}
        for step in range(n_passes):
            factor.memorize_chunk(state, step, scope)
            factor.memorize_finish(state, step)
        return replace(self, run=state["eval_code"], transforms=transforms)

    def with_coding(self, value: Values) -> Factor:
        """Record whether the factor is numeric, and otherwise the levels that occur."""
        if isinstance(value, pd.Series):
            name = self.names[0] if len(self.names) == 1 else self.code
            return replace(self, levels=levels_of(value, self.code, name, self.declared))
        if self.declared:
            raise ValueError(f"The term {self.code!r} must give one column of categories.")
        return replace(self, width=value.shape[1])

    def probed(self, encoded: Array, variables: Variables, environment: Variables) -> Factor:
        """Record whether a few rows on their own get the values that they have among all."""
        functions = self.called | set(re.findall(r"\.([^\W\d]\w*)|[\[@]", self.code))
        if functions <= _ROWWISE and not self.called & environment.keys():
            return self
        # On their own, the extreme rows are bound to differ in a cut, a rank or a cap.
        first = encoded.reshape(len(encoded), -1)[:, 0]
        slack = 1e-12 * np.abs(first[np.isfinite(first)]).max(initial=0.0)
        last = np.arange(len(encoded))[-min(len(encoded) // 2, _PROBED_ROWS) :]
        for rows in (np.repeat(first.argmin(), 2), np.repeat(first.argmax(), 2), last):
            few = {n: variables[n].take(rows, axis=0) for n in self.names if n in variables}
            try:
                alone = self.encode(self.evaluate(few, environment, np.ones(len(rows), bool)))
            except ValueError:
                return replace(self, rowwise=False)
            if not np.allclose(alone, encoded[rows], rtol=1e-9, atol=slack):
                return replace(self, rowwise=False)
        return self

    def encode(self, value: Values) -> Array:
        """Level numbers (−1 where missing), or an n × width float matrix (NaN where missing)."""
        if self.levels is None:
            if isinstance(value, pd.Series):
                categorical = isinstance(value.dtype, pd.CategoricalDtype)
                return numbers(value.astype(object) if categorical else value, self.code)[:, None]
            if value.shape[1] != self.width:
                raise ValueError(f"The term {self.code!r} must give {self.width} columns.")
            return value
        codes, seen = pd.factorize(value)
        known = {level: position for position, level in enumerate(self.levels)}
        if unseen := [level for level in seen if level not in known]:
            raise ValueError(
                f"{self.code!r} has the level {listing(unseen)}, which the model does not know. "
                f"Its levels are {listing(self.levels)}."
            )
        return np.array([*(known[level] for level in seen), -1])[codes]


def _refuse_text(inputs: Variables) -> None:
    for name, value in inputs.items():
        if value.ndim == 1:
            refuse_numbers_as_text(plain(value), name)
            if value.dtype == "category":
                refuse_numbers_as_text(plain(value.astype(object)), name)


def _blank(value: Values, lost: Array) -> Values:
    if isinstance(value, np.ndarray):
        return np.where(lost[:, None], np.nan, value)
    return plain((value.astype(object) if value.dtype == bool else value).mask(lost))


def _is_constant(value: Values) -> bool:
    present = np.asarray(value)[np.asarray(pd.notna(value))]
    return bool((present == present[:1]).all())


def _normalise(value: Any, inputs: Variables, rows: Array) -> Values:
    shape = np.shape(value)
    if len(shape) not in (1, 2) or shape[0] != len(rows):
        got = f"shape {shape}" if shape else type(value).__name__
        raise ValueError(f"it must give one value for each of the {len(rows)} rows; got {got}.")
    value = in_order(value, inputs.values())
    return np.asarray(take_rows(value, rows), float) if shape[1:] else plain_rows(value, rows)
