"""Reading the Python inside a term, for what it does with missing values and for its slips."""

import ast
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .columns import SAS_ZERO, listing, plain
from .labels import doubtful_labels

# Code that deals with missing values itself, or takes its value from neighbouring rows.
_FILLS = re.compile(
    r"\b(fill\w*|imput\w*|isna|isnull|notna|notnull|isnan|isfinite|nan_to_num|nansum|fmax|fmin"
    r"|[fb]fill|interpolate|combine_first|shift|diff|pct_change|rolling|expanding|ewm|cumsum"
    r"|cumprod)\(|\bnan\w+\(.*\baxis="
    r"|[(,] ?(fill_value|na)=|replace\((np\.nan|pd\.NA)|(np\.nan|pd\.NA|None) ?:"
    r"|\)\.(mean|median|sum|min|max)\(axis=1|\b(?P<same>\w+) != (?P=same)\b(?![.\[])"
)
_PASSES_NAN = re.compile(r"[IC]|center|standardize|scale|bs|cr|np\.(log\w?\w?|sqrt|exp|abs|square)")
_TESTS = {"isin", "between", "isna", "isnull", "notna", "notnull", "contains", "eq", "ne"}


@lru_cache(maxsize=1024)
def _tree(code: str) -> ast.expr:
    return ast.parse(code.strip(), mode="eval").body


def _variable(node: ast.AST) -> Any:
    """The column that a node names, or None."""
    match node:
        case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(name)]):
            return name
    return None


def fills(code: str, functions: list[Any]) -> bool:
    """Whether the code, or one of the user's functions that it calls, copes with missing values."""
    names, seen = list[str](), set[int]()
    while functions:
        function, *functions = functions
        function = function.func if isinstance(function, partial) else function
        if id(function) in seen or not callable(function):
            continue
        seen.add(id(function))
        names.append(getattr(function, "__name__", ""))
        if hasattr(function, "__code__"):
            names += function.__code__.co_names
            # Into the user's other functions, but not into a library's.
            others = map(function.__globals__.get, function.__code__.co_names)
            functions += [f for f in others if getattr(f, "__module__", 0) == function.__module__]
    return bool(_FILLS.search(" ".join([code, *(f"{name}(" for name in names)])))


@lru_cache(maxsize=1024)
def optional_names(code: str) -> frozenset[str]:
    """The variables that only some rows need, as ``packs`` in ``np.where(smoker, packs, 0)``."""

    def uses(node: ast.AST, chosen: bool) -> Iterator[tuple[Any, bool]]:
        branches: list[ast.expr] = []
        match node:
            case _ if _variable(node) is not None:
                yield _variable(node), chosen
                return
            case ast.Call(ast.Attribute(ast.Name("np"), "where"), [_, *branches]):
                chosen = True
            case ast.Call(ast.Attribute(value, "where" | "mask"), [_, other]):
                branches, chosen = [value, other], True
            case ast.Call(function, [first, *_]) if _PASSES_NAN.fullmatch(ast.unparse(function)):
                branches = [first]
            case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow(), right):
                branches = [left, right]
        for branch in branches:
            yield from uses(branch, chosen)

    tree = _tree(code)
    spared = [name for name, chosen in uses(tree, False) if chosen]
    mentions = [_variable(node) for node in ast.walk(tree)]
    return frozenset(name for name in spared if spared.count(name) == mentions.count(name))


def expression_concerns(code: str, variables: Mapping[str, Any]) -> Iterator[str]:
    """Where a term's Python is legal, but on these columns does not do what it appears to."""
    columns = {name: value for name, value in variables.items() if isinstance(value, pd.Series)}
    if code in variables or not columns:
        return
    for node in ast.walk(_tree(code)):
        if slip := _operator_slip(node, columns):
            yield f"In {code!r}, {slip}"
    for name, literals in _compared(code).items():
        if name in columns and literals:
            yield from _missed_labels(code, name, columns[name], literals)
    if re.search(r"log|[/<>]|[=!]=|\b(isin|cut)\(", code):
        for name in dict.fromkeys(map(_variable, ast.walk(_tree(code)))):
            if name in columns and columns[name].dtype == float and SAS_ZERO in columns[name].array:
                yield (
                    f"{name!r} holds {SAS_ZERO:.2g}, which is how read_sas reads 0, and "
                    f"{code!r} does not take it for 0. Round the column."
                )


def _operator_slip(node: ast.AST, columns: Mapping[str, pd.Series]) -> str | None:
    def boolean(node: ast.AST) -> bool:
        match node:
            case ast.Compare():
                return True
            case ast.Call(ast.Attribute(_, method)):
                return method in _TESTS
            case ast.UnaryOp(ast.Invert(), operand):
                return boolean(operand)
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr(), right):
                return boolean(left) and boolean(right)
        return _variable(node) in columns and columns[_variable(node)].dtype.kind == "b"

    def number(node: ast.AST) -> bool:
        """A number that cannot stand for true or false."""
        if isinstance(node, ast.Constant):
            return not isinstance(node.value, bool)
        column = columns.get(_variable(node))
        return column is not None and column.dtype.kind in "fiu" and column.nunique() > 2

    bitwise = ast.BitAnd | ast.BitOr
    precedence = "& and | bind tighter than a comparison. Bracket each, as in (x > 0) & (z < 1)."
    match node:
        case ast.BinOp(left, ast.Add(), right) if boolean(left) and boolean(right):
            return (
                "+ adds booleans, which NumPy takes for 'or'. For a count multiply each by 1, and "
                "for 'or' write |."
            )
        case ast.Compare(_, _, [ast.BinOp(ast.Constant(), sign)]) if isinstance(sign, bitwise):
            return precedence
        case ast.Compare(ast.BinOp(left, sign, right)) if isinstance(sign, bitwise):
            return precedence if boolean(left) and number(right) else None
        case ast.BinOp(left, ast.BitOr(), ast.Name() as right) if number(left) or number(right):
            return (
                "| is Python's bitwise or. Random effects are not supported: write C(group) for "
                "fixed effects, or see cov_type='cluster'."
            )
        case ast.BinOp(left, ast.BitXor(), right) if number(left) or number(right):
            return "^ is Python's exclusive or. A power is **."
        case ast.UnaryOp(ast.Invert(), operand) if _variable(operand) in columns:
            if not boolean(operand):
                return "~ turns 0 and 1 into -1 and -2, since the column is not of dtype bool."
    return None


@lru_cache(maxsize=1024)
def _compared(code: str) -> dict[Any, list[Any]]:
    """The constants that each variable is matched with."""
    found: dict[Any, list[Any]] = {}
    for node in ast.walk(_tree(code)):
        match node:
            case ast.Compare(left, [ast.Eq() | ast.NotEq()], [right]):
                column, given = (right, left) if isinstance(left, ast.Constant) else (left, right)
            case ast.Call(ast.Attribute(column, "isin" | "eq" | "ne" | "map"), [given]):
                pass
            case ast.Call(ast.Attribute(ast.Name("np"), "isin"), [column, given]):
                pass
            case _:
                continue
        parts = getattr(given, "elts", None) or getattr(given, "keys", None) or [given]
        constants = [part.value for part in parts if isinstance(part, ast.Constant)]
        found.setdefault(_variable(column), []).extend(constants)
    return found


def _missed_labels(code: str, name: str, column: pd.Series, literals: list[Any]) -> Iterator[str]:
    """Values that differ from what they are matched with only in their spelling or type."""
    if column.dtype.kind in "fiub" and not any(isinstance(each, str) for each in literals):
        return
    present = plain(column.drop_duplicates()).dropna().tolist()
    for same in doubtful_labels(dict.fromkeys([*present, *literals])):
        if np.ptp([int(label in literals) for label in same]):
            yield (
                f"{name!r} has the labels {listing(each for each in same if each in present)}, but "
                f"{code!r} matches only {listing(each for each in same if each in literals)}. "
                "Tidy the column if they mean the same."
            )
