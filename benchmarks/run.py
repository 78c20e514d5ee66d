"""Time robinfer beside its peers, check that the answers agree, and print the ratios.

    python benchmarks/run.py [WORD ...]

Words choose the groups to run, from those in GROUPS. R's rows are left out where Rscript is
not installed. The exit status is 1 if an answer disagrees; a missed target is only reported.
"""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special
from sklearn.linear_model import LogisticRegression

import robinfer
from robinfer._results.results import record_of

MILLION = 1_000_000


@dataclass
class Row:
    work: str
    peer: str
    ours: float
    theirs: float
    target: float | None = None  # the largest ratio allowed
    check: str = ""
    agrees: bool = True
    unit: str = "s"

    def __str__(self):
        ratio = self.ours / self.theirs
        goal = "" if self.target is None else f"{self.target:.3g}"
        verdict = "" if self.target is None else "met" if ratio <= self.target else "MISSED"
        return (
            f"{self.work:<48}{self.peer:<22}{self.ours:>8.3g} {self.unit:<3}{self.theirs:>7.3g} "
            f"{self.unit:<3}{ratio:>8.3g}{goal:>8} {verdict:<7}{self.check}"
            f"{'' if self.agrees else '  DISAGREES'}"
        )


class Work:
    """Normal covariates, slopes of norm 2, and 5% of rows misclassified 5 units along the slope."""

    def __init__(self, n_rows, n_covariates, seed=0, spread=0.5):
        generator = np.random.default_rng(seed)
        direction = np.full(n_covariates, n_covariates**-0.5)
        self.exog = generator.standard_normal((n_rows, n_covariates + 1))
        self.exog[:, 0] = 1.0
        log_odds = self.exog[:, 1:] @ (2.0 * direction)
        self.endog = (generator.random(n_rows) < special.expit(log_odds)).astype(float)
        bad = generator.choice(n_rows, n_rows // 20, replace=False)
        self.exog[bad, 1:] = 5.0 * direction + spread * self.exog[bad, 1:]
        self.endog[bad] = 0.0
        self.arrays = (self.endog, self.exog)
        self.names = [f"x{j}" for j in range(1, n_covariates + 1)]
        self.formula = "y ~ " + " + ".join(self.names)
        self.size = f"{n_rows:,} x {n_covariates}"

    def frame(self):
        return pd.DataFrame(self.exog[:, 1:], columns=self.names).assign(y=self.endog)


def race(*tasks, repeats=5):
    """Each task's median time and its answer. They take turns, so that noise hits all alike."""
    answers, seconds = [task() for task in tasks], []
    for _ in range(repeats):
        for task in tasks:
            start = time.perf_counter()
            task()
            seconds.append(time.perf_counter() - start)
    return list(zip(np.median(np.reshape(seconds, (repeats, -1)), axis=0), answers, strict=True))


def fitting(build, *data, **options):
    """The whole job: the model, the fit and the standard errors."""

    def task():
        results = build(*data).fit(disp=0, **options)
        np.asarray(results.bse)
        return results

    return task


def in_r(method, work, repeats):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.bin")
        np.vstack([work.endog, work.exog[:, 1:].T]).tofile(path)
        script = Path(__file__).with_name("peers.R")
        arguments = [script, method, path, len(work.endog), len(work.names), repeats]
        output = subprocess.check_output(["Rscript", *map(str, arguments)], text=True)
    seconds, *answer = map(float, output.splitlines()[-1].split())
    return seconds, np.array(answer)


def within(ours, theirs, tolerance, what="coefficients"):
    gap = np.abs(np.asarray(ours) - np.asarray(theirs)).max()
    return {"check": f"{what} within {gap:.1g}", "agrees": gap < tolerance}


ARRAY_MODELS = {
    "bianco_yohai": robinfer.BiancoYohai,
    "logit": robinfer.RobustLogit,
    "dpd": robinfer.DensityPowerDivergence,
    "weighted_bianco_yohai": partial(robinfer.BiancoYohai, leverage="hard"),
}


def beside_logit(label, data, targets, repeats):
    """Rows for the estimators that ``targets`` names, from arrays or from a formula."""
    formula = isinstance(data[0], str)
    builders = [getattr(robinfer, name) if formula else ARRAY_MODELS[name] for name in targets]
    peer, ordinary = ("smf.logit", smf.logit) if formula else ("Logit", sm.Logit)
    *ours, theirs = race(*(fitting(each, *data) for each in [*builders, ordinary]), repeats=repeats)
    # The peer computes another estimator, so it is robinfer's ML that must agree with it.
    plain = (robinfer.maximum_likelihood if formula else robinfer.MaximumLikelihood)(*data).fit()
    check = within(plain.params, theirs[1].params, 1e-7, "ML")
    for (name, target), (seconds, _) in zip(targets.items(), ours, strict=True):
        yield Row(f"{name}, {label}", peer, seconds, theirs[0], target, **check)


def whole_call():
    """What a user types: the formula, the fit and the summary's text."""
    sizes = [(1000, 5, 1.5, 51), (10_000, 10, 2, 21), (100_000, 10, 1, 9)]
    sizes += [(MILLION, 10, 0.6, 5), (20_000, 200, 3, 5)]
    for n_rows, n_covariates, target, repeats in sizes:
        data = ((work := Work(n_rows, n_covariates)).formula, work.frame())
        tasks = (partial(summarising, build, *data) for build in (robinfer.logit, smf.logit))
        (ours, _), (theirs, ordinary) = race(*tasks, repeats=repeats)
        check = within(robinfer.maximum_likelihood(*data).fit().params, ordinary.params, 1e-7, "ML")
        yield Row(f"logit with summary, {work.size}", "smf.logit", ours, theirs, target, **check)


def summarising(build, *data):
    results = build(*data).fit(disp=0)
    str(results.summary())
    return results


def small():
    for work, note, targets, repeats in (
        (Work(1000, 5), "", {"bianco_yohai": 4, "logit": 12}, 51),
        (Work(10_000, 10), "", {"bianco_yohai": 2.5, "logit": 8}, 15),
        (Work(10_000, 10, spread=0.1), ", tight", {"bianco_yohai": 2.5, "logit": 8}, 15),
    ):
        yield from beside_logit(work.size + note, work.arrays, targets, repeats)


def million():
    work, targets = Work(MILLION, 10), {"bianco_yohai": 0.4, "logit": 1, "dpd": 0.5}
    yield from beside_logit(work.size, work.arrays, targets, 7)
    formula, targets = (work.formula, work.frame()), targets | {"bianco_yohai": 0.5}
    yield from beside_logit(f"{work.size}, formula", formula, targets, 3)
    classifier = LogisticRegression(C=np.inf, solver="newton-cholesky")
    covariates = np.ascontiguousarray(work.exog[:, 1:])
    ours, theirs = race(
        fitting(robinfer.BiancoYohai, *work.arrays),
        lambda: classifier.fit(covariates, work.endog),
        repeats=21,
    )
    plain = robinfer.MaximumLikelihood(*work.arrays).fit().params
    check = within(plain[1:], classifier.coef_[0], 1e-3, "ML")
    yield Row(f"bianco_yohai, {work.size}", "newton-cholesky", ours[0], theirs[0], 0.8, **check)


def wide():
    work = Work(20_000, 200)
    targets = {"bianco_yohai": 2, "logit": 5, "weighted_bianco_yohai": 8}
    yield from beside_logit(work.size, work.arrays, targets, 7)


def factor():
    work = Work(100_000, 3)
    frame = work.frame().assign(site=np.random.default_rng(1).integers(300, size=100_000))
    data, targets = (work.formula + " + C(site)", frame), {"bianco_yohai": 0.3, "logit": 0.6}
    yield from beside_logit("100,000 rows, 300 levels", data, targets, 1)


def against_firthmodels():
    try:
        from firthmodels import FirthLogisticRegression
    except ImportError:
        print("firthmodels is not installed, so its rows are left out.")
        return
    for work in (Work(10_000, 10), Work(100_000, 10)):
        covariates = np.ascontiguousarray(work.exog[:, 1:])
        ours, theirs = race(
            fitting(partial(robinfer.MaximumLikelihood, penalty="jeffreys"), *work.arrays),
            partial(FirthLogisticRegression().fit, covariates, work.endog),
            repeats=31,
        )
        check = within(ours[1].params[1:], theirs[1].coef_, 1e-4)
        yield Row(f"firth, {work.size}", "firthmodels", ours[0], theirs[0], 1, **check)


def matching_tuning(work, answer):
    """R's CUBIF bound is on another scale, so take the tuning whose fit is nearest to R's."""

    def gap(tuning):
        params = robinfer.CUBIF(work.endog, work.exog, tuning=tuning).fit().params
        return np.linalg.norm(params - answer)

    near = min(np.arange(1.5, 5, 0.25), key=gap)  # the gap is flat where no row is clipped
    return optimize.minimize_scalar(
        gap, bounds=(near - 0.25, near + 0.25), options={"xatol": 0.01}
    ).x


def against_r():
    if not shutil.which("Rscript"):
        print("Rscript is not installed, so R's rows are left out.")
        return
    cases = [
        ("bianco_yohai", "BY", 100_000, 10, 40, 3),
        ("bianco_yohai", "BY", 10_000, 10, 10, 7),
        ("bianco_yohai", "BY", 100, 2, 1.5, 51),
        ("cantoni_ronchetti", "Mqle", MILLION, 10, 10, 3),
        ("cubif", "cubif", 10_000, 10, 20, 5),
        ("weighted_bianco_yohai", "covMcd", MILLION, 10, 1, 3),
    ]
    for name, method, n_rows, n_covariates, speedup, repeats in cases:
        work = Work(n_rows, n_covariates)
        theirs, answer = in_r(method, work, repeats)
        build = getattr(robinfer, name)
        if method == "cubif":
            build = partial(build, tuning=matching_tuning(work, answer))
        task = fitting(build, work.formula, work.frame())
        ((ours, results),) = race(task, repeats=max(repeats, 5))
        if method == "covMcd":
            check = within(
                record_of(results).problem.leverage_fit.distances.ellipsoid.location,
                answer,
                1e-3,
                "centre",
            )
        elif method == "cubif":  # a variant of the estimator, so no tuning matches it exactly
            check = within((results.params - answer) / results.bse, 0, 1, "in standard errors,")
        else:  # R stops at a looser tolerance
            check = within(results.params, answer, 0.01)
        yield Row(f"{name}, {work.size}", f"R {method}", ours, theirs, 1 / speedup, **check)


def bootstrap():
    work, n_boot = Work(200, 3), 1000
    draws = np.random.default_rng(0).integers(200, size=(n_boot, 200))
    options = {"cov_type": "bootstrap", "cov_kwds": {"n_boot": n_boot}, "progress": False}
    ours, theirs = race(
        fitting(robinfer.BiancoYohai, work.endog, work.exog, **options),
        lambda: [sm.Logit(work.endog[rows], work.exog[rows]).fit(disp=0).params for rows in draws],
    )
    plain = robinfer.MaximumLikelihood(work.endog, work.exog).fit(**options)
    check = within(plain.bse / np.std(theirs[1], axis=0), 1, 0.15, "ML's relative errors")
    yield Row(
        f"1,000 bootstrap refits, {work.size}", "1,000 Logit fits", ours[0], theirs[0], 3, **check
    )


def scale():
    small, large = Work(MILLION, 10), Work(10 * MILLION, 10)
    tasks = [fitting(robinfer.BiancoYohai, work.endog, work.exog) for work in (large, small)]
    (ours, first), (theirs, second) = race(*tasks, repeats=9)  # fresh memory comes at uneven cost
    check = within(first.params, second.params, 0.02)
    yield Row(f"bianco_yohai, {large.size}", f"itself, {small.size}", ours, theirs, 12, **check)
    del first, second
    tracemalloc.start()
    tasks[0]()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Row(
        "  its extra memory", "the design", peak / 1e9, large.exog.nbytes / 1e9, 1.5, unit="GB"
    )


def growth():
    """The whole call on ten times the rows, twice over."""
    before = None
    for n_rows in (100_000, MILLION, 10 * MILLION):
        task = partial(
            summarising, robinfer.logit, (work := Work(n_rows, 10)).formula, work.frame()
        )
        ((seconds, _),) = race(task, repeats=max(1, MILLION // n_rows // 2))
        tracemalloc.start()
        task()
        peak = tracemalloc.get_traced_memory()[1] / 1e9
        tracemalloc.stop()
        if before is not None:
            yield Row(
                f"logit with summary, {work.size}", "a tenth of the rows", seconds, before[0], 12
            )
            yield Row("  its peak memory", "a tenth of the rows", peak, before[1], 12, unit="GB")
        before = seconds, peak


def distance():
    for work in (Work(MILLION, 1), Work(20_000, 5)):
        arrays = (work.endog, work.exog)
        task = fitting(robinfer.CramerVonMises, *arrays)
        ours, theirs = race(task, fitting(sm.Logit, *arrays), repeats=1)
        tracemalloc.start()
        task()
        check = f"peak memory {tracemalloc.get_traced_memory()[1] / 1e9:.2f} GB"
        tracemalloc.stop()
        yield Row(f"cramer_von_mises, {work.size}", "Logit", ours[0], theirs[0], check=check)


def start_up():
    commands = (
        [sys.executable, "-c", f"import {name}"] for name in ("robinfer", "statsmodels.api")
    )
    ours, theirs = race(*(partial(subprocess.check_call, command) for command in commands))
    yield Row("import robinfer", "statsmodels.api", ours[0], theirs[0])


GROUPS = {
    "call": whole_call,
    "small": small,
    "million": million,
    "wide": wide,
    "factor": factor,
    "firth": against_firthmodels,
    "r": against_r,
    "bootstrap": bootstrap,
    "scale": scale,
    "growth": growth,
    "distance": distance,
    "import": start_up,
}


def main(words):
    if unknown := set(words) - set(GROUPS):
        sys.exit(f"Unknown {', '.join(unknown)}. The groups are {', '.join(GROUPS)}.")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores; Python {platform.python_version()}, "
        f"NumPy {np.__version__}, statsmodels {statsmodels.__version__}"
    )
    print(f"{'work':<48}{'peer':<22}{'robinfer':>10}{'peer':>11}{'ratio':>10}{'target':>8}")
    agreed = True
    for word in words or GROUPS:
        for row in GROUPS[word]():
            print(row, flush=True)
            agreed &= row.agrees
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
