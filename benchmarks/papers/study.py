"""Running the designs in blocks that can be cached, and setting results beside a table."""

import pickle
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robinfer.simulation import Design, SimulationResults, simulate

BLOCK = 50
Figure = tuple[float, float]  # a value and its Monte Carlo standard error
Runs = dict[str, SimulationResults]  # by estimator, each indexed by replicate
Measure = Callable[[str, str, str, Runs], Figure]


@dataclass(frozen=True)
class Study:
    """How much to run, and where to keep it."""

    quick: bool = False
    cache: Path | None = None
    n_jobs: int | None = None

    def some(self, labels: Iterable[Any]) -> list[Any]:
        """All of them, or in a quick run the first."""
        return list(labels)[:1] if self.quick else list(labels)

    def run(
        self,
        name: str,
        design: Design,
        estimators: Mapping[str, tuple[Any, int]],
        hypotheses: Any = None,
    ) -> Runs:
        """Fit each (estimator, replications). Replicate r is the same sample for all of them."""
        blocks: Any = {label: [] for label in estimators}
        for number in range(1 if self.quick else max(r for _, r in estimators.values()) // BLOCK):
            wanted = {label: e for label, (e, r) in estimators.items() if r > number * BLOCK}
            done = self._block(f"{name} {number}", design, wanted, hypotheses)
            for label in wanted:
                blocks[label].append(
                    [f.rename(lambda r, n=number: r + n * BLOCK, level=0) for f in done[label]]
                )
        return {
            label: SimulationResults(*map(pd.concat, zip(*parts, strict=True)), alpha=0.05)
            for label, parts in blocks.items()
        }

    def _block(self, name: str, design: Design, wanted: dict[str, Any], hypotheses: Any) -> Any:
        path = None if self.cache is None or self.quick else self.cache / f"{name}.pickle"
        done = pickle.loads(path.read_bytes()) if path and path.exists() else {}
        if missing := {label: wanted[label] for label in wanted if label not in done}:
            results = simulate(
                design,
                missing,
                5 if self.quick else BLOCK,
                hypotheses=hypotheses,
                random_state=zlib.crc32(name.encode()),
                n_jobs=self.n_jobs,
                progress=False,
            )
            frames = (results.fits, results.estimates, results.pvalues)
            done |= {label: [frame.loc[label] for frame in frames] for label in missing}
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.with_suffix(".part").write_bytes(pickle.dumps(done))
                path.with_suffix(".part").replace(path)
        return done


def errors(run: SimulationResults) -> pd.DataFrame:
    """Estimate minus truth: one row a replicate that has an estimate, one column a term."""
    error = run.estimates["estimate"] - run.estimates["truth"]
    return error.unstack("term").dropna(how="all")


def mean(values: Any, scale: float = 1.0) -> Figure:
    values = pd.Series(values, dtype=float)
    return scale * values.mean(), scale * values.sem()


def root_mean_square(values: Any) -> Figure:
    square, se = mean(values**2)
    return np.sqrt(square), 0.5 * se / np.sqrt(square)


def percent(events: Any) -> Figure:
    """With the Agresti–Coull standard error, which is not zero when no event was seen."""
    share = (events.sum() + 2) / (len(events) + 4)
    return 100 * events.mean(), 100 * np.sqrt(share * (1 - share) / (len(events) + 4))


def published(paper: str) -> pd.DataFrame:
    """A paper's tables, one figure a row. The figures stay text, which keeps their digits."""
    path = Path(__file__).parent / "published" / f"{paper}.csv"
    return pd.read_csv(path, dtype={"table": str, "published": str})


def beside_published(
    study: Study,
    table: pd.DataFrame,
    paper: str,
    designs: Mapping[str, Design],
    estimators: Mapping[str, Any],
    replications: Callable[[str, str], int],
    measure: Measure,
    published_replications: int,
) -> pd.DataFrame:
    """The published figures, each with ours and with ``z``, the gap over its standard error.

    The gap is what rounding leaves unexplained, and its standard error is that of both studies.
    Where the paper gives none, it is ours at the paper's number of replications.
    """
    chosen = {d for _, rows in table.groupby("table") for d in study.some(rows["design"].unique())}
    table = table[table["design"].isin(chosen)].copy()
    for label, rows in table.groupby("design", sort=False):
        plan = {e: (estimators[e], replications(label, e)) for e in rows["estimator"]}
        runs = study.run(f"{paper} {label}", designs[label], plan)
        table.loc[rows.index, ["computed", "se", "replications"]] = [
            (*measure(name, label, estimator, runs), len(runs[estimator].fits))
            for name, estimator in zip(rows["measure"], rows["estimator"], strict=True)
        ]
    rounding = 0.5 * 0.1 ** table["published"].str.partition(".")[2].str.len()
    gap = table["computed"] - table["published"].astype(float)
    theirs = table["se"] * np.sqrt(table["replications"] / published_replications)
    se = np.hypot(table["se"], table["published_se"].fillna(theirs))
    table["z"] = np.sign(gap) * (gap.abs() - rounding).clip(lower=0) / se
    return table.astype({"replications": int})
