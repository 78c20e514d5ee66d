"""Which hypothesis tests a term: that of the model's column spaces, however they are spelt."""

import ast
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from .._fit.record import Fit, kept
from .._input.aliasing import Aliasing
from .._input.dataset import Dataset, Layout
from .._input.design import Design, Term
from .._input.expressions import tree_of, variable_of
from .._numerics.types import Array
from .linear import Hypothesis

_AFFINE = ("I", "center", "standardize", "scale")
_SAME = 1e-7  # the tolerance of the design's own rank

# The factors of one interaction, each without the constant. A term spans one such piece for each
# subset of its categorical factors, whichever term patsy gave the columns to.
Piece = frozenset[str]


def term_hypotheses(fit: Fit) -> Iterator[tuple[str, Hypothesis, int]]:
    """For each term a hypothesis, and how many of its first restrictions hold in both models."""
    layout = fit.problem.layout
    pieces = _directions(layout)
    if (design := layout.design) is None:
        spans = {name: {piece} for piece in pieces for name in piece}
        atoms = {name: {name} for name in spans}
    else:
        terms, same = [term for term in design.whole_terms if term.codes], same_variables(fit)
        spans = {term.name: _spanned(term, design) for term in terms}
        atoms = {term.name: {same.get(a, a) for a in _atoms(term, design)} for term in terms}
    for name, own in spans.items():
        others = (
            spans[other] for other in spans if other != name and not atoms[other] > atoms[name]
        )
        null = {Piece()}.union(*others)
        stages = [2 - (piece in own | null) - (piece in null) for piece in pieces]
        yield name, *_restrictions(list(pieces.values()), stages, layout.aliasing)


def _spanned(term: Term, design: Design) -> set[Piece]:
    coded = [code for code in term.codes if design.factors[code].levels is not None]
    subsets = (itertools.combinations(coded, size) for size in range(len(coded) + 1))
    return {term.codes.difference(subset) for subset in itertools.chain(*subsets)}


def _directions(layout: Layout) -> dict[Piece, Array]:
    """The coefficients of the whole design, as columns, that span each piece."""
    names = layout.names if layout.aliasing is None else layout.aliasing.names
    identity, found = np.eye(len(names)), dict[Piece, list[Array]]()
    if (design := layout.design) is None:
        return {
            Piece([name]) - {"const", "Intercept"}: identity[:, [j]] for j, name in enumerate(names)
        }
    start = 0
    for block in (block for term in design.whole_terms for block in term.blocks):
        splits = [_split(code, table, design) for code, table in block]
        for parts in itertools.product(*splits):
            # The first factor varies fastest.
            within: Array = np.eye(1)
            for _, matrix in parts:
                within = np.kron(matrix, within)
            piece = Piece(code for code, _ in parts if code)
            found.setdefault(piece, []).append(identity[:, start : start + len(within)] @ within)
        start += len(within)
    return {piece: np.hstack(matrices) for piece, matrices in found.items()}


def _split(code: str, table: Array | None, design: Design) -> list[tuple[str, Array]]:
    """A factor that has a column for every level spans the constant, and its own contrasts."""
    if table is None:
        return [(code, np.eye(design.factors[code].width))]
    if np.linalg.matrix_rank(table) < len(table) or table.shape[1] > len(table):
        return [(code, np.eye(table.shape[1]))]
    inverse = np.linalg.inv(table)
    return [("", inverse.sum(axis=1, keepdims=True)), (code, inverse[:, 1:])]


def _restrictions(
    directions: list[Array], stages: list[int], aliasing: Aliasing | None
) -> tuple[Hypothesis, int]:
    """Stage 0 is the null model, stage 1 is tested, and stage 2 is in neither model."""
    stage = np.repeat(stages, [each.shape[1] for each in directions])
    columns, stage = np.hstack(directions)[:, np.argsort(stage, kind="stable")], np.sort(stage)
    if aliasing is None:
        coordinates = np.linalg.inv(columns)
    else:
        sizes = aliasing.sizes[aliasing.kept]
        scale = np.linalg.norm(columns * aliasing.sizes[:, None], axis=0)
        columns = columns[aliasing.kept] + aliasing.relations @ columns[~aliasing.kept]
        columns = columns * sizes[:, None] / np.where(scale > 0, scale, np.inf)
        axes, new = _new_axes(columns)
        coordinates, stage = axes.T * sizes, stage[new]
    rows = np.vstack([coordinates[stage == 2], coordinates[stage == 1]])
    return Hypothesis(rows, np.zeros(len(rows))), int(np.sum(stage == 2))


def _new_axes(columns: Array) -> tuple[Array, list[int]]:
    """Gram and Schmidt's axes, and the columns that gave one."""
    axes, new = columns[:, :0], list[int]()
    for j, column in enumerate(columns.T):
        for _ in range(2):
            column = column - axes @ (column @ axes)
        if (length := np.linalg.norm(column)) > 1e-9 and len(new) < len(columns):
            axes, new = np.column_stack([axes, column / length]), [*new, j]
    return axes, new


def _atoms(term: Term, design: Design) -> list[str]:
    """What the term is a product of: ``I(x * z):g`` of x, z and g. A power is one atom, as in R."""

    def varies(node: ast.AST) -> bool:
        return any(variable_of(each) in design.variables for each in ast.walk(node))

    def split(node: ast.expr) -> list[str]:
        match node:
            case _ if not varies(node):
                return []
            case ast.Call(ast.Name(name), [inner, *_]) if name in _AFFINE:
                return split(inner)
            case ast.Call(ast.Attribute(ast.Name("np"), "square"), [base]):
                return 2 * split(base)
            case ast.BinOp(base, ast.Pow(), ast.Constant(int() | float() as power)) | ast.Call(
                ast.Attribute(ast.Name("np"), "power"),
                [base, ast.Constant(int() | float() as power)],
            ) if power in range(1, 20):
                return int(power) * split(base)
            case ast.BinOp(left, ast.Mult(), right):
                return split(left) + split(right)
            case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Div(), right) if not varies(right):
                return split(left)
        return [variable_of(node) or ast.unparse(node)]

    def of(code: str) -> list[str]:
        if code in design.variables:
            return [code]
        node = tree_of(code)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "C" and node.args:
            node = node.args[0]
        whole = [variable_of(node) or ast.unparse(node)]
        powers = [a if k == 1 else f"({a}) ** {k}" for a, k in Counter(split(node)).items()]
        return (powers or whole) if design.factors[code].levels is None else whole

    return [atom for code in term.codes for atom in of(code)]


@kept
def same_variables(fit: Fit) -> dict[str, str]:
    """One name for the expressions that hold the same information, as ``sex`` and ``male`` do."""
    if (design := fit.problem.layout.design) is None:
        return {}
    products = [_atoms(term, design) for term in design.whole_terms]
    lone = {atoms[0] for atoms in products if len(atoms) == 1}
    if {atom for atoms in products for atom in atoms} <= lone or fit.problem.pilot.stored is None:
        return {}
    data, same, seen = fit.problem.pilot.dataset, {}, dict[str, Array]()
    for atom, shadow in _shadows(dict.fromkeys(itertools.chain(*products)), design, data):
        near = _SAME * np.linalg.norm(shadow)
        same[atom] = next((k for k in seen if np.linalg.norm(seen[k] - shadow) < near), atom)
        seen.setdefault(same[atom], shadow)
    return same


def _shadows(atoms: Iterable[str], design: Design, data: Dataset) -> Iterator[tuple[str, Array]]:
    """One irregular vector, projected on each atom's columns. That identifies their span."""
    probe = np.sin(np.arange(len(data.exog)) ** 2.0)
    probe -= probe.mean()
    for atom in atoms:
        try:
            known = atom in data.variables
            values = data.variables[atom] if known else design.evaluate(atom, data.variables)
        except ValueError:
            continue
        if isinstance(values, pd.Series) and values.dtype.kind not in "fi":
            levels = pd.factorize(values, use_na_sentinel=False)[0]
            yield atom, (np.bincount(levels, probe) / np.bincount(levels))[levels]
        elif np.isfinite(columns := np.asarray(values, float).reshape(len(probe), -1)).all():
            columns = columns - columns.mean(axis=0)
            yield atom, columns @ np.linalg.lstsq(columns, probe, rcond=1e-10)[0]
