"""check_model(): what it finds, what it leaves alone, and that its suggestions can be pasted."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from scipy import special, stats

import robinfer
from robinfer._diagnostics.shape import rows as gathering
from robinfer._diagnostics.shape.check import bent_variables
from robinfer._results.results import record_of
from robinfer.plots import shape
from tests.support import ESTIMATORS, logistic_frame


def advice(results):
    return {name: text for name, text in results.check_model()["suggestion"].items() if text}


def named(results):
    return bent_variables(record_of(results))


def firth(data, formula="y ~ x + near", **options):
    return robinfer.firth(formula, data, **options).fit()


def frame(variable=lambda z: z, effect=lambda z: 0.5 * z - 0.6 * z**2, n_rows=1500, seed=0):
    """x and its effect are functions of one normal. ``near`` is correlated with it, and linear."""
    rng = np.random.default_rng(seed)
    z, noise = rng.normal(size=(2, n_rows))
    data = pd.DataFrame({"x": variable(z), "near": 0.8 * z + 0.6 * noise})
    data["y"] = rng.binomial(1, special.expit(effect(z) + 0.5 * data["near"]))
    return data.assign(g=rng.choice(["a", "b"], n_rows), unit=np.arange(n_rows) % 100)


SQUARE = {"x": "x + I(x**2)"}


def levels(z):
    return np.digitize(z, [-0.8, -0.3, 0.3, 0.8])


@pytest.mark.parametrize(
    ("variable", "effect", "expected"),
    [
        (np.exp, lambda z: z, "np.log(x)"),
        (lambda z: np.sinh(2 * z), lambda z: z, "np.arcsinh(x)"),
        (lambda z: np.sinh(2 * z) / 1000, lambda z: z, "np.arcsinh(x / 0.001)"),
        (lambda z: np.round(2000 + 8 * z).astype("int16"), lambda z: -0.6 * z**2, "x + I(x**2)"),
        (lambda z: np.digitize(z, [-0.5, 0.5]), lambda z: np.abs(z) < 0.5, "x + I(x**2)"),
        (lambda z: 1.7e9 + 20 * z, lambda z: -0.6 * z**2, "x + I((x - 1700000000)**2)"),
        (levels, lambda z: 1.5 * (levels(z) % 2), "C(x)"),
        (lambda z: z, lambda z: 1.5 * np.sin(2.5 * z), "cr(x, df="),
    ],
)
def test_a_suggestion_is_the_true_shape_and_ends_the_advice(variable, effect, expected):
    data = frame(variable, effect, 3000)
    results = firth(data)
    said = advice(results)
    assert list(said) == named(results) == ["x"] and said["x"].startswith(expected)
    assert results.check_model()["pvalue"]["near"] > 0.05
    pasted = firth(data, f"y ~ {said['x']} + near")
    assert not advice(pasted) and pasted.nobs == len(data)
    if "cr(" in expected:
        assert 0 < pasted.predict(pd.DataFrame({"x": [data.x.max() + 1], "near": 0})).item() < 1


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_the_p_value_is_raos_for_a_broken_line(link):
    """With a three-valued x and large counts the two variances agree, and the line is C(x)."""
    data = pd.DataFrame({"x": [0, 1, 3], "s": [2000, 3150, 5000], "o": [0.0, 0.1, -0.1]})
    data["f"] = 10_000 - data["s"]
    links = sm.families.links
    family = {"logit": links.Logit, "probit": links.Probit, "cloglog": links.CLogLog}[link]
    model = sm.GLM(
        data[["s", "f"]], sm.add_constant(data.x), sm.families.Binomial(family()), offset=data.o
    )
    rao = model.fit().pearson_chi2  # the score test against the saturated model
    found = (
        robinfer.maximum_likelihood("s + f ~ x", data, link=link, offset="o").fit().check_model()
    )
    assert 0.9 * rao < stats.chi2.isf(found["pvalue"]["x"], 1) < rao * (1 + 1e-6)


def test_the_p_value_is_near_the_likelihood_ratios_for_three_breaks():
    data = frame(effect=lambda z: 0.5 * z - 0.08 * z**2, n_rows=8000)
    breaks = [np.minimum(data.x, knot) for knot in np.quantile(data.x, [0.15, 0.5, 0.85])]
    line = sm.add_constant(data[["x", "near"]])
    small, large = (
        sm.Logit(data.y, exog).fit(disp=0) for exog in (line, np.column_stack([line, *breaks]))
    )
    alone = 1 - np.sqrt(1 - firth(data).check_model()["pvalue"]["x"])
    assert stats.chi2.isf(alone, 3) == pytest.approx(2 * (large.llf - small.llf), rel=0.1)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_finds_a_square(estimator):
    results = getattr(robinfer, estimator)("y ~ x + near", frame(n_rows=400)).fit()
    assert advice(results) == SQUARE


def test_a_right_model_seldom_gets_advice_whether_or_not_it_has_codes():
    alarms = 0
    for seed in range(30):
        data = frame(np.exp, lambda z: 0.4 * np.exp(z) - 2, 400, seed)
        data.loc[: 4 * (seed % 2) - 1, "x"] = 9999
        alarms += bool(named(firth(data)))
    assert alarms <= 3


def test_codes_neither_hide_a_shape_nor_get_a_logarithm_that_they_would_break():
    data = frame(np.exp, lambda z: z)
    data.loc[:14, "x"] = 9999
    assert advice(firth(data)) == {"x": "np.log(x)"}
    data.loc[:14, "x"] = -999
    said = advice(firth(data))["x"]
    assert "arcsinh" in said and firth(data, f"y ~ {said} + near").nobs == len(data)


def test_rows_that_the_fit_set_aside_cause_no_advice():
    data = logistic_frame(2000)
    data.loc[:59, ["x1", "y"]] = np.column_stack([np.linspace(3, 4, 60), np.zeros(60)])
    assert "x1" in advice(firth(data, "y ~ x1 + x2"))
    assert not advice(firth(data, "y ~ x1 + x2", leverage=1.0 * (data.index >= 60)))


def test_a_slight_bend_is_significant_and_gets_no_advice():
    x = np.linspace(-2, 2, 41)
    for bend, expected in [(0.04, {}), (0.15, SQUARE)]:
        events = np.round(25_000 * special.expit(x + bend * x**2))
        results = firth(pd.DataFrame({"x": x, "s": events, "f": 25_000 - events}), "s + f ~ x")
        assert results.check_model()["pvalue"]["x"] < 1e-9 and advice(results) == expected


def test_a_draw_of_the_rows_keeps_a_rare_outcome_and_leaves_the_global_generator(monkeypatch):
    data = frame(effect=lambda z: -4.5 + 0.5 * z**2, n_rows=20_000)
    results, state = firth(data), np.random.get_state()[1].copy()  # noqa: NPY002
    monkeypatch.setattr(gathering, "_AMPLE_ROWS", 3000)
    assert advice(results) == SQUARE
    pd.testing.assert_frame_equal(results.check_model(), results.check_model())
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert not advice(firth(data, "y ~ x + I(x**2) + near"))


def test_counts_order_and_units_change_nothing():
    data = frame(lambda z: np.round(3 * z), lambda z: 0.5 * z - 0.2 * z**2).round({"near": 0})
    expected = robinfer.maximum_likelihood("y ~ x + near", data).fit().check_model()
    weighted = data.groupby(["x", "near", "y"]).size().rename("n").reset_index()
    grouped = data.groupby(["x", "near"])["y"].agg(s="sum", n="size").reset_index()
    for model in [
        robinfer.maximum_likelihood("y ~ x + near", weighted, freq_weights="n"),
        robinfer.maximum_likelihood("s + I(n - s) ~ x + near", grouped),
        robinfer.maximum_likelihood("y ~ x + near", data[::-1].assign(near=1e9 * data.near + 1e12)),
    ]:
        pd.testing.assert_frame_equal(model.fit().check_model(), expected, rtol=1e-3, atol=0)


def test_copies_of_a_row_are_no_evidence_once_the_covariance_knows_them():
    data = frame(effect=lambda z: z, n_rows=150).assign(unit=range(150))
    copies = data.loc[data.index.repeat(30)].reset_index(drop=True)
    model, groups = robinfer.firth("y ~ x + near", copies), {"groups": "unit"}
    counts = robinfer.firth("I(30 * y) + I(30 - 30 * y) ~ x + near", data)
    assert advice(model.fit()) and advice(counts.fit())
    clustered = model.fit(cov_type="cluster", cov_kwds=groups).check_model()["pvalue"]
    assert clustered.min() > 0.05
    np.testing.assert_allclose(
        counts.fit(cov_type="HC0").check_model()["pvalue"], clustered, atol=0.03
    )
    assert not advice(model.fit(cov_type="survey", cov_kwds=groups))


@pytest.mark.parametrize("weighted", [False, True])
def test_a_true_bend_survives_clusters_and_weights(weighted):
    data = frame().assign(w=np.tile([10.0, 50.0, 30.0], 500))
    model = robinfer.firth("y ~ x + near", data, sampling_weights="w" if weighted else None)
    results = model.fit(cov_type="survey" if weighted else "cluster", cov_kwds={"groups": "unit"})
    assert advice(results) == SQUARE


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("Q('my x') + near", {"my x": "Q('my x') + I(Q('my x')**2)"}),
        ("center(x) + near", SQUARE),
        ("np.exp(x / 5) + near", SQUARE),
        ("x * g + near", {"x": "(x + I(x**2))"}),
        ("g + g:x + near", {"x": "(x + I(x**2))"}),
        ("x * near", {"x": "(x + I(x**2))"}),
        ("I(a - b) + near", {"I(a - b)": "I(a - b) + I(I(a - b)**2)"}),
        ("bs(x, df=4) + near", {}),
    ],
)
def test_the_suggestion_suits_the_formula(terms, expected):
    data = frame(effect=lambda z: 0.5 * z - 0.9 * z**2, n_rows=2500)
    data = data.assign(**{"my x": data.x}, a=data.x + data.unit, b=data.unit)
    assert advice(firth(data, f"y ~ {terms}")) == expected


def test_only_variables_with_a_shape_are_listed():
    data = frame().assign(flag=lambda d: 1 * (d.g == "a"))
    assert list(firth(data, "y ~ x + flag + C(unit % 3) + x:near").check_model().index) == ["x"]
    table = firth(data, "y ~ g").check_model()
    assert table.empty and list(table) == ["pvalue", "suggestion"]


def test_a_separated_fit_gets_no_advice():
    data = frame(n_rows=60).assign(y=lambda d: 1 * (d.x > 0))
    assert firth(data).check_model()["pvalue"].between(0.05, 1).all()


def test_where_it_cannot_apply_it_says_why_and_the_summary_is_silent():
    data = frame(n_rows=400)
    arrays = robinfer.MaximumLikelihood(data.y, sm.add_constant(data.x)).fit()
    with pytest.raises(ValueError, match="needs a formula"):
        arrays.check_model()
    with pytest.raises(ValueError, match="alpha"):
        firth(data).check_model(alpha=5)
    before, after = firth(data), firth(data)
    assert advice(pickle.loads(pickle.dumps(before))) == SQUARE and named(before) == ["x"]
    before.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        before.check_model()
    assert named(before) == ["x"] and named(arrays) == []
    assert bent_variables(record_of(after).without_data()) == []


def test_a_dask_frame_gives_the_same_table():
    data = frame(n_rows=800)
    data.loc[:7, "near"] = 999
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "unit"}}
    whole, parts = (
        robinfer.maximum_likelihood("y ~ x * g + near", each).fit(**options).check_model()
        for each in (data, dd.from_pandas(data, npartitions=2))
    )
    pd.testing.assert_frame_equal(parts, whole, rtol=1e-4, atol=0)
    assert whole["suggestion"]["x"]


def test_the_plot_has_the_fitted_line_and_the_observed_log_odds():
    data = pd.DataFrame({"x": [0, 1, 2, 4], "s": [100, 500, 600, 300]}).assign(n=1000)
    results, ax = firth(data, "s + I(n - s) ~ x"), Figure().add_subplot()
    assert shape(results, ax=ax) is ax.figure
    (x, line), (centres, heights) = (each.get_data() for each in ax.lines[:2])
    np.testing.assert_allclose(line, results.params["Intercept"] + results.params["x"] * x)
    np.testing.assert_allclose(centres.astype(float), data.x)
    np.testing.assert_allclose(heights.astype(float), special.logit(data.s / 1000), atol=0.01)
    halves = [np.ptp(segment[:, 1]) / 2 for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(halves, 1.96 * np.sqrt(1 / data.s + 1 / (1000 - data.s)), rtol=0.01)
    assert ax.get_title() == "try x + I(x**2)"


def test_the_plot_has_a_panel_for_each_variable_and_names_a_wrong_argument(monkeypatch):
    monkeypatch.setattr("robinfer.plots._shape.new_figure", lambda *_: Figure(layout="constrained"))
    results = firth(frame(n_rows=400), "y ~ x * g + near")
    assert [ax.get_xlabel() for ax in shape(results).axes] == ["x", "near"]
    with pytest.raises(ValueError, match="one of 'x', 'near'; got 'g'"):
        shape(results, "g")
    with pytest.raises(ValueError, match="name the variable"):
        shape(results, ax=Figure().add_subplot())
