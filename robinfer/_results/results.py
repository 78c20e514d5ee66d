"""The one results class."""

import copy
from dataclasses import replace
from functools import wraps
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults

from .._diagnostics import (
    aside,
    calibration_groups,
    distances,
    drawing,
    goodness,
    outliers,
    residuals,
    suspects,
    validation,
)
from .._diagnostics.deletion import Influence
from .._diagnostics.shape.check import check_model
from .._fit.record import Fit
from .._hypotheses import estimates, likelihood, nested, wald
from .._input.dataset import Request
from .._numerics.parallel import RandomState, Runner, entropy
from .._planning import influence, local_power, study
from .._planning import power as wald_power
from .._predict import doses, margins, pairwise, prediction, publication
from .._predict.effects import effects
from . import summaries
from .compatibility import explain_absence, register_with_stargazer
from .copying import deep_copy, shallow_copy
from .delegation import member, method, study_method
from .refitting import Refitting
from .saving import pickles
from .saving.state import with_fit


class RobustResults(LikelihoodModelResults):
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
        The coefficients beside the intercept, and ``nobs`` less all of them. For a survey,
        ``df_resid`` is the design's degrees of freedom.
    converged : bool
        False, with a warning, if the iterations ran out.
    tuning : float or None
        The tuning constant that was used.
    cov_type : str
        The covariance type.
    cov_kwds : dict
        Where they apply: ``n_groups``, ``n_strata``, ``n_replicates``, ``use_correction``,
        ``n_boot``, and ``n_failed``, the resamples that had no estimate.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.bianco_yohai("constriction ~ np.log(volume) + np.log(rate)", skin).fit()
    >>> fit.bse.round(2).tolist(), round(fit.chi2_arc, 2)
    ([9.97, 15.17, 12.69], 40.91)
    """

    __module__ = "robinfer"
    model: Any

    def __init__(self, model: Any, fit: Fit) -> None:
        self._fit, problem, covariance = fit, fit.problem, fit.covariance
        super().__init__(model, problem.by_param(fit.params), self.cov_params(), use_t=fit.use_t)
        nobs = problem.summary.nobs
        self.nobs = round(nobs) if abs(nobs - round(nobs)) < 1e-9 * nobs else nobs
        self.df_model, self.df_resid = problem.df_model, fit.df_resid
        self.cov_type, self.converged, self.tuning = covariance.name, fit.converged, fit.tuning
        self.mle_retvals = {"converged": fit.converged, "iterations": fit.iterations}
        self.mle_retvals["warnflag"] = int(not fit.converged)
        register_with_stargazer(RobustResults)
        self.cov_kwds: dict[str, Any] = {}
        if covariance.df is not None:
            self.df_resid_inference = covariance.df
        if (n_groups := covariance.n_clusters) is not None:
            crossed = covariance.n_crossed
            self.cov_kwds |= {"n_groups": n_groups if crossed is None else (n_groups, crossed)}
        if covariance.name == "replicate":
            self.cov_kwds |= {"n_replicates": covariance.n_replicates}
        if covariance.name == "survey":
            self.cov_kwds |= {"n_strata": covariance.n_strata}
        if covariance.kind == "cluster":
            self.cov_kwds |= {"use_correction": covariance.corrected}
        if covariance.kind == "bootstrap":
            self.cov_kwds |= {"n_boot": covariance.n_boot, "n_failed": covariance.n_failed}

    bse = member(estimates.bse)
    tvalues = member(estimates.tvalues)
    pvalues = member(estimates.pvalues)
    J = member(estimates.J)
    K = member(estimates.K)
    objective = member(estimates.objective)
    other_minima = member(estimates.other_minima)
    tuning_criterion = member(estimates.tuning_criterion)
    bootstrap_params = member(estimates.bootstrap_params)
    conf_int = method(estimates.conf_int)
    odds_ratios = method(estimates.odds_ratios)
    summary = method(summaries.summary)
    summary2 = method(summaries.summary2)

    wald_test = method(wald.wald_test)
    score_test = method(nested.score_test)
    anova = method(nested.anova)
    f_test = method(wald.f_test)
    t_test = method(wald.t_test)
    wald_test_terms = method(wald.wald_test_terms)
    t_test_pairwise = method(pairwise.t_test_pairwise)
    confidence_ellipsoid = method(wald.confidence_ellipsoid)

    predict = method(prediction.predict)
    get_prediction = method(prediction.get_prediction)
    pred_table = method(prediction.pred_table)
    fittedvalues = member(prediction.fittedvalues)
    get_margeff = method(margins.get_margeff)
    effects = method(effects)
    publication_table = method(publication.publication_table)
    effective_dose = method(doses.effective_dose)

    resid_response = member(residuals.resid_response)
    resid_generalized = member(residuals.resid_generalized)
    resid_pearson = member(residuals.resid_pearson)
    resid_deviance = member(residuals.resid_deviance)
    resid_dev = member(residuals.resid_dev)
    robustness_weights = member(residuals.robustness_weights)
    leverage_weights = member(residuals.leverage_weights)
    robust_distances = member(distances.robust_distances)
    outliers = method(outliers.outliers)
    suspects = method(suspects.suspects)
    set_aside = method(aside.set_aside)
    check_model = method(check_model)
    chi2_arc = member(goodness.chi2_arc)
    goodness_of_fit = method(goodness.goodness_of_fit)
    hosmer_lemeshow = method(calibration_groups.hosmer_lemeshow)
    residual_process = method(goodness.residual_process)

    llf = member(likelihood.llf)
    llnull = member(likelihood.llnull)
    llr = member(likelihood.llr)
    llr_pvalue = member(likelihood.llr_pvalue)
    prsquared = member(likelihood.prsquared)
    aic = member(likelihood.aic)
    bic = member(likelihood.bic)
    robust_aic = member(likelihood.robust_aic)

    power = study_method(wald_power.power)
    sample_size = study_method(wald_power.sample_size)
    solve_power = study_method(wald_power.solve_power)
    robustness_cost = study_method(wald_power.robustness_cost)
    efficiency = study_method(study.efficiency)
    influence_function = study_method(influence.influence_function)
    fixed_design_influence = study_method(influence.fixed_design_influence)
    asymptotic_bias = study_method(influence.asymptotic_bias)
    maximum_bias = study_method(influence.maximum_bias)
    contiguous_power = study_method(local_power.contiguous_power)
    contaminated_power = study_method(local_power.contaminated_power)
    power_influence = study_method(local_power.power_influence)
    level_influence = study_method(local_power.level_influence)
    wald_influence = study_method(local_power.wald_influence)

    @wraps(nested.lr_test)
    def lr_test(self, M: Any, m: Any = None, **options: Any) -> Any:
        hypothesis = M._fit if isinstance(M, RobustResults) else M
        return nested.lr_test(self._fit, hypothesis, m, **options)

    @property
    def _study(self) -> study.Study:
        return study.Study.of(self._fit)

    @property
    def _results(self) -> Self:
        """statsmodels' tools look here for the results inside a wrapper, and there is none."""
        return self

    @property
    def use_t(self) -> bool:
        """Whether tests and intervals use the t and F distributions."""
        return self._fit.use_t

    @use_t.setter
    def use_t(self, value: Any) -> None:
        if bool(value) != self._fit.use_t:
            self._fit = replace(self._fit, use_t=bool(value))

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance of the coefficients, or of ``r_matrix @ params``, as in statsmodels."""
        if cov_p is None:
            root = self._fit.covariance.root
            cov_p = root @ root.T * (1.0 if scale is None else scale)
        if r_matrix is None and column is None and other is None:
            return self._fit.problem.by_param(np.asarray(cov_p))
        return super().cov_params(r_matrix, column, None, np.asarray(cov_p), other)

    def get_influence(self) -> Influence:
        r"""What leaving out each row would do to this fit, as statsmodels' ``MLEInfluence``.

        The coefficients would move by about :math:`(nJ)^{-1} \Psi_i / (1 - h_i)`, one Newton step
        with the model's J and without any penalty (Pregibon 1981). The hat value :math:`h_i` is
        the derivative of the row's fitted probability in its own response. A robust fit has
        already discounted a bad row, so its influence here is small: :meth:`suspects` finds it.
        A row's frequency weight or group is left out whole.

        Returns
        -------
        MLEInfluence
            With ``summary_frame()``, ``hat_matrix_diag``, ``cooks_distance``, ``d_params``,
            ``dfbetas``, ``params_one``, ``resid_studentized``, ``d_fittedvalues``,
            ``d_fittedvalues_scaled``, ``plot_influence()`` and ``plot_index()``. For maximum
            likelihood they are those of statsmodels' ``Logit``.

        Examples
        --------
        >>> import robinfer
        >>> leukemia = robinfer.datasets.load_leukemia()
        >>> fit = robinfer.maximum_likelihood("survived ~ wbc + ag", leukemia).fit()
        >>> int(fit.get_influence().summary_frame()["cooks_d"].idxmax())
        14
        """
        return Influence(self, self._fit)

    def validate(
        self,
        data: Any = None,
        *,
        n_boot: int = 200,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool = True,
        alpha: float = 0.05,
        endog: Any = None,
        offset: Any = None,
        freq_weights: Any = None,
        sampling_weights: Any = None,
        groups: Any = None,
    ) -> pd.DataFrame:
        r"""Discrimination and calibration, corrected for optimism or measured on new data.

        Without ``data``, the whole procedure, with its choice of weights and of any tuning, is
        fitted to each bootstrap resample, and scored there and on the original rows. The mean
        difference is taken from the apparent figure (Harrell, Lee and Mark 1996). Clusters are
        drawn whole, without strata; of two groupings, that with fewer clusters.

        With :math:`\eta` the predicted log-odds, the calibration slope is b in a logit of the
        outcome on :math:`a + b\eta`, and the intercept is a with b held at 1 (Cox 1958).

        Rows whose leverage weight is below ½ are not scored, so that one code cannot decide the
        slope. Nor, in a robust fit, is a row whose log-odds lie beyond Tukey's outer fences and
        whose outcome has a chance under 0.01 / n; a warning names it. All the others count in full.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            New rows, as for :meth:`predict`, with their outcomes. Incomplete ones are left out.
        n_boot : int
            The number of resamples.
        random_state, n_jobs, progress
            As for ``fit``.
        alpha : float
            With ``data``, one minus the confidence level. The intervals are from each figure's
            influence function, which for the C statistic is DeLong's method, and on the logit scale
            for it and the Brier score.
        endog : array_like or str, optional
            The outcomes of ``data``, if the model has no formula to read them by.
        offset, freq_weights, sampling_weights, groups : array_like or str, optional
            Those of ``data``; ``groups`` holds its clusters.

        Returns
        -------
        DataFrame
            With the rows ``c_statistic``, ``brier``, ``calibration_intercept`` and
            ``calibration_slope``. The columns are ``apparent`` and ``corrected``, or with ``data``
            ``estimate``, ``ci_lower`` and ``ci_upper``. Its ``attrs`` count the rows, as
            ``n_scored``, ``n_unscored`` and ``n_missing``, and the resamples, as ``n_boot`` and
            ``n_failed``.

        Examples
        --------
        >>> import robinfer
        >>> data = robinfer.datasets.load_foodstamp()
        >>> fit = robinfer.firth("participation ~ tenancy + np.log1p(income)", data).fit()
        >>> fit.validate(n_boot=20).loc["c_statistic"].round(2).to_dict()
        {'apparent': 0.84, 'corrected': 0.83}
        """
        if data is not None:
            request = Request("drop", freq_weights, offset, sampling_weights=sampling_weights)
            return validation.new_performance(self._fit, data, endog, request, groups, alpha)
        if any(x is not None for x in (endog, offset, freq_weights, sampling_weights, groups)):
            raise ValueError(
                "endog, offset, the weights and groups describe new rows, so they need data=. The "
                "bootstrap takes the fit's own."
            )
        procedure, runner = Refitting.of(self.model, self._fit), Runner(n_jobs, progress)
        return validation.corrected_performance(
            self._fit, procedure, n_boot, entropy(random_state), runner
        )

    def plot_diagnostics(
        self, *, alpha: float = 0.05, n_labels: int = 5, fig: Any = None, figsize: Any = None
    ) -> Any:
        """One figure that shows which rows are suspect, whether they mattered, and the fit.

        It needs the ``plot`` extra, and has four panels:

        - the outlier map, with the rows of :meth:`suspects` ringed and labelled;
        - the coefficients beside maximum likelihood's, hollow where the conclusion differs, and
          of more than 15 those that changed most;
        - calibration: the share of events in up to ten bins, with Wilson's interval;
        - the mean residual in about √n bins, and the band that it should stay in (Gelman and
          Hill 2007).

        The bins hold every row, and their intervals take the rows as independent.

        Parameters
        ----------
        alpha : float
            The level of the suspects and the conclusions, and one minus that of the intervals.
        n_labels : int
            The most suspects that get their index label.
        fig : Figure, optional
            An empty figure to draw on. By default a new one.
        figsize : pair of float, optional
            The new figure's width and height in inches.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import matplotlib.pyplot as plt, robinfer
        >>> fit = robinfer.dpd("male ~ weight + height", robinfer.datasets.load_davis()).fit()
        >>> figure = fit.plot_diagnostics()
        >>> [text.get_text() for text in figure.axes[0].texts]
        ['11']
        >>> plt.close(figure)
        """
        try:
            import matplotlib  # noqa: F401
        except ImportError as error:
            raise drawing.no_matplotlib("plot_diagnostics()") from error
        from .._diagnostics.drawing.overview import draw_overview

        return draw_overview(self._fit, alpha, n_labels, fig, figsize)

    def get_distribution(self, exog: Any = None, transform: bool = True, **options: Any) -> Any:
        """The Bernoulli distribution of one response at each row, which are as for ``predict``."""
        return stats.bernoulli(np.asarray(self.predict(exog, transform, which="mean", **options)))

    def remove_data(self) -> None:
        """Drop every row, to keep a saved file small and free of the data.

        The summary, the Wald tests and predictions at new rows still work, and so each variable's
        range is kept. The model that was fitted keeps its own data, and ``self.model`` becomes a
        copy without them.
        """
        summaries.keep_figures(self._fit)
        self._fit = self._fit.without_data()
        self.model = copy.copy(self.model)
        self.model.remove_data()

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results to a path or an open file, in a format that later releases read.

        Only the columns that the model uses are stored. ``remove_data=True`` first calls
        :meth:`remove_data`. ``RobustResults.load`` and ``pickle.load`` read the file; like any
        pickle it can run code, so load only what you trust.
        """
        if remove_data:
            self.remove_data()
        pickles.write(self, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Read what :meth:`save` wrote, from a path or an open file that you trust.

        Unlike ``pickle.load``, it needs no pytz for the time zones in a file from release 0.1.0.
        """
        return pickles.read(fname)

    def __reduce__(self) -> tuple[Any, ...]:
        restore, (state,) = self.model.__reduce__()
        fit = self._fit
        if fit.problem.stored is None:  # the rows are removed, or were never in memory
            summaries.keep_figures(fit)
            fit = fit.without_data()
        return restore, (with_fit(state, fit),)

    __getattr__ = explain_absence
    __copy__ = shallow_copy
    __deepcopy__ = deep_copy

    def __repr__(self) -> str:
        return f"<RobustResults of {self._fit.method.name}: see summary()>"


def record_of(results: RobustResults) -> Fit:
    """The record behind the results, for the layers below."""
    if not isinstance(results, RobustResults):
        raise ValueError(f"results must be what fit() returns; got {type(results).__name__}.")
    return results._fit
