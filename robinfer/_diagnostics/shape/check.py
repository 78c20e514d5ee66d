"""``check_model``, and the part of it that the summary needs."""

import numpy as np
import pandas as pd

from ..._fit.record import Fit, kept
from ..._numerics.errors import check_number
from ..suspects import ALPHA
from .findings import find_bends
from .suggestions import suggest
from .variables import read_variables


def check_model(fit: Fit, alpha: float = ALPHA) -> pd.DataFrame:
    """DOC"""
    alpha, variables = check_number("alpha", alpha, 0, 1), read_variables(fit.problem)
    pvalues, suggestions = np.empty(0), {}
    if variables:
        with np.errstate(all="ignore"):
            findings = find_bends(fit, variables, alpha)
            pvalues = findings.tests.pvalues(np.arange(len(variables)))
            for position, pvalue in findings.bends.items():
                pvalues[position] = pvalue
            pvalues = -np.expm1(len(variables) * np.log1p(-pvalues))
            suggestions = suggest(fit, findings)
    names = [variable.name for variable in variables]
    texts = np.array([suggestions.get(name, "") for name in names], dtype=object)
    return pd.DataFrame({"pvalue": pvalues, "suggestion": texts}, pd.Index(names, name="variable"))


@kept
def bent_variables(fit: Fit) -> list[str]:
    """Those that :func:`check_model` has a suggestion for, worst first; none if it cannot apply."""
    try:
        with np.errstate(all="ignore"):
            variables = read_variables(fit.problem)
            bends = find_bends(fit, variables, ALPHA).bends if variables else {}
    except ValueError:  # check_model gives the reason
        return []
    return [variables[position].name for position in bends]
