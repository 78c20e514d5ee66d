"""Parsing a formula, and spotting one that does not say what its writer meant."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from keyword import iskeyword
from typing import Any

import pandas as pd
import patsy
from patsy.parse_formula import parse_formula

# What users of other packages write, and what it is here.
_DIALECTS = {
    r"(?<![\w.])(log|log2|log10|log1p|exp|sqrt)\(": r"Write np.\1(...).",
    r"(?<![\w.])(as\.)?factor\(|(?<![\w.])i\.\w": "A factor is written C(x).",
    r"(?<![\w.])cbind\(|^[^~(]*/[^~]*~": "Counts are written 'successes + failures ~ x'.",
    r"(?<![\w.])offset\(": "An offset is given with offset=.",
    r"(?<![\w.])poly\(": "A polynomial is written x + I(x**2).",
    r"[~+] *\. *($|[-+])": "There is no '.' for all the other columns: name them.",
    r"\^": "A square is written I(x**2), and all pairwise interactions (x + z)**2.",
    r"#|%in%": "An interaction is written x:z, or x * z with the main effects.",
    r"`": "A column's name is quoted as Q('my name').",
    r"(?<![\w.])(s|ns|rcs)\(": "A spline is written bs(x, df=4).",
    r"\( *[01] *\|": "Random effects are not supported; see cov_type='cluster'.",
}
_ARITHMETIC = "{shown!r} {meaning} in a formula. For the {result}, write I({shown})."
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
_TOTALS = re.compile(r"(n_?)?(trials?|total|tot|obs|size|tested|attempts)|n", re.IGNORECASE)


@dataclass(frozen=True)
class Formula:
    text: str
    tree: Any
    left: list[str]  # the codes of the response
    terms: list[list[str]]  # the codes of each term on the right


def parse(text: Any, needs_response: bool) -> Formula:
    if not isinstance(text, str):
        raise ValueError(
            f"The formula must be a string such as 'y ~ x'; got {type(text).__name__}. "
            "For arrays use the class, as in robinfer.BiancoYohai(endog, exog)."
        )
    try:
        tree = parse_formula(text)
        description = patsy.ModelDesc.from_formula(tree)
    except patsy.PatsyError as error:
        numeric = re.search("numbers besides|intercept term|positive integer|Unary", error.message)
        hint = "\nArithmetic goes inside I(), as in I(x / 100)." if numeric else ""
        raise ValueError(f"The formula {text!r} cannot be used: {error}{hint}") from None
    terms = [[factor.code for factor in term.factors] for term in description.rhs_termlist]
    if not terms:
        raise ValueError(f"The formula {text!r} has no terms and no intercept.")
    left = description.lhs_termlist if needs_response else []
    if needs_response and (not left or any(len(term.factors) != 1 for term in left)):
        raise ValueError(
            f"The formula {text!r} needs a response: 'y ~ x', or 'successes + failures ~ x' for "
            "counts."
        )
    return Formula(text, tree, [term.factors[0].code for term in left], terms)


def hints(text: Any, columns: Iterable[Any], defined: Mapping[str, Any]) -> str:
    """What to add to the error of a formula that could not be evaluated."""
    bare = _QUOTED.sub("''", text) if isinstance(text, str) else ""
    found = _unquoted(bare, columns)
    for pattern, advice in _DIALECTS.items():
        if (match := re.search(pattern, bare)) and match[0].rstrip("(") not in defined:
            found.append(match.expand(advice))
    return "".join(f" {hint}" for hint in found)


def _unquoted(text: str, columns: Iterable[Any]) -> list[str]:
    """A sentence for each column that the text names without the ``Q()`` that it needs."""
    bare = _QUOTED.sub("", text)
    return [
        f"The column {name!r} is written Q({name!r}) in a formula."
        for name in columns
        if (word := str(name).strip())
        and (not word.isidentifier() or iskeyword(word))
        and word not in ("0", "1")
        and re.search(rf"(?<![\w.]){re.escape(word)}(?![\w.])", bare)
    ]


def concerns(formula: Formula, values: Mapping[str, Any], columns: Iterable[Any]) -> Iterator[str]:
    """Where a legal formula does not mean what it appears to. ``values`` are its factors'."""
    yield from _operator_concerns(formula.tree, formula.text, values)
    compound = [name for name in columns if re.fullmatch(r"\w+([-+/.]\w+)+", str(name))]
    for advice in _unquoted(formula.text, compound):
        yield f"A column's name is read as an expression in other columns. {advice}"
    right = {code for codes in formula.terms for code in codes}
    for code in formula.left:
        if right & {code, f"C({code})", f"I({code})"}:
            yield f"The response {code!r} is also on the right of the formula, and predicts itself."
    if len(formula.left) == 2:
        yield from _count_concerns(formula.left[0], formula.left[1], values)


def _terms(node: Any) -> set[frozenset[str]]:
    terms = patsy.desc.Evaluator().eval(node).terms
    return {frozenset(factor.code for factor in term.factors) for term in terms}


def _operator_concerns(node: Any, text: str, values: Mapping[str, Any]) -> Iterator[str]:
    for operand in node.args:
        yield from _operator_concerns(operand, text, values)
    for position, operand in enumerate(node.args):
        # x - 1 + z removes the intercept, but a bracket further in does not even do that.
        inner = node.type in ("*", ":", "/") or (node.type, position) == ("+", 1)
        shift = (
            inner and operand.type in "+-" and operand.args[1:] and operand.args[1].type == "ONE"
        )
        if shift:
            shown = _source(operand)
            yield _ARITHMETIC.format(shown=shown, meaning="shifts nothing", result="arithmetic")
    if len(node.args) != 2 or node.type in ("~", "+"):
        return
    first = _terms(node.args[0])
    second = set() if node.type == "**" else _terms(node.args[1])
    before, after = (set().union(*terms) for terms in (first, second))

    def continuous(codes: set[str]) -> bool:
        columns = [values.get(code) for code in codes]
        return bool(columns) and all(
            isinstance(c, pd.Series) and c.dtype.kind in "fi" and c.nunique() > 2 for c in columns
        )

    shown = _source(node)
    if node.type == "**" and len(first) == 1:
        meaning, result = f"is only {_source(node.args[0])!r}", "power"
    elif node.type == "-" and second and not first & second:
        shown = f"{_source(_last_summand(node.args[0]))} - {_source(node.args[1])}"
        meaning, result = "removes a term that is not there", "difference"
    elif node.type == "/" and continuous(before) and continuous(after):
        meaning, result = "is the first term and its interaction with the second", "ratio"
    elif node.type in ("*", ":") and "+" not in shown and continuous(before & after):
        meaning, result = "counts a repeated variable only once", "product"
        shown = shown.replace(":", " * ")
    else:
        return
    yield _ARITHMETIC.format(shown=shown, meaning=meaning, result=result)


def _last_summand(node: Any) -> Any:
    return node.args[-1] if node.type == "+" else node


def _source(node: Any) -> str:
    """A node's own text, with the brackets that patsy's span cuts through."""
    if not node.args:
        return str(node.token.extra)
    parts = [f"({_source(a)})" if a.args and a.type in "+-" else _source(a) for a in node.args]
    sign = node.type if node.type in (":", "**") else f" {node.type} "
    return sign.join(parts) if len(parts) == 2 else f"{node.type}{parts[0]}"


def _count_concerns(first: str, second: str, values: Mapping[str, Any]) -> Iterator[str]:
    successes, failures = (values[code].to_numpy(float) for code in (first, second))
    read = f"'{first} + {second} ~' is read as counts of successes and of failures"
    if max(successes.max(), failures.max()) == 1 and (successes * failures).any():
        yield (
            f"{read}, but both are 0/1 columns. Fit each response on its own, or write "
            f"I(({first} + {second}) > 0) for either of them."
        )
    elif (successes <= failures).all() and (
        _TOTALS.fullmatch(second) or failures.min() == failures.max() > 1
    ):
        yield (
            f"{read}, but {second!r} looks like the number of trials. If it is, write "
            f"'{first} + I({second} - {first}) ~'."
        )
