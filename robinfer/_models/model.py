"""What every estimator's model does: read the data, fit, and predict."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, Unpack

import numpy as np
from statsmodels.base.model import LikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._input.arrays import ArraySource
from .._input.caller import namespace, warn
from .._input.dataset import MAX_DESIGN_BYTES, Dataset, Layout, Request, Source
from .._input.formula import FormulaSource
from .._input.restrictions import read_params
from .._numerics.errors import (
    NonExistenceError,
    RankError,
    check_choice,
    check_count,
    check_number,
)
from .._numerics.estimators import MAXIMUM_LIKELIHOOD, Estimator
from .._numerics.leverage import Leverage, LeverageFit
from .._numerics.links import LINKS
from .._numerics.overlap import separating_columns
from .._numerics.parallel import RandomState, Runner
from .._numerics.sample import Sample
from .._numerics.search import Search, outsized
from .._numerics.solver import Control
from .._numerics.types import Array
from .covariance import CovarianceRequest
from .nonexistence import explain_failure, explain_rank
from .options import Options, keyword_names, refuse_unknown
from .points import read_points
from .records import OUTSIZED, Facts, Fit
from .weighting import Weighting, read_leverage

if TYPE_CHECKING:
    from .results import RobustResults

AUTO = "auto"
_LOOSEST_TOL = 1e-4  # beyond it a step towards infinity could pass for the last one
_PROBE_TUNING = 0.8  # valid for every estimator that can choose its own


def read_tuning(tuning: Any, least: float, most: float, ends: str = "(]") -> float | str:
    """For a model that can choose its own."""
    if isinstance(tuning, str) and tuning == AUTO:
        return AUTO
    return check_number("tuning, unless 'auto',", tuning, least, most, ends=ends)


class RobustModel(LikelihoodModel):
    """The base of every estimator's class.

    A subclass stores each of its keyword-only arguments under the same name, and builds its
    array-level estimator in ``_estimator``.
    """

    _title: ClassVar[str]
    _tuning_symbol: ClassVar[str] = ""
    _default_cov_type: ClassVar[str] = "model"
    _advice: ClassVar[str] = "Try bianco_yohai or mallows, or fewer covariates."
    _remarks: ClassVar[tuple[str, ...]] = ()  # what every summary says

    tuning: Any = None

    def __init__(self, endog: Any, exog: Any = None, **options: Unpack[Options]) -> None:
        valid = (*keyword_names(type(self).__init__), *Options.__annotations__)
        refuse_unknown(options, valid, type(self).__name__)
        source = endog if isinstance(endog, Source) else ArraySource(endog, exog)
        link, missing = options.get("link", "logit"), options.get("missing")
        missing = source.default_missing if missing is None else missing
        check_choice("link", link, list(LINKS))
        check_choice("missing", missing, ("drop", "raise", "none"))
        rule, own_weights = read_leverage(options.get("leverage"))
        limit = options.get("max_design_bytes", MAX_DESIGN_BYTES)
        request = Request(
            missing,
            options.get("freq_weights"),
            options.get("offset"),
            own_weights,
            options.get("event"),
            options.get("subset"),
            check_number("max_design_bytes", limit, 0, ends="(]"),
        )
        dataset = source.read(request)
        self._adopt(link, rule, dataset.layout, dataset)
        self._weighting.check()
        self._check_data()

    def _adopt(
        self,
        link: str,
        rule: Leverage | None,
        layout: Layout,
        dataset: Dataset | None,
        facts: Facts | None = None,
    ) -> None:
        """Take on the data, or with ``dataset`` None only the facts about them."""
        self.link, self.leverage, self._layout, self._stored = link, rule, layout, dataset
        if dataset is None:
            super().__init__(np.zeros(1), np.zeros((1, len(layout.names))), hasconst=False)
            self.endog = self.exog = self.data.endog = self.data.exog = None
        else:
            super().__init__(dataset.response.share, dataset.exog, hasconst=False)
        if facts is None:
            sample = self._unweighted
            facts = Facts.of(self._dataset, sample.nobs, sample.basis.constant is not None)
        self._facts = facts
        self.offset = None if dataset is None else dataset.offset
        self.freq_weights = None if dataset is None else dataset.freq_weights
        self.data.xnames, self.data.ynames = list(layout.names), facts.response
        self.k_constant = self.data.k_constant = facts.k_constant
        self.df_model = float(len(layout.names) - facts.k_constant)
        self.df_resid = facts.nobs - len(layout.names)
        if layout.design is not None:
            self.formula = layout.design.formula

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, subset: Any = None, *, eval_env: Any = None, **options: Any
    ) -> Self:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            A patsy formula: ``"y ~ x"``, or ``"successes + failures ~ x"`` for counts.
        data : DataFrame
            The columns that the formula names.
        subset : array_like, optional
            A boolean mask or index labels that choose the rows.
        eval_env : dict or int, optional
            Where the formula looks up other names: a dict, or that many frames up the stack.
            By default, the caller's.
        **options
            The options of the class.
        """
        # Workflows that already hold their data hand it over in place of a formula.
        prepared = isinstance(formula, Source)
        source = formula if prepared else FormulaSource(formula, data, namespace(eval_env))
        return cls(source, subset=subset, **options)

    def _read_tuning(self, tuning: Any) -> Any:
        return check_number("tuning", tuning, 0)

    def _estimator(self, tuning: Any) -> Estimator:
        raise NotImplementedError

    def _check_data(self) -> None:
        """Refuse data that this estimator cannot take."""

    def _choose_tuning(self, search: Search, runner: Runner) -> Array:
        """Rows of (value, criterion), for the models that take ``tuning="auto"``."""
        raise NotImplementedError

    def _trials(self) -> Array | None:
        """The group sizes, for an estimator that takes a binomial group as one unit."""
        return None

    @property
    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in keyword_names(type(self).__init__)}

    @property
    def _dataset(self) -> Dataset:
        if self._stored is None:
            raise ValueError("This needs the data, which remove_data() has removed. Fit again.")
        return self._stored

    @cached_property
    def _weighting(self) -> Weighting:
        return Weighting(self._dataset, self.leverage)

    @cached_property
    def _unweighted(self) -> Sample:
        dataset = self._dataset
        try:
            return Sample.build(
                dataset.exog,
                dataset.response.share,
                link=LINKS[self.link],
                counts=dataset.counts,
                offset=dataset.offset,
                trials=self._trials(),
            )
        except RankError as error:
            raise explain_rank(error, self._layout.names, len(dataset.exog)) from None

    @cached_property
    def _sample(self) -> Sample:
        sample = replace(self._unweighted, leverage=self._weighting.weights)
        if not sample.basis.strained:
            return sample
        estimator = self._estimator(_PROBE_TUNING if self.tuning == AUTO else self.tuning)
        return estimator.limit.on_its_own_scale(sample, self._search())

    @cached_property
    def _leverage_fit(self) -> LeverageFit | None:
        return None if self.leverage is None else self._weighting.fit

    @property
    def _weighted(self) -> bool:
        return self.leverage is not None or self._facts.own_weights

    def _has_likelihood(self, tuning: Any) -> bool:
        return (
            not self._weighted and tuning != AUTO and self._estimator(tuning) == MAXIMUM_LIKELIHOOD
        )

    @classmethod
    def _assemble(
        cls,
        settings: Mapping[str, Any],
        link: str,
        rule: Leverage | None,
        fit: LeverageFit | None,
        layout: Layout,
        dataset: Dataset | None,
        facts: Facts,
    ) -> Self:
        """A model from parts that have been checked before, as when it is loaded."""
        model = cls.__new__(cls)
        model.__dict__.update(settings, _leverage_fit=fit)
        model._adopt(link, rule, layout, dataset, facts)
        if dataset is not None and fit is not None:
            model._weighting.fit = fit
        return model

    def _without_data(self) -> Self:
        parts = (self.link, self.leverage, self._leverage_fit, self._layout)
        return self._assemble(self._settings, *parts, None, self._facts)

    def _search(self, start_params: Any = None, control: Control | None = None) -> Search:
        start = None
        if start_params is not None:
            params = read_params(start_params, self._layout.names, "start_params")
            start = np.clip(self._sample.basis.theta(params), -1e100, 1e100)
        return Search(self._weighting.continuous, start, control=control or Control())

    def fit(
        self,
        start_params: Any = None,
        *,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        maxiter: int = Control.maxiter,
        tol: float = Control.tol,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool = True,
        disp: Any = None,
        **unknown: Any,
    ) -> RobustResults:
        r"""Estimate the coefficients and their covariance :math:`J^{-1} K J^{-T} / n`.

        The estimate is the lowest finite local minimum reached downhill from maximum
        likelihood and from weighted maximum likelihood. CUBIF and Cantoni–Ronchetti take the
        root reached from maximum likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            One more start. For the two estimators above it takes the place of the first.
        cov_type : {"model", "empirical", "HC0", "cluster", "bootstrap"}, optional
            ``"model"`` takes J and K as the model expects them, and ``"empirical"`` (or
            ``"HC0"``) from the observed responses. The default is each paper's own:
            empirical for Bianco–Yohai and Pregibon, otherwise model.
        cov_kwds : dict, optional
            For clusters, ``groups`` (an array, a Series or a column name) and
            ``use_correction`` (True). For the bootstrap, ``n_boot`` (1000), ``groups`` to
            draw whole clusters, and the last three options below. Resamples keep the fit's
            tuning and leverage weights.
        use_t : bool, optional
            Use t and F laws in place of the normal and χ².
        maxiter : int
            The most Newton steps from one start.
        tol : float
            The relative length of the last step, on the standardised design; at most 1e-4.
        disp : optional
            Accepted as in statsmodels, and ignored: nothing is printed.
        random_state : int or Generator
            The seed of the bootstrap.
        n_jobs : int, optional
            joblib's workers for the bootstrap and ``tuning="auto"``. The answer is the same.
        progress : bool
            Whether these show a progress bar once they have run for two seconds.

        Returns
        -------
        RobustResults

        Raises
        ------
        NonExistenceError
            If there is no finite estimate; :class:`SeparationError` if the classes do not
            overlap.
        """
        from .results import RobustResults

        refuse_unknown(unknown, ("start_params", *keyword_names(RobustModel.fit)), "fit()")
        runner = Runner(n_jobs, progress)
        request = self._covariance_request(cov_type, cov_kwds, random_state, runner)
        tol = min(check_number("tol", tol, 0), _LOOSEST_TOL)
        control = Control(check_count("maxiter", maxiter), tol)
        for concern in self._weighting.concerns():
            warn(concern)
        fit = self._estimate(self.tuning, request, self._search(start_params, control), runner)
        for concern in fit.concerns():
            warn(concern, UserWarning if fit.converged else ConvergenceWarning)
        return RobustResults(self, fit, bool(use_t))

    def _covariance_request(
        self, cov_type: Any, cov_kwds: Any, random_state: RandomState, runner: Runner
    ) -> CovarianceRequest:
        default = self._default_cov_type
        return CovarianceRequest.read(
            cov_type, cov_kwds, default, self._dataset, random_state, runner
        )

    def _estimate(
        self, tuning: Any, request: CovarianceRequest, search: Search, runner: Runner
    ) -> Fit:
        sample, scores = self._sample, None
        try:
            if tuning == AUTO:
                scores = self._choose_tuning(search, runner)
                tuning = float(scores[np.nanargmin(scores[:, 1]), 0])
            estimator = self._estimator(tuning)
            solution = estimator.solve(sample, search)
            if not solution.converged and separating_columns(sample) is not None:
                raise NonExistenceError("The classes do not overlap.")
        except NonExistenceError as error:
            names = self._layout.names
            raise explain_failure(error, sample, names, self._title, self._advice) from None
        near = replace(search, warm=solution.others)
        covariance, remarks = request.estimate(estimator, sample, solution.theta, near)
        if solution.converged and outsized(solution.theta, sample):
            remarks += (OUTSIZED,)
        matrix = sample.basis.matrix
        return Fit(
            matrix @ solution.theta,
            covariance,
            tuning,
            solution.converged,
            solution.iterations,
            np.reshape(solution.others, (-1, len(matrix))) @ matrix.T,
            remarks,
            search.control.maxiter,
            search.control.tol,
            scores,
        )

    def predict(
        self, params: Any, exog: Any = None, *, which: str = "mean", offset: Any = None
    ) -> Array:
        """The probabilities, or with ``which="linear"`` the scores, at these coefficients.

        ``exog`` holds rows of the design, and defaults to the model's own.
        """
        check_choice("which", which, ("mean", "linear"))
        points = read_points(self, exog, transform=False, offset=offset)
        scores = points.scores(read_params(params, self._layout.names))
        return scores if which == "linear" else LINKS[self.link].odds(scores).probability

    def loglike(self, params: Any) -> float:
        """The log-likelihood, which only unweighted maximum likelihood has."""
        from .likelihood import log_likelihood, no_likelihood

        if not self._has_likelihood(self.tuning):
            raise no_likelihood(self, "loglike")
        return log_likelihood(self._dataset, self._sample, read_params(params, self._layout.names))

    def __reduce__(self) -> tuple[Any, ...]:
        from .saving import restore, saved_model

        return restore, (saved_model(self),)
