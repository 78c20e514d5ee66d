"""Marginal effects, one for each variable however many columns it has."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._fit.record import Fit
from .._hypotheses.estimates import interval, two_sided_pvalues
from .._hypotheses.tables import Summary, coefficient_table
from .._input.caller import warn
from .._input.columns import is_table, listing
from .._numerics.errors import check_choice, check_number
from .._numerics.links import Odds
from .._numerics.types import Array
from .aliases import estimable_rows
from .points import read_points
from .scenarios import Regressor, Scenario

_METHODS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}
_PLACES = ("overall", "mean", "median", "zero", "all")


@dataclass(frozen=True, eq=False)
class MarginalEffects:
    """Marginal effects with delta-method standard errors, under the names that statsmodels uses.

    Attributes
    ----------
    names : list of str
        The variables, and the levels of factors.
    margeff : ndarray
        One effect each; with ``at="all"``, one row an observation and no standard errors.
    margeff_options : dict
        ``at`` and ``method``.
    """

    names: list[str]
    margeff: Array
    margeff_options: dict[str, str]
    _root: Array | None = field(repr=False)
    _response: str = field(repr=False)
    _df: float | None = field(default=None, repr=False)

    @property
    def margeff_cov(self) -> Array:
        if self._root is None:
            raise ValueError("at='all' gives effects by row, with no standard errors.")
        return self._root @ self._root.T

    @property
    def margeff_se(self) -> Array:
        return np.sqrt(np.diag(self.margeff_cov))

    @property
    def tvalues(self) -> Array:
        with np.errstate(invalid="ignore"):  # an elasticity at 0 is exactly 0
            return self.margeff / self.margeff_se

    @property
    def pvalues(self) -> Array:
        return two_sided_pvalues(self.tvalues, self._df)

    def conf_int(self, alpha: float = 0.05) -> Array:
        return interval(self.margeff, self.margeff_se, alpha, self._df)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The effects and their inference, with statsmodels' column names.

        The column ``z`` is referred to Student's t wherever the fit's own tests are.
        """
        label = _METHODS[self.margeff_options["method"]]
        columns = [label, "Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi."]
        parts = (self.margeff_se, self.tvalues, self.pvalues, self.conf_int(alpha))
        return pd.DataFrame(np.column_stack([self.margeff, *parts]), self.names, columns)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The same as a table to print."""
        frame, options = self.summary_frame(alpha), self.margeff_options
        top = {"Dep. Variable": self._response, "Method": options["method"], "At": options["at"]}
        use_t = self._df is not None
        table = coefficient_table(frame.to_numpy(), self.names, alpha, use_t, frame.columns[0])
        return Summary.of("Marginal Effects", top, {}, table, [])


def get_margeff(
    fit: Fit,
    at: str = "overall",
    method: str = "dydx",
    atexog: Mapping[Any, Any] | pd.DataFrame | None = None,
    dummy: bool = False,
    count: bool = False,
) -> MarginalEffects:
    """The effect of each variable on the probability.

    A variable in several terms, as in ``x + I(x**2)`` or an interaction, gets one effect
    through all of them. One that enters only as ``np.log(x)`` gets the effect of that term,
    as in statsmodels. A factor gets one for each level, against the reference.

    Parameters
    ----------
    at : {"overall", "mean", "median", "zero", "all"}
        The average of the rows' effects; the effect at the covariates' means, medians or
        zero; or every row's.
    method : {"dydx", "eyex", "dyex", "eydx"}
        The derivative, the elasticity, or a semi-elasticity.
    atexog : dict or DataFrame, optional
        Values at which to hold variables, by name or by design column number. A factor
        takes a level, as in ``{"region": "north"}``. A frame gives the rows to use in place of
        the model's own: each counts once, and incomplete ones are left out.
    dummy : bool
        For levels and 0/1 variables, the change in probability in place of a derivative.
    count : bool
        For counts, half the change from one less to one more.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> fit = robinfer.mallows("constriction ~ volume * rate", skin).fit()
    >>> fit.get_margeff().summary_frame().index.tolist()
    ['volume', 'rate']
    """
    if is_table(at):
        raise ValueError("at= names a place such as 'mean'. Give values or rows as atexog=.")
    check_choice("at", at, _PLACES)
    check_choice("method", method, list(_METHODS))
    if (dummy or count) and method.endswith("ex"):
        raise ValueError(f"method={method!r} does not apply with dummy=True or count=True.")
    observed = Scenario.of(fit.problem.dataset)
    regressors = observed.regressors()
    if not regressors:
        raise ValueError("The model has no variable, so it has no marginal effect.")
    sample, held = fit.problem.sample, {}
    scenario, counts, offset = observed, sample.counts, sample.offset
    if not isinstance(atexog, Mapping | None):
        if counts is not None:
            warn("The model's rows have weights or counts, but each row of atexog counts once.")
        (scenario, offset), counts = _other_rows(fit, observed, atexog), None
    elif atexog is not None:
        held = _held(fit, atexog, regressors)
    effects = _Effects(fit, at, method, counts, offset)
    scenario = effects.place(scenario, regressors, held)
    results = []
    for regressor in regressors:
        values = observed.values(regressor)
        binary = ((values == 0) | (values == 1)).all()
        if dummy and binary:
            results.append(effects.change(scenario, regressor, 0.0, 1.0))
        elif count and not binary and (values >= 0).all() and (values % 1 == 0).all():
            centre = scenario.values(regressor)
            results.append(effects.change(scenario, regressor, centre - 1, centre + 1, 0.5))
        else:
            results.append(effects.derivative(scenario, regressor, float(np.nanstd(values))))
        if effects.aliasing is None and not np.isfinite(results[-1][0]).all():
            raise ValueError(f"The effect of {regressor.name!r} is not finite at={at!r}.")
    margeff, gradients = map(np.array, zip(*results, strict=True))
    if effects.aliasing is not None and np.isnan(margeff).any():
        effects.aliasing.warn()
    return MarginalEffects(
        [regressor.name for regressor in regressors],
        margeff.T,
        {"at": at, "method": method},
        None if at == "all" else gradients @ fit.covariance.root,
        fit.problem.summary.response,
        fit.t_df,
    )


def _other_rows(fit: Fit, observed: Scenario, table: Any) -> tuple[Scenario, Array | None]:
    """The complete rows of a table, and their offsets."""
    if not is_table(table) and not isinstance(table, pd.Series):
        rows, names = np.atleast_2d(table), fit.problem.names
        if rows.shape[1:] != (len(names),):
            raise ValueError(
                "atexog must be a dict such as {'age': 40}, a DataFrame of rows, or an array with "
                f"the design's {len(names)} columns."
            )
        table = pd.DataFrame(rows, columns=names)
    points = read_points(fit.problem, table)
    complete = ~np.isnan(points.linear_predictor(fit.params))
    if not complete.any():
        raise ValueError("atexog has no complete row.")
    offset = None if points.offset is None else points.offset[complete]
    return observed.on(points, complete, fit.problem.layout.aliasing), offset


def _held(
    fit: Fit, atexog: Mapping[Any, Any], regressors: list[Regressor]
) -> dict[Regressor, float]:
    by_key: dict[Any, Regressor] = {regressor.name: regressor for regressor in regressors}
    names = listing(by_key)
    by_key |= {j: by_key[name] for j, name in enumerate(fit.problem.names) if name in by_key}
    held: dict[Regressor, float] = {}
    design = fit.problem.layout.design
    for key, value in atexog.items():
        coded = [each for each in regressors if each.is_level and each.code in (key, f"C({key})")]
        if design and coded:
            levels = design.factors[str(coded[0].code)].levels or ()
            if value not in levels:
                raise ValueError(f"atexog[{key!r}] must be one of {listing(levels)}.")
            held |= {each: float(levels[each.position] == value) for each in coded}
            continue
        if np.ndim(value):
            raise ValueError(f"atexog[{key!r}] must be one number. For rows, pass a DataFrame.")
        if key not in by_key:
            raise ValueError(f"atexog has {key!r}, but the variables are {names}.")
        if by_key[key].is_level and value not in (0, 1):
            raise ValueError(f"atexog[{key!r}] must be 1 for that level or 0 for the reference.")
        held[by_key[key]] = check_number(f"atexog[{key!r}]", value, -np.inf)
    return held


class _Effects:
    """Each effect comes with its gradient in the coefficients."""

    def __init__(
        self, fit: Fit, at: str, method: str, counts: Array | None, offset: Array | None
    ) -> None:
        self.at, self.method, self.counts, self.offset = at, method, counts, offset
        self.params, self.link = fit.params, fit.problem.sample.link
        self.aliasing = fit.problem.layout.aliasing

    def _centre(self, values: Array) -> Array:
        counts = self.counts
        if self.at != "median":
            return np.average(values, axis=0, weights=counts)
        # Just below and above a half, which averages the middle two of an even number.
        halves = [0.5 - 1e-12, 0.5 + 1e-12]
        return np.quantile(values, halves, axis=0, weights=counts, method="inverted_cdf").mean(0)

    def place(
        self, scenario: Scenario, regressors: list[Regressor], held: dict[Regressor, float]
    ) -> Scenario:
        """Move the variables to where the effects are taken. Factors keep their mix of levels."""
        for regressor in regressors:
            if self.at == "zero":
                scenario = scenario.at(regressor, 0.0)
            elif self.at in ("mean", "median") and not regressor.is_level:
                scenario = scenario.at(regressor, self._centre(scenario.values(regressor)))
        for regressor, value in sorted(held.items(), key=lambda item: item[1]):
            scenario = scenario.at(regressor, value)
        return scenario

    def _rows(self, values: Array) -> Array:
        return values if self.at in ("overall", "all") else self._centre(values)[None]

    def _odds(self, exog: Array) -> Odds:
        offset = self.offset
        return self.link.odds(exog @ self.params + (0 if offset is None else self._rows(offset)))

    def _average(self, effects: Array, gradients: Array) -> tuple[Array, Array]:
        weights = self.counts if len(effects) > 1 else None
        mean = effects if self.at == "all" else np.average(effects, weights=weights)
        return np.asarray(mean), np.average(gradients, axis=0, weights=weights)

    def _response(self, odds: Odds) -> tuple[Array, Array, Array]:
        """The probability or its log, and two derivatives in the linear predictor."""
        if self.method.startswith("dy"):
            return odds.probability, odds.density, odds.density_slope
        return -odds.deviance(np.ones(1)), *odds.chain(odds.complement, -odds.variance)

    def derivative(
        self, scenario: Scenario, regressor: Regressor, spread: float
    ) -> tuple[Array, Array]:
        exog, slope = self._rows(scenario.matrix()), self._rows(scenario.slope(regressor))
        exog = estimable_rows(self.aliasing, exog)
        if self.aliasing is not None:
            slope = estimable_rows(self.aliasing, slope * spread) / spread
        if self.method.endswith("ex"):
            slope = slope * self._rows(scenario.values(regressor))[:, None]
        _, first, second = self._response(self._odds(exog))
        effect = slope @ self.params
        return self._average(
            first * effect, exog * (second * effect)[:, None] + slope * first[:, None]
        )

    def change(
        self, scenario: Scenario, regressor: Regressor, low: Any, high: Any, scale: float = 1.0
    ) -> tuple[Array, Array]:
        ends = []
        for values in (low, high):
            exog = self._rows(scenario.at(regressor, values).matrix())
            exog = estimable_rows(self.aliasing, exog)
            level, first, _ = self._response(self._odds(exog))
            ends.append((level, exog * first[:, None]))
        (before, before_gradient), (after, after_gradient) = ends
        return self._average(scale * (after - before), scale * (after_gradient - before_gradient))
