"""Input that is legal, but probably not what was meant, is never taken in silence."""

import io
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import robinfer
from robinfer import RobinferWarning
from tests.data.zoned import make as zoned
from tests.input.frames import assert_same_fit, fit, mixed_frame

build = robinfer.maximum_likelihood


def relabelled(frame, labels):
    return frame.assign(g=pd.Series(np.resize(np.array(labels, dtype=object), len(frame))))


@pytest.mark.parametrize("term", ["g", "C(g)", "x:g"])
@pytest.mark.parametrize(
    "labels",
    [
        ["male", "Male", "female"],
        ["male", "male ", "female"],
        ["M", "m", "F"],
        ["M", "Male", "F"],
        ["y", "Yes", "no"],
        ["New York", "new_york", "Ohio"],
        ["New York", "New\u00a0York", "Ohio"],
        ["non-smoker", "nonsmoker", "smoker"],
        ["US", "U.S.", "UK"],
        ["México", "Mexico", "Peru"],
        ["é", "e\u0301", "a"],
        ["\ufeffnorth", "north", "south"],
        [b"male", b"MALE", b"female"],
        [" ", "a", "b"],
        ["nan", "a", "b"],
        ["under-18", "under\u201318", "adult"],
        ["O'Neil", "O\u2019Neil", "Roe"],
        ['"male"', "male", "female"],
        ["R&D", "R and D", "sales"],
        ["yes", "true", "no"],
    ],
    ids=str,
)
def test_one_label_in_several_spellings(frame, term, labels):
    data = relabelled(frame, labels)
    with pytest.warns(RobinferWarning, match="has the labels") as caught:
        build(f"y ~ {term}", data)
    message = str(caught[0].message)
    assert repr(labels[0]) in message and repr(labels[2]) not in message
    assert len(build(f"y ~ C(g, levels={labels})", data).exog_names) == 3


@pytest.mark.parametrize(
    "labels",
    [
        ["AA", "Aa", "aa"],
        ["AaBb", "AABB", "aabb", "Aabb"],
        ["A/A", "A/a", "a/a", "unknown"],
        ["AB", "Ab", "aB", "ab"],
        ["A", "a"],
        ["A+", "A-", "A", "B"],
        ["T-1", "T1", "T 1 2", "T12"],
        ["v1.5", "v15", "None", "NA"],
        ["Å", "A", "Ö", "O"],
        ["N", "NO", "S", "O"],
    ],
    ids=str,
)
def test_labels_that_are_alike_may_be_meant(frame, labels):
    assert len(build("y ~ g", relabelled(frame, labels)).exog_names) == len(labels)


def test_a_comparison_that_misses_a_spelling(frame):
    data = relabelled(frame, ["male", "Male", "female"])
    for formula in ("y ~ I(g == 'male')", "y ~ g.isin(['Male'])", "I(g != 'male') ~ x"):
        with pytest.warns(RobinferWarning, match="'g' has the labels 'male', 'Male'"):
            build(formula, data)
    for term in ("I(g == 'female')", "g.isin(['male', 'Male'])", "I(g.str.lower() == 'male')"):
        assert len(build(f"y ~ {term}", data).exog_names) == 2


@pytest.mark.parametrize("labels", [["7", "07", "8"], ["7", "7.0", "8"], [0.3, 0.1 + 0.2, 1.0]])
def test_one_number_in_several_spellings(frame, labels):
    with pytest.warns(RobinferWarning, match="has the labels") as caught:
        build("y ~ C(g)", relabelled(frame, labels))
    assert repr(labels[1]) in str(caught[0].message)


def test_a_comparison_with_a_value_that_only_resembles_the_columns(frame):
    for term in ("g.isin(['a', 'B'])", "g.map({'a': 0, 'B': 1, 'c': 2})", "k.isin([0, '1'])"):
        with pytest.warns(RobinferWarning, match="matches only '[B1]'"):
            build(f"y ~ {term}", frame)
    assert build("y ~ np.where(g == 'a', 'A', 'B')", frame).exog.shape[1] == 2


def test_new_rows_on_which_a_term_means_something_else(frame):
    data = relabelled(frame, ["male", "female"])
    result = build("y ~ I(g == 'male') + I(k == 1) + I(x * ~flag)", data).fit()
    for name, values in {"g": "Male", "k": "1", "flag": frame.d}.items():
        with pytest.warns(RobinferWarning, match=f"'{name}' has the labels|~ turns"):
            result.predict(data.assign(**{name: values}))
    summed = build("y ~ I(d + flag)", frame).fit()
    with pytest.warns(RobinferWarning, match="adds booleans"):
        summed.predict(frame.astype({"d": bool}))


def test_a_cluster_or_a_stratum_in_several_spellings(frame):
    names = frame.school.map("school {}".format)
    model = build("y ~ x", frame.assign(unit=names.mask(frame.index < 5, "School 3")))
    for cov_type, option in (("cluster", "groups"), ("survey", "groups"), ("survey", "strata")):
        with pytest.warns(RobinferWarning, match=f"{option} has the labels 'School 3', 'school 3'"):
            model.fit(cov_type=cov_type, cov_kwds={option: "unit"})


def test_a_separation_repeats_the_doubt(frame):
    slip = frame.assign(g=frame.g.mask(frame.index == 3, "B"))
    with pytest.warns(RobinferWarning):
        models = build("y ~ x + g", slip), robinfer.firth("y ~ x + g", slip)
    with pytest.raises(robinfer.SeparationError, match="'g' has the labels 'B', 'b'"):
        models[0].fit()
    assert "has the labels 'B', 'b'" in " ".join(str(models[1].fit().summary()).split())


@pytest.mark.parametrize("kind", [int, float, str])
def test_a_measurement_with_a_labelled_value(frame, kind):
    ages = frame.school.map(lambda age: "39 or more" if age == 19 else kind(age + 20))
    data = frame.assign(age=pd.Categorical(ages, ages.unique()))
    for term in ("age", "Q('age')", "x:age", "np.log(age)"):
        with pytest.raises(ValueError, match=r"age.*holds numbers stored as.*'39 or more'.*C\("):
            build(f"y ~ {term}", data)
    with pytest.raises(ValueError, match=r"'age' holds numbers.*'39 or more'"):
        build("y ~ age", frame.assign(age=frame.school)).fit().predict(data)
    assert len(build("y ~ C(age)", data).exog_names) == 20


def test_categories_that_may_be_a_measurement_still_fit(frame):
    scale = pd.Categorical(frame.k.replace({0: "never", 4: "always"}), ["never", 1, 2, 3, "always"])
    ordered = pd.Categorical(frame.school, ordered=True)
    for column in (scale, ordered, (frame.school / 4).astype("category")):
        with pytest.warns(RobinferWarning, match="'c' holds numbers stored as categories"):
            model = build("y ~ c", frame.assign(c=column))
        assert_allclose(model.exog, build("y ~ C(c)", frame.assign(c=column)).exog)
    for codes in (frame.school, frame.k / 2, frame.k.astype(str).replace("4", "4+")):
        model = build("y ~ c", frame.assign(c=codes.astype("category")))
        assert len(model.exog_names) == codes.nunique()


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("y ~ x + x**2", "I(x**2)"),
        ("y ~ g * np.log(z) ** 3", "I(np.log(z)**3)"),
        ("y ~ (x - 1)**2", "I((x - 1)**2)"),
        ("y ~ x + x*x", "I(x * x)"),
        ("y ~ x:x", "I(x * x)"),
        ("y ~ x * z * x", "I(x * z * x)"),
        ("y ~ x/z", "I(x / z)"),
        ("y ~ (x + o)/z", "I((x + o) / z)"),
        ("y ~ g + x - z", "I(x - z)"),
        ("y ~ x * z - x:o", "not there"),
        ("y - d ~ x", "I(y - d)"),
        ("y + d ~ x", "both are 0/1"),
        ("k + total ~ x", "I(total - k)"),
        ("y ~ x + y", "also on the right"),
        ("y ~ x + (1 | school)", "Random effects"),
        ("y ~ k | school", "Random effects"),
        ("y ~ I((x > 0) + flag)", "adds booleans"),
        ("y ~ C(10 * k, Treatment(1))", "position"),
        ("y ~ I((x > 0) + flag + k)", "adds booleans"),
        ("y ~ C((x > 0) + g.isin(['a']))", "adds booleans"),
        ("y ~ I(k > 1 & d)", "Bracket each"),
        ("y ~ I((x > 0) & k > 0)", "Bracket each"),
        ("y ~ I(~d)", "-1 and -2"),
        ("y ~ I(2 ^ k)", "exclusive or"),
        ("y ~ x + (k - 1)", "I(k - 1)"),
        ("y ~ g * (k - 1)", "I(k - 1)"),
        ("y ~ np.log(x)", "is undefined in"),
        ("y ~ pd.cut(k, [0, 2, 4])", "is undefined in"),
    ],
)
def test_a_formula_that_does_not_mean_what_it_appears_to(frame, formula, shown):
    with pytest.warns(RobinferWarning) as caught:
        build(formula, frame.assign(total=frame.k + frame.w))
    assert shown in str(caught[0].message) and caught[0].filename == __file__


@pytest.mark.parametrize(
    ("formula", "n_columns"),
    [
        ("y ~ (x + z)**2", 4),
        ("y ~ (x + z) * (x + o)", 7),
        ("y ~ x * z - x:z - 1", 2),
        ("y ~ x * z + x * o", 6),
        ("y ~ g/x", 6),
        ("y ~ d/x", 3),
        ("y ~ x/g", 4),
        ("y ~ -1 + x", 1),
        ("y ~ I(d | flag) + I(1 * (x > 0) + flag)", 3),
        ("y + I(1 - y) ~ x", 2),
        ("d + I(w + 5) ~ w", 2),
        ("I(x > z - 2) ~ z", 2),
        ("y ~ y.shift(1)", 2),
        ("k + w ~ I(k + w)", 2),
        ("y ~ x - 1 + z", 2),
        ("y ~ I(k & 2 == 2) + I(~flag) + I((x > 0) ^ (o > 0))", 4),
        ("y ~ np.log(x.where(x > 0))", 2),
    ],
)
def test_an_innocent_formula_is_quiet(frame, formula, n_columns):
    assert len(build(formula, frame).exog_names) == n_columns


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("y ~ x * 100", "inside I()"),
        ("y ~ x / 100", "inside I()"),
        ("y ~ (x + z)^2", "I(x**2)"),
        ("y ~ x^z", "I(x**2)"),
        ("y ~ .", "name them"),
        ("y ~ log(z)", "np.log("),
        ("y ~ factor(g)", "C(x)"),
        ("y ~ x + (1 | g)", "Random effects"),
        ("cbind(k, w) ~ x", "successes + failures"),
        ("y ~ blood.pressure", "Q('blood.pressure')"),
        ("y ~ np.log(x.mean.daily)", "Q('x.mean.daily')"),
        ("y ~ x + IL-6", "Q('IL-6')"),
        ("y ~ x + class", "Q('class')"),
        ("y ~ x + 2019", "Q(2019)"),
        ("y ~ x + visit", "reset_index()"),
        ("y ~ x**0.5", "inside I()"),
        ("y ~ I(1 < k < 3)", "Bracket each"),
        ("y ~ x##z", "x * z"),
        ("y ~ cr(x, df=3)", "constraints='center'"),
    ],
)
def test_a_refused_formula_says_what_to_write(frame, formula, shown):
    data = frame.rename_axis("visit")
    for name in ("blood.pressure", "x.mean.daily", "IL-6", "class", 2019):
        data[name] = frame.z
    with pytest.raises(ValueError) as error:
        build(formula, data)
    assert shown in str(error.value)


def test_a_column_whose_name_reads_as_an_expression(frame):
    with pytest.warns(RobinferWarning, match=r"Q\('z-1'\)"):
        build("y ~ x + z-1", frame.assign(**{"z-1": frame.o}))


def test_a_measurement_or_a_date_as_text_that_does_not_separate(frame):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(frame.school, "D")
    for column, kind in ((frame.school.map("{} kg".format), "a unit"), (days.astype(str), "dates")):
        with pytest.warns(RobinferWarning, match=rf"'c' looks like.*{kind}.*C\(c\)"):
            build("y ~ c", frame.assign(c=column))
        assert len(build("y ~ C(c)", frame.assign(c=column)).exog_names) == 20
    assert len(build("y ~ c", frame.assign(c=frame.school.map("S{}".format))).exog_names) == 20


def test_sampling_weights_given_as_frequencies(frame):
    whole = (frame.z * 500).round(), 800 + 400 * frame.d
    for weights in (frame.z * 500, frame.z / frame.z.mean(), *whole):
        with pytest.warns(RobinferWarning, match="sampling_weights="):
            build("y ~ x", frame, freq_weights=weights)
        with pytest.warns(RobinferWarning, match="sampling_weights="):
            robinfer.Mallows(frame.y, frame[["x"]], freq_weights=weights)
    table = pd.concat([frame.assign(y=0), frame.assign(y=1, z=frame.z[::-1].to_numpy())])
    counts = (table.z * 500).round().to_numpy()
    assert build("y ~ x", table, freq_weights=counts).fit().nobs == counts.sum()
    with pytest.raises(ValueError, match=r"freq_weights= for.*sampling_weights= for"):
        build("y ~ x", frame, weights="w")
    with pytest.raises(ValueError, match=r"freq_weights= for.*sampling_weights= for"):
        build("y ~ x", frame).fit(sample_weight=frame.w)


def test_later_edits_do_not_reach_the_cluster_labels(frame):
    data, exog = frame.copy(), frame[["x", "school"]].copy()
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "school"}}
    models = build("y ~ x", data), robinfer.MaximumLikelihood(data.y, exog)
    expected = [model.fit(**options) for model in models]
    data.loc[:, "school"] = exog.loc[:, "school"] = frame.k
    for model, before in zip(models, expected, strict=True):
        assert_same_fit(model.fit(**options), before)


def test_a_function_cannot_edit_the_data(frame):
    def cap(values):
        values[values > 1] = 1
        return values

    assert_allclose(build("y ~ cap(x) + x", frame).exog[:, 2], mixed_frame().x)


def test_the_reference_level_does_not_follow_the_row_order(frame):
    rows = frame.sort_values("g", ascending=False)
    table = pa.table({"y": rows.y, "g": pa.array(rows.g.tolist()).dictionary_encode()})
    for data in (table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert build("y ~ g", data).exog_names[1:] == ["g[T.b]", "g[T.c]"]
    chosen = pa.Table.from_pandas(frame.assign(g=pd.Categorical(frame.g, ["b", "c", "a"])))
    assert build("y ~ g", chosen).exog_names[1:] == ["g[T.c]", "g[T.a]"]


@pytest.mark.parametrize(
    "columns", [pd.MultiIndex.from_tuples([("a", 1), ("a", 2)]), [7, 3], [("a", 1), "b"]], ids=str
)
def test_what_fits_can_predict(frame, columns):
    exog = frame[["x", "z"]].set_axis(columns, axis=1)
    result = robinfer.MaximumLikelihood(frame.y, exog).fit()
    assert_allclose(result.predict(exog.iloc[:, ::-1]), result.fittedvalues)


def test_a_matrix_or_a_frame_in_a_formula_can_predict(frame):
    matrix = frame[["x", "z"]].to_numpy()
    result = build("y ~ matrix + frame.o + k", frame).fit()
    new = {"matrix": matrix[:3], "frame": frame[:3], "k": frame.k[:3]}
    assert_allclose(result.predict(new), result.fittedvalues[:3])
    with pytest.raises(ValueError, match="took 'matrix', 'frame' from outside"):
        pickle.loads(pickle.dumps(result)).predict(frame)


def test_a_column_named_by_a_number_can_predict(frame):
    data = frame.rename(columns={"x": 0})
    result = robinfer.MaximumLikelihood(data.y, data[0]).fit()
    assert_allclose(result.predict(data[0]), result.fittedvalues)
    result = pickle.loads(pickle.dumps(build("y ~ Q(0)", data).fit()))
    assert_allclose(result.predict(data), build("y ~ x", frame).fit().fittedvalues)


def test_data_of_the_wrong_shape_say_what_to_pass(frame):
    nested = frame.set_axis(pd.MultiIndex.from_product([frame.columns, ["mean"]]), axis=1)
    cases = {"several levels": nested, "dict of frames": {"Sheet1": frame}, "read_csv": "a.csv"}
    cases["not a list"] = frame.assign(x=[[1, 2]] * len(frame))
    for advice, data in cases.items():
        with pytest.raises(ValueError, match=advice):
            build("y ~ x", data)
    with pytest.raises(ValueError, match="subset= must be a mask"):
        build("y ~ x", frame, subset=frame[frame.x > 0])


def test_a_row_outside_a_spline_is_named(frame):
    result, new = fit("y ~ bs(k, df=3)", frame), pd.DataFrame({"k": [2, 9]}, ["in", "out"])
    with pytest.raises(ValueError, match=r"bs\(k.*row 'out' has 9, outside.*0 to 4"):
        result.predict(new)


def test_dates_as_text_are_refused_with_few_programs(monkeypatch):
    data, solve, calls = mixed_frame(600), scipy.optimize.linprog, []
    monkeypatch.setattr(
        scipy.optimize, "linprog", lambda *a, **k: calls.append(1) or solve(*a, **k)
    )
    data["day"] = np.resize(pd.date_range("2020-01-01", periods=150).strftime("%d/%m/%Y"), 600)
    with pytest.raises(robinfer.SeparationError, match=r"'day'.*looks like dates or ids") as error:
        build("y ~ x + day", data).fit()
    outcomes = data.groupby("day").y.nunique()[1:]
    assert error.value.columns == [f"day[T.{day}]" for day in outcomes.index[outcomes == 1]]
    assert len(calls) < 5


def test_a_penalty_does_not_hide_an_identifier(frame):
    data = frame.assign(who=[f"P{row % 50}" for row in frame.index])
    with pytest.warns(RobinferWarning, match="'who' has 50 levels.*dates or ids"):
        robinfer.logit("y ~ x + who", data).fit()
    assert robinfer.firth("y ~ x + C(who)", data).fit().converged


def test_two_columns_that_separate_are_found_among_many(frame):
    with pytest.raises(robinfer.SeparationError) as error:
        build("I(x + o > 0) ~ x + o + C(school % 4) * g", frame).fit()
    assert error.value.columns == ["x", "o"]


def test_a_failed_program_is_not_taken_for_overlap(frame, monkeypatch):
    failed = scipy.optimize.OptimizeResult(status=4, x=None, message="numerical difficulties")
    monkeypatch.setattr(scipy.optimize, "linprog", lambda *a, **k: failed)
    with pytest.raises(robinfer.NonExistenceError, match=r"could not be checked.*difficulties"):
        build("I(x + o > 0) ~ x + o", frame).fit(maxiter=3)


def test_effects_over_the_rows_of_a_frame(frame):
    result = build("y ~ x + I(x**2) + bs(z, df=3) + g", frame, offset="o").fit()
    chosen = frame.z > 2
    rows = pd.concat([frame[chosen], frame.head(1).assign(x=np.nan)])
    effects = result.get_margeff(atexog=rows, dummy=True)
    assert_allclose(effects.margeff, result.get_margeff("all", dummy=True).margeff[chosen].mean(0))
    assert_allclose(result.get_margeff(atexog=frame).margeff_se, result.get_margeff().margeff_se)
    arrays = robinfer.MaximumLikelihood(frame.y, frame[["x", "z"]]).fit()
    by_row = arrays.get_margeff("all").margeff
    for rows in (frame[chosen], arrays.model.exog[chosen]):
        assert_allclose(arrays.get_margeff(atexog=rows).margeff, by_row[chosen].mean(0))
    assert_allclose(arrays.get_margeff(atexog=frame.iloc[5]).margeff, by_row[5])


def test_saved_time_zones_need_no_pytz():
    expected, data = zoned.results()
    saved = pickle.dumps(expected)
    assert b"pytz" in zoned.FILE.read_bytes() and b"pytz" not in saved
    for source in (zoned.FILE, io.BytesIO(saved)):
        result = robinfer.RobustResults.load(source)
        assert str(result.fittedvalues.index.tz) == "Europe/Paris"
        assert (result.fittedvalues.index == data.index).all()
        assert_allclose(result.predict(data), expected.fittedvalues, rtol=1e-6)
