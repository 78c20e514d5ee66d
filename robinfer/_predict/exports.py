"""A frame whose labels stay text in LaTeX and in a spreadsheet, as pandas keeps them in HTML."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from .._hypotheses.tables import escape_latex, inert


class TextTable(pd.DataFrame):
    """A DataFrame of a paper's table. Its exports leave out the row numbers."""

    @property
    def _constructor(self) -> type:
        return TextTable

    def _plain(self, escape: Callable[[str], str] = str) -> pd.DataFrame:
        def cell(value: Any) -> Any:
            return escape(value) if isinstance(value, str) else value

        return pd.DataFrame(self).map(cell).rename(index=cell, columns=cell)

    def _with_defaults(self, options: dict[str, Any]) -> dict[str, Any]:
        numbered = self.index.dtype.kind == "i" and self.index.name is None
        return {"index": not numbered} | options

    def to_html(self, *args: Any, **options: Any) -> Any:
        """As pandas' own."""
        return self._plain().to_html(*args, **self._with_defaults(options))

    def _repr_html_(self) -> str:
        """Whole, and with the classes that keep a notebook from reading $ as mathematics."""
        return self.to_html(classes="tex2jax_ignore mathjax_ignore", border=0)

    def to_latex(self, *args: Any, escape: bool | None = True, **options: Any) -> Any:
        """As pandas' own, which needs Jinja2, with every special character escaped."""
        table = self._plain(str if escape is False else escape_latex)
        return table.to_latex(*args, escape=False, **self._with_defaults(options))

    def to_csv(self, *args: Any, **options: Any) -> Any:
        """As pandas' own, with an apostrophe before text that a spreadsheet would run."""
        return self._plain(inert).to_csv(*args, **self._with_defaults(options))

    def to_excel(self, excel_writer: Any, sheet_name: str = "Sheet1", **options: Any) -> None:
        """As pandas' own, with text stored as text."""
        if not isinstance(excel_writer, pd.ExcelWriter):
            opening = {
                k: options.pop(k) for k in ("engine_kwargs", "storage_options") if k in options
            }
            engine = options.pop("engine", None) or "openpyxl"
            with pd.ExcelWriter(excel_writer, engine=engine, **opening) as writer:
                return self.to_excel(writer, sheet_name, **options)
        typed, options = excel_writer.engine == "openpyxl", self._with_defaults(options)
        table = self._plain(str if typed else inert)
        table.to_excel(excel_writer, sheet_name=sheet_name, **options)
        if typed:  # it takes any text that starts with = for a formula
            texts = {*table.to_numpy(object).ravel(), *table.columns, *table.index}
            for sheet in excel_writer.sheets.values():
                for cell in (cell for row in sheet.iter_rows() for cell in row):
                    if cell.data_type in "fe" and cell.value in texts:
                        cell.data_type = "s"
        return None
