"""What every estimator's model does: read the data, fit, and predict."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self, Unpack

import numpy as np
from scipy import stats
from statsmodels.base.model import LikelihoodModel

from .._diagnostics.leaks import leak_concerns
from .._fit.covariance import CovarianceRequest
from .._fit.estimate import estimate, explaining_failure, with_penalty
from .._fit.nonexistence import explain_rank
from .._fit.problem import Problem
from .._fit.record import Fit, Method
from .._fit.weighting import learn_rule, read_leverage, weigh
from .._hypotheses.likelihood import log_likelihood, no_likelihood
from .._input.arrays import ArraySource
from .._input.caller import ConvergenceConcern, RobinferWarning, namespace, warn
from .._input.codes import MissingCodes
from .._input.dataset import MAX_DESIGN_BYTES, Request, Source
from .._input.engines import engine_of
from .._input.formula import FormulaSource
from .._input.keywords import refuse_unknown
from .._input.params import read_params
from .._numerics.dependence import Dependence
from .._numerics.errors import RankError, check_choice, check_count, check_number
from .._numerics.estimators import MAXIMUM_LIKELIHOOD, Estimator, SmoothEstimator
from .._numerics.links import LINKS
from .._numerics.parallel import RandomState, Runner
from .._numerics.search import Search
from .._numerics.solver import Control
from .._numerics.types import Array
from .._planning.study import Study
from .._predict.points import read_points
from .._results.compatibility import explain_absence
from .._results.copying import deep_copy, shallow_copy
from .._results.results import RobustResults
from .._results.saving.data import State
from .._results.saving.migrations import weigh_as_before
from .._results.saving.state import load_fit, load_model, migrate, save_model
from . import rebuilding
from .derivatives import hessian, score, score_obs
from .model_data import ModelData
from .options import Options, keyword_names, read_optimizer_options, setting_names

# With a looser tolerance a step towards infinity could pass for the last one.
_LOOSEST_TOLERANCE = 1e-4

AUTO = "auto"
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
    _clips_groups: ClassVar[bool] = False  # whether it takes a binomial group as one unit
    _remarks: ClassVar[tuple[str, ...]] = ()  # what every summary says
    _compared: ClassVar[bool] = False  # whether the summary sets it beside the ordinary fit
    _tests_tails: ClassVar[bool] = False  # whether it does so under any leverage weights
    _fixed_tuning: ClassVar[float | None] = None
    _penalised_cov_type: ClassVar[str] = "model"

    tuning: Any = None
    penalty: str | None = None
    # From a saved fit, whose definition is the code's and may since have changed.
    _saved: tuple[Method, Estimator] | None = None

    def __init__(self, endog: Any, exog: Any = None, **options: Unpack[Options]) -> None:
        if (origin := options.pop("origin", None)) is not None:  # type: ignore[typeddict-item]
            source = rebuilding.array_source(origin, endog, exog, options)  # type: ignore[arg-type]
        else:
            source = endog if isinstance(endog, Source) else ArraySource(endog, exog)
        valid = dict.fromkeys([*setting_names(type(self)), *Options.__annotations__])
        refuse_unknown(options, valid, type(self).__name__)
        link, missing = options.get("link", "logit"), options.get("missing")
        missing = source.default_missing if missing is None else missing
        check_choice("link", link, list(LINKS))
        check_choice("missing", missing, ("drop", "raise", "none"))
        check_choice("aliased", aliased := options.get("aliased", "raise"), ("raise", "drop"))
        if (penalty := options.get("penalty", self.penalty)) is not None:
            check_choice("penalty", penalty, ("jeffreys",))
        self.penalty = penalty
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
            options.get("sampling_weights"),
            MissingCodes.read(options.get("na_values")),
            drops_aliased=aliased == "drop",
        )
        if not isinstance(self._probe(), SmoothEstimator):
            remedy = "Use logit, firth, bianco_yohai or dpd."
            source.require_rows(f"The {self._title} estimator", remedy)
        if self.tuning == AUTO:
            remedy = "Give a number, such as the one chosen on a sample."
            source.require_rows("tuning='auto'", remedy)
        dataset = source.read(request)
        if dataset.own_weights is not None and not dataset.own_weights.any():
            raise ValueError("The leverage weights are all 0, so no row is left to fit.")
        try:
            problem = Problem.of(dataset, link, rule, self._clips_groups)
        except RankError as error:
            if aliased == "raise" or dataset.layout.aliasing is not None:
                raise explain_rank(error, dataset.layout, len(dataset.exog)) from None
            problem = Problem.of(dataset.without_aliased(), link, rule, self._clips_groups)
        self._adopt(source.whole(problem))
        self._check_data()

    def _adopt(self, problem: Problem, weighed: bool = False) -> None:
        """Take on the problem, and set the attributes that statsmodels expects."""
        self._problem, dataset, layout = problem, problem.stored, problem.layout
        self.link, self.leverage, self._weighed = problem.link, problem.rule, weighed
        super().__init__(np.zeros(1), np.zeros((1, len(layout.names))), hasconst=False)
        self.data = ModelData(problem)
        self.endog, self.exog = self.data.endog, self.data.exog
        self.offset = None if dataset is None else dataset.offset
        self.freq_weights = None if dataset is None else dataset.freq_weights
        self.k_constant = problem.summary.k_constant
        self.sampling_weights = None if dataset is None else dataset.sampling_weights
        self.df_model, self.df_resid = problem.df_model, problem.df_resid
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
        if isinstance(formula, Source):
            return cls(formula, subset=subset, **options)
        options["subset"] = subset
        names = namespace(eval_env)
        if (origin := options.pop("origin", None)) is not None:
            return rebuilding.from_formula(cls, origin, formula, data, names, options)
        engine = engine_of(data)
        source = (FormulaSource if engine is None else engine.source)(formula, data, names)
        return cls(source, **options)

    def _weighted_for(self, dependence: Dependence | None) -> Problem:
        """A tail that independent rows would lose may stay, if its rows share a few clusters."""
        problem = self._weighted()
        rule = problem.leverage_fit
        clustered = dependence is not None and dependence.sizes
        if not (clustered and rule and any(cut.kind == "outcomes" for cut in rule.cuts)):
            return problem
        return weigh(problem, self._probe(), learn_rule(problem, self._tests_tails, dependence))

    def _weighted(self) -> Problem:
        """The problem with its weights, which are learnt when they are first needed."""
        if not self._weighed:
            rule = learn_rule(self._problem, self._tests_tails)
            self._problem = weigh(self._problem, self._probe(), rule)
            self._weighed = True
        return self._problem

    def _settings(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in setting_names(type(self)) if name in vars(self)}

    def _get_init_kwds(self) -> dict[str, Any]:
        """The keywords with which statsmodels' tools build this model again, on other rows."""
        return self._settings() | rebuilding.init_keywords(self._problem)

    def _read_tuning(self, tuning: Any) -> Any:
        return check_number("tuning", tuning, 0)

    def _estimator(self, tuning: Any) -> Estimator:
        raise NotImplementedError

    def _check_data(self) -> None:
        """Refuse data that this estimator cannot take."""

    def _choose_tuning(self, search: Search, runner: Runner) -> Array:
        """Rows of (value, criterion), for the models that take ``tuning="auto"``."""
        raise NotImplementedError

    def _penalised(self, tuning: Any, problem: Problem | None = None) -> Estimator:
        """The estimator at this tuning, with any penalty. Its strength depends on the problem."""
        if self._saved is not None:
            return self._saved[1]
        estimator = self._estimator(tuning)
        if self.penalty is None:
            return estimator
        if not isinstance(estimator, SmoothEstimator):
            raise ValueError(
                f"This {self._title} estimator minimises no smooth loss, so it takes no penalty."
            )
        if problem is None:
            return replace(estimator, penalised=True)
        return with_penalty(problem, estimator)

    def _probe(self) -> Estimator:
        return self._penalised(_PROBE_TUNING if self.tuning == AUTO else self.tuning)

    def _method(self) -> Method:
        if self._saved is not None:
            return self._saved[0]
        title = self._title if self.penalty is None else self._penalised_title
        # On separated data the residuals all but vanish, and so would an empirical covariance.
        cov_type = self._default_cov_type if self.penalty is None else self._penalised_cov_type
        names = (type(self).__name__, title, self._tuning_symbol)
        return Method(
            *names, cov_type, self._remarks, self._advice, self._compared, self._fixed_tuning
        )

    @property
    def _penalised_title(self) -> str:
        return f"Penalised {self._title}"

    def _settled(self) -> Estimator:
        if self.tuning == AUTO:
            raise ValueError(
                "With tuning='auto' the loss is not known before fit(). Give a number."
            )
        return self._penalised(self.tuning, self._weighted())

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
        **optimizer: Any,
    ) -> RobustResults:
        r"""Estimate the coefficients and their covariance :math:`J^{-1} K J^{-T} / n`.

        The estimate is the lowest finite local minimum reached downhill from maximum
        likelihood and from weighted maximum likelihood. CUBIF and Cantoni–Ronchetti take the
        root reached from maximum likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            One more start. For the two estimators above it takes the place of the first.
        cov_type : str, optional
            ``"model"`` (or ``"nonrobust"``) takes J and K as the model expects them, and
            ``"empirical"`` from the observed responses. ``"conservative"`` is the larger of the two
            in each direction. ``"HC0"`` is empirical, except that a row of grouped counts is one
            unit, and ``"HC1"`` multiplies it by n / (n − p). The others are ``"cluster"``,
            ``"survey"``, ``"replicate"`` and ``"bootstrap"``. The default is conservative for
            ``logit``, empirical for Bianco–Yohai and Pregibon without a penalty, and otherwise
            model. With sampling weights it is ``"survey"``.
        cov_kwds : dict, optional
            For clusters, ``groups`` (an array, a Series or a column name, or two of them) and
            ``use_correction`` (True). For a survey, any of ``strata``, ``groups`` (the
            first-stage clusters) and ``fpc`` (each stratum's number of clusters in the
            population). For replicates, ``weights`` (their columns), ``scale``, ``rscales`` and
            ``mse``. For the bootstrap, ``n_boot`` (1000), ``groups`` to draw whole clusters, and
            the last three options below. Resamples keep the fit's tuning and leverage weights.
        use_t : bool, optional
            Use t and F distributions in place of the normal and χ². By default only a survey does.
        maxiter : int
            The most Newton steps from one start.
        tol : float
            The relative length of the last step, on the standardised design; a value above 1e-4
            is replaced by it, with a warning.
        random_state : int or Generator
            The seed of the bootstrap.
        n_jobs : int, optional
            joblib's workers for the bootstrap and ``tuning="auto"``. The answer is the same.
        progress : bool
            Whether these, and passes over a Dask frame, show a progress bar after two seconds.
        **optimizer
            statsmodels' ``method``, ``disp``, ``full_output`` and ``skip_hessian`` are accepted
            and change nothing: there is one solver, and it prints nothing. The settings of its
            optimizers, such as ``gtol``, are ignored with a warning.

        Returns
        -------
        RobustResults

        Raises
        ------
        NonExistenceError
            If there is no finite estimate; :class:`SeparationError` if the classes do not
            overlap.
        """
        read_optimizer_options(optimizer, ("start_params", *keyword_names(RobustModel.fit)))
        runner, problem = Runner(n_jobs, progress), self._problem
        if (tol := check_number("tol", tol, 0)) > _LOOSEST_TOLERANCE:
            warn(
                f"tol={tol:g} is replaced by {_LOOSEST_TOLERANCE:g}. With a looser one a fit that "
                "diverges could pass for one that has converged."
            )
        control = Control(check_count("maxiter", maxiter), min(tol, _LOOSEST_TOLERANCE))
        if start_params is not None:
            start_params = read_params(start_params, problem.names, "start_params")
        problem.show_progress(progress)
        request = read_covariance(self, cov_type, cov_kwds, random_state, runner)
        for concern in (problem := self._weighted_for(request.dependence)).weights.concerns:
            warn(concern)
        search = problem.search(start_params, control)
        fit = fit_model(self, request, search, runner, use_t, problem)
        if leaks := leak_concerns(problem):
            fit = replace(fit, doubts=fit.doubts + leaks)
        for concern in fit.concerns():
            warn(concern, RobinferWarning if fit.converged else ConvergenceConcern)
        return RobustResults(self, fit)

    def predict(
        self, params: Any, exog: Any = None, *, which: str = "mean", offset: Any = None
    ) -> Array:
        """The probabilities, or with ``which="linear"`` the linear predictor, at ``params``.

        ``exog`` holds rows of the design, and defaults to the model's own.
        """
        check_choice("which", which, ("mean", "linear"))
        points = read_points(self._problem, exog, transform=False, offset=offset)
        eta = points.linear_predictor(read_params(params, self._problem.names))
        return eta if which == "linear" else LINKS[self.link].odds(eta).probability

    def get_distribution(
        self, params: Any, exog: Any = None, offset: Any = None, scale: float = 1.0
    ) -> Any:
        """The Bernoulli distribution of one response at each row, from ``scipy.stats``."""
        if scale != 1:
            raise ValueError(f"A binary response has scale 1; got {scale!r}.")
        return stats.bernoulli(self.predict(params, exog, offset=offset))

    def loglike(self, params: Any) -> float:
        """The log-likelihood, which only unweighted maximum likelihood has."""
        problem = self._problem
        if problem.weighted or problem.has_sampling_weights or self._probe() != MAXIMUM_LIKELIHOOD:
            raise no_likelihood(problem, self._method().title, "loglike")
        return log_likelihood(problem, problem.sample, read_params(params, problem.names))

    def score_obs(self, params: Any) -> Array:
        """Each row's term of the estimating equations, with the sign of a likelihood's score.

        For an estimator that minimises a loss, it is minus the gradient of the row's loss, times
        the row's weights.
        """
        return score_obs(self._weighted(), self._settled(), params)

    def score(self, params: Any) -> Array:
        """The sum of :meth:`score_obs`, with any penalty's gradient. It is zero at the estimate."""
        return score(self._weighted(), self._settled(), params)

    def hessian(self, params: Any) -> Array:
        """The derivative of :meth:`score`, for an estimator that minimises a smooth loss."""
        return hessian(self._weighted(), self._settled(), params, self._title)

    def remove_data(self) -> None:
        """Drop every row from this model, as the results' ``remove_data`` does from their copy."""
        self._adopt(self._problem.without_data(), self._weighed)

    def __reduce__(self) -> tuple[Any, ...]:
        state = save_model(type(self), self._settings(), self._problem, self._weighed, self._saved)
        return restore, (state,)

    __getattr__ = explain_absence
    __copy__ = shallow_copy
    __deepcopy__ = deep_copy


def problem_of(model: RobustModel) -> Problem:
    return model._problem


def weighted_problem(model: RobustModel) -> Problem:
    return model._weighted()


def planned_study(model: RobustModel, params: Any) -> Study:
    """The model's design and estimator, at assumed coefficients."""
    problem = model._weighted()
    return Study(problem, model._method(), model._settled(), read_params(params, problem.names))


def with_tuning(model: RobustModel, tuning: Any) -> RobustModel:
    """A model that shares this one's data and leverage weights."""
    if "tuning" not in setting_names(type(model)):
        raise ValueError(f"{type(model).__name__} has no tuning constant.")
    tuning = model._read_tuning(tuning)
    model._weighted()
    twin = copy.copy(model)
    twin.tuning, twin._saved = tuning, None
    return twin


def read_covariance(
    model: RobustModel, cov_type: Any, cov_kwds: Any, random_state: RandomState, runner: Runner
) -> CovarianceRequest:
    default, problem = model._method().default_cov_type, model._problem
    return CovarianceRequest.read(cov_type, cov_kwds, default, problem, random_state, runner)


def fit_model(
    model: RobustModel,
    request: CovarianceRequest,
    search: Search,
    runner: Runner,
    use_t: bool | None = None,
    problem: Problem | None = None,
) -> Fit:
    """Fit the model, and leave its concerns on the record."""
    problem = problem or model._weighted_for(request.dependence)
    method, tuning, criteria = model._method(), model.tuning, None
    if tuning == AUTO:
        with explaining_failure(problem, method, model.penalty is not None):
            criteria = model._choose_tuning(search, runner)
        tuning = float(criteria[np.nanargmin(criteria[:, 1]), 0])
    estimator = model._penalised(tuning, problem)
    return estimate(problem, method, estimator, request, search, tuning, criteria, use_t)


def restore(state: State) -> RobustModel | RobustResults:
    """The model, or the results, that a saved file holds."""
    saved = load_model(state := migrate(state), RobustModel)
    model = saved.cls.__new__(saved.cls)
    vars(model).update(saved.settings)
    model._saved, problem = saved.definition, saved.problem
    if saved.weighed is None:  # an earlier format, which held the weights' rule alone
        problem = weigh_as_before(problem, model._probe())
    model._adopt(problem, saved.weighed is not False)
    if "fit" not in state:
        return model
    former = {"method": model._method(), "estimator": model._penalised(state["fit"]["tuning"])}
    fit = load_fit(state, problem, former)
    if model.tuning is None or (model.penalty and model.tuning != AUTO):
        model._saved = fit.method, fit.estimator
    return RobustResults(model, fit)


restore.__module__, restore.__name__, restore.__qualname__ = "robinfer", "_restore", "_restore"
