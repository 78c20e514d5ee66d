"""On a real cluster of two worker processes, with more rows than the sample takes."""

import os

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import robinfer
from tests.dask.frames import FORMULA, assert_same_fit, claims

FRAME = claims(130_000)


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}),
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **loopback
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def data(client, tmp_path_factory):
    """Parquet files, of which two are empty."""
    folder, edges = tmp_path_factory.mktemp("claims"), [0, 0, 60_000, 60_000, len(FRAME)]
    paths = [folder / f"{number}.parquet" for number in range(len(edges) - 1)]
    for path, start, stop in zip(paths, edges, edges[1:], strict=False):
        FRAME.iloc[start:stop].to_parquet(path)
    return dd.from_map(pd.read_parquet, paths, meta=FRAME.iloc[:0], enforce_metadata=False)


def test_the_fit_is_that_in_memory(client, data):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "clinic"}}
    formula = "y ~ center(x) + np.log(z) + g"
    fit, expected = (robinfer.bianco_yohai(formula, each).fit(**options) for each in (data, FRAME))
    assert_same_fit(fit, expected)
    assert len(fit.model._problem.pilot.sample) < 0.6 * len(FRAME)
    pd.testing.assert_series_equal(fit.predict().compute(), expected.predict())
    executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2 and all(executed.values())


@pytest.mark.parametrize("build", [robinfer.logit, robinfer.weighted_bianco_yohai])
def test_weights_from_the_sample_move_no_coefficient_by_a_fifth_of_an_error(data, build):
    def spoil(frame):
        return frame.assign(x=frame.x.mask((frame.index % 1000 == 7) & (frame.y == 0), 12.0))

    fit, expected = (
        build(FORMULA, each).fit() for each in (data.map_partitions(spoil), spoil(FRAME))
    )
    assert (np.abs(fit.params - expected.params) < 0.2 * expected.bse).all()
    assert np.allclose(fit.bse, expected.bse, rtol=0.01) and abs(fit.params["x"] - 1) < 0.03


def test_an_error_on_a_worker_names_the_row(data):
    with pytest.raises(ValueError, match="'x' is not finite in row 1200007"):
        robinfer.firth("y ~ x", data.assign(x=data.x.replace(FRAME.x[1200007], np.inf)))


def test_the_loss_of_a_worker(client, data, tmp_path):
    fuse = tmp_path / "fuse"

    def fragile(frame):
        try:
            fuse.unlink()
        except FileNotFoundError:
            return frame
        os._exit(1)

    before = set(client.run(os.getpid).values())
    model = robinfer.firth("y ~ x", data.map_partitions(fragile, meta=FRAME.iloc[:0]))
    fuse.touch()
    assert_same_fit(model.fit(), robinfer.firth("y ~ x", FRAME).fit())
    assert len(before - set(client.run(os.getpid).values())) == 1
