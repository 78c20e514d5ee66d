"""The data sets as a spreadsheet saves them, read with a plain ``pd.read_csv``."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.support import FOODSTAMP, LEUKEMIA


@pytest.fixture(params=["leukemia", "foodstamp"])
def sheet(request):
    """The frame, its formula, its response and its amount, which is given decimals."""
    data = request.getfixturevalue(request.param)
    formula, amount = (LEUKEMIA, "wbc") if request.param == "leukemia" else (FOODSTAMP, "income")
    return data.assign(**{amount: data[amount] / 8}), formula, data.columns[0], amount


def fit(formula, text, **reading):
    return robinfer.bianco_yohai(formula, pd.read_csv(io.StringIO(text), **reading)).fit()


def assert_clean(result, data, formula):
    expected = robinfer.bianco_yohai(formula, data).fit()
    assert_allclose(result.params[expected.params.index], expected.params, rtol=1e-7)
    assert result.nobs == len(data)


def test_semicolons_and_decimal_commas(sheet):
    data, formula, response, amount = sheet
    text = data.to_csv(sep=";", decimal=",", index=False)
    with pytest.raises(ValueError, match=f"no column '{response}'.*sep="):
        fit(formula, text)
    with pytest.raises(ValueError, match=rf"'{amount}' holds numbers stored as text.*\d,\d"):
        fit(formula, text, sep=";")
    assert_clean(fit(formula, text, sep=";", decimal=","), data, formula)


def test_thousands_separators(sheet):
    data, formula, _, amount = sheet
    data = data.assign(**{amount: data[amount] * 8})
    text = data.assign(**{amount: data[amount].map("{:,.0f}".format)}).to_csv(index=False)
    with pytest.raises(ValueError, match=f"'{amount}' holds numbers stored as text.*thousands="):
        fit(formula, text)
    assert_clean(fit(formula, text, thousands=","), data, formula)


@pytest.mark.parametrize(("no", "yes"), [("No", "Yes"), ("FALSE", "TRUE")])
def test_words_and_blank_rows(sheet, no, yes):
    data, formula, _, amount = sheet
    words = {name: data[name].map({0: no, 1: yes}) for name in data.columns.drop(amount)}
    lines = data.assign(**words).to_csv(index=False).splitlines()
    blank = "," * (data.shape[1] - 1)
    result = fit(formula, "\r\n".join([*lines[:5], blank, "", *lines[5:], blank, blank]))
    result.params = result.params.rename(lambda name: name.partition("[")[0])
    assert_clean(result, data, formula)
    assert "Rows dropped for missing values: 3." in str(result.summary())


def test_a_title_row(sheet):
    data, formula, response, _ = sheet
    text = "Study data" + "," * (data.shape[1] - 1) + "\n" + data.to_csv(index=False)
    with pytest.raises(ValueError, match=f"no column '{response}'.*skiprows="):
        fit(formula, text)
    assert_clean(fit(formula, text, skiprows=1), data, formula)


def test_a_row_of_totals_and_a_formula_error(sheet):
    data, formula, response, amount = sheet
    text = data.to_csv(index=False)
    with pytest.raises(ValueError, match=f"'{response}'.*'Total'"):
        fit(formula, text + ",".join(["Total", *map(str, data.sum()[1:])]))
    broken = data.astype({amount: object})
    broken.loc[3, amount] = "#DIV/0!"
    with pytest.raises(ValueError, match=f"'{amount}'.*#DIV/0!"):
        fit(formula, broken.to_csv(index=False))
