"""Reading new rows after the fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_index_equal
from scipy import special

import robinfer
from tests.input.frames import fit

FORMULA = "y ~ center(x) + np.log(z) + g + flag"


@pytest.mark.parametrize("column", ["x", "z", "g", "flag", "o"])
@pytest.mark.parametrize("index", [[0, 0, 1, 2], list("dcba"), [(0, 1), (0, 1), (1, 1), (0, 2)]])
def test_a_missing_value_costs_its_own_row(frame, column, index):
    result = fit(FORMULA, frame, offset="o")
    new = frame.head(4).assign(**{column: frame[column].drop(1)}).set_axis(pd.Index(index))
    expected = result.get_prediction().summary_frame().head(4).drop(1).reindex(range(4))
    predicted, table = result.predict(new), result.get_prediction(new).summary_frame()
    assert_allclose(predicted, expected.predicted)
    assert_allclose(table, expected)
    assert_index_equal(predicted.index, new.index)
    assert_index_equal(table.index, new.index)


def test_no_complete_row_and_no_row(frame):
    result = fit(FORMULA, frame)
    assert result.predict(frame.head(2).assign(g=None)).isna().tolist() == [True, True]
    assert result.get_prediction(frame[:0]).summary_frame().shape == (0, 4)


def test_columns_are_matched_by_name(frame):
    new = frame[frame.columns[::-1]].drop(columns="y").assign(extra="text")
    for result in (fit(FORMULA, frame), robinfer.Mallows(frame.y, frame[["x", "z"]]).fit()):
        assert_allclose(result.predict(new), result.fittedvalues)
        with pytest.raises(ValueError, match="no column 'z'"):
            result.predict(new.drop(columns="z"))


def test_one_row_in_any_form(frame):
    result = fit(FORMULA, frame)
    row, design = frame.loc[7], result.model.exog[7]
    for new in (row, row.to_dict(), [row.to_dict()], frame.loc[[7]], design, [design.tolist()]):
        assert_allclose(result.predict(new), [special.expit(design @ result.params)])
    labelled = pd.DataFrame([design], columns=result.params.index).iloc[:, ::-1]
    assert_allclose(result.predict(labelled, transform=False), result.fittedvalues[7])


def test_a_series_of_the_only_variable(frame):
    result = fit("y ~ np.log(z)", frame)
    assert_allclose(result.predict(frame.z), result.fittedvalues)


def test_categories_are_matched_by_label(frame):
    result = fit("y ~ g + C(k)", frame.astype({"g": "category"}))
    new = frame.assign(g=pd.Categorical(frame.g, ["c", "unused", "b", "a"]), k=frame.k * 1.0)
    assert_allclose(result.predict(new), result.fittedvalues)


@pytest.mark.parametrize(("column", "level"), [("g", "new"), ("k", 9)])
def test_an_unseen_level_is_named(frame, column, level):
    result, new = fit("y ~ g + C(k)", frame), frame.head(3).assign(**{column: level})
    for method in (result.predict, result.get_prediction):
        with pytest.raises(ValueError, match=f"{column}.*has the level {level!r}"):
            method(new)


def test_an_array_of_the_wrong_width(frame):
    with pytest.raises(ValueError, match="1 columns, but the model has 2: 'Intercept', 'x'"):
        fit("y ~ x", frame).predict(frame[["x"]].to_numpy())


def test_offsets_of_new_rows(frame):
    result = fit("y ~ x", frame, offset=frame.o.to_numpy())
    scores = result.params["Intercept"] + result.params["x"] * frame.x
    for offset in ("o", frame.o[::-1], frame.o.to_numpy()):
        assert_allclose(result.predict(frame, offset=offset, which="linear"), scores + frame.o)
    assert_allclose(result.predict(frame, offset=2, which="linear"), scores + 2)
    with pytest.warns(UserWarning, match="Pass offset="):
        assert_allclose(result.predict(frame, which="linear"), scores)


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "I(x / np.std(x))",
        "I(k > k.median())",
        "I(k / k.max())",
        "np.minimum(z, z.quantile(0.99))",
        "x.rank()",
        "x.shift(1)",
        "pd.qcut(x, 3, labels=False)",
    ],
)
def test_a_term_that_forgets_the_fitted_data_gets_a_warning(frame, term):
    result = fit(f"y ~ {term}", frame)
    with pytest.warns(UserWarning, match="depends on the other rows"):
        result.predict(frame.head(20))


def test_the_fitted_function_outlives_its_scope(frame):
    def make():
        def squash(values):
            return np.tanh(values)

        return robinfer.dpd("y ~ squash(x)", frame).fit()

    result = make()
    assert_allclose(result.predict(frame), result.fittedvalues)
