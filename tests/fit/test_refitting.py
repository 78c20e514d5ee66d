"""What all work that refits many times shares: seeds, workers and the progress bar."""

import numpy as np
import pytest
from joblib.externals.loky import get_reusable_executor
from numpy.testing import assert_array_equal

import robinfer
from robinfer._numerics import parallel
from tests.cases import FORMULA
from tests.support import logistic_frame

FRAME = logistic_frame(150)


def bootstrap(**options):
    model = robinfer.dpd(FORMULA, FRAME)
    return model.fit(cov_type="bootstrap", cov_kwds={"n_boot": 40}, **options).bootstrap_params


def power(**options):
    fit = robinfer.maximum_likelihood(FORMULA, FRAME).fit()
    return fit.power("x2 = 0", nobs=[60, 80, 100], method="simulation", n_sim=15, **options)


def goodness(**options):
    return robinfer.dpd(FORMULA, FRAME).fit().goodness_of_fit(n_boot=40, **options)


def path(**options):
    def doubled(x):  # a local function in the formula must reach the workers too
        return 2 * x

    model = robinfer.dpd("y ~ doubled(x1)", FRAME, leverage="huber")
    keywords = {"cov_type": "bootstrap", "cov_kwds": {"n_boot": 4}}
    return robinfer.tuning_path(model, [0.1, 0.6], **keywords, **options)["bse"]


def tuning(**options):
    return robinfer.bianco_yohai(FORMULA, FRAME, tuning="auto").fit(**options).tuning_criterion


@pytest.fixture(scope="module", autouse=True)
def _stop_workers():
    yield
    get_reusable_executor().shutdown()


@pytest.mark.parametrize("work", [bootstrap, power, goodness, path, tuning])
def test_workers_change_nothing_and_the_global_generator_is_untouched(work):
    before = np.random.get_state()  # noqa: NPY002
    assert_array_equal(work(random_state=3, n_jobs=2), work(random_state=3))
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.parametrize("work", [bootstrap, power, goodness, path])
def test_the_seed_decides_the_draws(work):
    first, second, third = (work(random_state=np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert_array_equal(first, second)
    assert not np.array_equal(first, third)


@pytest.mark.parametrize(
    ("work", "label"),
    [
        (bootstrap, "bootstrap"),
        (power, "power"),
        (goodness, "goodness of fit"),
        (path, "tuning path"),
        (tuning, "tuning"),
    ],
)
def test_a_progress_bar_shows_on_long_runs_unless_turned_off(work, label, capsys, monkeypatch):
    monkeypatch.setattr(parallel, "_QUIET_SECONDS", 1e6)
    work()
    monkeypatch.setattr(parallel, "_QUIET_SECONDS", 0.0)
    work(progress=False)
    assert capsys.readouterr() == ("", "")
    work()
    assert f"{label}:" in capsys.readouterr().err
