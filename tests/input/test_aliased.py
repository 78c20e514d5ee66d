"""``aliased="drop"``, against R's glm and against the formula that has no such column."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robinfer
from robinfer import RobinferWarning
from tests.input.frames import assert_same_fit
from tests.support import ESTIMATORS

DATA = Path(__file__).parents[1] / "data"
FRAME = pd.read_csv(DATA / "aliased.csv")
R = json.loads((DATA / "aliased.json").read_text())


def dropping(formula, data=FRAME):
    return robinfer.maximum_likelihood(formula, data, aliased="drop").fit()


@pytest.mark.parametrize("formula", R)
def test_the_columns_and_the_fit_are_those_of_r(formula):
    result = dropping(formula)
    note = re.search("determine them: (.*)\\.", " ".join(result.summary().extra_txt.split()))
    assert set(re.sub(r"\[T\.|\]", "", note[1]).split(", ")) == set(R[formula]["dropped"])
    assert_allclose(-2 * result.llf, R[formula]["deviance"], rtol=1e-8)
    assert_allclose(result.predict(FRAME.head(8)), R[formula]["fitted"], atol=1e-6)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_fits_the_columns_that_are_left(name):
    build = getattr(robinfer, name)
    assert_same_fit(
        build("y ~ x + z + total + one", FRAME, aliased="drop").fit(),
        build("y ~ x + z", FRAME).fit(),
    )


def test_the_error_gives_advice_that_can_be_followed():
    with pytest.raises(ValueError, match=r"Merge levels of 'a', 'b'.*aliased='drop'"):
        robinfer.logit("y ~ a * b", FRAME)
    with pytest.raises(ValueError, match=r"Remove 'total', or pass aliased='drop'"):
        robinfer.logit("y ~ x + z + total", FRAME)
    with pytest.raises(ValueError, match="'raise', 'drop'"):
        robinfer.logit("y ~ x", FRAME, aliased=True)
    with pytest.raises(ValueError, match="Every column"):
        robinfer.logit("y ~ 0 + I(0 * x)", FRAME, aliased="drop")


@pytest.mark.parametrize("right", ["a * b", "C(a, Sum) * C(b, Sum)", "C(a, Treatment('r')) * b"])
def test_an_empty_cell_has_no_prediction_under_any_coding(right):
    new = pd.DataFrame({"a": list("prrq"), "b": ["v", "v", "u", None]})
    result, shares = dropping(f"y ~ {right}"), FRAME.groupby(["a", "b"]).y.mean()
    removed = pickle.loads(pickle.dumps(result))
    removed.remove_data()
    for fit in (result, pickle.loads(pickle.dumps(result)), pickle.loads(pickle.dumps(removed))):
        with pytest.warns(RobinferWarning, match="cannot be estimated"):
            table = fit.get_prediction(new).summary_frame()
        assert_allclose(table.predicted, [shares["p", "v"], np.nan, shares["r", "u"], np.nan])
        assert table.iloc[1].isna().all()
        assert fit.predict(new.drop(1)).isna().tolist() == [False, False, True]  # and no warning


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-8, 0), (1e8, 0), (1, 1e6)])
def test_a_row_that_breaks_a_relation_has_no_prediction(unit, origin):
    data = FRAME.assign(x=unit * FRAME.x + origin, total=FRAME.total + origin)
    data["total"] = data.x / unit + data.z
    new = data.head(3).assign(total=data.total.head(3) + np.array([0, 0.01, np.nan]))
    expected = [dropping("y ~ x + z").predict()[0], np.nan, np.nan]
    exog, rows = (sm.add_constant(each[["x", "z", "total"]]) for each in (data, new))
    arrays = robinfer.MaximumLikelihood(data.y, exog, aliased="drop").fit()
    cases = (dropping("y ~ x + z + total", data), new), (arrays, rows), (arrays, rows.to_numpy())
    for fit, given in cases:
        with pytest.warns(RobinferWarning, match="'total'"):
            assert_allclose(fit.predict(given), expected, rtol=1e-6)
    assert_allclose(arrays.predict(arrays.model.exog), arrays.predict())


def test_terms_are_tested_for_what_they_add():
    def deviance(right):
        return smf.glm(f"y ~ {right}", FRAME, family=sm.families.Binomial()).fit().deviance

    table = dropping("y ~ C(a, Sum) * b + x").anova()
    assert table["df"].tolist() == [2, 1, 1, 1]
    assert_allclose(table.statistic.iloc[0], deviance("b + x") - deviance("a + b + x"))
    assert_allclose(table.statistic.iloc[2], deviance("a + b + x") - R["y ~ a * b + x"]["deviance"])
    for right in ("size + a + x", "a + size + x"):
        with pytest.warns(RobinferWarning, match="'size' cannot be tested"):
            table = dropping(f"y ~ {right}").anova()
        assert table["df"].to_dict() == {"a": 1, "size": 0, "x": 1}
        assert_allclose(table.statistic["a"], deviance("size + x") - deviance("a + x"))


def test_the_other_members_work():
    result = robinfer.logit("y ~ x + z + total + a * b + one", FRAME, aliased="drop").fit()
    loaded = pickle.loads(pickle.dumps(result))
    assert str(loaded.summary()) == str(result.summary()) and result.suspects().empty
    assert result.wald_test_terms().table.df_constraint.sum() == len(result.params)
    assert np.isfinite(loaded.influence_function(FRAME.head())).all(axis=None)
    assert robinfer.compare("y ~ a * b", FRAME, "dpd", aliased="drop").params.shape == (5, 2)
