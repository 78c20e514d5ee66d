"""statsmodels' summary tables, made safe for any column name in HTML, LaTeX and CSV."""

from __future__ import annotations

import copy
import csv
import html
import io
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

from .._numerics.types import Array

_WIDTH = 78  # of statsmodels' tables
_PLAIN = re.compile(r"[A-Za-z0-9 .,:=()+-]*")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*(e[-+]?\d+)?|inf)")
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}


def escape_latex(text: str) -> str:
    escaped = "".join(_LATEX.get(sign, sign) for sign in text)
    return (
        "{}" + escaped if escaped.startswith(("[", "*")) else escaped
    )  # or \\ would read it as its option


def inert(text: str) -> str:
    """With an apostrophe before what a spreadsheet would run as a formula."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text.strip())
    return f"'{text}" if formula else text


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    out = io.StringIO()
    cells = ([inert(str(cell).strip()) for cell in row] for row in rows)
    csv.writer(out, lineterminator="\r\n").writerows(cells)  # so that either character is quoted
    return out.getvalue().replace("\r\n", "\n").removesuffix("\n")


class _Table(SimpleTable):
    @classmethod
    def of(cls, table: SimpleTable) -> _Table:
        made: Any = cls.__new__(cls)
        list.extend(made, table)
        vars(made).update(vars(table))
        return made

    def as_csv(self, **formats: Any) -> str:
        title = [[self.title]] if self.title else []
        return _csv([*title, *([cell.data for cell in row] for row in self)])


class _Placeholders:
    """statsmodels escapes some cells and not others, so it is shown only harmless tokens."""

    def __init__(self, escape: Callable[[str], str]) -> None:
        self.escape, self.texts = escape, list[str]()

    def hide(self, value: Any) -> Any:
        if not isinstance(value, str) or _PLAIN.fullmatch(value):
            return value
        self.texts.append(value.strip())
        return f"ROBINFERTEXT{len(self.texts) - 1}X"

    def reveal(self, rendered: str) -> str:
        return re.sub(
            r"ROBINFERTEXT(\d+)X", lambda at: self.escape(self.texts[int(at[1])]), rendered
        )


def coefficient_table(
    columns: Array, names: Sequence[str], alpha: float, use_t: bool, label: str = "coef"
) -> Any:
    """From the estimates, standard errors, statistics, p-values and two limits."""
    parts = (None, *columns.T[:4], columns[:, 4:])
    table = summary.summary_params(parts, "y", list(names), alpha, use_t)
    table[0][1].data = label
    return table


class Summary(summary.Summary):
    @classmethod
    def of(
        cls,
        title: str,
        left: Mapping[str, str],
        right: Mapping[str, str],
        table: Any,
        notes: Sequence[str],
    ) -> Summary:
        made = cls()
        gleft, gright = ([(f"{k}:", [v]) for k, v in side.items()] for side in (left, right))
        made.add_table_2cols(None, title, gleft, gright, yname="y", xname=["x"])
        made.tables = [_Table.of(each) for each in (*made.tables, table)]
        if notes:
            made.add_extra_txt([line for note in notes for line in textwrap.wrap(note, _WIDTH)])
        return made

    def _render(self, render: Callable[[Any], str], escape: Callable[[str], str]) -> str:
        hidden, tokens = copy.deepcopy(self), _Placeholders(escape)
        for table in hidden.tables:
            table.title = tokens.hide(table.title)
            for cell in (cell for row in table for cell in row):
                cell.data = tokens.hide(cell.data)
        if self.extra_txt:
            hidden.add_extra_txt([tokens.hide(line) for line in self.extra_txt.split("\n")])
        return tokens.reveal(render(hidden))

    def as_csv(self) -> str:
        notes = [_csv([line] for line in self.extra_txt.split("\n"))] if self.extra_txt else []
        return "\n\n".join(["\n".join(table.as_csv() for table in self.tables), *notes])

    def as_html(self) -> str:
        return self._render(summary.Summary.as_html, html.escape)

    def as_latex(self) -> str:
        return self._render(summary.Summary.as_latex, escape_latex)

    def __repr__(self) -> str:
        return self.as_text()


class Summary2(summary2.Summary):
    def _render(self, render: Callable[[Any], str], escape: Callable[[str], str]) -> str:
        hidden, tokens = copy.copy(self), _Placeholders(escape)
        hide = tokens.hide
        hidden.tables = [table.map(hide).rename(index=hide, columns=hide) for table in self.tables]
        hidden.title, hidden.extra_txt = hide(self.title), [hide(text) for text in self.extra_txt]
        return tokens.reveal(render(hidden))

    def as_html(self) -> str:
        return self._render(summary2.Summary.as_html, html.escape)

    def as_latex(self, label: str = "") -> str:
        return self._render(lambda hidden: summary2.Summary.as_latex(hidden, label), escape_latex)

    def __repr__(self) -> str:
        return self.as_text()
