"""``check_model``, and the part of it that the summary needs."""

import numpy as np
import pandas as pd

from ..._cells.ranges import ALPHA
from ..._fit.record import Fit, kept
from ..._numerics.errors import check_number
from .findings import find_bends
from .suggestions import suggest
from .variables import read_variables


def check_model(fit: Fit, alpha: float = ALPHA) -> pd.DataFrame:
    """Whether each numeric variable has the right shape, and a better term where it has not.

    A formula such as ``y ~ age`` says that the log-odds follow a straight line in age. This tests
    the line, or the curve that the formula gives, against a more flexible one. Rows that hold a
    code or a wild value, and rows that the fit set aside, are left out, so that a wrong cell does
    not pass for a wrong shape. The formula is never changed for you.

    Parameters
    ----------
    alpha : float
        About the chance that a right model gets any suggestion at all.

    Returns
    -------
    DataFrame
        One row for each numeric variable with more than two values. ``pvalue`` is adjusted for the
        number of variables. ``suggestion`` is formula text to put in place of the variable's terms.
        It is empty where the p-value is above ``alpha``, where the bend is too slight to matter,
        and where the formula's own curve already removes three quarters of the bend.

    Raises
    ------
    ValueError
        If the model has no formula, or its data have been removed.

    See Also
    --------
    robinfer.plots.shape : The fitted shape against the data's.

    Notes
    -----
    Each variable has a score test of the likelihood against a line with three breaks. It allows
    for the fit's clusters, survey design or overdispersion. A bend is too slight if it moves the
    log-odds by less than 0.1 in root mean square. Of more than 30,000 rows, or fewer in a wide
    design, a seeded sample is used. The p-values of a term that was chosen in this way are too
    small: see :doc:`/shape`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, robinfer
    >>> rng = np.random.default_rng(1)
    >>> data = pd.DataFrame({"age": rng.uniform(20, 70, 1000), "dose": rng.lognormal(size=1000)})
    >>> data["y"] = rng.logistic(size=1000) < 0.03 * (data.age - 45) + np.log(data.dose)
    >>> fit = robinfer.firth("y ~ age + dose", data).fit()
    >>> fit.check_model()["suggestion"].to_dict()
    {'age': '', 'dose': 'np.log(dose)'}
    """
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
