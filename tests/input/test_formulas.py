"""The design is patsy's own, and a formula sees what its writer sees."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose
from scipy import stats  # noqa: F401 (a formula calls it)

import robinfer
from robinfer._input.arrays import read_new_rows
from robinfer._input.dataset import Request
from robinfer._input.formula import FormulaSource
from tests.input.frames import assert_same_fit, fit

RIGHT_SIDES = [
    "1",
    "x + z - 1",
    "0 + g",
    "0 + g:flag",
    "g:flag",
    "g * flag * x",
    "x:g + z",
    "g / x",
    "(x + z + g) ** 2 - x:z",
    "x:z:k",
    "C(k) + C(d):x",
    "C(g, Treatment('b')) * z",
    "C(g, Treatment(reference=2))",
    "C(g, Sum) * C(d, Sum)",
    "C(k, Poly) + C(g, Helmert) + C(w, Diff)",
    "C(g, levels=['c', 'a', 'b'])",
    "C(g, [[1, 0], [0, 2], [-1, -1]])",
    "ordered + ordered:x",
    "center(x) * standardize(z)",
    "I(center(x) ** 2) + scale(np.log(z), ddof=1)",
    "center(I(center(k) ** 2))",
    "bs(x, df=4):flag",
    "bs(x, df=3):bs(z, df=3)",
    "cr(x, df=3, constraints='center') + cc(z, df=3, constraints='center')",
    "te(cr(x, df=3), cr(z, df=3)) - 1",
    "I(x > 0) + I(k // 2) + np.where(k > 2, x, 0)",
    "C(k // 2) + C(2 * d)",
    "I((k > 1) & flag) + I(flag ^ (d == 1))",
    "Q('odd name') + C(Q('k'))",
    "np.column_stack([x, z])",
    "g.isin(['a', 'b']) + abs(x) + z.clip(1.5, 2.5)",
    "pd.cut(x, [-9, 0, 1, 9])",
]


@pytest.mark.parametrize("right", RIGHT_SIDES)
def test_the_design_is_patsys(frame, right):
    data = frame.assign(ordered=pd.Categorical(frame.g, ["c", "a", "b"], ordered=True))
    data["odd name"] = data.o
    expected = patsy.dmatrix(right, data)
    model = robinfer.maximum_likelihood(f"y ~ {right}", data)
    assert model.exog_names == expected.design_info.column_names
    assert_allclose(model.exog, expected, atol=1e-12)
    result = model.fit()
    assert list(result.wald_test_terms().table.index) == expected.design_info.term_names
    for rows in ([5], [9, 3, 120]):
        scores = result.predict(data.iloc[rows], which="linear")
        assert_allclose(scores, np.asarray(expected)[rows] @ result.params, atol=1e-9)


def test_a_contrast_must_have_a_row_for_each_level(frame):
    with pytest.raises(ValueError, match=r"contrast matrix.*'C\(g.*levels in use are 'b', 'c'"):
        fit("y ~ C(g, [[0], [1], [5]])", frame[frame.g != "a"])


def cube(values):
    return values * values * values


@pytest.mark.parametrize(
    "term",
    [
        "I(n ** 3)",
        "I(n ** 3 / 1e20)",
        "np.log(n * n * n)",
        "np.power(n, 3)",
        "center(n ** 3)",
        "I(n ** 3 > 2e22)",
        "I(n ** -1)",
        "cube(n)",
    ],
)
def test_integers_do_not_wrap_around(frame, term):
    whole = frame.assign(n=(frame.k + 1) * 10**7)
    floats = whole.astype({"n": float})
    expected = robinfer.dpd(f"y ~ {term}", floats).fit()
    assert_same_fit(robinfer.dpd(f"y ~ {term}", whole).fit(), expected)
    assert_allclose(expected.predict(whole), expected.predict())


def test_code_that_needs_integers_gets_them(frame):
    doses = np.array([0.0, 1.0, 2.5, 4.0, 9.0])
    expected = fit("y ~ dose", frame.assign(dose=2 * doses[frame.k]))
    assert_same_fit(robinfer.bianco_yohai("y ~ I(2 * doses[k])", frame).fit(), expected)


@pytest.mark.parametrize("term", ["I(k ^ 2)", "I(x ^ 2)", "I(k ^ 2 / 10)"])
def test_a_caret_is_not_taken_for_a_power(frame, term):
    with pytest.raises(ValueError, match=r"A power is \*\*"):
        fit(f"y ~ {term}", frame)


def test_local_names_are_found(frame):
    def squash(values):
        return np.tanh(values)

    power, other = 2, frame.o[::-1]
    C = scale = 3  # noqa: F841 (they must not hide the formula's own)
    formula = "y ~ squash(x) + I(z ** power) + other + scale(k) + C(d)"
    made = frame.assign(a=squash(frame.x), b=frame.z**power, c=other)
    expected = fit("y ~ a + b + c + standardize(k) + C(d)", made)
    assert_same_fit(robinfer.bianco_yohai(formula, frame).fit(), expected)
    assert_same_fit(robinfer.BiancoYohai.from_formula(formula, frame).fit(), expected)
    assert_same_fit(robinfer.compare(formula, frame).results["bianco_yohai"], expected)
    for model in [robinfer.weighted_bianco_yohai(formula, frame, leverage=None) for _ in "a"]:
        assert_same_fit(model.fit(), expected)


def test_eval_env(frame):
    def through_a_wrapper(eval_env):
        return robinfer.BiancoYohai.from_formula("y ~ I(x * unit)", frame, eval_env=eval_env).fit()

    unit = 2.0
    assert_same_fit(through_a_wrapper(2), fit("y ~ I(x * 2)", frame))
    assert_same_fit(through_a_wrapper({"unit": 2 * unit}), fit("y ~ I(x * 4)", frame))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ schol", "no column 'schol'.*Did you mean 'school'"),
        ("y ~ body.mass", r"no column 'body'.*Q\('body.mass'\)"),
        ("y ~ \u00b5g", "Q\\('\u00b5g'\\)"),
        ("y ~ log(z)", "calls 'log'"),
        ("y ~ body mass", r"Q\("),
        ("y ~ x +", "cannot be used"),
        ("y ~ 0", "no terms"),
        ("y ~ np.mean(x)", "one value for each"),
        ("y ~ np.log(g)", r"'np.log\(g\)' cannot be evaluated"),
        ("y ~ C(g, Treatment('q'))", "'q'"),
    ],
)
def test_a_bad_formula_is_explained(frame, formula, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, frame.assign(**{"body.mass": 1.0, "\u00b5g": 1.0}))


def test_two_columns_of_one_name(frame):
    with pytest.raises(ValueError, match="2 columns named 'x'"):
        fit("y ~ x", frame.rename(columns={"z": "x"}))


@pytest.mark.parametrize("term", ["id", "C(number)", "C(a):C(b)"])
def test_a_huge_design_is_refused_before_it_is_built(term):
    number = np.arange(20_000)
    data = pd.DataFrame({"y": number % 2, "number": number, "a": number % 140, "b": number // 140})
    data["id"] = [f"p{row}" for row in number]
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="max_design_bytes=") as error:
            fit(f"y ~ {term}", data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert repr(term) in str(error.value) and peak < 2e7


def test_the_limit_can_be_moved(frame):
    with pytest.raises(ValueError, match="max_design_bytes="):
        fit("y ~ g", frame, max_design_bytes=1000)
    assert_same_fit(fit("y ~ g", frame, max_design_bytes=np.inf), fit("y ~ g", frame))


def own_frame(frame):
    """Nullable and narrow columns with holes, under an index that is neither sorted nor a range."""
    holes = frame.index % 9 == 0
    data = frame.assign(
        a=frame.k.astype("Int64").mask(holes),
        b=frame.flag.astype("boolean").mask(holes),
        s=frame.g.astype("string").mask(holes),
        dose=(frame.k / 10).astype("float32"),
        z=frame.z.mask(frame.index % 7 == 0),
    )
    return data.set_axis(np.random.default_rng(0).permutation(len(frame)) * 3)


def impute(values):
    return values.fillna(values.median())


@pytest.mark.parametrize(
    "code",
    [
        "(a > 2).fillna(True)",
        "(b & (x > 0)).fillna(True)",
        "(s == 'a').fillna(True)",
        "s.str.contains('a', na=True)",
        "a.add(k, fill_value=7)",
        "impute(a)",
        "np.where(d == 1, x, 0)",
        "np.log(np.where(d == 1, x**2, 1))",
        "x.where(d == 1, 0)",
        "np.nanmean([x, o], axis=0)",
        "x.replace({0: 1, np.nan: 0})",
        "dose == 0.1",
        "x * (dose > 0.3)",
        "x > x.quantile(0.3)",
        "x.rank()",
        "x.groupby(g).transform('mean') * o",
        "o.sort_values().cumsum()",
        "x.index.to_numpy() % 2",
        "o.groupby(g).rolling(2).mean().droplevel(0)",
    ],
)
def test_a_term_means_what_it_means_on_the_frame(frame, code):
    data = own_frame(frame)
    made = data.assign(made=eval(code, {"impute": impute, "np": np}, dict(data.items())))
    result = robinfer.maximum_likelihood(f"y ~ z + I({code})", data).fit()
    expected = robinfer.maximum_likelihood("y ~ z + made", made).fit()
    assert_same_fit(result, expected)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*depends on the other rows")
        assert_allclose(result.predict(data), expected.predict(made))


@pytest.mark.parametrize(
    "code",
    [
        "z > np.median(z)",
        "np.where(a > 2, x, 0)",
        "z.astype(int)",
        "stats.zscore(z)",
    ],
)
def test_code_that_cannot_take_missing_values_gets_the_complete_rows(frame, code):
    data, formula = own_frame(frame), f"y ~ a + np.log(z) + I({code})"
    result, expected = (robinfer.dpd(formula, rows).fit() for rows in (data, data.dropna()))
    assert_same_fit(result, expected)


@pytest.mark.parametrize("code", ["z > 2", "z > np.nanmean(z)", "np.where(d == 1, z > 2, 0)"])
def test_a_comparison_with_a_missing_value_is_not_false(frame, code):
    data = own_frame(frame)
    assert len(robinfer.dpd(f"y ~ I({code})", data).exog) == data.z.count() < len(data)


def test_narrow_integers_do_not_wrap_around(frame):
    for dtype in ("uint8", "UInt8", "uint8[pyarrow]"):
        model = robinfer.dpd("y ~ I(k - 3) + I(k * k * 100)", frame.astype({"k": dtype}))
        assert_allclose(model.exog[:, 1:], np.column_stack([frame.k - 3, frame.k**2 * 100]))


def test_a_part_of_a_factor_is_evaluated_with_what_the_fit_learnt(frame):
    source = FormulaSource("y ~ bs(np.log(z), df=4) + I(center(x)**2) + g", frame, {})
    layout = source.read(Request("drop")).layout
    new = frame.head(3).assign(z=[1.5, None, 2.0]).set_axis(list("abc"))
    variables = read_new_rows(layout, new).variables
    assert_allclose(layout.design.evaluate("np.log(z)", variables), np.log(new.z))
    assert_allclose(layout.design.evaluate("center(x)", variables), new.x - frame.x.mean())
    spline = layout.design.evaluate("bs(np.log(z), df=4)", variables)
    assert_allclose(spline[::2], layout.design.matrix(new)[::2, 3:7])
    assert np.isnan(spline[1]).all()
