"""Marginal effects against statsmodels', and against differences of predictions."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import robinfer
from tests.input.frames import mixed_frame

FRAME = mixed_frame()
EXOG = sm.add_constant(FRAME[["x", "z", "k", "d"]].assign(z=np.log(FRAME.z)))
PLACES, METHODS = ("overall", "mean", "median", "zero", "all"), ("dydx", "eyex", "dyex", "eydx")


@pytest.mark.parametrize("atexog", [None, {1: 0.5, 4: 1}])
@pytest.mark.parametrize(("link", "model"), [("logit", sm.Logit), ("probit", sm.Probit)])
def test_additive_models_equal_statsmodels(link, model, atexog):
    ours = [
        robinfer.maximum_likelihood("y ~ x + np.log(z) + k + d", FRAME, link=link),
        robinfer.MaximumLikelihood(FRAME.y.to_numpy(), EXOG.to_numpy(), link=link),
    ]
    ours = [each.fit(cov_type="HC0") for each in ours]
    theirs = model(FRAME.y, EXOG).fit(disp=0, tol=1e-12, cov_type="HC0")
    flags = (False, True)
    for at, method, dummy, count in itertools.product(PLACES, METHODS, flags, flags):
        options = {"at": at, "method": method, "dummy": dummy, "count": count, "atexog": atexog}
        # statsmodels ignores atexog at zero, and has discrete changes only on average.
        averaged = at in ("overall", "mean") and "ex" not in method
        if (at == "zero" and atexog) or ((dummy or count) and not averaged):
            continue
        theirs.model.exog = EXOG.to_numpy().copy()  # statsmodels writes atexog into it
        expected = theirs.get_margeff(**options)
        for result in ours:
            actual = result.get_margeff(**options)
            assert_allclose(actual.margeff, expected.margeff, rtol=1e-6, err_msg=str(options))
            if at != "all":
                assert_allclose(
                    actual.margeff_cov, expected.margeff_cov, 1e-5, 1e-12, err_msg=str(options)
                )


@pytest.mark.parametrize("at", ["overall", "mean", "median", "zero"])
def test_a_factor_in_an_additive_model_equals_statsmodels(at):
    result = robinfer.maximum_likelihood("y ~ g + flag + x", FRAME).fit()
    exog = result.model.exog.copy()
    theirs = sm.Logit(FRAME.y.to_numpy(), exog).fit(disp=0, tol=1e-12).get_margeff(at=at)
    table = result.get_margeff(at=at).summary_frame()
    assert list(table.index) == ["g[T.b]", "g[T.c]", "flag[T.True]", "x"]
    assert list(table) == list(theirs.summary_frame())
    assert_allclose(table, theirs.summary_frame(), rtol=1e-6)


def differences(result, data, changes, scale=1.0):
    """The mean change in the prediction between two frames, and its delta-method error."""
    designs = [
        result.model._problem.layout.design.matrix(data.assign(**change)) for change in changes
    ]

    def effect(params):
        before, after = (result.model.predict(params, exog) for exog in designs)
        return np.mean((after - before) / scale)

    params = result.params.to_numpy()
    steps = 1e-3 * np.linalg.cholesky(result.cov_params()).T
    spread = [(effect(params + step) - effect(params - step)) / 2e-3 for step in steps]
    return effect(params), np.linalg.norm(spread)


def slope(result, data, name, step=2e-5):
    low = np.maximum(data[name] - step, FRAME[name].min())
    high = np.minimum(data[name] + step, FRAME[name].max())
    return differences(result, data, [{name: low}, {name: high}], (high - low).to_numpy())


@pytest.mark.parametrize("link", ["logit", "cloglog"])
@pytest.mark.parametrize(
    "right",
    [
        "x + I(x ** 2) + I(x ** 3) + z",
        "x * z",
        "x + I(x * z)",
        "bs(x, df=6) + z + np.log(z)",
        "cr(x, df=3, constraints='center') * z",
        "center(x) + I(center(x) ** 2) + x:z + z",
    ],
)
def test_one_effect_for_each_variable(right, link):
    result = robinfer.maximum_likelihood(f"y ~ {right}", FRAME, link=link).fit()
    covariates = FRAME[["x", "z"]]
    for options, data in (
        ({}, covariates),
        ({"at": "mean"}, covariates.mean().to_frame().T),
        ({"at": "median"}, covariates.median().to_frame().T),
        ({"atexog": {"x": 0.5}}, covariates.assign(x=0.5)),
    ):
        table = result.get_margeff(**options).summary_frame()
        assert sorted(table.index) == ["x", "z"]
        for name in ("x", "z"):
            assert_allclose(table.loc[name].iloc[:2], slope(result, data, name), rtol=1e-5)


@pytest.mark.parametrize(
    ("right", "name", "levels"),
    [
        ("g * x", "g", "abc"),
        ("C(g, Sum) * x", "g", "abc"),
        ("C(g, Treatment('b')) + g:x", "g", "bac"),
        ("0 + g + x + I(x * (g == 'c'))", "g", "abc"),
        ("flag + x + I(x * flag)", "flag", [False, True]),
        ("C(w) + x + x:w", "w", [1, 2, 3]),
    ],
)
def test_a_level_is_compared_with_the_reference_through_every_term(right, name, levels):
    result = robinfer.dpd(f"y ~ {right}", FRAME).fit()
    table = result.get_margeff(dummy=True).summary_frame().iloc[:, :2]
    expected = [differences(result, FRAME, [{name: levels[0]}, {name: to}]) for to in levels[1:]]
    assert_allclose(table, [*expected, slope(result, FRAME, "x")], rtol=1e-5)


@pytest.mark.parametrize(
    ("term", "held"), [("g", {"g": "a"}), ("g", {"g": "c"}), ("C(w)", {"w": 2})]
)
def test_a_factor_held_at_a_level(term, held):
    result = robinfer.dpd(f"y ~ {term} * x", FRAME).fit()
    table = result.get_margeff(atexog=held).summary_frame()
    assert_allclose(table.loc["x"].iloc[:2], slope(result, FRAME.assign(**held), "x"), rtol=1e-5)


def test_dummies_and_counts_in_several_terms():
    result = robinfer.dpd("y ~ d * k + I(k ** 2)", FRAME).fit()
    table = result.get_margeff(dummy=True, count=True).summary_frame().iloc[:, :2]
    dummy = differences(result, FRAME, [{"d": 0}, {"d": 1}])
    count = differences(result, FRAME, [{"k": FRAME.k - 1}, {"k": FRAME.k + 1}], 2.0)
    assert_allclose(table.loc[["d", "k"]], [dummy, count], rtol=1e-5)


@pytest.mark.parametrize("at", ["median", "zero"])
def test_discrete_changes_at_one_point(at):
    result = robinfer.dpd("y ~ x + d", FRAME).fit()
    point = FRAME[["x"]].median().to_frame().T * (at == "median")
    table = result.get_margeff(at, dummy=True).summary_frame()
    expected = differences(result, point, [{"d": 0}, {"d": 1}])
    assert_allclose(table.loc["d"].iloc[:2], expected, rtol=1e-5)


def test_a_variable_that_spans_many_magnitudes(foodstamp):
    data = foodstamp.assign(income=100 * foodstamp.income)
    result = robinfer.dpd("participation ~ income + np.log1p(income)", data).fit()
    fitted, (_, linear, logarithmic) = result.fittedvalues, result.params
    exact = fitted * (1 - fitted) * (linear + logarithmic / (1 + data.income))
    assert_allclose(result.get_margeff(at="all").margeff[:, 0], exact, rtol=1e-5)


def test_an_infinite_slope_is_refused():
    with pytest.raises(ValueError, match="'k' is not finite"):
        robinfer.dpd("y ~ k + np.sqrt(k)", FRAME).fit().get_margeff()


@pytest.mark.parametrize("at", ["overall", "mean", "median"])
def test_frequency_weights_and_offsets(at):
    repeated = FRAME.loc[FRAME.index.repeat(FRAME.w)]
    weighted = robinfer.dpd("y ~ x * z + g", FRAME, freq_weights="w", offset="o").fit()
    expected = robinfer.dpd("y ~ x * z + g", repeated, offset="o").fit().get_margeff(at)
    assert_allclose(weighted.get_margeff(at).summary_frame(), expected.summary_frame(), rtol=1e-6)


def test_the_offset_enters_the_effect():
    result = robinfer.dpd("y ~ x", FRAME, offset="o").fit()
    density = result.fittedvalues * (1 - result.fittedvalues)
    assert_allclose(result.get_margeff().margeff, density.mean() * result.params["x"])


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("x", {"at": "average"}, "'overall', 'mean'"),
        ("x", {"method": "eyex", "dummy": True}, "does not apply"),
        ("x", {"atexog": {"age": 1}}, "'age', but the variables are 'x'"),
        ("g", {"atexog": {"g[T.b]": 0.5}}, "1 for that level"),
        ("g", {"atexog": {"g": "q"}}, "one of 'a', 'b', 'c'"),
        ("1", {}, "no variable"),
        ("x + I((x - x.mean()) ** 2)", {}, "depends on the other rows"),
    ],
)
def test_a_bad_request_is_explained(right, options, message):
    with pytest.raises(ValueError, match=message):
        robinfer.dpd(f"y ~ {right}", FRAME).fit().get_margeff(**options)
