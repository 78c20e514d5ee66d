"""Files of other programs, read the ordinary way, give the clean fit or name the remedy."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.input.frames import mixed_frame

BASE = mixed_frame(150)
CLEAN = pd.DataFrame(
    {
        "y": BASE.y,
        "x": BASE.x.round(3).mask(BASE.index == 4),
        "age": (BASE.school + 20.0).mask(BASE.index % 30 == 7),
        "sex": BASE.d + 1,
        "kids": BASE.k,
        "town": BASE.g,
        "seen": pd.Timestamp("2020-01-01") + pd.to_timedelta(BASE.index % 100, "D"),
    }
)
CODED = CLEAN.assign(age=CLEAN.age.fillna(99).astype(int))
LABELS = {"y": {0: "no", 1: "yes"}, "sex": {1: "female", 2: "male"}, "age": {99: "refused"}}
FORMULA = "y ~ x + C(sex) + town + age"


def fit(formula, data, **options):
    return robinfer.bianco_yohai(formula, data, **options).fit()


def assert_clean(data, formula=FORMULA, **options):
    result, expected = fit(formula, data, **options), fit(formula, CLEAN)
    assert_allclose(result.params, expected.params, rtol=1e-6)
    assert_allclose(result.predict(data), expected.predict(CLEAN), rtol=1e-6)


def assert_dates_refused(data):
    with pytest.raises(ValueError, match=r"'seen' holds date.*Convert it to numbers"):
        fit("y ~ seen", data)


def test_stata(tmp_path):
    path = tmp_path / "data.dta"
    CODED.to_stata(path, write_index=False, value_labels=LABELS, convert_dates={"seen": "td"})
    data = pd.read_stata(path)
    assert_clean(data, "y ~ x + C(sex) + town")
    assert_dates_refused(data)
    with pytest.raises(ValueError, match=r"'age'.*'refused'.*convert_categoricals=False.*NaN"):
        fit(FORMULA, data)
    assert_clean(pd.read_stata(path, convert_categoricals=False).replace({"age": {99: np.nan}}))
    with pytest.raises(ValueError, match=r"'x' holds numbers stored as text.*'\.'.*to_numeric"):
        fit("y ~ x", pd.read_stata(path, convert_missing=True))


def test_spss(tmp_path):
    path = str(tmp_path / "data.sav")
    pyreadstat.write_sav(CODED, path, variable_value_labels=LABELS)
    with pytest.raises(ValueError, match=r"'age'.*'refused'.*convert_categoricals=False"):
        fit(FORMULA, pd.read_spss(path))
    pyreadstat.write_sav(CODED, path, variable_value_labels=LABELS, missing_ranges={"age": [99]})
    assert_clean(pd.read_spss(path, convert_categoricals=False))
    assert_clean(pyreadstat.read_sav(path)[0])
    data = pd.read_spss(path)
    assert_clean(data, "y ~ x + C(sex) + town")
    assert_dates_refused(data)
    # The label of the missing code makes categories of the ages, though no row keeps it.
    with pytest.warns(robinfer.RobinferWarning, match=r"'age'.*convert_categoricals=False"):
        robinfer.bianco_yohai(FORMULA, data)


def test_sas_transport(tmp_path):
    path = str(tmp_path / "data.xpt")
    pyreadstat.write_xport(CLEAN, path, file_format_version=5)
    assert_clean(pyreadstat.read_xport(path)[0])
    for data in (pd.read_sas(path, encoding=None), pd.read_sas(path, encoding="utf-8")):
        with pytest.raises(ValueError, match=r"'y' has the labels.*e-79.*event="):
            fit(FORMULA, data)
        assert_clean(data, FORMULA + " + kids", event=1)
    with pytest.warns(robinfer.RobinferWarning, match=r"'kids'.*read_sas.*Round"):
        fit("y ~ np.log(kids)", data, event=1)


def test_excel(tmp_path):
    path = tmp_path / "data.xlsx"
    sheet = CLEAN.assign(y=CLEAN.y.map({0: "No", 1: "Yes"}), age=CLEAN.age.astype(object))
    sheet.loc[CLEAN.age.isna(), "age"] = "unknown"
    sheet.to_excel(path, index=False)
    with pytest.raises(ValueError, match=r"'age'.*'unknown'.*na_values="):
        fit(FORMULA, pd.read_excel(path))
    data = pd.read_excel(path, na_values="unknown")
    assert_clean(data)
    assert_dates_refused(data)


@pytest.mark.parametrize("reading", [{}, {"dtype_backend": "pyarrow"}], ids=str)
def test_parquet(tmp_path, reading):
    path = tmp_path / "data.parquet"
    CLEAN.astype({"y": bool, "age": "Int8", "town": "category"}).to_parquet(path)
    data = pd.read_parquet(path, **reading)
    assert_clean(data)
    assert_clean(data, "y ~ I(age * age) + np.where(age > 30, x, 0) + seen.dt.month")
    assert_dates_refused(data)


def test_csv_with_semicolons_and_decimal_commas(tmp_path):
    path = tmp_path / "data.csv"
    CLEAN.to_csv(path, sep=";", decimal=",", na_rep="-", date_format="%d.%m.%Y", index=False)
    with pytest.raises(ValueError, match=r"'x' holds numbers stored as text.*na_values="):
        fit(FORMULA, pd.read_csv(path, sep=";", decimal=","))
    data = pd.read_csv(path, sep=";", decimal=",", na_values="-")
    assert_clean(data)
    with pytest.raises(ValueError, match=r"'seen'.*dates.*to_datetime"):
        fit("y ~ seen", data)
