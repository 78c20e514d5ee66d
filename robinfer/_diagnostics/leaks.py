"""A value that is set aside, and comes back through a term that is computed from all the rows."""

import numpy as np

from .._cells.findings import gross_findings, number
from .._cells.ranges import ALPHA, learn_ranges
from .._cells.variables import read_cells
from .._fit.problem import Problem
from .._input.columns import listing
from .._numerics.quantiles import Table
from .aside import rows_aside

_HARMLESS = 0.1  # a change of the mean, or of the standard deviation, in standard deviations


def leak_concerns(problem: Problem) -> tuple[str, ...]:
    design, concerns = problem.layout.design, []
    factors = design.factors.values() if design and problem.weighted else ()
    pooling = [f for f in factors if f.levels is None and (f.transforms or not f.rowwise)]
    for finding in gross_findings(problem) if pooling else ():
        finding = finding.only(np.isin(finding.keys, rows_aside(problem).keys))
        learnt = learn_ranges(problem, ALPHA)[read_cells(problem).names.index(finding.variable)]
        (mean, spread), (own_mean, own_spread) = map(_moments, (learnt.whole, learnt.ordinary))
        moved, stretched = abs(mean - own_mean), abs(spread - own_spread)
        terms = [
            each.code
            for each in pooling
            if finding.variable in each.names
            and max(moved, stretched * (each.called != {"center"})) > _HARMLESS * own_spread
        ]
        if terms and len(finding.keys):
            labels = listing(problem.labels_at(finding.keys[:1]))
            more = f" and {len(finding.keys) - 1:,} more" if len(finding.keys) > 1 else ""
            concerns.append(
                f"Row {labels}{more}, where {finding.variable!r} is {number(finding.values[0])}, "
                f"was set aside, but still bears on {listing(terms)}, which is computed from all "
                "the rows. Correct the value, or make it missing with na_values=."
            )
    return tuple(concerns)


def _moments(table: Table) -> tuple[float, float]:
    values = np.clip(table.values, -1e150, 1e150)
    mean = np.average(values, weights=table.counts)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=table.counts))
