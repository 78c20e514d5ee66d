"""Reading the Python inside a term, for its slips."""

import ast
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .columns import SAS_ZERO, listing, plain
from .labels import doubtful_labels

_TESTS = {"isin", "between", "isna", "isnull", "notna", "notnull", "contains", "eq", "ne"}


@lru_cache(maxsize=1024)
def tree_of(code: str) -> ast.expr:
    return ast.parse(code.strip(), mode="eval").body


def variable_of(node: ast.AST) -> Any:
    """The column that a node names, or None."""
    match node:
        case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(name)]):
            return name
    return None


def expression_concerns(code: str, variables: Mapping[str, Any]) -> Iterator[str]:
    """Where a term's Python is legal, but on these columns does not do what it appears to."""
    columns = {name: value for name, value in variables.items() if isinstance(value, pd.Series)}
    if code in variables or not columns:
        return
    for node in ast.walk(tree_of(code)):
        if slip := _operator_slip(node, columns):
            yield f"In {code!r}, {slip}"
    for name, literals in _compared(code).items():
        if name in columns and literals:
            yield from _missed_labels(code, name, columns[name], literals)
    if re.search(r"log|[/<>]|[=!]=|\b(isin|cut)\(", code):
        for name in dict.fromkeys(map(variable_of, ast.walk(tree_of(code)))):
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
        return variable_of(node) in columns and columns[variable_of(node)].dtype.kind == "b"

    def number(node: ast.AST) -> bool:
        """A number that cannot stand for true or false."""
        if isinstance(node, ast.Constant):
            return not isinstance(node.value, bool)
        column = columns.get(variable_of(node))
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
        case ast.UnaryOp(ast.Invert(), operand) if variable_of(operand) in columns:
            if not boolean(operand):
                return "~ turns 0 and 1 into -1 and -2, since the column is not of dtype bool."
    return None


@lru_cache(maxsize=1024)
def _compared(code: str) -> dict[Any, list[Any]]:
    """The constants that each variable is matched with."""
    found: dict[Any, list[Any]] = {}
    for node in ast.walk(tree_of(code)):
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
        found.setdefault(variable_of(column), []).extend(constants)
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
