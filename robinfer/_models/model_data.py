"""``model.data``, with the members that statsmodels' tools and third parties read."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.data import PandasData

from .._fit.problem import Problem
from .._input.design import Design
from .._input.factors import BUILTINS


class ModelData(PandasData):
    """Every member describes the rows in use, and is built when it is first read."""

    def __init__(self, problem: Problem) -> None:
        self._problem, dataset = problem, problem.stored
        self._cache: dict[str, Any] = {}
        self.endog = None if dataset is None else dataset.response.share
        self.exog = None if dataset is None else dataset.exog
        self.xnames, self.ynames = problem.names, problem.summary.response
        self.k_constant = problem.summary.k_constant
        if problem.layout.design is not None:
            self.formula = problem.layout.design.formula

    def __getstate__(self) -> dict[str, Any]:
        return {"problem": self._problem}  # patsy's objects cannot be copied

    def __setstate__(self, state: dict[str, Any]) -> None:
        ModelData.__init__(self, state["problem"])

    @property
    def _labelled(self) -> bool:
        return self._problem.layout.labelled and self._problem.stored is not None

    @property
    def row_labels(self) -> pd.Index | None:
        return self._problem.dataset.rows.labels if self._labelled else None

    @cached_property
    def orig_endog(self) -> Any:
        if not self._labelled:
            return self.endog
        return pd.Series(self.endog, self.row_labels, name=self.ynames, copy=True)

    @cached_property
    def orig_exog(self) -> Any:
        if not self._labelled:
            return self.exog
        return pd.DataFrame(self.exog, self.row_labels, self.xnames, copy=True)

    @property
    def const_idx(self) -> int | None:
        if self.exog is None:
            return self.xnames.index("Intercept") if "Intercept" in self.xnames else None
        constant = np.flatnonzero(np.ptp(self.exog, axis=0) == 0)
        return int(constant[0]) if len(constant) else None

    @property
    def missing_row_idx(self) -> list[int]:
        """The positions of the rows that were left out, for whatever reason."""
        if self._problem.stored is None or (rows := self._problem.stored.rows).kept is None:
            return []
        return np.setdiff1d(np.arange(len(rows.index)), rows.kept).tolist()

    @property
    def _design(self) -> Design:
        if self._problem.layout.design is None or self._problem.stored is None:
            raise AttributeError("Only a formula model that still has its data has this member.")
        return self._problem.layout.design

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The user's frame; from a saved file, only the response and the formula's variables."""
        names, dataset = self._design.variables, self._problem.dataset
        rows, response = dataset.rows, dataset.response
        if rows.frame is None:
            frame = pd.DataFrame(index=rows.labels)
            if response.name.isidentifier() and response.event is None:
                frame[response.name] = response.share
        else:
            frame = rows.frame.copy() if rows.kept is None else rows.frame.take(rows.kept)
        for name in (name for name in names if name not in frame):
            if np.ndim(values := dataset.variables[name]) == 1:
                frame[name] = values.array
        return frame

    @cached_property
    def design_info(self) -> patsy.DesignInfo:
        """patsy's own description, provided that it builds this very design."""
        design, frame = self._design, self.frame.copy()
        for name, column in frame.select_dtypes("category").items():
            frame[name] = column.cat.remove_unused_categories()
        terms = patsy.ModelDesc([], patsy.ModelDesc.from_formula(design.formula).rhs_termlist)
        names = patsy.EvalEnvironment([dict(design.environment), BUILTINS])
        try:
            matrix = patsy.dmatrix(terms, frame, names)
        except (patsy.PatsyError, TypeError) as error:
            raise AttributeError(f"patsy cannot describe this design: {error}") from None
        exog = self._problem.dataset.exog
        if matrix.shape != exog.shape or not np.allclose(matrix, exog):
            raise AttributeError("patsy would build another design from these data.")
        return matrix.design_info

    @property
    def model_spec(self) -> patsy.DesignInfo:
        """The name of ``design_info`` since statsmodels 0.15."""
        return self.design_info

    def wrap_output(self, obj: Any, how: str = "columns", names: Any = None) -> Any:
        return super().wrap_output(obj, how, names) if self._problem.layout.labelled else obj
