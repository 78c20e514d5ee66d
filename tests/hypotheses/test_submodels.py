"""``lr_test`` between two fits."""

import pickle

import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robinfer
from tests.input.frames import mixed_frame

DATA = mixed_frame(300)


def ml(right, data=DATA, **options):
    return robinfer.maximum_likelihood(f"y ~ {right}", data, **options).fit()


@pytest.mark.parametrize(
    ("larger", "smaller", "offset"),
    [
        ("g * x + z", "C(g, Sum) + center(x)", None),
        ("bs(x, df=5)", "x + I(x**2)", None),
        ("C(k) + x", "k", None),
        ("g + x + z", "I(g == 'a') + I(x + z)", None),
        ("I(x + 1e6) + z", "I(x / 1e8)", None),
        ("x + z", "z", DATA.x),
        ("x", "1", None),
    ],
)
def test_maximum_likelihood_gives_the_difference_in_deviance(larger, smaller, offset):
    big, small = (
        smf.glm(f"y ~ {right}", DATA, family=sm.families.Binomial(), offset=known).fit()
        for right, known in ((larger.replace("I(x + 1e6)", "x"), None), (smaller, offset))
    )
    test = ml(larger).lr_test(ml(smaller, offset=offset))
    assert_allclose(test.statistic, small.deviance - big.deviance, rtol=1e-6)
    assert test.df_num == big.df_model - small.df_model


@pytest.mark.parametrize("name", ["logit", "firth", "weighted_bianco_yohai", "cantoni_ronchetti"])
def test_a_robust_fit_keeps_its_own_weights(name):
    data = DATA.assign(z=DATA.z.mask(DATA.index < 3, 99))
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": "school"}}
    larger = getattr(robinfer, name)("y ~ x + z + g", data).fit(**clusters)
    smaller = getattr(robinfer, name)("y ~ x", data).fit()
    expected = larger.lr_test("z = 0, g[T.b] = 0, g[T.c] = 0")
    test = pickle.loads(pickle.dumps(larger)).lr_test(pickle.loads(pickle.dumps(smaller)))
    assert_allclose([test.statistic, test.pvalue], [expected.statistic, expected.pvalue], 1e-6)


def test_the_rows_may_be_reordered_or_relabelled():
    larger, expected = ml("x + z"), ml("x + z").lr_test("z = 0").statistic
    arrays = robinfer.MaximumLikelihood(DATA.y.to_numpy(), sm.add_constant(DATA.x.to_numpy())).fit()
    for smaller in (ml("x", DATA[::-1]), ml("x", DATA.set_axis(DATA.index + 7)), arrays):
        assert_allclose(larger.lr_test(smaller).statistic, expected)


@pytest.mark.parametrize(
    ("smaller", "message"),
    [
        (lambda: ml("x + k"), "not nested.*'k'"),
        (lambda: ml("x", DATA.assign(x=DATA.x.mask(DATA.index == 5, 0))), "not nested.*'x'"),
        (lambda: ml("x", offset="o"), "offsets"),
        (lambda: ml("x + z + k"), "other way round"),
        (lambda: ml("z + center(x)"), "same model"),
        (lambda: ml("x", DATA[1:]), "300 and 299 rows"),
        (lambda: ml("1", mixed_frame(300, seed=1)), "rows differ in their responses"),
        (lambda: ml("x", event=0), "rows differ in their responses"),
        (lambda: ml("x", freq_weights="w"), "rows differ in their counts"),
        (lambda: ml("x", link="probit"), "link"),
        (lambda: ml("x", leverage="hard"), "leverage|estimator"),
        (lambda: robinfer.firth("y ~ x", DATA).fit(), "estimator"),
        (lambda: smf.logit("y ~ x", DATA).fit(disp=0), "must be robinfer's"),
    ],
)
def test_a_refusal_gives_its_reason(smaller, message):
    with pytest.raises(ValueError, match=message):
        ml("x + z").lr_test(smaller())


def test_the_tuning_must_agree():
    larger = robinfer.dpd("y ~ x + z", DATA, tuning=0.3).fit()
    with pytest.raises(ValueError, match=r"tuning: 0\.3 and 0\.5"):
        larger.lr_test(robinfer.dpd("y ~ x", DATA).fit())
