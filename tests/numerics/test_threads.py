import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

import robinfer
from robinfer._numerics.blocks import map_blocks

ROWS = 300_000


@pytest.fixture(autouse=True)
def threads_allowed(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr("robinfer._numerics.blocks._THREADED_ROWS", ROWS // 2)
    with threadpool_limits(2):
        yield


def test_a_long_walk_takes_two_threads_unless_told_not_to(monkeypatch):
    def threads():
        return len(set(map_blocks(lambda rows: threading.get_ident(), range(ROWS))))

    assert threads() == 2
    with threadpool_limits(1):
        assert threads() == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads() == 1


def test_the_second_thread_keeps_the_error_state_and_passes_errors_on():
    with np.errstate(over="raise"), pytest.raises(FloatingPointError):
        map_blocks(lambda rows: np.exp([1e4 * (rows.stop == ROWS)]), range(ROWS))


@pytest.mark.parametrize("model", [robinfer.BiancoYohai, robinfer.CUBIF])
def test_threads_do_not_change_one_bit_of_a_fit(model, monkeypatch):
    generator = np.random.default_rng(0)
    exog = np.column_stack([np.ones(ROWS), generator.standard_normal((ROWS, 2))])
    endog = generator.logistic(size=ROWS) < exog @ [0, 1, -1]
    threaded = model(endog, exog, leverage="hard").fit()
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    single = model(endog, exog, leverage="hard").fit()
    assert_array_equal(threaded.params, single.params)
    assert_array_equal(threaded.cov_params(), single.cov_params())
