"""Effects after ``aliased="drop"``, against fits that have no such column."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.predict.reporting import HOMES, MEASURES, figures

ML = robinfer.maximum_likelihood
# No adult lives in the east or in the capital, which is the reference.
EMPTY = ["capital", "east"]


def not_estimable():
    return pytest.warns(robinfer.RobinferWarning, match="cannot be estimated.*aliased='drop'")


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
def test_only_the_variables_in_a_relation_have_no_effect(measure, unit):
    rows = HOMES.assign(z=HOMES.z * unit, total=(HOMES.z + HOMES.w) * unit)
    fit = pickle.loads(pickle.dumps(ML("y ~ x + z + w + total", rows, aliased="drop").fit()))
    plain = ML("y ~ x + z + w", rows).fit()
    with not_estimable():
        found = figures(fit, measure=measure)
    assert_allclose(found[:1], figures(plain, "x", measure=measure))
    assert found.shape == (4, 4) and np.isnan(found[1:]).all()
    with not_estimable():
        margins = fit.get_margeff()
    assert_allclose(margins.margeff_se, [plain.get_margeff().margeff_se[0], *[np.nan] * 3])
    assert np.isnan(margins.margeff[1:]).all()
    assert_allclose(fit.effective_dose("x"), plain.effective_dose("x"))
    with not_estimable():
        assert fit.effective_dose("z").isna().all(axis=None)


@pytest.mark.parametrize(
    "right", ["x + z + I(x + z)", "I(x + z) + z + x", "I(x - z) * adult + z + x"]
)
def test_a_term_that_follows_its_variables_takes_nothing_away(right):
    fit = ML(f"y ~ {right}", HOMES, aliased="drop").fit()
    plain = ML(f"y ~ {right.removesuffix(' + x').removesuffix(' + I(x + z)')}", HOMES).fit()
    for measure in MEASURES:
        assert_allclose(*(figures(f, ["x", "z"], measure=measure) for f in (fit, plain)), rtol=1e-6)
    assert_allclose(fit.effective_dose("x"), plain.effective_dose("x"), rtol=1e-6)


@pytest.mark.parametrize("empty", [EMPTY, EMPTY[1:]])
def test_an_empty_cell_spoils_only_the_contrasts_that_need_it(empty):
    rows = HOMES[~(HOMES.adult & HOMES.region.isin(empty))]
    rows = rows[rows.region.isin([*empty, "north", "south", "west"])]
    fit = robinfer.firth("y ~ region * adult + x", rows, aliased="drop").fit()
    cells = rows.assign(cell=rows.region + rows.adult.astype(str))
    plain = robinfer.firth("y ~ cell + x", cells).fit()
    with not_estimable():
        table = fit.effects("adult", by="region").set_index("region").iloc[:, 2:]
    assert table.index[table.estimate.isna()].tolist() == empty
    expected = figures(plain, "cell", values=("westFalse", "westTrue"))
    assert_allclose(table.loc[["west"]], expected, rtol=1e-6)
    with not_estimable():
        pairs = fit.t_test_pairwise("region", "bonferroni").result_frame
    assert (pairs["coef"].isna() == pairs.index.str.contains("|".join(empty))).all()
    assert_allclose(
        pairs["pvalue-bonferroni"], np.minimum(pairs["coef"].count() * pairs["P>|z|"], 1)
    )
    with not_estimable():
        assert fit.t_test_pairwise("adult").result_frame["coef"].isna().all()
    with not_estimable():
        assert fit.publication_table("adult").iloc[1, 4] == "not estimable"


def test_the_columns_of_an_array_are_judged_too():
    exog = pd.DataFrame({"const": 1, "x": HOMES.x, "adult": 1 * HOMES.adult})
    exog = exog.assign(child=1 - exog.adult)
    fit = robinfer.MaximumLikelihood(HOMES.y, exog, aliased="drop").fit()
    with not_estimable():
        table = fit.effects()
    assert table.estimate.isna().tolist() == [False, True, True]
    assert table.contrast[2] == "1 vs 0"
    with not_estimable():
        assert np.isnan(fit.get_margeff(atexog=exog[:20]).margeff).tolist() == [False, True, True]
