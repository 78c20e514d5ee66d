"""Evaluating one factor of a formula, such as ``np.log(x)`` or ``C(group)``."""

from __future__ import annotations

import ast
import builtins
from collections import ChainMap
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._numerics.types import Array
from .caller import warn
from .columns import doubtful_levels, is_number, listing, numbers, plain, refuse_numbers_as_text

# A factor that uses one of these deals with missing values itself, or needs its neighbours,
# so it sees its column before incomplete rows are dropped.
_WHOLE_COLUMN = frozenset(
    {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "isfinite", "nan_to_num"}
    | {"ffill", "bfill", "interpolate", "combine_first", "shift", "diff", "pct_change"}
    | {"rolling", "expanding", "ewm", "cumsum", "cumprod"}
)
_PRODUCTS = frozenset({"power", "pow", "square", "multiply", "mul", "prod", "cumprod"})
_PROBED_ROWS = 50


@dataclass(frozen=True)
class Declared:
    """What ``C(...)`` returns: values that the user declared to be categories."""

    data: Any
    contrast: Any = None
    levels: Any = None


def _declare(data: Any, contrast: Any = None, levels: Any = None) -> Declared:
    if isinstance(data, Declared):
        contrast = data.contrast if contrast is None else contrast
        return Declared(data.data, contrast, data.levels if levels is None else levels)
    return Declared(data, contrast, levels)


BUILTINS: dict[str, Any] = {
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    "np": np,
    "pd": pd,
}
# These keep their meaning when called, whatever the user's own variables are named.
_RESERVED = {"C": _declare, "I": lambda value: value, "Q": None}


class _FiniteLearner:
    """Lets a stateful transform learn from finite rows only, so one NaN does not spoil them all."""

    def __init__(self, transform: Any) -> None:
        self.inner = transform
        self.memorize_finish, self.transform = transform.memorize_finish, transform.transform

    def memorize_chunk(self, *values: Any, **options: Any) -> None:
        first = np.asarray(values[0]) if values else np.zeros(0)
        if first.dtype.kind == "f" and first.ndim and not np.isfinite(first).all():
            finite = np.isfinite(first).reshape(len(first), -1).all(axis=1)
            values = (values[0][finite], *values[1:])
        self.inner.memorize_chunk(*values, **options)


@dataclass(frozen=True)
class Factor:
    """A factor's code, and what it learnt from the data that it was fitted on."""

    code: str
    run: str = ""  # the code with each stateful transform replaced by its fitted object
    transforms: Mapping[str, Any] = field(default_factory=dict)
    levels: tuple[Any, ...] | None = None  # None for a numeric factor
    width: int = 1
    rowwise: bool = True  # False when a row's value depends on other rows, as in x - x.mean()

    @cached_property
    def _nodes(self) -> list[ast.AST]:
        try:
            nodes = list(ast.walk(ast.parse(self.code.strip(), mode="eval")))
        except SyntaxError:
            raise ValueError(
                f"The term {self.code!r} is not valid Python. Write a column name that has spaces "
                "or symbols as Q('my name')."
            ) from None
        for node in (node for node in nodes if isinstance(node, ast.BinOp)):
            if isinstance(node.op, ast.BitXor) and any(
                isinstance(part, ast.Constant) and not isinstance(part.value, bool | str)
                for part in (node.right, getattr(node.right, "left", None))
            ):
                raise ValueError(f"In {self.code!r}, ^ is Python's exclusive or. A power is **.")
        return nodes

    @cached_property
    def called(self) -> frozenset[str]:
        calls = [node.func for node in self._nodes if isinstance(node, ast.Call)]
        return frozenset(call.id for call in calls if isinstance(call, ast.Name))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Every name that the code reads, those inside ``Q("...")`` included."""
        names: list[Any] = []
        bound = {node.arg for node in self._nodes if isinstance(node, ast.arg)}
        for node in self._nodes:
            if isinstance(node, ast.Name):
                (names.append if isinstance(node.ctx, ast.Load) else bound.add)(node.id)
            elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q":
                names += [arg.value for arg in node.args if isinstance(arg, ast.Constant)]
        skipped = bound | (self.called & set(_RESERVED))
        return tuple(name for name in dict.fromkeys(names) if name not in skipped)

    @cached_property
    def _functions(self) -> frozenset[str]:
        return self.called | {node.attr for node in self._nodes if isinstance(node, ast.Attribute)}

    @cached_property
    def needs_whole_columns(self) -> bool:
        return bool(self._functions & _WHOLE_COLUMN)

    @cached_property
    def _operands(self) -> list[str]:
        sums = [node for node in self._nodes if isinstance(node, ast.BinOp)]
        sides = [side for node in sums for side in (node.left, node.right)]
        return [side.id for side in sides if isinstance(side, ast.Name)]

    @cached_property
    def _may_overflow(self) -> bool:
        """Whether integers could be multiplied, by the code or by a function of the user's."""
        if "C" in self.called or self._functions & {"astype", "str"}:
            return False  # the integers may be labels
        return (
            any(isinstance(node, ast.Mult | ast.Pow) for node in self._nodes)
            or bool(self._functions & _PRODUCTS)
            or not all(map(is_builtin, self.called))
        )

    def _in_floats(self, action: Callable[[Any], Any], variables: Mapping[str, Any]) -> Any:
        """Integer products wrap around without a word, so they are tried in floats first."""
        with np.errstate(all="ignore"):  # the caller reports non-finite values, with their row
            integers = [name for name in self.names if _is_integer(variables.get(name))]
            if integers and self._may_overflow:
                with suppress(Exception):  # the code may need integers
                    value = action({**variables, **{n: variables[n] * 1.0 for n in integers}})
                    if isinstance(value, Factor) or np.asarray(value).dtype.kind in "fb":
                        return value
            return action(variables)

    def learn(self, variables: Mapping[str, Any], environment: Mapping[str, Any]) -> Factor:
        """Fit the stateful transforms, such as the mean in ``center(x)``."""
        known = ChainMap(dict(environment), BUILTINS)
        if not any(
            hasattr(known.get(name), "__patsy_stateful_transform__") for name in self.called
        ):
            return replace(self, run=self.code)
        try:
            return self._in_floats(lambda some: self._learn(some, environment), variables)
        except Exception as error:
            raise self._failure(error.__cause__ or error, variables) from error

    def _learn(self, variables: Mapping[str, Any], environment: Mapping[str, Any]) -> Factor:
        factor, state = patsy.EvalFactor(self.code), dict[str, Any]()
        scope = self._scope(variables, environment)
        n_passes = factor.memorize_passes_needed(state, patsy.EvalEnvironment([scope]))
        transforms = state["transforms"]
        state["transforms"] = {name: _FiniteLearner(each) for name, each in transforms.items()}
        for step in range(n_passes):
            factor.memorize_chunk(state, step, scope)
            factor.memorize_finish(state, step)
        return replace(self, run=state["eval_code"], transforms=transforms)

    def evaluate(
        self, variables: Mapping[str, Any], environment: Mapping[str, Any], n_rows: int
    ) -> Declared | pd.Series | Array:
        """Declared categories, one plain column, or a float matrix."""
        if self.code in variables:
            return self._normalise(variables[self.code], n_rows)
        try:
            value = self._in_floats(lambda some: self._run(some, environment), variables)
        except Exception as error:
            raise self._failure(error, variables) from error
        if (
            getattr(getattr(value, "dtype", None), "kind", "") == "O"
        ):  # 2 * "1,5" is no error to Python
            for name in self._operands:
                if isinstance(variables.get(name), pd.Series):
                    refuse_numbers_as_text(variables[name], name)
        return self._normalise(value, n_rows)

    def _scope(
        self, variables: Mapping[str, Any], environment: Mapping[str, Any]
    ) -> dict[str, Any]:
        scope = dict(self.transforms)
        for name in self.names:
            sources = (
                (environment, BUILTINS)
                if name in self.called
                else (variables, environment, BUILTINS)
            )
            source = next((source for source in sources if name in source), None)
            if source is not None:
                scope[name] = source[name]
        quoted = dict(scope)
        reserved = {**_RESERVED, "Q": quoted.__getitem__}
        return scope | {name: reserved[name] for name in self.called & set(reserved)}

    def _run(self, variables: Mapping[str, Any], environment: Mapping[str, Any]) -> Any:
        return eval(self.run.strip(), self._scope(variables, environment))

    def _failure(self, error: BaseException, variables: Mapping[str, Any]) -> ValueError:
        for name in self.names:
            if isinstance(variables.get(name), pd.Series):
                refuse_numbers_as_text(variables[name], name)
        return ValueError(
            f"The term {self.code!r} cannot be evaluated: {type(error).__name__}: {error}"
        )

    def _normalise(self, value: Any, n_rows: int) -> Declared | pd.Series | Array:
        if isinstance(value, Declared) or hasattr(value, "contrast"):  # ours, or patsy's own
            column = self._normalise(value.data, n_rows)
            if not isinstance(column, pd.Series):
                raise ValueError(f"The term {self.code!r} must give one column of categories.")
            return Declared(column, value.contrast, value.levels)
        shape = np.shape(value)
        if len(shape) not in (1, 2) or shape[0] != n_rows:
            raise ValueError(
                f"The term {self.code!r} must give one value for each of the {n_rows} rows; "
                f"got {f'shape {shape}' if shape else type(value).__name__}."
            )
        if len(shape) == 1:
            return plain(value)
        try:
            return np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(
                f"The term {self.code!r} gives several columns, which must be numeric."
            ) from None

    def with_coding(self, value: Declared | pd.Series | Array) -> Factor:
        """Record whether the factor is numeric, and otherwise the levels that occur."""
        if isinstance(value, np.ndarray):
            return replace(self, width=value.shape[1])
        column = value.data if isinstance(value, Declared) else value
        if not isinstance(value, Declared):
            if is_number(column):
                return self
            kind = pd.api.types.infer_dtype(column, skipna=True)
            if kind.startswith(("date", "time", "complex")):
                raise ValueError(
                    f"{self.code!r} holds {kind} values. Convert it to numbers, such as days since "
                    f"the start, or write C({self.code}) for categories."
                )
            refuse_numbers_as_text(column, self.names[0] if len(self.names) == 1 else self.code)
        present = column.dropna().unique().tolist()
        if isinstance(value, Declared) and value.levels is not None:
            order = list(value.levels)
        elif isinstance(column.dtype, pd.CategoricalDtype):
            order = column.cat.categories.tolist()
        else:
            order = sorted(present, key=lambda level: (isinstance(level, str), level))
        if not isinstance(value, Declared) and (doubtful := doubtful_levels(present)):
            warn(
                f"{self.code!r} has the labels {listing(doubtful)}, each now a level of its own. "
                f"Tidy them if they are blank or mean the same, or else write C({self.code})."
            )
        occurring = set(present)
        return replace(self, levels=tuple(level for level in order if level in occurring))

    def _is_elementwise(self, environment: Mapping[str, Any]) -> bool:
        """Whether the code is only arithmetic and NumPy's ufuncs, which need no probing."""
        return (
            self.called <= set(_RESERVED)
            and environment.get("np", np) is np
            and not any(isinstance(node, ast.Subscript | ast.MatMult) for node in self._nodes)
            and all(
                getattr(node.value, "id", "") == "np"
                and isinstance(getattr(np, node.attr, None), np.ufunc)
                for node in self._nodes
                if isinstance(node, ast.Attribute)
            )
        )

    def probed(
        self, encoded: Array, variables: Mapping[str, Any], environment: Mapping[str, Any]
    ) -> Factor:
        """Record whether a few rows on their own get the values that they have among all."""
        if self.code in variables or self._is_elementwise(environment):
            return self
        # On their own, the extreme rows are bound to differ in a cut, a rank or a cap.
        first = encoded.reshape(len(encoded), -1)[:, 0]
        slack = 1e-12 * np.abs(first[np.isfinite(first)]).max(initial=0.0)
        last = np.arange(len(encoded))[-min(len(encoded) // 2, _PROBED_ROWS) :]
        for rows in (np.repeat(first.argmin(), 2), np.repeat(first.argmax(), 2), last):
            few = {name: _slice(variables[name], rows) for name in self.names if name in variables}
            try:
                alone = self.encode(self.evaluate(few, environment, len(encoded[rows])))
            except ValueError:
                return replace(self, rowwise=False)
            if not np.allclose(alone, encoded[rows], rtol=1e-9, atol=slack):
                return replace(self, rowwise=False)
        return self

    def encode(self, value: Declared | pd.Series | Array) -> Array:
        """Level numbers (−1 where missing), or an n × width float matrix (NaN where missing)."""
        column = value.data if isinstance(value, Declared) else value
        if self.levels is None:
            if isinstance(column, pd.Series):
                categorical = isinstance(column.dtype, pd.CategoricalDtype)
                return numbers(column.astype(object) if categorical else column, self.code)[:, None]
            if column.shape[1] != self.width:
                raise ValueError(f"The term {self.code!r} must give {self.width} columns.")
            return column
        codes, seen = pd.factorize(column)
        known = {level: position for position, level in enumerate(self.levels)}
        unseen = [level for level in seen if level not in known]
        if unseen:
            raise ValueError(
                f"{self.code!r} has the level {listing(unseen)}, which the model does not know. "
                f"Its levels are {listing(self.levels)}."
            )
        return np.array([*(known[level] for level in seen), -1])[codes]


def _slice(value: Any, rows: Array) -> Any:
    return value[rows] if isinstance(value, np.ndarray) else value.iloc[rows].reset_index(drop=True)


def _is_integer(column: Any) -> bool:
    return getattr(column, "dtype", None) == np.int64


def is_builtin(name: str) -> bool:
    return name in BUILTINS or hasattr(builtins, name)


def missing_rows(value: Any) -> Array:
    """Where a variable, or a factor's value, is missing."""
    marks = np.asarray(pd.isna(value.data if isinstance(value, Declared) else value))
    return marks if marks.ndim == 1 else np.asarray(marks.any(axis=1))


def take_rows(value: Any, mask: Array) -> Any:
    """The rows of a variable, or of a factor's value, where ``mask`` is True."""
    if mask.all():
        return value
    if isinstance(value, Declared):
        return replace(value, data=take_rows(value.data, mask))
    if isinstance(value, pd.DataFrame):
        return value[mask].reset_index(drop=True)
    return plain(value[mask]) if isinstance(value, pd.Series) else value[mask]
