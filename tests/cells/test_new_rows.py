"""New rows, as suspects(data=) and predict judge them."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import robinfer

FORMULA = "y ~ age + np.log(income) + item + smoker + g"


def people(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"age": rng.normal(50, 10, n_rows).round()})
    data["income"] = 1000 * np.exp(0.09 * (data.age - 50) + rng.normal(0, 0.4, n_rows))
    data["item"], data["smoker"] = rng.integers(1, 6, n_rows), rng.integers(2, size=n_rows)
    data["g"], data["y"] = rng.choice(["a", "b"], n_rows), rng.logistic(size=n_rows) < 0.3
    return data.astype({"item": float, "smoker": float})


def damaged(column, value):
    new = people(20, 1).drop(columns="y").rename(index="p{}".format)
    new.loc["p3", column] = value
    return new


@pytest.fixture(scope="module", params=["logit", "bianco_yohai", "saved", "removed"])
def fit(request):
    result = getattr(robinfer, request.param, robinfer.logit)(FORMULA, people(500)).fit()
    if request.param == "removed":
        result.remove_data()
    return pickle.loads(pickle.dumps(result)) if request.param in ("saved", "removed") else result


WRONG = [("age", 700), ("age", -9), ("income", 1e12), ("item", 9), ("item", -1), ("smoker", 9)]


@pytest.mark.parametrize(("column", "value"), WRONG)
def test_a_wrong_cell_is_listed_and_warned_of_once(fit, column, value):
    table = fit.suspects(data=(new := damaged(column, value)))
    assert [*zip(table.index, table.variable, table.value, strict=True)] == [("p3", column, value)]
    for predict in (fit.predict, fit.get_prediction):
        with pytest.warns(robinfer.RobinferWarning, match=f"'{column}'.*row 'p3'") as caught:
            predict(new)
        assert len(caught) == 1 and caught[0].filename == __file__


def test_ordinary_rows_pass_however_many_they_are(fit):
    new = people(50_000, 2)
    new.loc[0, "age"] = np.nan
    assert fit.predict(new).count() == 49_999 and fit.suspects(data=new).empty


def test_small_fits_seldom_doubt_ordinary_rows():
    fits = (robinfer.firth(FORMULA, people(60, seed)).fit() for seed in range(40))
    assert sum(len(fit.suspects(data=people(60, 99))) > 0 for fit in fits) <= 4


def test_a_value_without_a_logarithm_and_an_odd_combination():
    fit, new = robinfer.logit(FORMULA, people(2000)).fit(), damaged("income", 0)
    new.loc["p5", ["age", "income"]] = 72, 150
    assert fit.suspects(data=new)["kind"].to_dict() == {"p3": "far value", "p5": "combination"}


def test_a_code_in_the_fitted_rows_does_not_widen_the_range():
    data = people(500)
    data.loc[0, "age"] = 9999
    fit = robinfer.firth(FORMULA, data).fit()
    assert fit.predict(data).notna().all()
    with pytest.warns(robinfer.RobinferWarning, match="'age'.* is 700"):
        fit.predict(damaged("age", 700))


def test_a_declared_code_is_missing_and_not_suspect():
    fit, new = robinfer.logit(FORMULA, people(500), na_values={"item": 9}).fit(), damaged("item", 9)
    assert fit.suspects(data=new).empty and fit.predict(new).isna().sum() == 1


def test_arrays():
    exog = np.column_stack([np.ones(500), (data := people(500)).age])
    fit = robinfer.RobustLogit(data.y.to_numpy(), exog).fit()
    assert fit.suspects(data=[[1, 40], [1, 700]]).index.tolist() == [1]
    with pytest.warns(robinfer.RobinferWarning, match="'x1'"):
        fit.predict([[1, 700]])


def test_dask_frames_on_both_sides():
    fit = robinfer.logit(FORMULA, dd.from_pandas(people(500), 2)).fit()
    new = damaged("age", 700).sort_index()
    expected = robinfer.logit(FORMULA, people(500)).fit().suspects(data=new)
    found = fit.suspects(data=dd.from_pandas(new, 3))
    assert (
        found.index.tolist() == ["p3"] and found["reason"].tolist() == expected["reason"].tolist()
    )
    lazy = fit.predict(dd.from_pandas(new, 3))
    with pytest.warns(robinfer.RobinferWarning, match="'age'"):
        lazy.compute(scheduler="sync")
