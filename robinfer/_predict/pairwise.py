"""Every pair of a factor's levels."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from types import SimpleNamespace

import numpy as np
from statsmodels.stats.contrast import MultiCompResult, t_test_multi

from .._fit.record import Fit
from .._hypotheses.wald import t_test
from .._input.columns import listing
from .._input.design import Design
from .aliases import estimable_rows, whole_design
from .contrasts import Setting, standardised_means
from .scenarios import Scenario
from .variables import Variable


def t_test_pairwise(
    fit: Fit,
    term_name: str,
    method: str | list[str] = "hs",
    alpha: float = 0.05,
    factor_labels: Sequence[str] | None = None,
) -> MultiCompResult:
    """Compare every pair of a factor's levels, with adjusted p-values, as in statsmodels.

    Where the factor interacts with other variables, the difference in the linear predictor is
    averaged over the rows, as in :meth:`effects`. statsmodels takes it where they are all zero.

    Parameters
    ----------
    term_name : str
        The factor's main effect, as written in the formula.
    method : str or list of str
        The adjustments, as for ``statsmodels.stats.multitest.multipletests``.
    alpha : float
        The family-wise level.
    factor_labels : list of str, optional
        Other names for the levels.

    Returns
    -------
    MultiCompResult
        Its ``result_frame`` holds the tests. A pair that depends on a column which
        ``aliased="drop"`` left out is NaN, and does not count in the adjustment.
    """
    layout = fit.problem.layout
    design = layout.design and whole_design(layout.design)
    effects = {
        term.name: (code, table, design.factors[code].levels)
        for term in (design.terms if design else ())
        if len(term.codes) == 1
        for code, table in term.blocks[0]
        if design and table is not None
    }
    if design is None or term_name not in effects:
        valid = f"They are {listing(effects)}." if effects else "The model has none."
        raise ValueError(f"{term_name!r} is not the main effect of a factor. {valid}")
    code, table, levels = effects[term_name]
    labels = list((levels or ()) if factor_labels is None else factor_labels)
    if len(labels) != len(table):
        raise ValueError(f"factor_labels must have {len(table)} values; got {len(labels)}.")
    pairs = list(combinations(range(len(table)), 2))
    rows = _level_rows(fit, design, code)
    contrasts = np.array([rows[high] - rows[low] for low, high in pairs])
    contrasts = estimable_rows(layout.aliasing, contrasts)
    names = [f"{labels[high]}-{labels[low]}" for low, high in pairs]
    tester = SimpleNamespace(t_test=partial(t_test, fit))
    known = np.flatnonzero(~np.isnan(contrasts).any(axis=1))
    if layout.aliasing is not None and len(known) < len(pairs):
        layout.aliasing.warn()
    # With no pair to test, any one restriction gives the table its columns.
    tested = contrasts[known] if len(known) else np.eye(1, len(fit.params))
    frame = t_test_multi(tester, tested, method=method, alpha=alpha).iloc[: len(known)]
    return MultiCompResult(
        result_frame=frame.set_axis(known).reindex(range(len(pairs))).set_axis(names),
        contrasts=contrasts,
        term=term_name,
        contrast_labels=names,
        term_encoding_matrix=table,
    )


def _level_rows(fit: Fit, design: Design, code: str) -> np.ndarray:
    """The mean row of the design at each level, in the columns that the factor changes."""
    scenario = Scenario(design, {}, {}, 1, np.zeros((1, len(design.column_names))))
    inputs = set(design.factors[code].names) & set(design.variables)
    shared = any(scenario.readers(name) != {code} for name in inputs)
    if shared or len(scenario.terms_with(frozenset([code]))) > 1:  # or else it needs no rows
        if fit.problem.pilot.stored is None:
            raise ValueError(
                f"{code!r} interacts with other terms, so its levels are compared by averaging "
                "over the rows, which remove_data() has removed. Fit again."
            )
        scenario = Scenario.of(fit.problem.pilot.dataset)
    variable = Variable.of_factor(scenario, code)
    setting = Setting.of(scenario, variable, range(len(variable.levels or ())))
    return standardised_means(fit, scenario, [setting], None)[()][0].gradients
