"""Seeded properties: a test or a prediction does not depend on how the model is written."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special

import robinfer
from tests.input.frames import mixed_frame

SPELLINGS = {
    "g": ["g", "C(g)", "C(g, Sum)", "C(g, Treatment('c'))", "C(Q('g'), Helmert)", "g.str.upper()"],
    "d": ["d", "C(d)", "I(d == 0)", "C(d, Sum)", "sex"],
    "x": ["x", "center(x)", "I(x / 1000)", "I(2000 + 10 * x)", "standardize(x)", "moved"],
    "z": ["np.log(z)", "np.log10(z)", "np.log(1e6 * z)"],
}
MODELS = [
    ["g", "x", "z", "gx"],
    ["g", "d", "x", "gd", "dx"],
    ["x", "z", "d", "xz"],
    ["g", "d", "x", "gd", "gx", "dx", "gdx"],
]


def data_of(seed):
    data = mixed_frame(400, seed)
    return data.assign(sex=np.where(data.d, "f", "m"), moved=5 - 3 * data.x)


@pytest.mark.parametrize("seed", range(16))
def test_spelling_order_origin_and_units_change_nothing(seed):
    generator, data, model = np.random.default_rng(seed), data_of(seed), MODELS[seed % 4]
    build = [robinfer.maximum_likelihood, robinfer.dpd, robinfer.firth][seed % 3]
    plain = {term: ":".join(SPELLINGS[each][0] for each in term) for term in model}
    spelt = {
        term: ":".join(generator.choice(SPELLINGS[each]) for each in generator.permutation([*term]))
        for term in generator.permutation(model)
    }
    # patsy repeats a main effect's columns when an interaction spells its variable otherwise.
    first, second = (
        build("y ~ " + " + ".join(terms.values()), data, aliased="drop").fit()
        for terms in (plain, spelt)
    )
    assert_allclose(first.predict(data.head(20)), second.predict(data.head(20)), rtol=1e-6)
    for test in ("lr", "score", "wald"):
        expected = first.anova(test).loc[list(plain.values())]
        assert_allclose(second.anova(test).loc[[spelt[t] for t in plain]], expected, 1e-5, 1e-8)


@pytest.mark.parametrize(
    ("right", "term", "larger", "smaller"),
    [
        ("C(g, Treatment('b')) + x + g:x", "C(g, Treatment('b'))", "g + x", "x"),
        ("x + z + I(x * z)", "x", "x + z", "z"),
        ("x + z + moved:center(z)", "x", "x + z", "z"),
        ("C(k) + x + k:x", "C(k)", "C(k) + x", "x"),
        ("0 + g + flag", "g", "g + flag", "flag"),
        ("0 + flag + g", "g", "g + flag", "flag"),
        ("g:flag + x", "g:flag", "g * flag + x", "x"),
        ("g:x + flag:x", "g:x", "g:x + flag:x", "flag:x"),
        ("g / x", "g:x", "g * x", "g"),
        ("x + I(x ** 2)", "x", "x + I(x ** 2)", "I(x ** 2)"),
    ],
)
def test_a_term_is_tested_between_the_right_two_models(right, term, larger, smaller):
    data = data_of(0)
    big, small = (smf.logit(f"y ~ {each}", data).fit(disp=0) for each in (larger, smaller))
    line = robinfer.maximum_likelihood(f"y ~ {right}", data).fit().anova().loc[term]
    assert_allclose(line[:2], [2 * (big.llf - small.llf), big.df_model - small.df_model], rtol=1e-6)


@pytest.mark.parametrize(("seed", "link"), [(3, "probit"), (13, "probit")])
def test_no_value_inside_a_profile_interval_is_rejected(seed, link):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=25), "z": (rng.random(25) < 0.2) * 1})
    data["w"] = rng.lognormal(size=25)
    data["y"] = rng.random(25) < special.expit(2 * data.x + 3 * data.z)
    fit = robinfer.dpd("y ~ x + z", data, tuning=0.25, penalty="jeffreys", link=link, offset="w")
    fit = fit.fit()
    low, high = fit.conf_int(method="profile").loc["z"]
    for value in np.linspace(low, high, 6)[1:-1]:
        assert fit.lr_test([0, 0, 1], value).pvalue > 0.05
    assert_allclose(fit.lr_test([0, 0, 1], high).pvalue, 0.05, rtol=1e-3)


def test_grouping_moves_the_robust_aic_by_a_constant(carrots):
    rows = carrots.loc[carrots.index.repeat(carrots.total)]
    rows = rows.assign(y=rows.groupby(level=0).cumcount() < rows.damaged)
    constant = 2 * np.log(special.comb(carrots.total, carrots.damaged)).sum()
    for right in ("logdose", "logdose + block"):
        grouped = robinfer.dpd(f"damaged + I(total - damaged) ~ {right}", carrots).fit()
        written_out = robinfer.dpd(f"y ~ {right}", rows).fit()
        assert_allclose(written_out.robust_aic - grouped.robust_aic, constant)
