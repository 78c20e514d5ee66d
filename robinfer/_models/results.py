"""The one results class."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._inference.asymptotics import (
    Asymptotics,
    implied_truth,
    moment_source,
    transfer_design_effect,
)
from .._numerics.types import Array
from .contrasts import Contrasts
from .local_power import LocalPower
from .margins import Margins
from .power import Power
from .prediction import Predictions
from .summary import Summaries


class RobustResults(Summaries, Contrasts, Predictions, Margins, Power, LocalPower):
    r"""What ``fit()`` returns, for every estimator. Its constructor is not for users.

    The estimate solves :math:`\sum_i \Psi(x_i, y_i, \beta) = 0`, and its covariance is
    :math:`J^{-1} K J^{-T} / n`, with J the mean slope of Ψ and K its variance (Croux and
    Haesbroeck 2003; Basu et al. 2017). Members carry pandas labels unless the model was built
    from plain arrays.

    Attributes
    ----------
    params : Series or ndarray
        The coefficients.
    nobs : int or float
        The observations: rows, or the total of the trials and the frequency weights.
    df_model, df_resid : float
        The coefficients beside the intercept, and ``nobs`` less all of them.
    converged : bool
        False, with a warning, if the iterations ran out.
    tuning : float or None
        The tuning constant that was used.
    cov_type : str
        The covariance type.
    cov_kwds : dict
        Where they apply: ``n_groups``, ``use_correction``, ``n_boot``, and ``n_failed``, the
        resamples that had no estimate.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.bianco_yohai("constriction ~ np.log(volume) + np.log(rate)", skin).fit()
    >>> fit.bse.round(2).tolist(), round(fit.chi2_arc, 2)
    ([9.97, 15.17, 12.69], 40.91)
    """

    __module__ = "robinfer"

    @property
    def _own_params(self) -> Array:
        if self._estimator.consistent:
            return self._fit.params
        sample = self.model._sample
        return sample.basis.matrix @ implied_truth(self._estimator, sample, self._theta)

    def _own_asymptotics(self) -> Asymptotics:
        source = moment_source(self._estimator, self._equations, self._fit.covariance.empirical)
        return replace(Asymptotics.of(*source), root=self._root * np.sqrt(self.nobs))

    def _simulated_cov_is_empirical(self) -> bool:
        if self._fit.covariance.n_clusters is not None:
            raise ValueError(
                "method='simulation' draws independent rows, so it cannot follow a fit with "
                "clusters. Use method='noncentral'."
            )
        return self._fit.covariance.empirical

    def _with_design_effect(self, asymptotics: Asymptotics) -> Asymptotics:
        if self._fit.covariance.n_clusters is None:
            return asymptotics
        independent = Asymptotics.of(*moment_source(self._estimator, self._equations, False))
        return transfer_design_effect(asymptotics, independent, self._own_asymptotics())

    def remove_data(self) -> None:
        """Drop every row, to keep a saved file small and free of the data.

        The summary, the tests and predictions at new rows still work. The model that was
        fitted keeps its own data, and ``self.model`` becomes a copy without them.
        """
        from .saving import summary_figures

        self.__dict__.update(summary_figures(self))
        self.__dict__.pop("_equations", None)
        self.model = self.model._without_data()

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results to a path or an open file, in a format that later releases read.

        Only the columns that the model uses are stored. ``remove_data=True`` first calls
        :meth:`remove_data`. ``RobustResults.load`` and ``pickle.load`` read the file; like any
        pickle it can run code, so load only what you trust.
        """
        super().save(fname, remove_data)

    def __reduce__(self) -> tuple[Any, ...]:
        from .saving import restore, saved_results

        return restore, (saved_results(self),)

    def __repr__(self) -> str:
        return f"<RobustResults of {type(self.model).__name__}: see summary()>"
