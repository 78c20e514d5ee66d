"""Goodness of fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._fit.asymptotics import implied_truth
from .._fit.record import Fit, kept
from .._fit.refits import Refit
from .._fit.simulated import count_failures, written_out
from .._fit.tuning import arcsine_chi2
from .._input.columns import listing
from .._numerics.dominance import MAX_POINTS, Dominance, varying_columns
from .._numerics.errors import check_choice, check_count
from .._numerics.ordering import is_whole
from .._numerics.parallel import RandomState, Runner, entropy
from .goodness_statistics import STATISTICS, GoodnessOfFit


@kept
def chi2_arc(fit: Fit) -> float:
    r""":math:`\sum 4 n_i (\arcsin\sqrt{y_i} - \arcsin\sqrt{\pi_i})^2`; lower fits better.

    One outlier adds at most π² to it (Croux and Haesbroeck 2003, section 5).
    """
    return arcsine_chi2(fit.problem.sample, fit.theta)


def goodness_of_fit(
    fit: Fit,
    statistics: str | Sequence[str] = STATISTICS,
    *,
    n_boot: int = 499,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    r"""Test the model, with p-values from a parametric bootstrap.

    With :math:`D(x) = \sum_{x_i \le x} (y_i - \pi_i) / n_0`, the difference in
    :meth:`residual_process`, Bondell's (2005) Cramér–von Mises distance is the mean of
    :math:`D(x_i)^2`, and Qin and Zhang's (1997) Kolmogorov–Smirnov statistic is
    :math:`\sqrt n \max |D(x_i)|`. These two notice a missing term. χ²_arc has no χ² distribution
    on binary data, and little power.

    Parameters
    ----------
    statistics : str or sequence of str
        Any of ``"chi2_arc"``, ``"cramer_von_mises"`` and ``"kolmogorov_smirnov"``.
    n_boot : int
        How many responses are drawn from the fit and refitted.
    random_state, n_jobs, progress
        As for ``fit``.

    Returns
    -------
    DataFrame
        One row a statistic: ``statistic``, ``pvalue`` and ``n_failed``, the number of
        draws that had no estimate.

    Examples
    --------
    >>> import robinfer
    >>> data = robinfer.datasets.load_foodstamp()
    >>> fit = robinfer.mallows("participation ~ tenancy + np.log1p(income)", data).fit()
    >>> fit.goodness_of_fit(n_boot=99).shape
    (3, 3)
    """
    names = (statistics,) if isinstance(statistics, str) else tuple(statistics)
    for name in names or [None]:
        check_choice("statistics", name, STATISTICS)
    n_boot = check_count("n_boot", n_boot)
    test = _goodness_test(fit, names)
    observed = test.statistics(test.sample, fit.theta)
    draws = test.simulate(n_boot, entropy(random_state), Runner(n_jobs, progress))
    n_failed = count_failures(draws, n_boot)
    # The margin makes ties count, as on a saturated model where every statistic is 0.
    as_large = (draws >= observed * (1.0 - 1e-7) - 1e-9 / fit.problem.summary.nobs).sum(axis=0)
    pvalues = (1 + as_large) / (1 + len(draws))
    return pd.DataFrame({"statistic": observed, "pvalue": pvalues, "n_failed": n_failed}, names)


def residual_process(fit: Fit, terms: str | Sequence[str] | None = None) -> pd.DataFrame:
    r"""Two estimates of the covariates' distribution among the controls, and their difference.

    The controls are the :math:`n_0` observations with y = 0. Their distribution function
    :math:`F_0` has an empirical estimate, and one that the model makes from all the rows:

    .. math::

        \hat F_0(t) = \sum_{x_i \le t} (1 - y_i) / n_0, \qquad
        \tilde F_0(t) = \sum_{x_i \le t} (1 - \pi_i) / n_0.

    The difference :math:`\tilde F_0 - \hat F_0` cumulates the residuals, and stays near zero if
    the model holds (Bondell 2005, (2.1), (2.2) and (3.1)). :meth:`goodness_of_fit` tests it.

    Parameters
    ----------
    terms : str or sequence of str, optional
        The design columns that make up x, named as in ``params``; by default all that vary.
        With several, :math:`x_i \le t` means in every one of them.

    Returns
    -------
    DataFrame
        One row for each distinct x, in order and indexed by it, with the columns ``empirical``,
        ``fitted`` and ``difference``.

    Notes
    -----
    A row counts as often as it counts in ``nobs``, whatever its leverage or robustness weight.
    So ``fitted`` ends at exactly 1 only if the residuals add up to zero, as those of unweighted
    maximum likelihood (with the logit link) and Cramér–von Mises do, given an intercept.

    Examples
    --------
    >>> import robinfer
    >>> fit = robinfer.cramer_von_mises("survived ~ wbc", robinfer.datasets.load_leukemia()).fit()
    >>> fit.residual_process().tail(2).round(3).abs()
              empirical  fitted  difference
    wbc
    79000.0       0.818   0.773       0.045
    100000.0      1.000   1.000       0.000
    """
    sample, names = fit.problem.sample, fit.problem.names
    if terms is None:
        chosen = [names[column] for column in np.flatnonzero(varying_columns(sample.exog))] or names
    else:
        chosen = [terms] if isinstance(terms, str) else list(dict.fromkeys(terms))
    if not chosen or not set(chosen) <= set(names):
        raise ValueError(f"Choose terms among {listing(names)}; got {terms!r}.")
    points = sample.exog[:, [names.index(name) for name in chosen]]
    if not Dominance.feasible(points):
        raise ValueError(
            f"With several terms the process takes at most {MAX_POINTS:,} distinct rows. "
            "Name one term, which has no limit."
        )
    controls = sample.count(1.0 - sample.endog)
    if not controls.any():
        raise ValueError("There are no controls: every response is 1.")
    masses = np.column_stack([controls, sample.count(fit.odds.complement)]) / controls.sum()
    table = pd.DataFrame(Dominance(points).below(masses), columns=["empirical", "fitted"])
    table["difference"] = table["fitted"] - table["empirical"]
    table = table.set_index([pd.Index(x, name=n) for x, n in zip(points.T, chosen, strict=True)])
    return table[~table.index.duplicated()].sort_index()


def _goodness_test(fit: Fit, names: tuple[str, ...]) -> GoodnessOfFit:
    dataset, sample = fit.problem.dataset, fit.problem.sample
    sizes = dataset.response.trials
    if feature := fit.design_feature:
        raise ValueError(f"goodness_of_fit draws independent rows, so it cannot use {feature}.")
    if not is_whole(dataset.freq_weights):
        raise ValueError("goodness_of_fit draws observations, so freq_weights must be whole.")
    if dataset.freq_weights is not None and sizes is not None:
        sample = written_out(sample, dataset.freq_weights, sizes)
    dominance = None
    if set(names) != {"chi2_arc"}:
        points = sample.exog[:, varying_columns(sample.exog)]
        if not Dominance.feasible(points):
            raise ValueError(
                f"With several covariates the cumulative statistics take at most {MAX_POINTS:,}"
                " distinct rows. Pass statistics='chi2_arc', or test a random subset."
            )
        dominance = Dominance(points)
    refit = Refit(fit.estimator, fit.search, fit.theta)
    truth = implied_truth(fit.estimator, fit.problem.sample, fit.theta)
    return GoodnessOfFit(refit, sample, truth, names, dominance, grouped=sizes is not None)
