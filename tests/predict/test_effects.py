"""Effects and pairwise tests, against R and against predictions at changed rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import robinfer
from tests.predict.reporting import HOMES, MEASURES, R, figures, written_out
from tests.support import logistic_frame

FORMULA = "y ~ region * x + I(x**2) + np.log(z + 1)"
ML = robinfer.maximum_likelihood


@pytest.fixture(scope="module")
def fit():
    return ML(FORMULA, HOMES).fit()


@pytest.mark.parametrize("measure", MEASURES)
def test_effects_equal_those_of_emmeans(fit, measure):
    survey = ML(FORMULA, HOMES, sampling_weights="w").fit()
    within = fit.effects("x", measure=measure, values=(0, 1), by="region").set_index("region")
    found = {
        "x": figures(fit, "x", measure=measure),
        "z": figures(fit, "z", measure=measure, values=(0.1, 0.9)),
        "region": figures(fit, "region", measure=measure, values=("north", "west")),
        "within": within.loc[["south"]].iloc[:, 2:],
        "survey": figures(survey, "x", measure=measure, values=(0, 1)),
    }
    for name, expected in R["effects"][measure].items():
        assert_allclose(found[name], [expected], rtol=2e-5, err_msg=name)


def test_a_probit_has_effects_too():
    fit = ML("y ~ region + x", HOMES, link="probit").fit()
    found = figures(fit, "x", measure="risk_difference", values=(0, 1))
    assert_allclose(found[0, :3], R["probit"][:3], rtol=1e-5)
    before, after = (special.logit(fit.predict(HOMES.assign(x=x))).mean() for x in (0, 1))
    assert_allclose(figures(fit, "x", values=(0, 1))[0, 0], np.exp(after - before))


def test_pairs_of_levels_are_averaged_over_an_interaction():
    fit = ML("y ~ region * x", HOMES).fit()
    table = fit.t_test_pairwise("region").result_frame
    table = table.loc[[name.replace(" ", "") for name in R["pairwise"]["contrast"]]]
    assert_allclose(table["coef"], R["pairwise"]["estimate"], rtol=1e-6)
    assert_allclose(table["std err"], R["pairwise"]["SE"], rtol=1e-6)
    fit.remove_data()
    with pytest.raises(ValueError, match=r"interacts.*remove_data"):
        fit.t_test_pairwise("region")


def test_pairs_of_a_factor_on_its_own_need_no_rows():
    fit = ML("y ~ region + x", HOMES).fit()
    fit.remove_data()
    assert fit.t_test_pairwise("region").result_frame["coef"].iloc[0] == fit.params.iloc[1]


@pytest.mark.parametrize(
    ("right", "name", "values"),
    [
        ("bs(x, 4) + z", "x", (-1, 1)),
        ("cr(x, 3, constraints='center') * z", "x", (-1, 1)),
        ("x + I(x > 0) + z", "x", (-1, 1)),
        ("I(x / (1 + z)) + z", "x", (-1, 1)),
        ("I(x * z)", "z", (0.2, 0.8)),
        ("C(s) + x:s", "s", (1, 3)),
        ("I(x > 0) + z", "x", (-1, 1)),
        ("region + x:I(region == 'west')", "region", ("south", "west")),
        ("I(region == 'west') + I(region == 'south'):x", "region", ("south", "west")),
        ("0 + adult:x + adult", "adult", (False, True)),
        ("gappy.fillna(0) + gappy.isna()", "gappy", (0, 1)),
    ],
)
def test_every_term_follows_its_variable(right, name, values):
    fit = ML(f"y ~ {right}", HOMES, offset="share").fit()
    before, after = (fit.get_prediction(HOMES.assign(**{name: v}), average=True) for v in values)
    found = figures(fit, name, measure="risk_difference", values=values)
    assert_allclose(found[0, 0], after.predicted - before.predicted)
    assert_allclose(np.log(figures(fit, name, values=values)[0, 0]), after.linpred - before.linpred)


def test_the_default_contrasts():
    rows = HOMES.assign(two=1 + HOMES.adult, rare=HOMES.w * (HOMES.z > 0.9))
    right = "np.exp(x) + C(region, Treatment('west')) + two + rare + pd.qcut(z, 2, labels=False)"
    table = ML(f"y ~ {right} + I(s > 1)", rows).fit().effects()
    low, high = rows.x.quantile([0.25, 0.75])
    middle = rows.rare[rows.rare > 0].quantile(0.5, interpolation="lower")
    assert list(zip(table.variable, table.contrast, strict=True)) == [
        ("x", f"{high:g} vs {low:g}"),
        *(("region", f"{level} vs west") for level in ("capital", "east", "north", "south")),
        ("two", "2 vs 1"),
        ("rare", f"{middle:g} vs 0"),
        ("pd.qcut(z, 2, labels=False)", "1 vs 0"),
        ("I(s > 1)", "True vs False"),
    ]


def test_a_term_or_a_column_of_an_array_has_its_coefficient_for_a_unit_effect(fit):
    term = "np.log(z + 1)"
    assert_allclose(figures(fit, term, values=(0, 1))[0], fit.odds_ratios().loc[term])
    arrays = robinfer.Mallows(HOMES.y.to_numpy(), HOMES[["x", "z"]].to_numpy()).fit()
    found = figures(arrays, values={"x1": (0, 1), "x2": (0, 1)})
    assert_allclose(found, arrays.odds_ratios())


@settings(max_examples=8)
@given(
    st.sampled_from(["C(g)", "C(g, Sum)", "C(g, Helmert)", "C(g, Treatment('c'))", "C(g, Diff)"]),
    st.permutations(range(4)),
    st.sampled_from([-1e4, 0, 2000]),
    st.sampled_from([1e-6, 1, 365]),
    st.sampled_from(MEASURES),
    st.sampled_from([ML, robinfer.dpd, robinfer.firth]),
)
def test_nothing_depends_on_how_the_model_is_written(g, order, origin, unit, measure, estimator):
    rows = logistic_frame(150).assign(g=list("abc") * 50)
    moved = rows.assign(x1=(rows.x1 + origin) * unit)
    terms = [f"{g} * x1", "I(center(x1)**2)", "x2", f"x2:{g}"]
    fit = estimator("y ~ g * x1 + I(x1**2) + g * x2", rows).fit()
    other = estimator("y ~ " + " + ".join(terms[j] for j in order), moved).fit()
    for options in ({"variable": ["g", "x1"]}, {"variable": "x1", "by": "g"}):
        options |= {"measure": measure, "values": None if "by" in options else {"g": list("abc")}}
        assert_allclose(figures(other, **options), figures(fit, **options), rtol=1e-5)
    assert_allclose(
        other.get_prediction(moved).summary_frame(), fit.get_prediction().summary_frame(), 1e-5
    )
    assert_allclose(
        other.t_test_pairwise(g).result_frame["z"], fit.t_test_pairwise("g").result_frame["z"], 1e-5
    )


def test_counts_and_frequencies_equal_the_rows_written_out():
    long = written_out()
    table = long.value_counts(["y", "x", "z", "adult"]).reset_index()
    fits = [
        robinfer.dpd("y ~ x * adult + z", long).fit(),
        robinfer.dpd("s + I(4 - s) ~ x * adult + z", HOMES).fit(),
        robinfer.dpd("y ~ x * adult + z", table, freq_weights="count").fit(),
    ]
    for other in fits[1:]:
        assert_allclose(*(figures(f, measure="risk_ratio") for f in (fits[0], other)), rtol=1e-6)
        assert other.publication_table().equals(fits[0].publication_table())
        assert_allclose(other.hosmer_lemeshow().table, fits[0].hosmer_lemeshow().table, rtol=1e-6)
        assert_allclose(other.effective_dose("x"), fits[0].effective_dose("x"), rtol=1e-6)


def test_a_code_does_not_come_back_through_the_average():
    rows = logistic_frame(400)
    coded = rows.assign(x2=rows.x2.mask(rows.index < 4, 999))
    fit = robinfer.weighted_ml("y ~ x1 * x2", coded).fit()
    kept = ML("y ~ x1 * x2", coded[fit.leverage_weights > 0]).fit()
    for measure in MEASURES:
        found, expected = (figures(f, "x1", measure=measure, values=(0, 1)) for f in (fit, kept))
        assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The leverage weights set aside 30%")
def test_a_code_is_no_quartile_and_no_level():
    rows = logistic_frame(400)
    rows = rows.assign(x1=rows.x1.mask(rows.index < 120, 999), item=rows.index % 2)
    rows.loc[:9, "item"] = 9
    fit = ML("y ~ x1 + item", rows, leverage=1.0 * (rows.x1 != 999)).fit()
    quartiles = rows.x1[120:].quantile([0.25, 0.75]).tolist()
    assert_allclose(figures(fit, "x1"), figures(fit, "x1", values=quartiles))
    assert fit.publication_table("item")[["Level", "N"]].to_numpy().tolist() == [
        ["0", 195],
        ["1", 195],
    ]
    with pytest.warns(robinfer.RobinferWarning, match="extrapolation"):
        fit.effects("x1", values=(0, 70))


def test_groups_may_come_from_other_columns_and_keep_their_order():
    band = pd.Categorical(np.where(HOMES.z < 0.5, "low", "high"), ["low", "high"])
    rows = HOMES.assign(band=pd.Series(band).mask(HOMES.index < 9))
    fit = ML("y ~ x * z + adult", rows).fit()
    table = fit.effects("x", values=(0, 1), by=["band", "adult"])
    means = rows.groupby(["band", "adult"], observed=True).z.mean()
    assert list(zip(table.band, table.adult, strict=True)) == list(means.index)
    assert_allclose(table.estimate, np.exp(fit.params["x"] + fit.params["x:z"] * means))
    assert "adult" not in set(fit.effects(by="adult").variable)
    loaded = pickle.loads(pickle.dumps(fit))
    assert loaded.effects(by=rows.band).equals(fit.effects(by="band"))
    with pytest.raises(ValueError, match="pass the column itself"):
        loaded.effects(by="band")


def test_long_data_in_blocks_equal_their_frequencies():
    long = HOMES.loc[HOMES.index.repeat(160), ["y", "x", "z", "adult"]]
    fits = (
        ML("y ~ x * z", long),
        ML("y ~ x * z", HOMES.assign(n=160.0 + 0 * HOMES.y), freq_weights="n"),
    )
    found = [figures(model.fit(), measure="risk_ratio", by="adult")[:, :3] for model in fits]
    assert_allclose(*found, rtol=1e-6)


def test_a_dask_frame_gives_the_same_report():
    dd = pytest.importorskip("dask.dataframe")
    rows, formula = HOMES[["y", "x", "z", "region", "adult", "village"]], "y ~ region * z + x"
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "village"}}
    with pytest.warns(robinfer.RobinferWarning):  # there are few clusters
        here, there = (ML(formula, f).fit(**options) for f in (rows, dd.from_pandas(rows, 2)))
    pd.testing.assert_frame_equal(*(f.effects("z", by="adult") for f in (here, there)))
    assert there.publication_table(measure="risk_ratio").equals(
        here.publication_table(measure="risk_ratio")
    )
    assert_allclose(there.hosmer_lemeshow().pvalue, here.hosmer_lemeshow().pvalue, rtol=1e-6)
    for call in (there.validate, lambda: there.effective_dose("z")):
        with pytest.raises(NotImplementedError, match="Dask frame"):
            call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "age"}, "no variable 'age'.*'region', 'x', 'z'"),
        ({"measure": "hazard"}, "'odds_ratio', 'risk_ratio', 'risk_difference'"),
        ({"variable": "region", "values": ("east", "up")}, "no level 'up'.*'capital'.*'west'"),
        ({"variable": "x", "values": (1, 1)}, "different values"),
        ({"variable": "x", "values": 1}, "two or more"),
        ({"variable": "x", "values": (0, np.nan)}, "must be a number"),
        ({"variable": "x", "values": {"z": (0, 1)}}, "use by="),
        ({"variable": "z", "values": (0, -1)}, "'z' cannot be set to -1"),
        ({"values": (0, 1)}, "must be a dict"),
        ({"by": "town"}, "'town'.*'region', 'x', 'z'"),
        ({"by": "x"}, "pd.cut"),
        ({"alpha": 95}, "alpha"),
    ],
)
def test_a_bad_request_is_explained(fit, options, message):
    with pytest.raises(ValueError, match=message):
        fit.effects(**options)


def test_a_value_far_beyond_the_data_gets_a_warning(fit):
    with pytest.warns(robinfer.RobinferWarning, match="'z' runs from.*extrapolation"):
        fit.effects("z", values=(0, 70))
