"""Dtypes, missing values, degenerate designs and units, in fit and predict alike."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal

import robinfer
from tests.input.frames import assert_same_fit, fit
from tests.support import ESTIMATORS

FORMULA = "y ~ x + np.log(z) + k + flag + g"
DTYPES = [
    ("x", "Float64"),
    ("x", "float64[pyarrow]"),
    ("x", object),
    ("x", "Sparse[float]"),
    ("z", "Float64"),
    ("z", object),
    ("k", "Int64"),
    ("k", "UInt8"),
    ("k", "int32[pyarrow]"),
    ("k", "float32"),
    ("k", object),
    ("flag", "boolean"),
    ("flag", "bool[pyarrow]"),
    ("flag", object),
    ("flag", "category"),
    ("g", "string"),
    ("g", pd.ArrowDtype(pa.string())),
    ("g", pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))),
    ("g", "category"),
    ("g", object),
]


@pytest.mark.parametrize("holes", [[], [2, 7]])
@pytest.mark.parametrize(("column", "dtype"), DTYPES, ids=str)
def test_a_dtype_changes_nothing(frame, column, dtype, holes):
    values = frame[column].astype(dtype)
    if holes:
        values = values.drop(holes).reindex(frame.index)
    typed = frame.assign(**{column: values})
    before = typed.copy()
    result, expected = fit(FORMULA, typed), fit(FORMULA, frame.drop(holes))
    assert_same_fit(result, expected)
    assert_index_equal(result.params.index, expected.params.index)
    assert_allclose(expected.predict(typed), expected.predict().reindex(frame.index))
    assert_allclose(result.predict(frame), expected.predict(frame))
    assert_frame_equal(typed, before)


@pytest.mark.parametrize("hole", [None, pd.NA, np.nan])
@pytest.mark.parametrize("number", [float, Decimal, np.float64])
def test_python_objects_are_numbers(frame, number, hole):
    objects = frame.assign(x=pd.Series([hole, *map(number, frame.x[1:])], dtype=object))
    assert_same_fit(fit("y ~ x", objects), fit("y ~ x", frame.drop(0)))


def test_float32_is_widened_before_terms_are_computed(frame):
    narrow = frame.astype({"z": "float32"})
    model = robinfer.dpd("y ~ np.log(z)", narrow)
    assert_allclose(model.exog[:, 1], np.log(narrow.z.astype(float)), rtol=1e-15)


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.to_records(index=False),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_other_tables(frame, convert):
    holed = frame.assign(x=frame.x.mask(frame.index == 4), g=frame.g.mask(frame.index == 9))
    result, expected = fit(FORMULA, convert(holed), offset="o"), fit(FORMULA, holed, offset="o")
    assert_same_fit(result, expected)
    assert_allclose(result.predict(convert(holed)), expected.predict(holed))


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_takes_an_untidy_frame(frame, name):
    clean, build = frame.head(80), getattr(robinfer, name)
    untidy = clean.assign(y=clean.y.map({0: "No", 1: " yes"}), z=clean.z.astype(object))
    untidy = untidy.reindex(range(82)).astype({"x": "Float64", "flag": "boolean"})
    untidy = untidy.set_axis(list("ab") * 41)
    result, expected = (build("y ~ x + z + flag", data).fit() for data in (untidy, clean))
    assert_same_fit(result, expected)
    assert_allclose(result.predict(untidy), [*expected.fittedvalues, np.nan, np.nan])


def test_polars_categories_are_sorted_unless_declared(frame):
    table = pl.from_pandas(frame.sort_values("g", ascending=False))
    for dtype, shown in ((pl.Categorical, "bc"), (pl.Enum(["b", "c", "a"]), "ca")):
        model = robinfer.dpd("y ~ g", table.with_columns(pl.col("g").cast(dtype)))
        assert model.exog_names[1:] == [f"g[T.{level}]" for level in shown]


def test_arrays_take_the_same_dtypes(frame):
    exog = frame[["x", "k", "flag"]].assign(const=1)
    expected = robinfer.BiancoYohai(frame.y.to_numpy()[1:], exog.to_numpy(float)[1:]).fit()
    holed = exog.convert_dtypes().drop(0).reindex(frame.index)
    masked = np.ma.masked_array(exog.to_numpy(float), holed.isna())
    for given in (holed, holed.astype(object), pl.from_pandas(holed), masked):
        result = robinfer.BiancoYohai(frame.y, given, missing="drop").fit()
        assert_same_fit(result, expected)
        assert_allclose(result.predict(given), [np.nan, *expected.predict()])
        with pytest.raises(ValueError, match=r"missing value.*row 0.*missing='drop'"):
            robinfer.BiancoYohai(frame.y, given)


@pytest.mark.parametrize("term", ["z", "np.log(z)", "center(z)", "z:g", "I(2 * z)"])
@pytest.mark.parametrize(
    ("spoil", "shown"),
    [
        (lambda z: z.map("{:.1f}".format).str.replace(".", ","), r"\d,\d"),
        (lambda z: z.map("{:.0f} ".format), r"\d "),
        (lambda z: z.map("${:.2f}".format), r"\$\d"),
        (lambda z: z.astype(str).mask(z.index == 5, "n/a"), "n/a"),
        (lambda z: z.astype(object).mask(z.index == 5, "<1"), "<1"),
    ],
)
def test_numbers_as_text_are_refused(frame, term, spoil, shown):
    text, message = frame.assign(z=spoil(frame.z)), f"'z' holds numbers stored as text.*{shown}"
    with pytest.raises(ValueError, match=message):
        fit(f"y ~ {term}", text)
    with pytest.raises(ValueError, match=message):
        fit(f"y ~ {term}", frame).predict(text)


def test_text_in_arrays_is_refused_and_in_c_is_a_factor(frame):
    text = frame.astype({"k": str})
    assert_same_fit(fit("y ~ C(k)", text), fit("y ~ C(k)", frame))
    for column in ("k", "g"):
        with pytest.raises(ValueError, match=f"'{column}'"):
            robinfer.Mallows(text.y, text[["x", column]])


def test_dates_are_refused(frame):
    dates = pd.date_range("2020-01-01", periods=len(frame))
    for column in (dates, dates.tz_localize("UTC"), dates.date, dates - dates[0]):
        with pytest.raises(ValueError, match=r"'when' holds.*Convert it to numbers"):
            fit("y ~ when", frame.assign(when=column))


@pytest.mark.parametrize("term", ["x", "center(x)", "standardize(x)", "bs(x, df=4)", "x:g"])
def test_incomplete_rows_are_dropped_and_counted(frame, term):
    holed = frame.assign(x=frame.x.mask(frame.index < 3), unused=np.nan).reindex(range(202))
    result = fit(f"y ~ {term}", holed)
    assert_same_fit(result, fit(f"y ~ {term}", frame[3:]))
    assert "Rows dropped for missing values: 5." in str(result.summary())
    assert result.resid_pearson.index.tolist() == list(range(3, 200))
    for policy in ("raise", "none"):
        with pytest.raises(ValueError, match="has a missing value"):
            fit(f"y ~ {term}", holed, missing=policy)


@pytest.mark.parametrize("outer", ["I({})", "center({})", "standardize({})", "bs({}, df=4)"])
def test_a_nan_made_inside_a_term_costs_its_own_row(frame, outer):
    formula = "y ~ " + outer.format("np.log(z)")
    negative = frame.assign(z=frame.z.mask(frame.index == 6, -1.0))
    result, expected = fit(formula, negative), fit(formula, frame.drop(6))
    assert_same_fit(result, expected)
    assert_allclose(result.predict(negative), expected.predict().reindex(frame.index))


def test_a_term_may_fill_its_own_missing_values(frame):
    holed = frame.assign(x=frame.x.mask(frame.k == 0))
    result = fit("y ~ x.fillna(0) + x.isna()", holed)
    expected = fit("y ~ x + gap", holed.fillna(0).assign(gap=frame.k == 0))
    assert_allclose(result.predict(holed), expected.predict())


def test_a_column_with_no_values_is_named(frame):
    with pytest.raises(ValueError, match="No row is complete: 'z'"):
        fit("y ~ x + z", frame.assign(z=np.nan))
    with pytest.raises(ValueError, match="no rows"):
        fit("y ~ x + g", frame[:0])


@pytest.mark.parametrize(
    "term", ["np.log(z)", "I(1 / z)", "np.log(z):g", "center(np.log(z))", "standardize(np.log(z))"]
)
def test_an_infinite_value_names_its_term_and_row(frame, term):
    spoilt = frame.assign(z=frame.z.mask(frame.index == 8, 0.0)).rename(index="r{}".format)
    with pytest.raises(ValueError, match=r"z\).*not finite in row 'r8'"):
        fit(f"y ~ {term}", spoilt)
    with pytest.raises(ValueError, match=r"z\).*not finite in row 'r8'"):
        fit(f"y ~ {term}", frame).predict(spoilt)


def test_an_infinite_value_in_an_array(frame):
    exog = frame[["x", "z"]].to_numpy().copy()
    exog[8, 1] = -np.inf
    with pytest.raises(ValueError, match="'x2' is not finite in row 8"):
        robinfer.Mallows(frame.y, exog, missing="drop")


@pytest.mark.parametrize(
    ("formula", "n_rows", "message"),
    [
        ("y ~ x + k + z + I(x + z)", 200, r"'I\(x \+ z\)' is a linear combination of 'x', 'z'"),
        ("y ~ x + I(0 * x + 3)", 200, r"'I\(0 \* x \+ 3\)' is constant"),
        ("y ~ x + I(0 * x)", 200, "is 0 in every row"),
        ("y ~ x + I(x < 99)", 200, r"'I\(x < 99\)' is constant"),
        ("y ~ g + I(g == 'b')", 200, r"g\[T.b\]"),
        ("y ~ x + z + o + x:z + x:o + z:o", 6, r"more columns \(7\) than rows \(6\).*'x'"),
    ],
)
def test_a_rank_deficient_design_names_its_columns(frame, formula, n_rows, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, frame.head(n_rows))


@pytest.mark.parametrize("term", ["g", "C(g)", "C(g, levels=['a', 'b', 'c'])"])
@pytest.mark.parametrize("gone", ["a", "b"])
def test_a_category_with_no_rows_is_ignored(frame, term, gone):
    kept, typed = frame.g != gone, frame.astype({"g": "category"})
    expected = fit("y ~ g + x", frame[kept])
    assert_same_fit(fit(f"y ~ {term} + x", typed[kept]), expected)
    assert_same_fit(fit(f"y ~ {term} + x", typed, subset=kept), expected)
    assert_same_fit(fit(f"y ~ {term} + x", typed.assign(x=frame.x.where(kept))), expected)


@pytest.mark.parametrize("name", ["maximum_likelihood", "weighted_bianco_yohai", "cubif"])
@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e6), (86400, 1.7e9)])
def test_units_do_not_matter(frame, name, scale, shift):
    build, moved = getattr(robinfer, name), frame.assign(x=frame.x * scale + shift)
    result, expected = (build("y ~ x + z", data).fit() for data in (moved, frame))
    assert_allclose(result.predict(moved), expected.predict(), rtol=1e-6)
    assert_allclose(result.pvalues[1:], expected.pvalues[1:], rtol=1e-6)
    assert_allclose(result.get_prediction().se, expected.get_prediction().se, rtol=1e-6)
    assert_allclose(result.get_margeff().tvalues, expected.get_margeff().tvalues, rtol=1e-6)
    joint = "x = 0, z = 0"
    assert_allclose(result.wald_test(joint).pvalue, expected.wald_test(joint).pvalue, rtol=1e-6)


INDEXES = {
    "shuffled": lambda rows: pd.Index(rows),
    "duplicated": lambda rows: pd.Index(rows % 3),
    "text": lambda rows: pd.Index([f"id{row}" for row in rows]),
    "levels": lambda rows: pd.MultiIndex.from_arrays([rows // 9, rows % 2], names=["a", "b"]),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_any_index_is_kept(frame, kind):
    holed = frame.assign(x=frame.x.mask(frame.index % 50 == 0))
    order = np.random.default_rng(1).permutation(len(frame))
    shuffled = holed.iloc[order].set_axis(INDEXES[kind](order))
    result = fit(FORMULA, shuffled, leverage="hard", offset=shuffled.o, freq_weights="w")
    expected = fit(FORMULA, holed, leverage="hard", offset="o", freq_weights="w")
    assert_same_fit(result, expected)
    kept = order % 50 != 0
    for member in ("fittedvalues", "resid_dev", "robustness_weights", "robust_distances"):
        assert_index_equal(getattr(result, member).index, shuffled.index[kept])
        assert_allclose(getattr(result, member), getattr(expected, member)[order[kept]], rtol=1e-6)
    assert result.outliers().index[0] == shuffled.index[order == expected.outliers().index[0]][0]


@pytest.mark.parametrize("name", ["maximum_likelihood", "weighted_bianco_yohai"])
def test_separation_names_the_column(frame, name):
    build = getattr(robinfer, name)
    with pytest.raises(robinfer.SeparationError, match="'x'"):
        build("I(x > 0) ~ x + z", frame).fit()
    with pytest.raises(robinfer.SeparationError) as error:
        build("y ~ x + rare", frame.assign(rare=frame.y * (frame.k == 0))).fit()
    assert error.value.columns == ["rare"]
