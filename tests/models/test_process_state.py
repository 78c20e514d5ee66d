"""The library leaves the process as it found it, and works in whatever state that is."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
from numpy.testing import assert_array_equal

import robinfer
from tests.support import logistic_frame

FRAME = logistic_frame(100)
SCRIPT = """
import multiprocessing, sys, threading
import numpy as np, robinfer

robinfer._numerics.blocks._THREADED_ROWS = 100_000

def fit(n_rows, **options):
    x = np.random.default_rng(0).standard_normal((n_rows, 2))
    return robinfer.MaximumLikelihood(x[:, 0] + x[:, 1] > 0, x[:, :1]).fit(**options)

stderr, sys.stderr = sys.stderr, None
fit(50, cov_type="bootstrap", cov_kwds={"n_boot": 5})
sys.stderr = stderr
fit(50, cov_type="bootstrap", cov_kwds={"n_boot": 5})
print(threading.active_count())
fit(50, cov_type="bootstrap", cov_kwds={"n_boot": 5}, n_jobs=2)
multiprocessing.set_start_method("spawn")

def late():
    threading.main_thread().join()
    print(fit(300_000).converged)

threading.Thread(target=late).start()
"""


def test_no_stderr_a_later_start_method_and_a_thread_that_outlives_the_main_one():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert run.stdout.split() == ["1", "True"], run.stderr


def test_comparisons_in_threads_keep_every_warning():
    strict = {"strict": lambda *data: robinfer.weighted_ml(*data, leverage=leverage)}
    leverage = robinfer.Leverage(level=0.5)
    with pytest.warns(robinfer.RobinferWarning, match="^strict: ") as caught:
        filters, show = warnings.filters, warnings.showwarning
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: robinfer.compare("y ~ x1", FRAME, strict), range(8)))
        assert warnings.filters is filters and warnings.showwarning is show
    assert len(caught) == 8


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_bootstrap_under_the_multiprocessing_backend():
    model, options = robinfer.dpd("y ~ x1", FRAME), {"cov_kwds": {"n_boot": 8}}
    with joblib.parallel_config(backend="multiprocessing"):
        parallel = model.fit(cov_type="bootstrap", n_jobs=2, **options)
    assert_array_equal(parallel.bse, model.fit(cov_type="bootstrap", **options).bse)
