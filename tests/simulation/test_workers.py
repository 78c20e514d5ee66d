"""The numbers are the same wherever the replicates run."""

import warnings
from functools import partial

import joblib
import pandas as pd
import pytest

import robinfer
from robinfer.simulation import Design, LabelFlips, simulate


def run(**options):
    design = Design(
        [-1, 2], 25, covariates=lambda rng, n: rng.gamma(1, size=n), contamination=LabelFlips(0.02)
    )
    estimators = {
        "dpd": partial(robinfer.dpd, tuning=1),
        "warns": partial(robinfer.weighted_ml, leverage=robinfer.Leverage(level=0.9)),
    }
    # The bootstrap is parallel work inside parallel work.
    bootstrap = {"cov_type": "bootstrap", "cov_kwds": {"n_boot": 10}}
    return simulate(design, estimators, 12, random_state=1, progress=False, **bootstrap, **options)


@pytest.fixture(scope="module")
def serial():
    results = run()
    assert set(results.fits["status"]) == {"ok", "no estimate"}
    assert results.fits.query("status == 'ok'")["message"].nunique() > 1
    return results


def assert_same(results, expected):
    for name in ("fits", "estimates", "pvalues"):
        pd.testing.assert_frame_equal(
            getattr(results, name), getattr(expected, name), check_exact=True
        )


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_many_cores(serial, backend):
    filters = list(warnings.filters)
    with joblib.parallel_config(backend=backend):
        assert_same(run(n_jobs=2), serial)
    assert warnings.filters == filters


def test_a_dask_cluster(serial):
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=2, scheduler_kwargs={"dashboard": False}, **loopback
        ) as cluster,
        Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            assert_same(run(), serial)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2 and all(executed.values())
