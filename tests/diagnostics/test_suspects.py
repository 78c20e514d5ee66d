"""The list of cells that may be wrong, and what the summaries make of rare events."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import special

import robinfer
from tests.support import ESTIMATORS, LEUKEMIA, SKIN, endometrial, logistic_frame

PLAIN = "y ~ x1 + x2"
DAVIS = "male ~ weight + height"


def suspects(formula, data, **options):
    return robinfer.firth(formula, data, **options).fit().suspects()


def cells(table):
    return list(zip(table.index, table["variable"], table["value"], strict=True))


def test_davis_names_both_swapped_cells():
    fit = robinfer.bianco_yohai(DAVIS, robinfer.datasets.load_davis()).fit()
    table = fit.suspects()
    assert cells(table) == [(11, "height", 57), (11, "weight", 166)]
    assert "148 to 197" in table["reason"].iloc[0]
    assert fit.outliers().index[0] == 11 and fit.outliers()["kind"][11] == "bad leverage point"


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_finds_the_leukemia_survivor(leukemia, name):
    table = getattr(robinfer, name)(LEUKEMIA, leukemia).fit().suspects()
    assert cells(table) == [(14, "survived", 1)]


@pytest.mark.parametrize(
    ("name", "formula", "rows", "kind"),
    [("leukemia", LEUKEMIA, [14], "outcome"), ("skin", SKIN, [3, 17], "outcomes")],
)
def test_the_shift_is_that_of_refitting_statsmodels(request, name, formula, rows, kind):
    data = request.getfixturevalue(name)
    table = suspects(formula, data)
    assert table.index.tolist() == rows and set(table["kind"]) == {kind}
    whole, rest = (smf.logit(formula, each).fit(disp=0) for each in (data, data.drop(rows)))
    shifts = ((whole.params - rest.params) / whole.bse).drop("Intercept")
    assert set(table["moves"]) == {shifts.abs().idxmax()}
    assert_allclose(table["shift"], shifts[shifts.abs().idxmax()], atol=0.006)


def test_the_row_that_holds_the_overlap_has_an_infinite_shift():
    data = pd.DataFrame({"x": np.linspace(-1, 1, 60)}).eval("y = 1 * (x > 0)")
    data.loc[0, "y"] = 1
    assert suspects("y ~ x", data)["shift"].to_dict() == {0: -np.inf}


@pytest.mark.parametrize(("n_rows", "intercept"), [(40, 0.0), (600, -4.0)])
def test_clean_outcomes_are_seldom_listed(n_rows, intercept):
    frames = (logistic_frame(n_rows, (intercept, 1.0, -0.7), seed) for seed in range(60))
    models = (
        robinfer.MaximumLikelihood(f.pop("y"), f.assign(c=1), penalty="jeffreys") for f in frames
    )
    assert sum(len(model.fit().suspects()) > 0 for model in models) <= 5


@pytest.mark.parametrize(("code", "n_rows"), [(0, 25), (-99, 3), (999, 1), (9999, 100)])
def test_codes_are_listed_and_left_out_together(code, n_rows):
    data = logistic_frame(400).eval("x1 = 100 + 10 * x1")
    data.loc[: n_rows - 1, "x1"] = code
    table = suspects(PLAIN, data)
    assert cells(table) == [(row, "x1", code) for row in range(n_rows)]
    assert set(table["kind"]) == {"code"}
    whole, rest = (smf.logit(PLAIN, each).fit(disp=0) for each in (data, data[n_rows:]))
    assert_allclose(table["shift"], ((whole.params - rest.params) / whole.bse)["x1"], atol=0.02)


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        ("x2", [998] * 25 + [999] * 30),
        ("x2", [-99] * 15 + [999] * 20),
        ("(18 + index % 62) * 1.0", [-1] * 12),
        ("exp(10 + x2)", [-99]),
        ("1.0 * (x2 > 0)", [9999]),
    ],
)
def test_codes_in_awkward_places(column, codes):
    data = logistic_frame(300).eval(f"x2 = {column}")
    data.loc[: len(codes) - 1, "x2"] = codes
    assert sorted(suspects(PLAIN, data).index) == list(range(len(codes)))


def test_a_wild_ratio_of_ordinary_values_is_named_as_the_term():
    data = logistic_frame(300).eval("x2 = exp(x2)")
    data.loc[0, ["x1", "x2"]] = 1.0, 1e-6
    assert cells(suspects("y ~ I(x1 / x2)", data))[0] == (0, "I(x1 / x2)", 1e6)


def test_many_wrong_outcomes_do_not_hide_each_other():
    data = logistic_frame(2000, (0.0, 3.0, 2.0))
    flipped = data.eval("3 * x1 + 2 * x2").nlargest(20).index
    data.loc[flipped, "y"] = 0
    assert flipped.isin(suspects(PLAIN, data).index).sum() >= 12


def test_a_heap_of_nines_inside_the_range_is_a_code_but_one_is_not():
    data = logistic_frame(400).eval("x1 = 10000 + 3000 * x1").round()
    data.loc[0, "x1"] = 9999
    assert suspects(PLAIN, data).empty
    data.loc[:9, "x1"] = 9999
    assert suspects(PLAIN, data).index.tolist() == list(range(10))


def test_zeros_that_mean_none_are_no_code():
    data = logistic_frame(400).eval("x1 = (100 + 10 * x1) * (index % 3 > 0)")
    table = suspects(PLAIN, data)
    assert table.empty and list(table)[:3] == ["variable", "value", "reason"]


def test_an_odd_combination_of_ordinary_values():
    data = logistic_frame(300).eval("x2 = 0.9 * x1 + 0.4 * x2")
    data.loc[5, ["x1", "x2"]] = 1.5, -1.5
    ((label, line),) = suspects(PLAIN, data).iterrows()
    assert label == 5 and line["kind"] == "combination"
    assert {"x1": "x2 = -1.5", "x2": "x1 = 1.5"}[line["variable"]] in line["reason"]


@pytest.mark.parametrize("value", [1e-9, 9999.0, 1e12])
@pytest.mark.parametrize("term", ["np.log(Q('my x'))", "np.log(Q('my x')) * x2"])
def test_the_cell_is_the_users_own(term, value):
    data = logistic_frame(200).set_axis(list("ab") * 100)
    data["my x"] = np.exp(data["x1"])
    data.iloc[0, data.columns.get_loc("my x")] = np.nan
    data.iloc[3, data.columns.get_loc("my x")] = value
    assert cells(suspects(f"y ~ {term}", data)) == [("b", "my x", value)]


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_a_wrong_label_is_shown_as_a_label(link):
    data = logistic_frame(500, (0.0, 4.0, 0.0))
    data.loc[0], data["base"] = (2.8, 0.0, 0), 0.5 * data["x1"]
    data["y"] = data["y"].map({0: "well", 1: "ill"})
    table = suspects(PLAIN, data, event="well", link=link, offset="base")
    assert (0, "y", "well") in cells(table)


def test_arrays_give_positions():
    data = logistic_frame(200)
    exog = sm.add_constant(data[["x1", "x2"]].to_numpy())
    exog[17, 2] = -50
    assert cells(robinfer.BiancoYohai(data["y"].to_numpy(), exog).fit().suspects()) == [
        (17, "x2", -50)
    ]


def test_frequency_weights_act_as_repeated_rows():
    data = logistic_frame(150, (0.0, 3.0, 0.0)).assign(w=np.arange(150) % 3 + 1)
    data.loc[0, ["x1", "y"]], data.loc[3, "x2"] = (3.0, 0), 40.0
    weighted = suspects(PLAIN, data, freq_weights="w")
    assert weighted.index.tolist() == [3, 0]
    assert_frame_equal(weighted, suspects(PLAIN, data.loc[data.index.repeat(data["w"])]))


def test_a_wrong_count_is_found_and_overdispersion_is_not():
    rng, dose = np.random.default_rng(0), np.linspace(-2, 2, 30)
    formula, data = "dead + I(200 - dead) ~ dose", pd.DataFrame({"dose": dose})
    scattered = rng.binomial(200, special.expit(dose + rng.normal(0, 0.5, 30)))
    assert suspects(formula, data.assign(dead=scattered)).empty
    data["dead"] = rng.binomial(200, special.expit(dose))
    data.loc[25, "dead"] = 18
    assert cells(suspects(formula, data)) == [(25, "dead", 18)]


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ 0 + x1", "y ~ C(x1 > 0)"])
def test_models_with_little_to_screen(formula):
    assert suspects(formula, logistic_frame(50)).empty


@pytest.mark.parametrize("alpha", [0, 1, "0.05"])
def test_alpha_is_checked(alpha):
    with pytest.raises(ValueError, match="alpha"):
        robinfer.firth(PLAIN, logistic_frame(50)).fit().suspects(alpha)


@pytest.mark.parametrize("name", ["bianco_yohai", "dpd", "cantoni_ronchetti"])
def test_rare_events_are_no_mass_of_outliers(name):
    data = logistic_frame(5000, (-4.2, 0.7, -0.4)).eval("x2 = exp(x2 / 2)")
    fit = getattr(robinfer, name)(PLAIN, data).fit()
    kinds = fit.outliers()["kind"]
    assert (kinds[data["y"] == 1] != "regular").sum() <= 8 and (kinds != "regular").sum() <= 55
    assert int(fit.summary().tables[0].data[5][3]) <= 4
    assert (fit.outliers(2.0)["kind"][data["y"] == 1] != "regular").mean() > 0.8


def notes(result, **options):
    return " ".join(result.summary(**options).extra_txt.split())


def test_the_summary_says_what_was_set_aside_and_what_changed():
    data = logistic_frame(300).rename(index="r{}".format)
    data.loc["r4", ["x1", "y"]] = 9999, 0
    result = robinfer.logit(PLAIN, data).fit()
    ordinary = smf.logit(PLAIN, data).fit(disp=0).pvalues["x1"]
    text = notes(result)
    assert f"{(result.leverage_weights < 0.5).sum()} of 300, labelled 'r4'" in text
    assert f"for x1 (p < 0.001 here, p = {ordinary:.3f} there)." in text
    assert "for dose (" in notes(result, xname=["base", "dose", "age"])
    assert "conclusion differs" not in notes(result, alpha=1e-30)
    saved = pickle.loads(pickle.dumps(robinfer.logit(PLAIN, data).fit()))
    saved.remove_data()
    assert notes(pickle.loads(pickle.dumps(saved))) == text


def test_the_summary_of_clean_separated_and_fragile_data(skin, leukemia):
    text = notes(robinfer.logit("y ~ np.tanh(x1)", logistic_frame(200)).fit())
    assert "No row was set aside" in text and "same conclusion" in text and "rests" not in text
    text = notes(robinfer.logit("y ~ NV + PI + EH", endometrial()).fit())
    assert "The ordinary logit has no estimate" in text
    text = notes(robinfer.logit(SKIN, skin).fit())
    assert "Both fits rest on surprising outcomes, labelled 3, 17:" in text
    text = notes(robinfer.logit(LEUKEMIA, leukemia).fit())
    assert "Both fits rest on surprising outcomes, labelled 14:" in text
