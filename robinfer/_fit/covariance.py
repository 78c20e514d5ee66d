"""The covariance types: reading the request, and estimating in the user's units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.caller import warn
from .._input.clusters import read_survey, require_groupings, split_groupings
from .._input.dataset import Dataset, Layout
from .._input.keywords import refuse_unknown
from .._numerics.dependence import Dependence, dependent_meat
from .._numerics.errors import NonExistenceError, check_choice, check_count
from .._numerics.estimators import Estimator
from .._numerics.ordering import is_whole
from .._numerics.parallel import Runner, entropy
from .._numerics.sample import Sample
from .._numerics.search import Search
from .._numerics.types import Array
from .asymptotics import dependent_sandwich, estimate_sandwich
from .bootstrap import bootstrap, bootstrap_sandwich
from .conservative import larger_sandwich
from .covariance_concerns import covariance_concerns
from .problem import Problem
from .record import MODEL_BASED, Covariance
from .refits import Refit, rival_starts
from .replicates import read_replicates, replicate_sandwich

_KEYWORDS = {
    "model": (),
    "conservative": (),
    "empirical": (),
    "HC0": (),
    "HC1": (),
    "cluster": ("groups", "use_correction", "df_correction"),
    "survey": ("strata", "groups", "fpc"),
    "replicate": ("weights", "scale", "rscales", "mse"),
    "bootstrap": ("groups", "n_boot", "random_state", "n_jobs", "progress"),
}
_SPELLINGS = {kind.lower(): kind for kind in _KEYWORDS} | {"nonrobust": "model"}
_N_BOOT = 1000  # which leaves a standard error uncertain by about 2%


@dataclass(frozen=True)
class CovarianceRequest:
    kind: str
    empirical: bool
    dependence: Dependence | None
    n_boot: int
    seed: int
    runner: Runner
    df_correction: bool = True  # whether the clusters set the degrees of freedom

    @classmethod
    def read(
        cls,
        cov_type: str | None,
        cov_kwds: Mapping[str, Any] | None,
        default: str,
        problem: Problem,
        random_state: Any,
        runner: Runner,
    ) -> CovarianceRequest:
        if problem.has_sampling_weights:
            default = "survey"
        asked = default if cov_type is None else cov_type
        kind = _read_kind(asked, problem.pilot.dataset)
        if kind not in ("model", "conservative", "empirical", "cluster"):
            remedy = "Use cov_type='model', 'empirical' or 'cluster'."
            problem.require_rows(f"cov_type={asked!r}", remedy)
        keywords = _read_keywords(cov_kwds, kind, asked)
        return cls(
            "survey" if kind == "replicate" else kind,
            empirical=(default if kind == "bootstrap" else kind) not in MODEL_BASED,
            dependence=_read_dependence(kind, keywords, problem),
            n_boot=check_count("n_boot", keywords.get("n_boot", _N_BOOT), 2),
            seed=entropy(keywords.get("random_state", random_state)),
            runner=Runner(
                keywords.get("n_jobs", runner.n_jobs), keywords.get("progress", runner.progress)
            ),
            df_correction=keywords.get("df_correction") in (None, True),
        )

    def estimate(
        self,
        estimator: Estimator,
        sample: Sample,
        theta: Array,
        search: Search,
        layout: Layout,
        noise: Array | float = 0.0,
    ) -> tuple[Covariance, tuple[str, ...]]:
        """The covariance, and the estimator's remarks on its equations."""
        equations, matrix = estimator.equations(sample, theta), sample.basis.matrix
        dependence, resampled = self.dependence, self.kind == "bootstrap"
        meat = None if dependence is None else dependent_meat(equations, dependence)
        if dependence is None or meat is None or resampled:
            fitted = estimate_sandwich(estimator, equations, self.empirical, None)
        else:
            fitted = dependent_sandwich(equations, dependence, meat)
        if self.kind == "conservative":
            fitted = larger_sandwich(fitted, equations, noise)
        rank, extras = len(theta), _describe(dependence, sample)
        if dependence is not None and not np.any(equations.independent_noise()):
            rank = dependence.max_rank(len(sample))
        if not self.df_correction:
            extras["df"] = None
        concerns: tuple[str, ...] = ()
        if self.kind not in MODEL_BASED:
            concerns = covariance_concerns(
                estimator, equations, dependence, meat, extras.get("df"), layout
            )
        replicated = dependence is not None and dependence.replicates is not None
        if resampled or replicated:
            refit = Refit(estimator, search, theta, rival_starts(estimator, sample, theta, search))
        if replicated and dependence is not None:
            fitted, failures = replicate_sandwich(
                fitted.J, refit, sample, theta, dependence, self.runner
            )
            concerns += failures
        if resampled:
            thetas = bootstrap(refit, sample, dependence, self.n_boot, self.seed, self.runner)
            if len(thetas) < 2:
                few = f"Only {len(thetas)} of {self.n_boot} bootstrap resamples have an estimate."
                raise NonExistenceError(" ".join([few, *concerns]))
            fitted, rank = bootstrap_sandwich(fitted.J, thetas, sample.nobs), len(thetas) - 1
            extras |= {"n_boot": self.n_boot, "resamples": thetas @ matrix.T}
        extras |= {"dependence": dependence, "doubts": concerns}
        inverse = sample.basis.inverse
        J, K = inverse.T @ fitted.J @ inverse, inverse.T @ fitted.K @ inverse
        root = matrix @ _of_rank(fitted.root, rank) / np.sqrt(sample.nobs)
        return Covariance(self.kind, J, K, root, self.empirical, **extras), equations.remarks


def _read_keywords(cov_kwds: Mapping[str, Any] | None, kind: str, asked: str) -> Mapping[str, Any]:
    if not isinstance(cov_kwds, Mapping | None):
        raise ValueError("cov_kwds must be a dict, such as {'groups': 'school'}.")
    refuse_unknown(cov_kwds or {}, _KEYWORDS[kind], f"cov_kwds of cov_type={asked!r}")
    return cov_kwds or {}


def _read_kind(asked: str, dataset: Dataset) -> str:
    kind = _SPELLINGS.get(asked.lower(), asked) if isinstance(asked, str) else asked
    check_choice("cov_type", kind, [*_KEYWORDS, "nonrobust"])
    if dataset.sampling_weights is None:
        return "empirical" if kind == "HC0" and dataset.response.trials is None else kind
    if kind in MODEL_BASED:
        raise ValueError(
            f"cov_type={asked!r} would take the sampling_weights for counts of observations, and "
            "give standard errors that are too small. Use cov_type='survey'."
        )
    return "HC0" if kind == "empirical" else kind  # it is the rows that were drawn


def _read_dependence(kind: str, keywords: Mapping[str, Any], problem: Problem) -> Dependence | None:
    groups, dataset = keywords.get("groups"), problem.pilot.dataset
    if kind == "replicate":
        return read_replicates(keywords, dataset)
    if kind == "cluster":
        if groups is None:
            raise ValueError("cov_type='cluster' needs cov_kwds={'groups': ...}.")
        corrected = bool(keywords.get("use_correction", True))
        if corrected and dataset.counts is not None and problem.df_resid <= 0:
            raise ValueError("freq_weights add up to no more than the number of coefficients.")
        return problem.clusters(groups, corrected)
    rows, frequencies = dataset.rows, dataset.freq_weights
    groupings = [] if groups is None else split_groupings(groups, rows)
    require_groupings(groupings, 1)
    if kind == "survey":
        return _read_survey(keywords, groupings[0] if groupings else None, dataset)
    if groupings:
        return problem.clusters(groups, corrected=False)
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
    n_params, repeats, sizes = len(sample.basis.matrix), dependence.repeats, dependence.sizes
    if dependence.rscales is not None:
        df = dependence.replicate_df - (n_params - 1)
        return {"n_replicates": len(dependence.rscales), "df": df}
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
