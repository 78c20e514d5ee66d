"""A Dask frame gives what the same rows give in memory, on the scheduler that runs in-process."""

import pickle
import warnings
from functools import partial

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import robinfer
from robinfer._dask import passes, source
from robinfer._numerics.search import find_separation
from tests.dask.frames import FORMULA, assert_same_fit, claims, split
from tests.support import SKIN

FRAME = claims(3000)


@pytest.fixture(autouse=True, scope="module")
def small_sample():
    """So that a few thousand rows are more than their own sample."""
    settings = {"scheduler": "synchronous", "dataframe.convert-string": False}
    with pytest.MonkeyPatch.context() as patch, dask.config.set(settings):
        for name, value in {"SAMPLE_ROWS": 400, "_EVENTS": 10, "_FIRST_ROWS": 200}.items():
            patch.setattr(source, name, value)
        yield


def both(build, formula=FORMULA, frame=FRAME, fit=None, **options):
    return [build(formula, data, **options).fit(**fit or {}) for data in (split(frame), frame)]


@pytest.fixture(scope="module")
def pair(small_sample):
    return both(robinfer.bianco_yohai)


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (robinfer.firth, {"freq_weights": "w"}),
        (robinfer.maximum_likelihood, {"link": "probit", "offset": "w"}),
        (robinfer.dpd, {"subset": lambda data: data.month > 2}),
        (robinfer.pregibon, {"fit": {"cov_type": "model"}}),
    ],
)
def test_the_fit_and_its_summary(build, options):
    fit, expected = both(build, **options)
    assert_same_fit(fit, expected)
    assert str(fit.summary()) == str(expected.summary())


def test_grouped_counts():
    frame = FRAME.assign(yes=FRAME.y * FRAME.w + (FRAME.month < 9), no=(1 - FRAME.y) * FRAME.w)
    for build in (robinfer.maximum_likelihood, robinfer.cantoni_ronchetti):
        fit, expected = both(build, "yes + no ~ x + C(w)", frame.query("w > 0 or month > 8"))
        assert_same_fit(fit, expected)
        assert str(fit.summary()) == str(expected.summary())
        assert fit.robust_aic == pytest.approx(expected.robust_aic, abs=1e-6)


def test_data_that_are_their_own_sample_give_the_default_fit_exactly():
    frame = FRAME.iloc[::-4].copy()
    frame.iloc[5:15, 0] = 99.0
    frame = frame[frame.g != "a"]
    fit, expected = both(robinfer.logit, frame=frame)
    assert_same_fit(fit, expected, 1e-7)
    assert str(fit.summary()) == str(expected.summary())
    pd.testing.assert_frame_equal(fit.suspects(), expected.suspects())
    for name in ("leverage_weights", "robust_distances"):
        pd.testing.assert_series_equal(getattr(fit, name).compute(), getattr(expected, name))


def test_terms_are_learnt_over_all_partitions():
    frame = FRAME.assign(y=FRAME.y.map({0: "well", 1: "ill"}), rare=0.0)
    frame.iloc[[5, 900, 2500, 2600], -1] = 1.0  # which the first rows that are drawn lack
    formula = "y ~ standardize(center(x) ** 2) + bs(np.log(z), df=4) + center(x):g + rare"
    fit, expected = both(robinfer.maximum_likelihood, formula, frame, event="ill")
    assert_same_fit(fit, expected)
    new = frame.iloc[1::300]
    pd.testing.assert_series_equal(fit.predict(new), expected.predict(new))
    pd.testing.assert_series_equal(expected.predict(split(new)).compute(), expected.predict(new))


def test_the_three_tests(pair):
    for test in ("wald_test", "lr_test", "score_test"):
        found, expected = (getattr(fit, test)("g[T.b] = g[T.d], x = 1") for fit in pair)
        assert found.statistic == pytest.approx(expected.statistic, abs=1e-6)
        assert found.pvalue == pytest.approx(expected.pvalue, abs=1e-6)


@pytest.mark.parametrize("groups", ["clinic", ["clinic", "month"]])
def test_clusters_span_partitions(groups, monkeypatch):
    if groups == "clinic":  # the totals are then shuffled, as many millions would be
        monkeypatch.setattr(passes, "_ROWS_A_TABLE", 2000)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    fit, expected = both(robinfer.dpd, "y ~ x + z", fit=options)
    assert_same_fit(fit, expected)
    assert fit.cov_kwds == expected.cov_kwds
    if groups == "clinic":
        statistic = expected.score_test("x = 1").statistic
        assert fit.score_test("x = 1").statistic == pytest.approx(statistic, abs=1e-6)


def test_a_cluster_is_one_whatever_dtype_a_partition_gives_it():
    frame = FRAME.assign(month=FRAME.month.astype(float))
    parts = [FRAME.iloc[:1500], frame.iloc[1500:]]
    data = dd.from_map(lambda at: parts[at], range(2), meta=frame.iloc[:0], enforce_metadata=False)
    fit = robinfer.dpd("y ~ x", data).fit(cov_type="cluster", cov_kwds={"groups": "month"})
    assert fit.cov_kwds["n_groups"] == 24


def test_values_for_each_row_are_lazy(pair):
    fit, expected = pair
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("something was computed")):
        names = ("fittedvalues", "resid_pearson", "resid_dev", "robustness_weights")
        lazy = {name: getattr(fit, name) for name in names}
        linear = fit.predict(which="linear", offset="w")
    for name, values in lazy.items():
        pd.testing.assert_series_equal(values.compute(), getattr(expected, name))
    pd.testing.assert_series_equal(linear.compute(), expected.predict(which="linear", offset="w"))
    np.testing.assert_array_equal(fit.pred_table(), expected.pred_table())


def test_series_as_options_and_predictions_as_a_column():
    data = dd.from_pandas(FRAME, npartitions=2)
    fit, expected = (
        robinfer.dpd("y ~ x", d, offset=d.w / 9, subset=d.month > 2, leverage=d.month).fit()
        for d in (data, FRAME)
    )
    assert str(fit.summary()) == str(expected.summary())
    assert_same_fit(fit, expected)
    found = data.assign(p=fit.predict(), q=fit.predict(data, offset=data.w / 9)).compute()
    wanted = FRAME.assign(p=expected.predict(), q=expected.predict(FRAME, offset=FRAME.w / 9))
    pd.testing.assert_frame_equal(found[["p", "q"]], wanted[["p", "q"]])


def test_a_saved_fit_has_no_rows(pair):
    fit, expected = pair
    saved = pickle.dumps(fit)
    assert len(saved) < 10_000 and b"dask" not in saved
    loaded = pickle.loads(saved)
    assert str(loaded.summary()) == str(expected.summary())
    pd.testing.assert_series_equal(loaded.predict(split(FRAME)).compute(), expected.predict(FRAME))


def test_suspects():
    frame = FRAME.dropna().assign(x=lambda data: 3 * data.x)
    frame.iloc[[40, 1700, 2900], 0], frame.iloc[2100, 1] = -999.0, 1e-12
    frame.loc[frame.x.abs().lt(99).mul(frame.x).idxmax(), "y"] = 0
    frame.loc[frame.x.between(-99, -1), "y"], frame.loc[frame.x.between(1, 8), "y"] = 0, 1
    fit, expected = both(robinfer.firth, "y ~ x + np.log(z)", frame)
    found, wanted = fit.suspects(), expected.suspects()
    assert set(wanted["kind"]) == {"code", "far value", "outcome"}
    pd.testing.assert_frame_equal(found, wanted, atol=0.011)


def test_outcomes_that_are_unlikely_only_together():
    skin = robinfer.datasets.load_skin()
    fit, expected = both(robinfer.firth, SKIN, skin)
    assert set(expected.suspects()["kind"]) == {"outcomes"}
    pd.testing.assert_frame_equal(fit.suspects(), expected.suspects())


def test_suspect_counts_and_clean_data(pair):
    frame = FRAME.dropna().assign(yes=lambda data: np.arange(len(data)) % 5 + 13)
    frame.loc[20007, "yes"] = 30
    fit, expected = both(robinfer.dpd, "yes + I(30 - yes) ~ x", frame)
    pd.testing.assert_frame_equal(fit.suspects(), expected.suspects(), atol=0.011)
    assert list(expected.suspects().index) == [20007] and pair[0].suspects().empty


def said(function):
    """The warnings, and the error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            notes = function().summary().extra_txt
        except ValueError as error:
            notes = repr(error)
    return [str(each.message) for each in caught], notes


def edited(column, value, rows=(2000,)):
    values = FRAME[column].astype(float if isinstance(value, float) else object)
    values.iloc[list(rows)] = value
    return FRAME.assign(**{column: values})


@pytest.mark.parametrize(
    ("formula", "frame", "options", "phrase"),
    [
        ("y ~ x", edited("x", np.inf), {}, "not finite in row 20007"),
        ("y ~ x", edited("x", np.nan).iloc[1960:2030], {"missing": "raise"}, "(NaN) in row 20007"),
        ("y ~ x", edited("y", 2.0), {}, "must have two values"),
        ("y ~ x", edited("w", -1.0), {"freq_weights": "w"}, "not negative"),
        ("y ~ x", FRAME.assign(w=0.5), {"freq_weights": "w"}, "those of 1,484"),
        ("y ~ xx", FRAME, {}, "Did you mean"),
        ("y ~ x + I(2 * x)", FRAME, {}, "rank-deficient"),
        ("y ~ np.log(x + 1)", FRAME, {}, "is undefined in"),
        ("y ~ x + g", edited("g", "B", range(0, 2900, 9)), {}, "'B'"),
        ("y ~ x + g", edited("g", "e", range(5, 50)), {}, "SeparationError"),
        ("y ~ x + g", edited("g", "e", range(5, 50)), {"penalty": "jeffreys"}, "are separated"),
    ],
)
def test_doubtful_data_get_the_same_words(formula, frame, options, phrase):
    def fit(data):
        return robinfer.maximum_likelihood(formula, data, **options).fit()

    found = said(partial(fit, dd.from_pandas(frame, npartitions=1 + ("+ g" not in formula))))
    assert found == said(partial(fit, frame)) and phrase in str(found)


def test_a_coefficient_that_one_cluster_decides_gets_the_same_warning():
    def fit(data):
        model = robinfer.dpd("y ~ x + I(month == '3')", data)
        return model.fit(cov_type="cluster", cov_kwds={"groups": "month"})

    frame = FRAME.assign(month=FRAME.month.astype(str).replace("7", ""))
    found = said(partial(fit, split(frame)))
    assert found == said(partial(fit, frame))
    assert "a single cluster" in str(found) and "has the labels ''" in str(found)


def test_overlap_that_the_sample_lacks_is_found():
    frame = FRAME.dropna().assign(y=lambda data: 1 * (data.x > 0))
    frame.loc[(frame.x - 0.5).abs().idxmin(), "y"] = 0
    model = robinfer.firth("y ~ x", data := dd.from_pandas(frame, npartitions=1))
    assert find_separation(model._problem.sample.at_hand, np.zeros(2))
    assert "separated" not in str(model.fit().summary())
    assert_same_fit(*(robinfer.maximum_likelihood("y ~ x", d).fit() for d in (data, frame)), 1e-6)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("outliers", lambda fit, data: fit.outliers()),
        ("efficiency", lambda fit, data: fit.efficiency()),
        ("get_margeff", lambda fit, data: fit.get_margeff()),
        ("get_influence", lambda fit, data: fit.get_influence()),
        ("goodness_of_fit", lambda fit, data: fit.goodness_of_fit()),
        ("get_prediction", lambda fit, data: fit.get_prediction(data)),
        ("influence_function", lambda fit, data: fit.influence_function()),
        ("lr_test", lambda fit, data: fit.lr_test("x = 0", n_boot=9)),
        ("score_obs", lambda fit, data: fit.model.score_obs(fit.params)),
        ("cov_type='bootstrap'", lambda fit, data: fit.model.fit(cov_type="bootstrap")),
        ("compare", lambda fit, data: robinfer.compare(FORMULA, data)),
        ("The CUBIF estimator", lambda fit, data: robinfer.cubif(FORMULA, data)),
        ("tuning='auto'", lambda fit, data: robinfer.dpd(FORMULA, data, tuning="auto")),
        ("offset as ndarray", lambda fit, data: robinfer.dpd(FORMULA, data, offset=np.ones(3000))),
        ("The term 'I.x - x.mean", lambda fit, data: robinfer.dpd("y ~ I(x - x.mean())", data)),
        ("The term 'I.z > z.median", lambda fit, data: robinfer.dpd("I(z > z.median()) ~ x", data)),
        ("A model from endog", lambda fit, data: robinfer.BiancoYohai(data.y, data[["x"]])),
    ],
)
def test_what_needs_all_rows_refuses_by_name(pair, name, call):
    with pytest.raises(ValueError, match=f"^{name}.* needs all the rows at once"):
        call(pair[0], split(FRAME))


def test_a_term_that_depends_on_other_rows_in_few_of_them_is_refused():
    frame = FRAME.iloc[::-4].assign(z=edited("z", np.nan, [2503]).z)
    with pytest.raises(ValueError, match=r"fillna.* needs all the rows"):
        robinfer.firth("y ~ z.fillna(z.mean())", split(frame))
    with pytest.raises(ValueError, match="'z' is missing in 3,000 rows"):
        robinfer.firth("y ~ x + z", split(FRAME.assign(z=np.nan)))


def test_a_frame_that_changes_between_passes_is_refused():
    sizes = iter(range(3000, 0, -1))
    data = dd.from_map(lambda _: FRAME.iloc[: next(sizes)], [0], meta=FRAME.iloc[:0])
    with pytest.raises(ValueError, match="rows in use and now has"):
        robinfer.dpd("y ~ z", data).fit()


@pytest.mark.parametrize("progress", [True, False])
def test_progress(progress, monkeypatch, capsys):
    model = robinfer.dpd("y ~ x", split(FRAME, 1))
    monkeypatch.setattr("robinfer._numerics.parallel._QUIET_SECONDS", 0.0)
    model.fit(progress=progress)
    assert ("pass 3" in capsys.readouterr().err) is progress
