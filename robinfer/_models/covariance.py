"""The four covariance types: reading the request, and estimating in the user's units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._inference.bootstrap import bootstrap, bootstrap_sandwich
from .._inference.covariance import Dependence, estimate_sandwich
from .._inference.refits import Refit, rival_starts
from .._input.dataset import Dataset
from .._numerics.errors import NonExistenceError, check_choice, check_count
from .._numerics.estimators import Estimator
from .._numerics.ordering import is_whole
from .._numerics.parallel import Runner, entropy
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.types import Array
from .._results.record import Covariance
from .options import refuse_unknown

_KEYWORDS = {
    "model": (),
    "empirical": (),
    "cluster": ("groups", "use_correction"),
    "bootstrap": ("groups", "n_boot", "random_state", "n_jobs", "progress"),
}
_ALIASES = {"nonrobust": "model", "HC0": "empirical"}  # statsmodels' names
_N_BOOT = 1000


@dataclass(frozen=True)
class CovarianceRequest:
    kind: str
    empirical: bool
    clusters: Array | None
    corrected: bool
    n_boot: int
    seed: int
    runner: Runner

    @classmethod
    def read(
        cls,
        cov_type: str | None,
        cov_kwds: Mapping[str, Any] | None,
        default: str,
        dataset: Dataset,
        random_state: Any,
        runner: Runner,
    ) -> CovarianceRequest:
        kind = default if cov_type is None else cov_type
        check_choice("cov_type", kind, [*_KEYWORDS, *_ALIASES])
        kind = _ALIASES.get(kind, kind)
        if not isinstance(cov_kwds, Mapping | None):
            raise ValueError("cov_kwds must be a dict, such as {'groups': 'school'}.")
        keywords = cov_kwds or {}
        refuse_unknown(keywords, _KEYWORDS[kind], f"cov_kwds of cov_type={kind!r}")
        groups = keywords.get("groups")
        if kind == "cluster" and groups is None:
            raise ValueError("cov_type='cluster' needs cov_kwds={'groups': ...}.")
        if kind == "bootstrap" and groups is None and not is_whole(dataset.freq_weights):
            raise ValueError("The bootstrap draws observations, so freq_weights must be whole.")
        corrected = kind == "cluster" and bool(keywords.get("use_correction", True))
        counts = dataset.counts
        if corrected and counts is not None and counts.sum() <= dataset.exog.shape[1]:
            raise ValueError("freq_weights add up to no more than the number of coefficients.")
        return cls(
            kind,
            empirical=(default if kind == "bootstrap" else kind) != "model",
            clusters=None if groups is None else _cluster_codes(groups, dataset),
            corrected=corrected,
            n_boot=check_count("n_boot", keywords.get("n_boot", _N_BOOT), 2),
            seed=entropy(keywords.get("random_state", random_state)),
            runner=Runner(
                keywords.get("n_jobs", runner.n_jobs), keywords.get("progress", runner.progress)
            ),
        )

    def estimate(
        self, estimator: Estimator, sample: Sample, theta: Array, search: Search
    ) -> tuple[Covariance, tuple[str, ...]]:
        """The covariance, and the estimator's remarks on its equations."""
        equations, matrix = estimator.equations(sample, theta), sample.basis.matrix
        extras: dict[str, Any] = {}
        rank, dependence = len(theta), None
        if self.clusters is not None:
            dependence = Dependence(self.clusters, self.corrected)
            extras = {"n_clusters": int(self.clusters.max()) + 1, "corrected": self.corrected}
        clustered = dependence if self.kind == "cluster" else None
        fitted = estimate_sandwich(estimator, equations, self.empirical, clustered)
        if clustered and not np.any(equations.independent_noise()):
            rank = extras["n_clusters"] - 1
        if self.kind == "bootstrap":
            refit = Refit(estimator, search, theta, rival_starts(estimator, sample, theta, search))
            thetas = bootstrap(refit, sample, self.clusters, self.n_boot, self.seed, self.runner)
            if len(thetas) < 2:
                raise NonExistenceError(
                    f"Only {len(thetas)} of {self.n_boot} bootstrap resamples have an estimate."
                )
            fitted, rank = bootstrap_sandwich(fitted.J, thetas, sample.nobs), len(thetas) - 1
            extras |= {"n_boot": self.n_boot, "resamples": thetas @ matrix.T}
        inverse = sample.basis.inverse
        covariance = Covariance(
            self.kind,
            inverse.T @ fitted.J @ inverse,
            inverse.T @ fitted.K @ inverse,
            matrix @ _of_rank(fitted.root, rank) / np.sqrt(sample.nobs),
            self.empirical,
            dependence=dependence,
            **extras,
        )
        return covariance, equations.remarks


def _of_rank(root: Array, rank: int) -> Array:
    """Without the rounding errors that would pass for a tiny variance, and give a p-value of 0."""
    if rank >= len(root):
        return root
    axes, sizes, _ = np.linalg.svd(root)
    return axes * np.where(np.arange(len(sizes)) < rank, sizes, 0.0)


def _cluster_codes(groups: Any, dataset: Dataset) -> Array:
    codes, labels = pd.factorize(dataset.rows.align(groups, "groups", allow_kept=True))
    if (codes < 0).any():
        row = dataset.rows.label(int(np.argmin(codes)))
        raise ValueError(f"groups has a missing cluster label in row {row}. Drop or label it.")
    if len(labels) < 2:
        raise ValueError("groups has only one cluster. At least two are needed.")
    return codes
