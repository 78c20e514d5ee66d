"""The bootstrap against plain loops of fresh fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import robinfer
from tests.cases import FORMULA, SHAPES, design, shaped, with_bad_leverage
from tests.support import CARROTS, ESTIMATORS, SKIN, logistic_frame


def boot(model, n_boot, random_state=0, **keywords):
    keywords |= {"n_boot": n_boot}
    return model.fit(cov_type="bootstrap", cov_kwds=keywords, random_state=random_state)


def fresh_fits(model, n_boot):
    """A new model for each of the bootstrap's own draws, with the rows written out."""
    size, fits = len(model.endog), []
    for stream in np.random.SeedSequence(0).spawn(n_boot):
        rows = np.random.default_rng(stream).integers(size, size=size)
        try:
            fits.append(type(model)(model.endog[rows], model.exog[rows]).fit().params)
        except ValueError:  # no estimate, or a column that has become constant
            continue
    return np.array(fits)


def newton(exog, endog):
    params = np.zeros(exog.shape[1])
    for _ in range(8):
        p = special.expit(exog @ params)
        params += np.linalg.solve((exog.T * p * (1 - p)) @ exog, (endog - p) @ exog)
    return params


@pytest.mark.parametrize("size", [1, 5])
def test_errors_match_an_independent_bootstrap_of_rows_or_clusters(size):
    frame = logistic_frame(300)
    frame = frame.sort_values("y") if size > 1 else frame  # so that clusters matter
    keywords = {"groups": np.arange(300) // size} if size > 1 else {}
    fit = boot(robinfer.maximum_likelihood(FORMULA, frame), 1000, **keywords)
    exog, endog = design(frame), frame["y"].to_numpy()
    picks = np.random.default_rng(1).integers(300 // size, size=(1000, 300 // size))
    draws = np.arange(300).reshape(-1, size)[picks].reshape(1000, 300)
    plain = np.array([newton(exog[rows], endog[rows]) for rows in draws])
    # The ratio of two such errors has a standard deviation of about 0.033.
    assert_allclose(fit.bse, plain.std(axis=0), rtol=0.1)


@pytest.mark.parametrize("name", ["dpd", "cantoni_ronchetti", "bianco_yohai"])
def test_resamples_leave_a_minimum_that_a_fresh_fit_would_leave(name):
    model = getattr(robinfer, name)(FORMULA, with_bad_leverage())
    assert_allclose(boot(model, 60).bootstrap_params, fresh_fits(model, 60), atol=1e-5)


def test_small_samples_fail_exactly_where_fresh_fits_do(skin):
    model = robinfer.dpd(SKIN, skin)
    expected = fresh_fits(model, 40)
    with pytest.warns(UserWarning, match=f"{40 - len(expected)} of 40 bootstrap resamples have no"):
        fit = boot(model, 40)
    assert fit.cov_kwds == {"n_boot": 40, "n_failed": 40 - len(expected)}
    assert_allclose(fit.bootstrap_params, expected, rtol=1e-5)
    assert f"{40 - len(expected)} had no estimate" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("name", ["maximum_likelihood", "dpd", "cubif", "cantoni_ronchetti"])
def test_a_resample_that_loses_a_level_or_its_overlap_is_a_failure(name):
    frame = logistic_frame(150).assign(rare=0)
    frame.loc[:1, ["rare", "y", "x1"]] = [[1, 0, 0.1], [1, 1, -0.1]]
    kept = 0
    for stream in np.random.SeedSequence(0).spawn(40):
        kept += {0, 1} <= set(np.random.default_rng(stream).integers(150, size=150))
    with pytest.warns(UserWarning, match="have no estimate"):
        fit = boot(getattr(robinfer, name)("y ~ x1 + rare", frame), 40)
    assert fit.cov_kwds["n_failed"] == 40 - kept


def test_counts_weights_and_repeated_rows_have_one_distribution():
    groups = pd.DataFrame({"x": [0, 1, 2, 3], "ones": [10, 24, 22, 45], "zeros": [40, 36, 18, 15]})
    cells = groups.melt("x", var_name="y", value_name="n").assign(y=lambda f: f["y"] == "ones")
    models = [
        robinfer.maximum_likelihood("y ~ x", cells.loc[cells.index.repeat(cells["n"])]),
        robinfer.maximum_likelihood("y ~ x", cells, freq_weights="n"),
        robinfer.maximum_likelihood("ones + zeros ~ x", groups),
    ]
    rows, *others = (boot(model, 600, seed).bootstrap_params for seed, model in enumerate(models))
    for other in others:
        assert stats.ks_2samp(rows, other).pvalue.min() > 0.01
        assert_allclose(other.std(), rows.std(), rtol=0.13)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_has_a_bootstrap_near_its_sandwich(name):
    model = shaped(name, SHAPES[2 if len(name) % 2 else 1], n_rows=300)[0]
    # Twenty resamples give an error to within about 16%.
    ratios = boot(model, 20).bse / model.fit(cov_type="empirical").bse
    assert ratios.between(0.5, 2).all()


def test_cantoni_ronchetti_resamples_whole_groups(carrots):
    fit = boot(robinfer.cantoni_ronchetti(CARROTS, carrots), 3)
    for stream, found in zip(
        np.random.SeedSequence(0).spawn(3), fit.bootstrap_params.to_numpy(), strict=True
    ):
        times = np.random.default_rng(stream).multinomial(24, np.full(24, 1 / 24))
        fresh = robinfer.cantoni_ronchetti(CARROTS, carrots.loc[carrots.index.repeat(times)])
        assert_allclose(found, fresh.fit().params, atol=1e-6)


def test_intervals_and_covariance_come_from_the_resamples():
    fit = boot(robinfer.dpd(FORMULA, logistic_frame(200)), 60)
    draws = fit.bootstrap_params
    assert_allclose(fit.cov_params(), draws.cov(), rtol=1e-9)
    assert_allclose(fit.conf_int(0.1), draws.quantile([0.05, 0.95]).T)
    assert_allclose(fit.conf_int(method="wald")[1], fit.params + stats.norm.isf(0.025) * fit.bse)
    bread = np.linalg.inv(fit.J)
    assert_allclose(bread @ fit.K.to_numpy() @ bread.T / 200, draws.cov(), rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_too_few_resamples_or_clusters_cannot_test_two_restrictions(seed):
    model = robinfer.dpd(FORMULA, logistic_frame(100, seed=seed))
    halves = {"groups": np.arange(100) % 2}
    with pytest.warns(robinfer.RobinferWarning, match="too few clusters"):
        clustered = model.fit(cov_type="cluster", cov_kwds=halves, tol=1e-4)
    for fit in (boot(model, 2), clustered):
        with pytest.raises(ValueError, match="cannot be tested together"):
            fit.wald_test("x1 = 0, x2 = 0")


@pytest.mark.filterwarnings("ignore:freq_weights are not whole")
def test_refusals():
    frame = logistic_frame(50)
    model = robinfer.dpd(FORMULA, frame)
    with pytest.raises(ValueError, match="n_boot must be"):
        boot(model, 1)
    with pytest.raises(ValueError, match="no option 'reps'"):
        boot(model, 10, reps=5)
    with pytest.raises(ValueError, match="freq_weights must be whole"):
        boot(robinfer.dpd(FORMULA, frame, freq_weights=np.full(50, 1.5)), 10)
    pairs = {"level": np.repeat(list("abcdefghijkl"), 2), "y": [0, 1] * 12}
    with pytest.raises(robinfer.NonExistenceError, match="Only 0 of 5 bootstrap resamples"):
        boot(robinfer.maximum_likelihood("y ~ level", pairs), 5)
