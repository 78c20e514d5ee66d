"""Running a simulation, and laying its outcomes out as frames."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._hypotheses.linear import Hypothesis
from .._hypotheses.restrictions import read_joint_hypothesis
from .._input.caller import warn
from .._numerics.errors import check_count, check_number
from .._numerics.parallel import RandomState, Runner, entropy
from .._workflows.choices import named_builders
from ._design import Design, targets
from ._replicate import COLUMNS, ERROR, NOT_CONVERGED, Outcome, Replicate
from ._results import SimulationResults, in_order


def simulate(
    designs: Design | Mapping[str, Design],
    estimators: Any,
    replications: int = 1000,
    *,
    hypotheses: Any = None,
    alpha: float = 0.05,
    cov_type: str | None = None,
    cov_kwds: Mapping[str, Any] | None = None,
    random_state: RandomState = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> SimulationResults:
    """Fit each estimator to the same samples from each design.

    A fit that fails is recorded with its reason, and so are a fit's warnings. One warning at
    the end tells of any failure other than an estimate that does not exist.

    Parameters
    ----------
    designs : Design or dict
        One design, or several by label. The labels become the results' first index level.
    estimators : list or dict
        Names such as ``"dpd"``, the functions themselves, or ``functools.partial`` objects that
        set their options. A dict gives them labels. They use the design's link, unless a
        ``partial`` sets another.
    replications : int
        The samples from each design.
    hypotheses : str, list or dict, optional
        Wald tests: constraint strings such as ``"x1 = 1, x2 = 1"``, each a test of its own; or a
        dict of labelled strings, matrices M or ``(R, q)`` pairs, as for ``wald_test``. By
        default, that each coefficient is zero.
    alpha : float
        The tests' nominal level, and one minus that of the intervals.
    cov_type, cov_kwds
        As for ``fit``. By default each estimator's own.
    random_state : int or Generator, optional
        With a replicate's number it decides that replicate's sample, bootstrap and jitters.
        So the numbers do not depend on the workers, or on the other designs and estimators,
        and a longer run begins with the shorter one. Designs share their random numbers.
    n_jobs : int, optional
        joblib's workers. ``joblib.parallel_config`` chooses the backend, such as Dask.
    progress : bool
        Whether to show a progress bar for a design that has run for two seconds.

    Returns
    -------
    SimulationResults

    Examples
    --------
    >>> from robinfer.simulation import Design, PointMass, simulate
    >>> design = Design([0, 2], 200, contamination=PointMass([6], share=0.05))
    >>> results = simulate(design, ["maximum_likelihood", "weighted_ml"], 30, random_state=0)
    >>> (results.summary().xs("x1", level="term")["coverage"] > 0.8).to_dict()
    {'maximum_likelihood': False, 'weighted_ml': True}
    """
    labelled = _read_designs(designs)
    builders = named_builders(estimators)
    if not builders:
        raise ValueError("estimators is empty. Name at least one, such as 'bianco_yohai'.")
    replications = check_count("replications", replications, 2)
    alpha = check_number("alpha", alpha, 0, 1)
    options = {"cov_type": cov_type, "cov_kwds": cov_kwds}
    tasks = {
        label: Replicate(design, builders, _read_hypotheses(hypotheses, design), alpha, options)
        for label, design in labelled.items()
    }
    for task in tasks.values():
        task.check()

    seed, runner = entropy(random_state), Runner(n_jobs, progress)
    parts = [
        _frames(task, runner.replicate(task, replications, seed, label))
        for label, task in tasks.items()
    ]
    stacked = [
        pd.concat(part, keys=list(tasks), names=["design"]) for part in zip(*parts, strict=True)
    ]
    single = isinstance(designs, Design)
    fits, estimates, pvalues = (in_order(f.droplevel(0) if single else f) for f in stacked)
    if len(failed := fits[fits["status"].isin([NOT_CONVERGED, ERROR])]):
        warn(
            f"{len(failed)} of {len(fits)} fits raised an error or did not converge, and are left "
            f"out of the results: see .fits. The first: {failed['message'].iloc[0]}"
        )
    return SimulationResults(fits, estimates, pvalues, alpha)


def _read_designs(designs: Any) -> dict[Any, Design]:
    labelled = dict(designs) if isinstance(designs, Mapping) else {"simulation": designs}
    if not labelled or not all(isinstance(design, Design) for design in labelled.values()):
        raise ValueError(f"designs must be a Design, or a dict of them by label; got {designs!r}.")
    if any(isinstance(label, tuple) for label in labelled):
        raise ValueError("A design's label must be a string or a number, not a tuple.")
    return labelled


def _read_hypotheses(chosen: Any, design: Design) -> dict[str, Hypothesis]:
    unjudged = np.isnan(targets(design))
    if chosen is None:
        rows = np.eye(len(design.terms))
        return {
            f"{design.terms[j]} = 0": Hypothesis(rows[[j]], np.zeros(1))
            for j in np.flatnonzero(~unjudged)
        }
    if not isinstance(chosen, Mapping):
        listed = chosen if isinstance(chosen, list | tuple) else [chosen]
        if not all(isinstance(item, str) for item in listed):
            raise ValueError(
                "hypotheses must be a string, a list of strings or a dict. Give a matrix a label: "
                "{'slopes': M} or {'slopes': (R, q)}."
            )
        chosen = {text: text for text in listed}
    read = {str(label): read_joint_hypothesis(h, None, design.terms) for label, h in chosen.items()}
    for label, hypothesis in read.items():
        if hypothesis.rows[:, unjudged].any():
            raise ValueError(f"{label!r} is about the intercept, which sampling by outcome moves.")
    return read


def _frames(task: Replicate, outcomes: list[list[Outcome]]) -> tuple[pd.DataFrame, ...]:
    """One design's fits, estimates and p-values."""
    design, tests = task.design, task.hypotheses
    flat = [outcome for column in zip(*outcomes, strict=True) for outcome in column]
    levels = {"estimator": list(task.builders), "replicate": range(len(outcomes))}

    def index(**last: list[str]) -> pd.MultiIndex:
        return pd.MultiIndex.from_product(
            [*levels.values(), *last.values()], names=[*levels, *last]
        )

    table = np.full((len(flat), len(design.terms), len(COLUMNS)), np.nan)
    pvalues = np.full((len(flat), len(tests)), np.nan)
    for row, outcome in enumerate(flat):
        if outcome.table is not None:
            table[row], pvalues[row] = outcome.table, outcome.pvalues
    fits = {
        "status": [outcome.status for outcome in flat],
        "message": [outcome.message for outcome in flat],
        "tuning": np.array([outcome.tuning for outcome in flat], dtype=float),
    }
    estimates = pd.DataFrame(table.reshape(-1, len(COLUMNS)), index(term=design.terms), COLUMNS)
    true = np.array([test.holds_at(design.params) for test in tests.values()], dtype=bool)
    return (
        pd.DataFrame(fits, index()),
        estimates.assign(truth=np.tile(targets(design), len(flat))),
        pd.DataFrame(
            {"pvalue": pvalues.ravel(), "null_is_true": np.tile(true, len(flat))},
            index(hypothesis=list(tests)),
        ),
    )
