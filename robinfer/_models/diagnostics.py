"""Residuals, weights, outliers and goodness of fit."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._inference.asymptotics import implied_truth
from .._inference.goodness import STATISTICS, GoodnessOfFit, chi2_arc, written_out
from .._inference.refits import Refit
from .._input.caller import warn
from .._numerics.dominance import MAX_POINTS, Dominance, varying_columns
from .._numerics.errors import NonExistenceError, check_choice, check_count, check_number
from .._numerics.links import Odds
from .._numerics.mcd import chi2_quantile
from .._numerics.ordering import is_whole
from .._numerics.parallel import RandomState, Runner, entropy
from .._numerics.sandwich import sandwich
from .._numerics.types import Array
from .core import CoreResults
from .records import MANY_FAILURES

DOWNWEIGHTED = 0.5
_KINDS = ("regular", "vertical outlier", "good leverage point", "bad leverage point")
_LEVERAGE_LEVEL = 0.975


class Diagnostics(CoreResults):
    @property
    def _odds(self) -> Odds:
        return self.model._sample.odds(self._theta)

    @property
    def _group_sizes(self) -> Array | float:
        trials = self.model._dataset.response.trials
        return 1.0 if trials is None else trials

    @property
    def resid_response(self) -> Any:
        """The response minus the fitted probability; for a group, in successes."""
        return self._by_row(-self._odds.residual(self.model._sample.endog) * self._group_sizes)

    @property
    def resid_pearson(self) -> Any:
        """The response residual over its standard deviation."""
        odds = self._odds
        excess = odds.surprise(self.model._sample.endog) - odds.minor
        with np.errstate(over="ignore", invalid="ignore"):
            # On the log-odds, so that a wild row is not 0 / 0.
            scaled = np.where(excess == 0, 0.0, excess * 2.0 * np.cosh(0.5 * odds.size))
        return self._by_row(-odds.sign * scaled * np.sqrt(self._group_sizes))

    @property
    def resid_deviance(self) -> Any:
        """The signed root of each row's deviance."""
        odds, share = self._odds, self.model._sample.endog
        excess = np.maximum(odds.deviance(share) - special.entr(share) - special.entr(1 - share), 0)
        return self._by_row(
            -np.sign(odds.residual(share)) * np.sqrt(2 * excess * self._group_sizes)
        )

    @property
    def resid_dev(self) -> Any:
        """``resid_deviance``, under the name that ``Logit`` uses."""
        return self.resid_deviance

    @cached_property
    def chi2_arc(self) -> float:
        r""":math:`\sum 4 n_i (\arcsin\sqrt{y_i} - \arcsin\sqrt{\pi_i})^2`; lower fits better.

        One outlier adds at most π² to it (Croux and Haesbroeck 2003, section 5).
        """
        return chi2_arc(self.model._sample, self._theta)

    @property
    def robustness_weights(self) -> Any:
        """How far the loss trusts each row's response, from 0 to 1."""
        return self._by_row(self._equations.robustness_weights())

    @property
    def leverage_weights(self) -> Any:
        """Each row's weight for its covariates; all 1 without ``leverage=``."""
        sample = self.model._sample
        return self._by_row(np.ones(len(sample)) if sample.leverage is None else sample.leverage)

    @property
    def robust_distances(self) -> Any:
        """The MCD distance of each row's continuous covariates. See :class:`Leverage`."""
        model = self.model
        for fallback in [] if model.leverage else model._weighting.fallbacks():
            warn(fallback)
        return self._by_row(np.sqrt(model._weighting.squared_distances))

    @cached_property
    def _n_downweighted(self) -> int:
        weights = self._equations.robustness_weights() * self.model._weighting.relative_weights
        return int((weights < DOWNWEIGHTED).sum())

    def outliers(self, threshold: float = 2.0) -> pd.DataFrame:
        """Every row under its own label, the largest deviance residual first.

        Kinds follow Croux and Haesbroeck (2003), section 3. A leverage point has a robust
        distance beyond the 97.5% point of χ², and is bad if its residual is large too. A
        vertical outlier has a large residual only.

        Parameters
        ----------
        threshold : float
            The size from which a deviance residual is large.

        Returns
        -------
        DataFrame
            ``response``, ``fitted``, ``residual``, ``robustness_weight``, ``leverage_weight``,
            ``robust_distance``, ``influence`` and ``kind``. The influence is about how many
            standard errors the row moves this fit, so it is small for a row that was
            downweighted. ``attrs`` holds ``residual_cutoff`` and ``distance_cutoff``.

        Examples
        --------
        >>> import robinfer
        >>> skin = robinfer.datasets.load_skin()
        >>> fit = robinfer.bianco_yohai("constriction ~ np.log(volume) + np.log(rate)", skin).fit()
        >>> fit.outliers()["kind"].head(2).to_dict()
        {3: 'vertical outlier', 17: 'vertical outlier'}
        """
        threshold = check_number("threshold", threshold, 0)
        residuals, distances = np.asarray(self.resid_deviance), np.asarray(self.robust_distances)
        df = len(self.model._weighting.columns)
        cutoff = float(np.sqrt(chi2_quantile(_LEVERAGE_LEVEL, df))) if df else np.inf
        kinds = (np.abs(residuals) > threshold) + 2 * (distances > cutoff)
        columns = {
            "response": self.model._sample.endog,
            "fitted": self._odds.probability,
            "residual": residuals,
            "robustness_weight": np.asarray(self.robustness_weights),
            "leverage_weight": np.asarray(self.leverage_weights),
            "robust_distance": distances,
            "influence": self._standardised_influence(),
            "kind": pd.Categorical.from_codes(kinds, _KINDS),
        }
        frame = pd.DataFrame(columns, index=self.model._dataset.rows.labels)
        frame = frame.iloc[np.argsort(-np.abs(residuals), kind="stable")]
        frame.attrs = {"residual_cutoff": threshold, "distance_cutoff": cutoff}
        return frame

    def _standardised_influence(self) -> Array:
        """√(Ψ'K⁻¹Ψ / n) with the model's K, which a single row cannot inflate."""
        variances, axes = np.linalg.eigh(sandwich(self._equations, empirical=False).K)
        whitening = axes / np.sqrt(np.maximum(variances, 1e-30 * variances[-1]) * self.nobs)
        return (
            np.linalg.norm(self._equations.contributions() @ whitening, axis=1) * self._group_sizes
        )

    def goodness_of_fit(
        self,
        statistics: str | Sequence[str] = STATISTICS,
        *,
        n_boot: int = 499,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        r"""Test the model, with p-values from a parametric bootstrap.

        With :math:`D(x) = \sum_{x_i \le x} (\pi_i - y_i) / n_0`, where :math:`n_0` counts the
        zeros, Bondell's (2005) Cramér–von Mises distance is the mean of :math:`D(x_i)^2`, and
        Qin and Zhang's (1997) Kolmogorov–Smirnov statistic is :math:`\sqrt n \max |D(x_i)|`.
        These two notice a missing term. χ²_arc has no χ² law on binary data, and little power.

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
        test = self._goodness_test(names)
        observed = test.statistics(test.sample, self._theta)
        draws = test.simulate(n_boot, entropy(random_state), Runner(n_jobs, progress))
        n_failed = n_boot - len(draws)
        if not len(draws):
            raise NonExistenceError(f"None of the {n_boot} simulated responses has an estimate.")
        if n_failed > MANY_FAILURES * n_boot:
            warn(f"{n_failed} of {n_boot} simulated responses have no estimate, and are left out.")
        # The margin makes ties count, as on a saturated model where every statistic is 0.
        as_large = (draws >= observed * (1.0 - 1e-7) - 1e-9 / self.nobs).sum(axis=0)
        pvalues = (1 + as_large) / (1 + len(draws))
        return pd.DataFrame({"statistic": observed, "pvalue": pvalues, "n_failed": n_failed}, names)

    def _goodness_test(self, names: tuple[str, ...]) -> GoodnessOfFit:
        dataset, sample = self.model._dataset, self.model._sample
        sizes = dataset.response.trials
        if self._fit.covariance.n_clusters is not None:
            raise ValueError("goodness_of_fit draws independent rows, so it cannot use clusters.")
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
        refit = Refit(self._estimator, self._search, self._theta)
        truth = implied_truth(self._estimator, self.model._sample, self._theta)
        return GoodnessOfFit(refit, sample, truth, names, dominance, grouped=sizes is not None)
