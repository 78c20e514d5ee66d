"""Fit 40,000,000 × 10 from Parquet, on two local Dask workers limited to 1 GB each.

    python benchmarks/out_of_core.py [--quick]

It writes 3.3 GB to the temporary folder, and deletes them. ``--quick`` takes 1,000,000 rows, and
checks the fits against those in memory. A time covers the model, the fit and the standard errors.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from scipy import special

import robinfer
from robinfer._models.model import problem_of

ROWS_A_FILE = 250_000
NAMES = [f"x{j}" for j in range(1, 11)]
FORMULA = "y ~ " + " + ".join(NAMES)
PARAMS = np.array([-0.5, *np.full(10, 2 / np.sqrt(10))])
# By default Dask's workers hand each freed array back to the system, which slows every pass.
KEEP_FREED_MEMORY = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}


def write(folder, n_rows):
    """Standard normal covariates that follow the model, so the truth checks the estimate."""
    for first in range(0, n_rows, ROWS_A_FILE):
        rng = np.random.default_rng(first)
        index = pd.RangeIndex(first, first + ROWS_A_FILE)
        frame = pd.DataFrame(rng.standard_normal((ROWS_A_FILE, len(NAMES))), index, NAMES)
        frame["y"] = rng.random(ROWS_A_FILE) < special.expit(PARAMS[0] + frame @ PARAMS[1:])
        frame.to_parquet(folder / f"{first:09}.parquet", compression=None, use_dictionary=False)


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def measure(client, build, data, with_summary):
    """One line for the fit, and one for what its summary adds."""
    started = time.perf_counter()
    fit = build(FORMULA, data).fit(progress=False)
    log, error = problem_of(fit.model).partitions.log, (fit.params - PARAMS) / fit.bse

    def report(work, passes):
        print(
            f"{work:14} {time.perf_counter() - started:6.0f} s {passes:4} passes; peak "
            f"{max(client.run(peak_gigabytes).values()):.2f} GB a worker and "
            f"{peak_gigabytes():.2f} GB here; {error.abs().max():.1f} errors from the truth",
            flush=True,
        )

    report(build.__name__, before := log.passes)
    if with_summary:
        started = time.perf_counter()
        fit.summary()
        report("  its summary", log.passes - before)
    return fit


def main(quick):
    n_rows = 1_000_000 if quick else 40_000_000
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with (
        dask.config.set(KEEP_FREED_MEMORY),
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(scheduler_kwargs={"dashboard": False}, **workers, **loopback) as cluster,
        Client(cluster) as client,
    ):
        write(Path(folder), n_rows)
        data, addresses = dd.read_parquet(folder), set(client.nthreads())
        size = sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e9
        print(f"{n_rows:,} rows in {data.npartitions} partitions, {size:.2f} GB", flush=True)
        builds = (robinfer.bianco_yohai, robinfer.firth, robinfer.logit)
        fits = [measure(client, build, data, build is robinfer.logit) for build in builds]
        print(f"Workers lost: {len(addresses - set(client.nthreads()))}")
        if quick:
            frame = pd.read_parquet(folder)
            for build, fit in zip(builds, fits, strict=True):
                gaps = (fit.params - build(FORMULA, frame).fit().params).abs()
                print(
                    f"{build.__name__:14} differs from the fit in memory by {gaps.max():.0e}, or "
                    f"{(gaps / fit.bse).max():.0e} standard errors"
                )
        client.retire_workers()  # or they log the loss of their scheduler


if __name__ == "__main__":
    main("--quick" in sys.argv)
