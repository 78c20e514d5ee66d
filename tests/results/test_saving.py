"""Pickling, copying, saving and removing the data."""

import copy
import io
import pickle
import pickletools
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal

import robinfer
from tests.input.frames import mixed_frame
from tests.support import ESTIMATORS

FRAME = mixed_frame(120)
FORMULA = "y ~ center(x) + np.log(z) + g"


def reloaded(value):
    return pickle.loads(pickle.dumps(value))


def names_in(data):
    """The modules and names that loading a pickle imports."""
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(data)).load()
    return names


def assert_same_without_rows(actual, expected, new=FRAME):
    assert str(actual.summary()) == str(expected.summary())
    assert_allclose(actual.cov_params(), expected.cov_params(), rtol=1e-13)
    assert_allclose(actual.conf_int(), expected.conf_int(), rtol=1e-13)
    assert_frame_equal(actual.wald_test_terms().table, expected.wald_test_terms().table)
    assert_frame_equal(*(r.get_prediction(new).summary_frame() for r in (actual, expected)))


def assert_same(actual, expected, new=FRAME):
    assert_same_without_rows(actual, expected, new)
    assert_frame_equal(actual.outliers(), expected.outliers())
    assert_frame_equal(*(r.get_margeff().summary_frame() for r in (actual, expected)))


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator(name):
    data = FRAME.assign(x=FRAME.x.mask(FRAME.index == 3))
    model = getattr(robinfer, name)(FORMULA, data)
    result = model.fit()
    saved = pickle.dumps(result)
    assert {name for name in names_in(saved) if not name.startswith("numpy")} == {
        "robinfer._restore"
    }
    assert_same(pickle.loads(saved), result)
    assert_allclose(reloaded(model).fit().params, result.params, rtol=1e-13)
    bare = copy.deepcopy(result)
    bare.remove_data()
    assert_same_without_rows(bare, result)
    assert_same_without_rows(reloaded(bare), result)


@pytest.mark.parametrize(
    "options",
    [
        {"cov_type": "model", "use_t": True},
        {"cov_type": "empirical"},
        {"cov_type": "cluster", "cov_kwds": {"groups": "school"}, "use_t": True},
        {"cov_type": "bootstrap", "cov_kwds": {"n_boot": 10}},
    ],
)
def test_every_covariance_and_option(options, tmp_path):
    leverage = robinfer.Leverage("huber", adaptive=0.25, columns=["np.log(z)"])
    shared = {"link": "probit", "offset": "o", "freq_weights": "w", "leverage": leverage}
    result = robinfer.dpd(FORMULA, FRAME, tuning=0.3, event=0, **shared).fit(**options)
    result.save(tmp_path / "fit.pickle")
    loaded = robinfer.RobustResults.load(tmp_path / "fit.pickle")
    assert_same(loaded, result)
    assert loaded.cov_kwds == result.cov_kwds and loaded.model.leverage == leverage
    assert_allclose(loaded.model.fit().params, result.params, rtol=1e-13)
    loaded.save(stream := io.BytesIO(), remove_data=True)
    assert_same_without_rows(pickle.loads(stream.getvalue()), result)


def test_counts_own_weights_and_chosen_tuning():
    model = robinfer.dpd("k + w ~ x", FRAME, tuning="auto", leverage=FRAME.z)
    result = model.fit()
    loaded = reloaded(result)
    assert_same(loaded, result)
    assert loaded.tuning_criterion.equals(result.tuning_criterion)


def test_arrays():
    exog = FRAME[["x", "z"]]
    for given in (exog, exog.to_numpy()):
        result = robinfer.MaximumLikelihood(FRAME.y.to_numpy(), given).fit()
        loaded = reloaded(result)
        assert_same(loaded, result, given)
        loaded.remove_data()
        assert_same_without_rows(reloaded(loaded), result, given)
        assert type(loaded.params) is type(result.params) and reloaded(loaded).aic == result.aic


ROWS = np.arange(len(FRAME))
DAYS = pd.date_range("2021-03-01", periods=len(FRAME))
INDEXES = {
    "range": pd.RangeIndex(500, 260, -2, name="n"),
    "duplicated": pd.Index(ROWS % 7),
    "text": pd.Index([f"r{row}" for row in ROWS], name="id"),
    "mixed": pd.Index([row if row % 2 else str(row) for row in range(len(FRAME))]),
    "nullable": pd.Index([None, *ROWS[1:]], dtype="Int64"),
    "dates": DAYS,
    "zoned": DAYS.tz_localize("Europe/Paris"),
    "durations": DAYS - DAYS[0],
    "categories": pd.CategoricalIndex(FRAME.g, ["c", "b", "a"], ordered=True),
    "levels": pd.MultiIndex.from_arrays([FRAME.g, DAYS], names=["g", None]),
    "periods": DAYS.to_period("M"),
    "intervals": pd.interval_range(0, len(FRAME)),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_any_index(kind):
    data = FRAME.assign(x=FRAME.x.mask(FRAME.index == 3)).set_axis(INDEXES[kind])
    result = robinfer.dpd(FORMULA, data).fit()
    assert_index_equal(reloaded(result).fittedvalues.index, data.index.delete(3))
    if kind not in ("periods", "intervals"):
        assert not any("pandas" in name for name in names_in(pickle.dumps(result)))


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: data.convert_dtypes(),
        lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
        lambda data: data.astype(object),
        lambda data: data.astype({"g": "category", "k": "category", "x": "float32"}),
    ],
)
def test_any_dtype(convert):
    data = convert(FRAME)
    result = robinfer.dpd("y ~ x + I(x ** 2) + C(k) + w + flag + g", data).fit()
    assert not any("pandas" in name for name in names_in(pickle.dumps(result)))
    assert_same(reloaded(result), result, data)


@pytest.mark.parametrize("remove_data", [False, True])
def test_loading_at_the_top_of_a_new_script(tmp_path, remove_data):
    def squash(values):
        return np.tanh(values / unit)

    unit, knots, data = 2.0, [2.0], FRAME.copy()
    formula = "y ~ squash(center(x)) + bs(z, knots=knots) + standardize(k) + cr(o, df=3):d + g"
    result = robinfer.dpd(formula, data).fit()
    expected = [*result.predict(FRAME.head(3)), result.wald_test("g[T.b] = 0").pvalue]
    data.loc[:, "x"], knots[0] = 0.0, 1.5
    result.save(tmp_path / "fit.pickle", remove_data)
    script = (
        "import pickle\n"
        "fit = pickle.load(open('fit.pickle', 'rb'))\n"
        "str(fit.summary())\n"
        f"print(*fit.predict({FRAME.head(3).to_dict('list')}), fit.wald_test('g[T.b] = 0').pvalue)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert_allclose([float(word) for word in run.stdout.split()], expected, rtol=1e-12)


def test_a_function_that_cannot_be_saved_costs_only_predictions():
    lock = threading.Lock()

    def guarded(values):
        with lock:
            return values

    result = robinfer.dpd("y ~ guarded(x)", FRAME).fit()
    loaded = reloaded(result)
    assert str(loaded.summary()) == str(result.summary())
    with pytest.raises(ValueError, match=r"'guarded'.*transform=False"):
        loaded.predict(FRAME)
    assert_allclose(loaded.predict(result.model.exog), result.fittedvalues)


def test_a_file_holds_only_what_the_model_uses():
    data = mixed_frame(5000).assign(secret="unused text")
    saved = pickle.dumps(robinfer.dpd("y ~ x + z", data).fit())
    assert b"unused text" not in saved and len(saved) < 1.1 * 8 * 4 * len(data)


def test_no_row_outlives_remove_data():
    sizes = []
    for n_rows in (200, 2000):
        data = mixed_frame(n_rows).rename(index="patient{}".format)
        formula = "y ~ bs(x, df=6) + cr(z, df=3, constraints='center') + center(k) + g"
        model = robinfer.weighted_ml(formula, data, leverage=data.z, offset="o", freq_weights="w")
        result = model.fit(cov_type="cluster", cov_kwds={"groups": "school"})
        result.outliers, result.resid_pearson, result.robustness_weights  # noqa: B018
        result.remove_data()
        saved = pickletools.optimize(pickle.dumps(result))
        assert b"patient" not in saved and model.exog is not None and result.model.exog is None
        sizes.append(len(saved))
    assert abs(sizes[1] - sizes[0]) < 100


def test_what_needs_the_rows_says_so():
    result = robinfer.dpd(FORMULA, FRAME).fit()
    result.remove_data()
    result.remove_data()
    for use in (result.predict, result.outliers, result.get_margeff, result.model.fit):
        with pytest.raises(ValueError, match="remove_data"):
            use()


def test_a_fitted_transform_is_stored_in_doubles():
    # Long doubles have another size and layout on ARM and on Windows.
    result = robinfer.dpd("y ~ center(x) + standardize(z)", FRAME).fit()
    saved = pickle.dumps(result)
    assert b"f16" not in saved and b"f12" not in saved
    assert_allclose(pickle.loads(saved).predict(FRAME), result.fittedvalues, rtol=1e-13)


def test_a_newer_format_is_refused():
    restore, (state,) = robinfer.dpd("y ~ x", FRAME).fit().__reduce__()
    with pytest.raises(ValueError, match="Upgrade robinfer"):
        restore(state | {"format": state["format"] + 1})
