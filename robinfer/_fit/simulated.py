"""Responses drawn from a fit, for the parametric bootstrap."""

from dataclasses import replace

import numpy as np

from .._input.caller import warn
from .._numerics.errors import NonExistenceError
from .._numerics.sample import Sample
from .._numerics.types import Array
from .record import MANY_FAILURES


def draw_responses(sample: Sample, truth: Array, generator: np.random.Generator) -> Sample:
    sizes = 1 if sample.counts is None else np.round(sample.counts).astype(int)
    return replace(sample, endog=generator.binomial(sizes, sample.probabilities(truth)) / sizes)


def written_out(sample: Sample, frequencies: Array, trials: Array) -> Sample:
    """Repeat each group by its frequency weight, so that each copy draws its own response."""
    rows = np.repeat(np.arange(len(sample)), np.round(frequencies).astype(int))
    return replace(sample[rows], counts=trials[rows])


def count_failures(draws: Array, n_boot: int, remedy: str = "") -> int:
    """How many simulated responses had no estimate. Many get a warning, and all an error."""
    n_failed = n_boot - len(draws)
    if not len(draws):
        raise NonExistenceError(f"None of the {n_boot} simulated responses has an estimate.")
    if n_failed > MANY_FAILURES * n_boot:
        left_out = f"{n_failed} of {n_boot} simulated responses have no estimate, and are left out."
        warn(f"{left_out} {remedy}".rstrip())
    return n_failed
