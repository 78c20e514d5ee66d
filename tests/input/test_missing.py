"""Which cells count as missing, and what the user is told about them."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robinfer
from robinfer import RobinferWarning
from tests.input.frames import assert_same_fit, fit, mixed_frame
from tests.support import ESTIMATORS

shift = 0.0  # the name of one of pandas' methods, which must not matter


def filled(values):
    return values > 0


def impute(values):
    return np.where(values > shift, 1.0, 0.0)


def tidy(values):
    return values.fillna(0)


def both(first, second):
    return (first > 0) & (tidy(second) > 0)


def chosen(first, second):
    return np.where(first > 0, second.fillna(0), 0)


def careful(values):
    return np.where(np.isnan(values), 0, values > 0)


# Each term, and the rows in which it has a value. x and o have gaps.
TERMS = {
    "(x > 0) & (o.fillna(0) > -9)": lambda d: d.x.notna(),
    "np.where(x > 0, o.fillna(0), 1)": lambda d: d.x.notna(),
    "(x > 0) * 1 + o.isna()": lambda d: d.x.notna(),
    "x.fillna(1) * (x > 0)": lambda d: d.x.notna(),
    "(x > 0).fillna(False)": lambda d: d.x.notna(),
    "o.fillna(1 * (x > 0))": lambda d: d.x.notna(),
    "(x > 0) & (g != 'fillna(')": lambda d: d.x.notna(),
    "filled(x)": lambda d: d.x.notna(),
    "impute(x)": lambda d: d.x.notna(),
    "x.pipe(filled)": lambda d: d.x.notna(),
    "both(x, o)": lambda d: d.x.notna() | (d.o.fillna(0) <= 0),
    "chosen(x, second=o)": lambda d: d.x.notna(),
    "np.log(z - 1.5) > 0": lambda d: d.z > 1.5,
    "np.digitize(np.sqrt(x), [1])": lambda d: d.x >= 0,
    "z.where(z < 2.8) > 2": lambda d: d.z < 2.8,
    "g.map({'a': 1, 'b': 0}) == 1": lambda d: d.g != "c",
    "z.shift() > 2": lambda d: d.index > 0,
    "x.diff() > 0": lambda d: d.x.diff().notna(),
    "(z > 1.5) & (np.log(z - 1.5) > -1)": lambda d: d.index >= 0,
    "np.where(z > 1.5, np.log(z - 1.5) > -1, 0)": lambda d: d.index >= 0,
    "np.where(x.isna(), 2, x > 0)": lambda d: d.index >= 0,
    "x.notna() & (x > 0)": lambda d: d.index >= 0,
    "tidy(x) > 0": lambda d: d.index >= 0,
    "careful(x)": lambda d: d.index >= 0,
    "np.nan_to_num(x) > 0": lambda d: d.index >= 0,
    "x.groupby(g).transform(lambda s: s.fillna(s.mean()))": lambda d: d.index >= 0,
}


@pytest.mark.filterwarnings("ignore:.*(is undefined in|depends on the other rows)")
@pytest.mark.parametrize(("seed", "code"), list(enumerate(TERMS)))
def test_the_rows_used_are_those_on_which_every_term_has_a_value(seed, code):
    data, generator = mixed_frame(seed=seed), np.random.default_rng(seed)
    for name in ("x", "o", "k"):
        data[name] = data[name].mask(generator.random(len(data)) < 0.15)
    used = np.asarray(TERMS[code](data) & data.k.notna())
    result = robinfer.maximum_likelihood(f"y ~ k + I({code})", data).fit()
    assert result.fittedvalues.index.equals(data.index[used])
    with np.errstate(invalid="ignore"):
        made = np.asarray(eval(code, globals(), dict(data.items())), float)[used]
    assert_allclose(result.model.data.orig_exog.filter(like="I(").iloc[:, 0], made)
    assert (pickle.loads(pickle.dumps(result)).predict(data).notna() == used).all()


def test_the_summary_counts_the_missing_values_of_each_column(frame):
    rows = frame.index
    data = frame.assign(
        x=frame.x.mask(rows < 5), g=frame.g.mask(rows < 9), o=frame.o.mask(rows < 1)
    )
    data.loc[10, "w"] = -1
    result = fit("y ~ x + g + z + np.sqrt(w)", data, offset="o")
    for each in (result, pickle.loads(pickle.dumps(result))):
        notes = " ".join(each.summary().extra_txt.split())
        assert "missing values: 10. Missing values: g in 9, x in 5, offset in 1, np.sqrt" in notes


@pytest.mark.parametrize("mark", [" ?", "??", "N/A", "n/a", "NA", "-", "NULL", "#N/A", "-99", "."])
def test_a_mark_for_missing_is_pointed_out(frame, mark):
    data = frame.assign(g=frame.g.mask(frame.index < 30, mark))
    with pytest.warns(RobinferWarning, match="na_values="):
        robinfer.logit("y ~ x + g", data)
    assert_same_fit(fit("y ~ x + g", data, na_values={"g": mark}), fit("y ~ x + g", frame[30:]))


@pytest.mark.parametrize("labels", [["+", "-", "0"], ["NA", "EU", "APAC"], ["Na", "K", "Ca"]])
def test_a_real_label_is_not_taken_for_a_mark(frame, labels):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        robinfer.logit("y ~ g", frame.assign(g=frame.g.map(dict(zip("abc", labels, strict=True)))))


@pytest.mark.parametrize("term", ["g", "C(g)"])
@pytest.mark.parametrize("pair", [(1, "1"), (2.0, "2"), (True, "True")])
def test_one_value_in_two_types(frame, term, pair):
    labels = np.array([*pair, "b", "c", "d"], dtype=object)
    with pytest.raises(ValueError, match="Column 'g' holds one value in two types"):
        robinfer.logit(f"y ~ {term}", frame.assign(g=labels[frame.k]))


@pytest.mark.parametrize("formula", ["y ~ z", "y ~ np.log(z)", "d + z ~ x"])
def test_the_error_shows_the_cell_that_is_no_number(frame, formula):
    header, *lines = frame[["y", "d", "x", "z"]].to_csv(index=False).splitlines()
    data = pd.read_csv(io.StringIO("\n".join([header, ",,,kg", *lines])))
    with pytest.raises(ValueError, match=r"Column 'z' holds numbers stored as text.*'kg'"):
        robinfer.logit(formula, data)


CODES = {"x": [999, -99.9], "k": "9", "g": "?", "z": ["n/a", 0], "y": 9, "o": 99}
FORMULA = "y ~ center(x) + k + g + np.log(z)"


def coded_csv(**options):
    data = mixed_frame().astype(object)
    cells = [("x", 999), ("x", -99.9), ("k", 9), ("g", "?"), ("z", "n/a"), ("z", 0), ("y", 9)]
    for at, (name, code) in enumerate([*cells, ("o", 99)]):
        data.loc[[at, at + 50], name] = code
    return pd.read_csv(io.StringIO(data.to_csv(index=False)), keep_default_na=False, **options)


CODED, BLANKED = coded_csv(), coded_csv(na_values=CODES)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_na_values_are_those_of_read_csv(name):
    build = getattr(robinfer, name)
    model, expected = build(FORMULA, CODED, na_values=CODES), build(FORMULA, BLANKED)
    assert len(model.endog) == 186 and (model.endog == expected.endog).all()
    assert_allclose(model.exog, expected.exog)
    pd.testing.assert_frame_equal(CODED, coded_csv())


@pytest.mark.parametrize(
    "dtypes",
    [
        {},
        {"x": "float32", "k": "Int8", "g": "category", "z": object},
        {"x": "float32[pyarrow]", "k": "uint8", "g": "string", "y": "category"},
    ],
)
def test_na_values_in_predictions_and_saved_fits(dtypes):
    data = CODED.astype(dtypes)
    result = fit(FORMULA, data, na_values=CODES, offset="o")
    expected = fit(FORMULA, BLANKED, offset="o").predict(BLANKED)
    loaded = pickle.loads(pickle.dumps(result))
    loaded.remove_data()
    for each in (result, pickle.loads(pickle.dumps(loaded))):
        assert_allclose(each.predict(data), expected, rtol=1e-5)
        assert_allclose(each.predict(data[10:20]), expected[10:20], rtol=1e-5)


def test_labels_stay_text_in_new_rows_that_look_like_numbers(frame):
    data = frame.assign(g=frame.g.map({"a": "01", "b": "X", "c": "Z"}))
    result = fit("y ~ g", data, na_values={"g": "?"})
    assert_allclose(result.predict(data[frame.g == "a"]), result.predict()[frame.g == "a"])


def test_na_values_of_arrays():
    names, codes = ["x", "z", "k"], {name: CODES[name] for name in "xzky"}
    result = robinfer.BiancoYohai(CODED.y, CODED[names], na_values=codes, missing="drop").fit()
    expected = robinfer.BiancoYohai(BLANKED.y, BLANKED[names], missing="drop").fit()
    assert_same_fit(result, expected)
    assert_allclose(result.predict(CODED), expected.predict(BLANKED))
    assert np.isnan(result.predict([[999, 2, 1], [0, 2, 1]])).tolist() == [True, False]
    with pytest.raises(ValueError, match="missing='drop'"):
        robinfer.BiancoYohai(CODED.y, CODED[names], na_values=codes)
    with pytest.raises(ValueError, match="must come from pandas"):
        robinfer.BiancoYohai([0, 1], [1, 2], na_values={"x1": 9})


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        ({"schol": 9}, "na_values= names 'schol'.*Did you mean 'school'"),
        ([999], "must be a dict"),
        ({"x": [[1, 2]]}, r"na_values\['x'\] must be"),
    ],
)
def test_bad_na_values(frame, codes, message):
    with pytest.raises(ValueError, match=message):
        robinfer.logit("y ~ x", frame, na_values=codes)
