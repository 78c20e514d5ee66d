"""What a simulation found, and the Monte Carlo standard error of each figure."""

from dataclasses import dataclass

import pandas as pd

from ._replicate import ERROR, NO_ESTIMATE, NOT_CONVERGED


def in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Make the labels' own order count as sorted, so that ``.loc`` gives no warning."""
    names = frame.index.names
    pairs = [frame.index.get_level_values(name).factorize() for name in names]
    codes, levels = zip(*pairs, strict=True)
    return frame.set_axis(pd.MultiIndex(levels, codes, names=names))


@dataclass(frozen=True, repr=False, eq=False)
class SimulationResults:
    r"""What :func:`simulate` returns: the raw outcomes, and two tables of their means.

    Each figure in :meth:`summary` and :meth:`tests` is a mean over R replicates. The column
    of the same name with ``_se`` holds its Monte Carlo standard error :math:`s / \sqrt R`, for
    the standard deviation s over those replicates; at a rate of 0 or 1 that is 0, which says
    only that the rate is within about 3/R of it. Apart from the rates of failure, the means are
    **over the replicates in which that estimator has an estimate**.

    Every index begins with ``design``, if the designs came in a dict, and ``estimator``.

    Attributes
    ----------
    fits : DataFrame
        By ``replicate``: ``status`` (``"ok"``, ``"no estimate"``, ``"not converged"`` or
        ``"error"``), ``message`` (the reason, or the fit's warnings) and ``tuning``.
    estimates : DataFrame
        By ``replicate`` and ``term``: ``estimate``, ``std_err``, ``ci_lower``, ``ci_upper``
        and ``truth``. A failed fit has NaN.
    pvalues : DataFrame
        By ``replicate`` and ``hypothesis``: ``pvalue`` and ``null_is_true``.
    alpha : float
        The tests' nominal level.

    Examples
    --------
    >>> from robinfer.simulation import Design, simulate
    >>> results = simulate(Design([0, 3], 200), "dpd", 20, random_state=0)
    >>> results.estimates.shape
    (40, 5)
    >>> float(results.tests().loc[("dpd", "x1 = 0"), "power"])
    1.0
    """

    __module__ = "robinfer.simulation"

    fits: pd.DataFrame
    estimates: pd.DataFrame
    pvalues: pd.DataFrame
    alpha: float

    def summary(self) -> pd.DataFrame:
        """How well each estimator recovers each coefficient.

        Returns
        -------
        DataFrame
            One row an estimator and term. ``bias``, ``mse`` and ``mae`` are the mean error,
            squared error and absolute error. ``coverage`` and ``length`` are the intervals'
            share that holds the truth and their mean length. ``nonexistence`` is the share of
            all replicates with no estimate. ``n_used`` counts those behind the other means,
            and ``n_failed`` those that raised an error or did not converge.
        """
        frame = self.estimates
        error = frame["estimate"] - frame["truth"]
        covers = frame["truth"].between(frame["ci_lower"], frame["ci_upper"])
        values = {
            "bias": error,
            "mse": error**2,
            "mae": error.abs(),
            "coverage": covers.astype(float).where(error.notna()),
            "length": frame["ci_upper"] - frame["ci_lower"],
        }
        return self._means(values, frame["estimate"])

    def tests(self) -> pd.DataFrame:
        """How often each estimator's Wald test rejects each hypothesis.

        Returns
        -------
        DataFrame
            One row an estimator and hypothesis. The rate is under ``level`` if the design's
            coefficients satisfy the hypothesis and under ``power`` if not; the other is NaN.
            The last four columns are those of :meth:`summary`.
        """
        pvalue, true = self.pvalues["pvalue"], self.pvalues["null_is_true"]
        rejects = (pvalue < self.alpha).astype(float).where(pvalue.notna())
        return self._means({"level": rejects.where(true), "power": rejects.where(~true)}, pvalue)

    def _means(self, values: dict[str, pd.Series], present: pd.Series) -> pd.DataFrame:
        index = present.index
        status = self.fits["status"].reindex(index.droplevel(-1)).set_axis(index)
        values = values | {"nonexistence": (status == NO_ESTIMATE).astype(float)}
        counts = {"n_used": present.notna(), "n_failed": status.isin([NOT_CONVERGED, ERROR])}
        levels = [name for name in index.names if name != "replicate"]
        groups = pd.DataFrame(values | counts).groupby(level=levels, sort=False)
        table: dict[str, pd.Series] = {}
        for name in values:
            table |= {name: groups[name].mean(), f"{name}_se": groups[name].sem()}
        return in_order(pd.DataFrame(table | {name: groups[name].sum() for name in counts}))

    def __repr__(self) -> str:
        return repr(self.summary())
