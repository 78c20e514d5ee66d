"""The ordinary fit that a robust one is shown beside."""

from dataclasses import replace

from .._numerics.estimators import MAXIMUM_LIKELIHOOD
from .consequences import ordinary_root
from .record import Fit
from .suspects import ordinary_fit

ORDINARY = "maximum likelihood"


def beside_ordinary(fit: Fit) -> dict[str, Fit | None]:
    """Maximum likelihood and then this fit, by label. None stands for no estimate.

    The ordinary record has its own coefficients and covariance only, which is enough for Wald
    intervals and predictions. Its covariance is that of the summary's comparison.
    """
    problem = fit.problem
    if fit.estimator == MAXIMUM_LIKELIHOOD and not problem.weighted:
        return {ORDINARY: fit}
    ordinary = ordinary_fit(problem.unweighted)
    if ordinary is None or ordinary.penalised:
        return {ORDINARY: None, "this fit": fit}
    matrix = ordinary.sample.basis.matrix
    covariance = replace(fit.covariance, root=matrix @ ordinary_root(fit, ordinary), resamples=None)
    record = replace(fit, params=matrix @ ordinary.theta, covariance=covariance, figures={})
    return {ORDINARY: record, "this fit": fit}
