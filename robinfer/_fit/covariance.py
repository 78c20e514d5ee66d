"""The covariance types: reading the request, and estimating in the user's units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.caller import warn
from .._input.clusters import cluster_codes, read_survey, split_groupings
from .._input.dataset import Dataset, Layout
from .._models.options import refuse_unknown
from .._numerics.dependence import Dependence, estimate_sandwich
from .._numerics.errors import NonExistenceError, check_choice, check_count
from .._numerics.estimators import Estimator
from .._numerics.ordering import is_whole
from .._numerics.parallel import Runner, entropy
from .._numerics.sample import Sample
from .._numerics.sandwich import Sandwich
from .._numerics.search import Search
from .._numerics.types import Array
from .bootstrap import bootstrap, bootstrap_sandwich
from .covariance_concerns import covariance_concerns
from .record import Covariance
from .refits import Refit, rival_starts

_KEYWORDS = {
    "model": (),
    "empirical": (),
    "HC0": (),
    "HC1": (),
    "cluster": ("groups", "use_correction"),
    "survey": ("strata", "groups", "fpc"),
    "bootstrap": ("groups", "n_boot", "random_state", "n_jobs", "progress"),
}
_N_BOOT = 1000


@dataclass(frozen=True)
class CovarianceRequest:
    kind: str
    empirical: bool
    dependence: Dependence | None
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
        if dataset.sampling_weights is not None:
            default = "survey"
        asked = default if cov_type is None else cov_type
        kind = read_kind(asked, dataset)
        keywords = read_keywords(cov_kwds, kind, asked)
        return cls(
            kind,
            empirical=(default if kind == "bootstrap" else kind) != "model",
            dependence=_read_dependence(kind, keywords, dataset),
            n_boot=check_count("n_boot", keywords.get("n_boot", _N_BOOT), 2),
            seed=entropy(keywords.get("random_state", random_state)),
            runner=Runner(
                keywords.get("n_jobs", runner.n_jobs), keywords.get("progress", runner.progress)
            ),
        )

    def estimate(
        self, estimator: Estimator, sample: Sample, theta: Array, search: Search, layout: Layout
    ) -> tuple[Covariance, tuple[str, ...]]:
        """The covariance, and the estimator's remarks on its equations."""
        equations, matrix = estimator.equations(sample, theta), sample.basis.matrix
        dependence, resampled = self.dependence, self.kind == "bootstrap"
        fitted = estimate_sandwich(
            estimator, equations, self.empirical, None if resampled else dependence
        )
        rank, extras = len(theta), _describe(dependence, sample)
        if dependence is not None and not np.any(equations.independent_noise()):
            rank = dependence.max_rank(len(sample))
        concerns: tuple[str, ...] = ()
        if self.kind != "model":
            concerns = covariance_concerns(
                estimator, equations, dependence, extras.get("df"), layout
            )
        if resampled:
            refit = Refit(estimator, search, theta, rival_starts(estimator, sample, theta, search))
            thetas = bootstrap(refit, sample, dependence, self.n_boot, self.seed, self.runner)
            if len(thetas) < 2:
                few = f"Only {len(thetas)} of {self.n_boot} bootstrap resamples have an estimate."
                raise NonExistenceError(" ".join([few, *concerns]))
            fitted, rank = bootstrap_sandwich(fitted.J, thetas, sample.nobs), len(thetas) - 1
            extras |= {"n_boot": self.n_boot, "resamples": thetas @ matrix.T}
        extras |= {"dependence": dependence, "doubts": concerns}
        covariance = in_user_units(self.kind, fitted, sample, rank, self.empirical, **extras)
        return covariance, equations.remarks


def in_user_units(
    kind: str, fitted: Sandwich, sample: Sample, rank: int, empirical: bool, **extras: Any
) -> Covariance:
    inverse = sample.basis.inverse
    slope, meat = inverse.T @ fitted.J @ inverse, inverse.T @ fitted.K @ inverse
    root = sample.basis.matrix @ _of_rank(fitted.root, rank) / np.sqrt(sample.nobs)
    return Covariance(kind, slope, meat, root, empirical, **extras)


def read_keywords(cov_kwds: Mapping[str, Any] | None, kind: str, asked: str) -> Mapping[str, Any]:
    if not isinstance(cov_kwds, Mapping | None):
        raise ValueError("cov_kwds must be a dict, such as {'groups': 'school'}.")
    refuse_unknown(cov_kwds or {}, _KEYWORDS[kind], f"cov_kwds of cov_type={asked!r}")
    return cov_kwds or {}


def read_kind(asked: str, dataset: Dataset) -> str:
    check_choice("cov_type", asked, [*_KEYWORDS, "nonrobust"])
    kind = "model" if asked == "nonrobust" else asked
    if dataset.sampling_weights is None:
        return "empirical" if kind == "HC0" and dataset.response.trials is None else kind
    if kind == "model":
        raise ValueError(
            f"cov_type={asked!r} would take the sampling_weights for counts of observations, and "
            "give standard errors that are too small. Use cov_type='survey'."
        )
    return "HC0" if kind == "empirical" else kind  # it is the rows that were drawn


def _read_dependence(kind: str, keywords: Mapping[str, Any], dataset: Dataset) -> Dependence | None:
    rows, frequencies, groups = dataset.rows, dataset.freq_weights, keywords.get("groups")
    groupings = [] if groups is None else split_groupings(groups, rows)
    if len(groupings) > (2 if kind == "cluster" else 1):
        raise ValueError(
            f"groups holds {len(groupings)} groupings. cov_type='cluster' takes one or two. The "
            "bootstrap and a survey take one: for nested clusters, the outermost."
        )
    if kind == "survey":
        return _read_survey(keywords, groupings[0] if groupings else None, dataset)
    if kind == "cluster" and not groupings:
        raise ValueError("cov_type='cluster' needs cov_kwds={'groups': ...}.")
    if groupings:
        corrected = kind == "cluster" and bool(keywords.get("use_correction", True))
        if corrected and dataset.counts is not None and dataset.nobs <= dataset.exog.shape[1]:
            raise ValueError("freq_weights add up to no more than the number of coefficients.")
        first, *second = (cluster_codes(each, rows) for each in groupings)
        return Dependence(first, corrected, *second)
    if kind == "bootstrap" and not is_whole(frequencies):
        raise ValueError("The bootstrap draws observations, so freq_weights must be whole.")
    n_units = len(rows) if frequencies is None else frequencies.sum()
    if kind == "HC1" and n_units <= dataset.exog.shape[1]:
        raise ValueError("cov_type='HC1' needs more rows than coefficients.")
    if kind in ("HC0", "HC1") or dataset.sampling_weights is not None:
        return Dependence(corrected=kind == "HC1", repeats=frequencies)
    return None


def _read_survey(keywords: Mapping[str, Any], groups: Any, dataset: Dataset) -> Dependence:
    if groups is None and dataset.freq_weights is not None:
        raise ValueError(
            "Without groups, cov_type='survey' takes each row for one sampled unit, so it cannot "
            "use freq_weights. Survey weights go in sampling_weights=."
        )
    design = read_survey(dataset.rows, keywords.get("strata"), groups, keywords.get("fpc"))
    fractions = design.fractions
    assert fractions is not None
    # Rounding a stratum's share of the sample to whole clusters moves its fraction this far.
    slack = fractions / np.asarray(design.sampled)
    if dataset.row_weights is None and (fractions - slack).max() > (fractions + slack).min():
        warn(
            "By fpc the strata were sampled at different rates, but the rows are not weighted. "
            "To estimate the population's coefficients, give the model sampling_weights=."
        )
    return design


def _describe(dependence: Dependence | None, sample: Sample) -> dict[str, Any]:
    """What the record keeps of the units, which outlives the rows."""
    if dependence is None:
        return {}
    n_params, repeats = sample.exog.shape[1], dependence.repeats
    sizes = [int(codes.max()) + 1 for codes in dependence.groupings]
    if not sizes:
        return {"df": float(len(sample) if repeats is None else repeats.sum()) - n_params}
    counts = {"n_clusters": sizes[0], "corrected": dependence.corrected, "df": min(sizes) - 1}
    if dependence.sampled is not None:
        n_strata = len(dependence.sampled)
        return counts | {"n_strata": n_strata, "df": sizes[0] - n_strata - (n_params - 1)}
    return counts | {"n_crossed": sizes[1] if len(sizes) == 2 else None}


def _of_rank(root: Array, rank: int) -> Array:
    """Without the rounding errors that would pass for a tiny variance, and give a p-value of 0."""
    if rank >= len(root):
        return root
    axes, sizes, _ = np.linalg.svd(root)
    return axes * np.where(np.arange(len(sizes)) < rank, sizes, 0.0)
