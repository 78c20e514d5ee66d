"""HC0, HC1, two-way clusters, and covariances that have no information on a term."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special

import robinfer
from robinfer._results.results import record_of
from tests.support import endometrial, logistic_frame


def panel(n_firms=30, n_years=20, seed=0):
    """Each firm and each year has an effect on the covariates and on the response."""
    generator, size = np.random.default_rng(seed), 900
    firm, year = generator.integers(n_firms, size=size), generator.integers(n_years, size=size)
    shocks = generator.normal(size=(n_firms, 3))[firm] + generator.normal(size=(n_years, 3))[year]
    x, z, noise = (shocks + generator.normal(size=(size, 3))).T
    y = generator.random(size) < special.expit(0.5 * x + 0.5 * noise)
    return pd.DataFrame({"y": 1 * y, "x": x, "z": z, "firm": firm, "year": year})


def overdispersed(size=40):
    generator = np.random.default_rng(1)
    x, trials = generator.normal(size=size), generator.integers(10, 30, size)
    s = generator.binomial(trials, special.expit(x + generator.normal(size=size)))
    return pd.DataFrame({"s": s, "f": trials - s, "x": x, "times": 1 + np.arange(size) % 3})


PANEL, COUNTS = panel(), overdispersed()
CLINICS = logistic_frame(600).assign(clinic=np.arange(600) % 12, day=np.arange(600) // 20, w=2.0)


def two_way(model, groups=("firm", "year"), **options):
    return model.fit(cov_type="cluster", cov_kwds={"groups": groups}, **options)


@pytest.mark.parametrize("use_correction", [True, False])
def test_two_way_clusters_equal_statsmodels(use_correction):
    keywords = {"groups": PANEL[["firm", "year"]].to_numpy(), "use_correction": use_correction}
    options = {"cov_type": "cluster", "cov_kwds": keywords, "use_t": True}
    ours = robinfer.maximum_likelihood("y ~ x + z", PANEL).fit(**options)
    theirs = smf.logit("y ~ x + z", PANEL).fit(disp=0, **options)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-7)
    assert_allclose(ours.pvalues, theirs.pvalues, rtol=1e-6)
    assert ours.cov_kwds["n_groups"] == (30, 20) and ours.df_resid_inference == 19
    assert "30 by 20 clusters" in str(ours.summary())


def test_two_groupings_in_any_form_lose_the_dropped_rows():
    data = PANEL.assign(x=PANEL.x.mask(PANEL.index < 9), firm="firm " + PANEL.firm.astype(str))
    expected = two_way(robinfer.dpd("y ~ x + z", data.dropna())).bse
    model, both = robinfer.dpd("y ~ x + z", data), data[["year", "firm"]]
    for groups in (["year", "firm"], both[::-1], both.to_numpy(), (data.firm, data.year.tolist())):
        assert_allclose(two_way(model, groups).bse, expected)
    with pytest.raises(ValueError, match="one value a row"):  # pairs may be meant as one label
        two_way(model, list(zip(data.firm, data.year, strict=True)))
    with pytest.raises(ValueError, match="3 groupings"):
        two_way(model, ["firm", "year", "y"])
    with pytest.raises(ValueError, match="2 groupings"):
        model.fit(cov_type="bootstrap", cov_kwds={"groups": both})


def test_a_negative_two_way_variance_warns_and_is_mended_whatever_the_units():
    data = logistic_frame(400, seed=1).assign(firm=np.arange(400) % 5, year=np.arange(400) // 80)
    groups = {"groups": data[["firm", "year"]].to_numpy()}
    theirs = smf.logit("y ~ x1 + x2", data).fit(disp=0, cov_type="cluster", cov_kwds=groups)
    assert np.linalg.eigvalsh(theirs.cov_params())[0] < 0
    with pytest.warns(robinfer.RobinferWarning, match="negative variance"):
        fit = two_way(robinfer.maximum_likelihood("y ~ x1 + x2", data))
        other = two_way(robinfer.maximum_likelihood("y ~ I(1e4 * x2 + 7) + x1", data))
    assert (np.diag(fit.cov_params()) >= np.diag(theirs.cov_params())).all()
    assert_allclose(other.tvalues.iloc[[2, 1]], fit.tvalues.iloc[1:], rtol=1e-6)


def test_hc0_takes_a_row_of_counts_for_a_unit_as_glm_does():
    model = robinfer.maximum_likelihood("s + f ~ x", COUNTS)
    glm = smf.glm("s + f ~ x", COUNTS, family=sm.families.Binomial())
    ours, theirs = (each.fit(cov_type="HC0", use_t=True, tol=1e-12) for each in (model, glm))
    assert_allclose(ours.bse, theirs.bse, rtol=1e-6)
    assert_allclose(ours.pvalues, theirs.pvalues, rtol=1e-5)
    assert (model.fit(cov_type="empirical").bse < 0.7 * ours.bse).all()


@pytest.mark.parametrize("cov_type", ["HC0", "HC1"])
@pytest.mark.parametrize("estimator", ["dpd", "cantoni_ronchetti"])
def test_frequency_weights_repeat_the_units(estimator, cov_type):
    build = getattr(robinfer, estimator)
    counted = build("s + f ~ x", COUNTS, freq_weights="times")
    written = build("s + f ~ x", COUNTS.loc[COUNTS.index.repeat(COUNTS.times)])
    first, second = (each.fit(cov_type=cov_type, use_t=True) for each in (counted, written))
    assert_allclose(first.conf_int(), second.conf_int(), rtol=1e-6)


@pytest.mark.parametrize(("formula", "data"), [("y ~ x", PANEL), ("s + f ~ x", COUNTS)])
def test_hc1_corrects_for_the_coefficients(formula, data):
    model = robinfer.mallows(formula, data)
    plain, corrected = model.fit(cov_type="HC0"), model.fit(cov_type="HC1")
    assert_allclose(corrected.cov_params(), plain.cov_params() * len(data) / (len(data) - 2))
    assert corrected.cov_type == "HC1"


@pytest.mark.parametrize(
    ("cov_type", "keywords"),
    [("HC1", {}), ("cluster", {"groups": ["firm", "year"]}), ("survey", {"strata": "year"})],
)
def test_the_sandwich_at_the_estimate_is_the_covariance(cov_type, keywords):
    fit = robinfer.dpd("y ~ x + z", PANEL).fit(cov_type=cov_type, cov_kwds=keywords)
    record = record_of(fit)
    root = record.problem.sample.basis.matrix @ record.sandwich_at(record.theta).root
    assert_allclose(root @ root.T / fit.nobs, fit.cov_params())


def doubts_of(model, **options):
    with pytest.warns(robinfer.RobinferWarning) as caught:
        fit = model.fit(**options)
    text = " ".join(str(each.message) for each in caught)
    assert " ".join(text.split()[-6:]) in " ".join(str(fit.summary()).split())
    return text


@pytest.mark.parametrize("estimator", ["maximum_likelihood", "dpd", "firth", "cramer_von_mises"])
@pytest.mark.parametrize(
    ("cov_type", "groups"),
    [("cluster", "clinic"), ("cluster", ["day", "clinic"]), ("survey", "clinic")],
)
def test_a_factor_for_the_clusters_is_named(estimator, cov_type, groups):
    model = getattr(robinfer, estimator)("y ~ x1 + C(clinic)", CLINICS)
    text = doubts_of(model, cov_type=cov_type, cov_kwds={"groups": groups})
    assert "no information on 'Intercept', 'C(clinic)':" in text


@pytest.mark.parametrize(
    "term", ["I(1 * (clinic == 3))", "I(x2 * (clinic == 3))", "I(1 * ((clinic == 3) | (x2 > 2.7)))"]
)
def test_a_term_that_lies_in_one_cluster_is_named(term):
    model = robinfer.maximum_likelihood(f"y ~ x1 + {term}", CLINICS)
    text = doubts_of(model, cov_type="cluster", cov_kwds={"groups": "clinic"})
    assert f"no information on {term!r}:" in text


def test_the_cluster_bootstrap_names_the_term():
    options = {"cov_type": "bootstrap", "cov_kwds": {"groups": "clinic", "n_boot": 20}}
    model = robinfer.maximum_likelihood("y ~ x1 + I(1 * (clinic == 3))", CLINICS)
    assert "no information on 'I(1 * (clinic == 3))'" in doubts_of(model, **options)
    with pytest.raises(robinfer.NonExistenceError, match=r"no information on.*C\(clinic\)"):
        robinfer.maximum_likelihood("y ~ x1 + C(clinic)", CLINICS).fit(**options)


@pytest.mark.parametrize(
    ("estimator", "cov_type", "copies"),
    [
        ("dpd", "HC0", 1),
        ("dpd", "HC1", 1),
        ("dpd", "HC0", 3),
        ("cantoni_ronchetti", "empirical", 1),
    ],
)
def test_a_level_of_one_row_is_named(estimator, cov_type, copies):
    data = COUNTS.assign(site=["a", "b"] * 19 + ["a", "rare"]).iloc[[*range(39), *[39] * copies]]
    text = doubts_of(getattr(robinfer, estimator)("s + f ~ x + site", data), cov_type=cov_type)
    assert "no information on 'site[T.rare]':" in text


def test_a_penalised_fit_names_the_term_that_separates():
    model = robinfer.firth("y ~ NV + PI + EH", endometrial())
    assert "no information on 'NV'" in doubts_of(model, cov_type="HC0")


@pytest.mark.parametrize("cov_type", ["cluster", "survey", "bootstrap"])
def test_fewer_clusters_than_coefficients_warn(cov_type):
    keywords = {"groups": CLINICS.clinic % 3} | ({"n_boot": 20} if cov_type == "bootstrap" else {})
    model = robinfer.maximum_likelihood("y ~ x1 + x2", CLINICS)
    text = doubts_of(model, cov_type=cov_type, cov_kwds=keywords)
    assert "too few clusters for 3 coefficients" in text and "'x1', 'x2'" in text
    assert ("0 degrees of freedom" in text) == (cov_type == "survey")


@pytest.mark.filterwarnings("error")
def test_terms_that_span_several_clusters_are_silent():
    data = CLINICS.assign(arm=CLINICS.clinic % 3)
    data.loc[0, ["x1", "y"]] = 1e4, 0  # a wild row, which the estimator does not trust
    model = robinfer.dpd("y ~ x1 + C(arm)", data, leverage="hard")
    model.fit(cov_type="cluster", cov_kwds={"groups": "clinic"})
    model.fit(cov_type="survey", cov_kwds={"groups": "clinic", "strata": "arm"})
    robinfer.dpd("y ~ x1 + C(arm)", data).fit(cov_type="HC1")
