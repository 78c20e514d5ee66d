"""What to say when a covariance that rests on the residuals has no information on a term."""

from collections.abc import Iterator, Sequence

from .._input.columns import listing
from .._input.dataset import Layout
from .._numerics.dependence import Dependence, dependent_meat
from .._numerics.estimators import Estimator
from .._numerics.sandwich import Equations
from .._numerics.search import find_separation
from .._numerics.types import Array
from .unit_information import Information


def covariance_concerns(
    estimator: Estimator,
    equations: Equations,
    dependence: Dependence | None,
    meat: Array | None,
    df: float | None,
    layout: Layout,
) -> tuple[str, ...]:
    sample, concerns = equations.sample, []
    if estimator.penalised and (columns := find_separation(sample, equations.theta)):
        concerns.append(
            f"The covariance has no information on {_terms(columns, layout)}: the classes are "
            "separated there, so the residuals all but vanish. The standard errors are too small. "
            "Merge levels or drop the term; with independent rows, use cov_type='model'."
        )
    if dependence is None and sample.at_hand.trials is not None:
        # This estimator takes a binomial group as one unit. One that stands out is always at hand.
        equations, dependence = equations.on(sample.at_hand), Dependence()
        meat = dependent_meat(equations, dependence)
    # A single observation that holds all the information on a term separates the classes.
    if dependence is not None and meat is not None:
        concerns += _about_units(equations, dependence, meat, df, layout)
    return tuple(concerns)


def _about_units(
    equations: Equations, dependence: Dependence, meat: Array, df: float | None, layout: Layout
) -> Iterator[str]:
    information, sizes = Information.of(equations), dependence.sizes
    unit, crossed = "cluster" if sizes else "row", len(sizes) == 2
    confined = information.confined(dependence)
    rank = max(sizes) - 1 if crossed else dependence.max_rank(len(equations.sample))
    if confined.size:
        terms = _terms(information.affected(confined), layout)
        yield (
            f"The covariance has no information on {terms}: a single {unit} all but decides such "
            f"a coefficient, so the differences between {unit}s cannot show its variance. Its "
            "standard error and p-value are too small. Merge levels, drop the term, or do not "
            "test it."
        )
    n_params = len(layout.names)
    vanishing = information.affected(information.without_variance(meat))
    if rank < n_params - confined.shape[1]:
        units = f"{unit}s" if dependence.replicates is None else "independent replicates"
        yield (
            f"There are too few {units} for {n_params} coefficients: the covariance has rank "
            f"{rank}. It has no information on some combinations of "
            f"{_terms(range(n_params), layout)}, and the standard errors are unreliable."
        )
    elif vanishing and not crossed and not confined.size:
        yield (
            f"The covariance has no information on {_terms(vanishing, layout)}: in one direction "
            f"the {unit}s' residuals do not vary at all. The standard errors may be too small."
        )
    if vanishing and crossed:
        yield (
            f"The two-way covariance gives a combination of {_terms(vanishing, layout)} a zero or "
            "negative variance, which is set to zero. With few clusters in one grouping, cluster "
            "on one alone."
        )
    surveyed = dependence.strata is not None or dependence.replicates is not None
    if df is not None and df <= 0 and surveyed:
        yield (
            f"The design leaves {df:g} degrees of freedom for {n_params} coefficients, so t and F "
            "tests and intervals are NaN. Use fewer terms."
        )


def _terms(columns: Sequence[int], layout: Layout) -> str:
    """The columns' names, with a term's name in place of all of its columns."""
    names = {column: layout.names[column] for column in columns}
    for term in layout.design.terms if layout.design else ():
        own = range(term.start, term.stop)
        if all(column in names for column in own):
            names |= dict.fromkeys(own, term.name)
    return listing(dict.fromkeys(names.values()))
