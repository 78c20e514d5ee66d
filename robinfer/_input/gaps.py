"""What a term's code does with missing values, from its syntax tree and the values of its parts.

NumPy takes ``NaN > 0`` for False, so a missing value can turn into data at any step. That costs the
row, unless the step is one that exists to deal with missing values.
"""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.types import Array
from .columns import missing_rows
from .expressions import tree_of, variable_of

_TESTS = {"isna", "isnull", "notna", "notnull", "isnan", "isfinite"}
_HANDLERS = {
    *_TESTS,
    *("fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num", "fmax", "fmin"),
    *("nansum", "SimpleImputer", "KNNImputer", "IterativeImputer"),
    # These take a row's value from its neighbours.
    *("shift", "diff", "pct_change", "rolling", "expanding", "ewm", "cumsum", "cumprod"),
}
_KEYWORDS = {"fill_value", "na", "na_value"}
_SKIPPING = {"mean", "median", "sum", "min", "max"}  # pandas' own, across the columns of a frame
_MISSING = {"np.nan", "pd.NA", "None"}
_PASSES_NAN = re.compile(
    r"[IC]|center|standardize|scale|bs|cr|np\.(log\w?\w?|sqrt|exp|abs|square)|_patsy_\w+\.transform"
)
_KEEP = "_robinfer_keep"


def _words(function: Any) -> set[str]:
    """The library's names that a function uses. What the user calls a function tells nothing."""
    words, seen, functions = set[str](), set[int](), [function]
    while functions:
        function = functions.pop()
        function = function.func if isinstance(function, partial) else function
        if id(function) in seen or not callable(function):
            continue
        seen.add(id(function))
        module = getattr(function, "__module__", None) or ""
        if isinstance(function, np.ufunc) or module.startswith(("numpy", "pandas", "math")):
            words.add(getattr(function, "__name__", ""))
            continue
        codes = [function.__code__] if hasattr(function, "__code__") else []
        for code in codes:
            codes += [each for each in code.co_consts if isinstance(each, CodeType)]
            keywords = (word for each in code.co_consts if isinstance(each, tuple) for word in each)
            words |= _KEYWORDS.intersection(keywords)
            for name in code.co_names:
                if getattr(other := function.__globals__.get(name), "__module__", 0) == module:
                    functions.append(other)
                else:
                    words.add(name)
    return words


def _used(node: ast.Call, scope: Mapping[str, Any]) -> set[str]:
    """The names of what a call runs: its function, and any that it is handed."""
    words = {node.func.attr} if isinstance(node.func, ast.Attribute) else set()
    for part in (node.func, *node.args):
        if isinstance(part, ast.Name) and part.id in scope:
            words |= _words(scope[part.id])
        elif isinstance(part, ast.Lambda):
            calls = (each for each in ast.walk(part) if isinstance(each, ast.Call))
            words.update(*(_used(each, scope) for each in calls))
    return words | _KEYWORDS.intersection(keyword.arg or "" for keyword in node.keywords)


def _is_test(node: ast.AST) -> bool:
    match node:
        case ast.Compare(left, [ast.Eq() | ast.NotEq()], [right]):
            return ast.dump(left) == ast.dump(right)
        case ast.Call(ast.Attribute(_, name) | ast.Name(name)):
            return name in _TESTS
    return False


def _handles(node: ast.AST, scope: Mapping[str, Any]) -> bool:
    """Whether this step exists to deal with missing values."""
    if not isinstance(node, ast.Call):
        return _is_test(node)
    name = getattr(node.func, "attr", "")
    if any(keyword.arg == "axis" for keyword in node.keywords):
        on_frame = name in _SKIPPING and not ast.unparse(node.func).startswith("np.")
        if on_frame or name.startswith("nan"):
            return True
    if name in ("replace", "map") and node.args:
        first = node.args[0]
        replaced = getattr(first, "keys", None) or getattr(first, "elts", None) or [first]
        if any(each is not None and ast.unparse(each) in _MISSING for each in replaced):
            return True
    return not _used(node, scope).isdisjoint(_HANDLERS | _KEYWORDS)


def handled_names(code: str, scope: Mapping[str, Any]) -> set[str]:
    """The names that reach a step which deals with missing values."""
    steps = [node for node in _steps(code) if _handles(node, scope)]
    return {name for step in steps for name in map(variable_of, ast.walk(step)) if name is not None}


@lru_cache(maxsize=1024)
def _steps(code: str) -> list[ast.AST]:
    nodes = ast.walk(tree_of(code))
    return [n for n in nodes if isinstance(n, ast.Call | ast.Compare) and not _passes(n)]


def _passes(node: ast.AST) -> bool:
    """Whether a missing value stays missing in this step."""
    match node:
        case ast.Call(function):
            named = variable_of(node) is not None
            return named or bool(_PASSES_NAN.fullmatch(ast.unparse(function)))
        case ast.BinOp(_, sign):
            return not isinstance(sign, ast.BitAnd | ast.BitOr | ast.BitXor)
    return not isinstance(node, ast.Compare)


def _choice(node: ast.AST) -> tuple[ast.expr, ast.expr, ast.expr] | None:
    """A condition, what is taken where it holds, and what is taken elsewhere."""
    match node:
        case ast.Call(ast.Attribute(ast.Name("np"), "where"), [condition, first, second]):
            return condition, first, second
        case ast.Call(ast.Attribute(value, "where"), [condition, other]):
            return condition, value, other
        case ast.Call(ast.Attribute(value, "mask"), [condition, other]):
            return condition, other, value
    return None


@lru_cache(maxsize=1024)
def optional_names(code: str) -> frozenset[str]:
    """The variables that only some rows need, as ``packs`` in ``np.where(smoker, packs, 0)``."""

    def uses(node: Any, chosen: bool) -> Iterator[tuple[Any, bool]]:
        branches: Any = ()
        if variable_of(node) is not None:
            yield variable_of(node), chosen
        elif choice := _choice(node):
            branches, chosen = choice[1:], True
        elif isinstance(node, ast.Call | ast.BinOp) and _passes(node):
            branches = node.args[:1] if isinstance(node, ast.Call) else (node.left, node.right)
        for branch in branches:
            yield from uses(branch, chosen)

    tree = tree_of(code)
    spared = [name for name, chosen in uses(tree, False) if chosen]
    mentions = [variable_of(node) for node in ast.walk(tree)]
    return frozenset(name for name in spared if spared.count(name) == mentions.count(name))


def _operands(node: ast.AST) -> list[ast.expr]:
    if variable_of(node) is not None or isinstance(node, ast.Lambda):
        return []
    if not isinstance(node, ast.Call):
        parts = [] if hasattr(node, "generators") else ast.iter_child_nodes(node)
        return [part for part in parts if isinstance(part, ast.expr)]
    owner = getattr(node.func, "value", None)
    if isinstance(owner, ast.Attribute) and owner.attr in ("str", "dt", "cat"):
        owner = owner.value
    return [*([owner] if owner else []), *node.args, *(each.value for each in node.keywords)]


@lru_cache(maxsize=1024)
def _compiled(code: str, handles: bool) -> tuple[CodeType, list[ast.expr]]:
    """The code, made to hand over the value of each of these parts if a gap could get lost."""
    nodes = [tree_of(code)]
    for node in nodes:
        nodes += _operands(node)
    computed = (
        not isinstance(part, ast.Constant) and variable_of(part) is None
        for node in nodes
        if not _passes(node)
        for part in _operands(node)
    )
    if not (handles or any(computed)):
        return compile(code.strip(), "<formula>", "eval"), []
    twins = [ast.parse(code.strip(), mode="eval").body]
    for twin in twins:
        twins += _operands(twin)
    numbers = {id(twin): number for number, twin in enumerate(twins)}

    class Keeping(ast.NodeTransformer):
        def visit(self, node: Any) -> Any:
            self.generic_visit(node)
            if id(node) not in numbers or isinstance(node, ast.Starred | ast.Slice | ast.Tuple):
                return node
            if isinstance(node, ast.Constant | ast.FormattedValue | ast.JoinedStr):
                return node
            number = ast.Constant(numbers[id(node)])
            return ast.Call(ast.Name(_KEEP, ast.Load()), [number, node], [])

    tree = ast.fix_missing_locations(ast.Expression(Keeping().visit(twins[0])))
    return compile(tree, "<formula>", "eval"), nodes


def evaluate(
    code: str, scope: dict[str, Any], handles: bool, index: pd.Index
) -> tuple[Any, Array | None]:
    """The code's value, and the rows in which a missing value has turned into data on the way."""
    compiled, nodes = _compiled(code, handles)
    values: dict[ast.AST, Any] = {}
    scope[_KEEP] = lambda number, value: values.setdefault(nodes[number], value)
    value = eval(compiled, scope)
    del scope[_KEEP]
    if not nodes:
        return value, None
    lost = _Trace(values, scope, index).lost(nodes[0])
    return value, lost if lost.any() else None


class _Trace:
    """The values of a term's parts."""

    def __init__(self, values: dict[ast.AST, Any], scope: Mapping[str, Any], index: Any) -> None:
        self.values, self.scope, self.index = values, scope, index
        self.none = np.zeros(len(index), dtype=bool)

    def _by_row(self, value: Any) -> bool:
        if isinstance(value, pd.Series | pd.DataFrame):
            return bool(value.index.equals(self.index))
        return (
            isinstance(value, np.ndarray) and value.ndim < 3 and value.shape[:1] == self.none.shape
        )

    def _gaps(self, value: Any) -> Array:
        return missing_rows(value) if self._by_row(value) else self.none

    def _holds(self, node: ast.AST) -> Array | None:
        value: Any = self.values.get(node)
        if not self._by_row(value) or np.ndim(value) != 1 or self._gaps(value).any():
            return None
        return np.asarray(value, dtype=bool)

    def lost(self, root: ast.AST) -> Array:
        # Code that asks whether a value is missing has decided what to do with that row.
        tested = (part for node in self.values if _is_test(node) for part in _operands(node))
        asked = np.any([self.none, *(self._gaps(self.values.get(part)) for part in tested)], axis=0)
        return self._lost(root, ~asked)

    def _lost(self, node: ast.AST, unasked: Array) -> Array:
        operands, value = _operands(node), self.values.get(node)
        below = {part: self._lost(part, unasked) for part in operands}
        if not self._by_row(value) and np.isscalar(value):
            return self.none
        if choice := _choice(node):
            operands = [choice[0]]
            if (holds := self._holds(choice[0])) is not None:
                for branch, taken in zip(choice[1:], (holds, ~holds), strict=True):
                    below[branch] = below[branch] & taken
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr):
            for side, other in ((node.left, node.right), (node.right, node.left)):
                if (holds := self._holds(other)) is not None:  # False & anything is False
                    decides = (holds == isinstance(node.op, ast.BitOr)) & ~below[other]
                    below[side] = below[side] & ~decides
            dtypes = {part: getattr(self.values.get(part), "dtype", None) for part in operands}
            operands = [part for part in operands if isinstance(dtypes[part], np.dtype)]
        lost = np.any([self.none, *below.values()], axis=0)
        if _passes(node) or not self._by_row(value):
            return lost
        if _handles(node, self.scope):
            return lost | self._lost_inside(node)
        gaps = np.any([self.none, *(self._gaps(self.values.get(p)) for p in operands)], axis=0)
        return lost | (gaps & unasked & ~self._gaps(value)) if gaps.any() else lost

    def _lost_inside(self, node: ast.AST) -> Array:
        """A user's function may fill one argument and compare another.

        It is run again on pandas' nullable dtypes, in which a comparison keeps the gap.
        """
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
            return self.none
        function, lost = self.scope[node.func.id], self.none
        words = _words(function)
        if words & _TESTS or getattr(function, "__name__", "") in words:
            return lost
        parts = dict(enumerate(node.args)) | {each.arg: each.value for each in node.keywords}
        given = {
            key: part.value if isinstance(part, ast.Constant) else self.values.get(part)
            for key, part in parts.items()
        }
        for key, value in given.items():
            if isinstance(value, pd.Series) and (gaps := self._gaps(value)).any():
                nullable = (
                    value.astype("Float64") if value.dtype == float else value.convert_dtypes()
                )
                lost = lost | (gaps & self._gaps_of(function, given | {key: nullable}))
        return lost

    def _gaps_of(self, function: Callable[..., Any], given: dict[Any, Any]) -> Array:
        arguments = [given.pop(key) for key in list(given) if isinstance(key, int)]
        try:
            return self._gaps(function(*arguments, **given))
        except Exception as error:  # only a choice made on a missing value tells anything
            return self.none | ("NA is ambiguous" in str(error))
