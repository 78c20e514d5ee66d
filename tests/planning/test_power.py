"""Power and sample size after a fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import robinfer
from tests.cases import FORMULA, SHAPES, TRUTH, design, refit, shaped, under_model
from tests.support import CARROTS, ESTIMATORS, logistic_frame

CRITICAL = stats.chi2.isf(0.05, 1)


@pytest.fixture(scope="module")
def fit():
    return robinfer.dpd(FORMULA, logistic_frame(300)).fit()


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("shape", SHAPES)
def test_power_follows_from_the_models_wald_statistic(name, shape):
    fit = shaped(name, shape)[0].fit(cov_type="model")
    hypothesis = "x1 = 0.5, x2 = -0.5"
    noncentrality = fit.wald_test(hypothesis).statistic * 100 / fit.nobs
    expected = stats.ncx2.sf(stats.chi2.isf(0.05, 2), 2, noncentrality)
    assert fit.power(hypothesis, nobs=100) == pytest.approx(expected, rel=1e-6)


def test_the_normal_approximation_is_theorem_3_2(fit):
    q, n = fit.wald_test("x2 = 0").statistic / 300, 90
    expected = stats.norm.sf((CRITICAL / np.sqrt(n) - np.sqrt(n) * q) / np.sqrt(4 * q))
    assert fit.power("x2 = 0", nobs=n, method="normal") == pytest.approx(expected)


@pytest.mark.parametrize("method", ["noncentral", "normal"])
@pytest.mark.parametrize("target", [0.1, 0.3, 0.5, 0.8, 0.999])
@pytest.mark.parametrize("hypothesis", ["x2 = -0.4", "x1 = 0.8, x2 = -0.5"])
def test_sample_size_is_the_smallest_that_reaches_the_power(fit, method, target, hypothesis):
    size = fit.sample_size(hypothesis, power=target, method=method)
    powers = fit.power(hypothesis, nobs=np.arange(1, size + 1), method=method)
    assert isinstance(size, int)
    assert powers[:-1].max() < target <= powers[-1]


@pytest.mark.parametrize("target", [0.2, 0.9])
def test_normal_sample_size_takes_the_right_root_of_remark_3_2(fit, target):
    q = fit.wald_test("x2 = -0.4").statistic / 300
    A, B = 4 * q * stats.norm.ppf(target) ** 2, 2 * q * CRITICAL
    root = (A + B + np.sign(target - 0.5) * np.sqrt(A * (A + 2 * B))) / (2 * q**2)
    assert fit.sample_size("x2 = -0.4", power=target, method="normal") == int(root) + 1


def test_every_form_of_a_hypothesis_gives_the_same_power(fit):
    M, m = np.array([[0, 0], [1, 2], [0, 1]]), [0.8, 1.5]
    expected = fit.power("x1 = 0.8, 2 * x1 + x2 = 1.5", nobs=70)
    assert fit.power(M, m, nobs=70) == pytest.approx(expected)
    assert fit.power((M.T, m), nobs=70) == pytest.approx(expected)
    with pytest.raises(ValueError, match="transpose"):
        fit.power(M.T, m, nobs=70)


def test_a_curve_has_the_shape_of_nobs(fit):
    curve = fit.power("x2 = 0", nobs=[[20, 40], [80, 1e15]])
    assert_allclose(curve[1], [fit.power("x2 = 0", nobs=80), 1.0])


def test_power_is_free_of_units():
    frame = logistic_frame(200)
    moved = frame.assign(x1=1e6 * frame["x1"] + 3e7, x2=1e-5 * frame["x2"])
    keywords = {"cov_type": "cluster", "cov_kwds": {"groups": frame.index // 5}}
    first, second = (robinfer.dpd(FORMULA, data).fit(**keywords) for data in (frame, moved))
    expected = first.power("x1 = 0, x2 = 0", nobs=60, params=[0, 0.5, 0.4])
    found = second.power("x1 = 0, x2 = 0", nobs=60, params=[-15, 0.5e-6, 0.4e5])
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("bianco_yohai", SHAPES[0]), ("mallows", SHAPES[1]), ("dpd", SHAPES[2])],
)
def test_simulated_power_is_near_the_noncentral_figure(name, shape):
    fit = shaped(name, shape)[0].fit()
    test = {"M": "x1 = 0", "nobs": 300, "params": [-0.2, 0.4 if shape == "plain" else 0.25, 0.2]}
    formula = fit.power(**test)
    assert 0.6 < formula < 0.95
    assert fit.power(**test, method="simulation", n_sim=600) == pytest.approx(formula, abs=0.05)


def test_simulated_power_draws_whole_cantoni_ronchetti_groups(carrots):
    fit = robinfer.cantoni_ronchetti(CARROTS, carrots).fit()
    formula = fit.power("logdose = 0", nobs=900, params=[0.5, 0, 0, -1])
    found = fit.power(
        "logdose = 0", nobs=900, params=[0.5, 0, 0, -1], method="simulation", n_sim=100
    )
    assert 0.3 < formula < 0.9
    assert found == pytest.approx(formula, abs=3 * 0.05)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_simulates_its_power(name):
    fit = shaped(name, SHAPES[1])[0].fit()
    test = {"nobs": 400, "params": [0, 0.8, 0], "method": "simulation", "n_sim": 6, "alpha": 1e-3}
    assert (fit.power("x1 = 0", **test), fit.power("x2 = 0", **test)) == (1, 0)


def test_simulated_sample_size_is_where_the_simulated_power_crosses():
    fit = robinfer.maximum_likelihood(FORMULA, logistic_frame(300)).fit()
    options = {"method": "simulation", "n_sim": 40}
    size = fit.sample_size("x2 = 0", **options)
    below, at = fit.power("x2 = 0", nobs=[size - 1, size], **options)
    assert below < 0.8 <= at


def test_simulated_studies_with_no_estimate_are_warned_of(fit):
    with pytest.warns(UserWarning, match="100% of the simulated studies of size 3 have no"):
        assert fit.power("x1 = 0", nobs=3, method="simulation", n_sim=10) == 0


@pytest.mark.parametrize("cov_type", ["cluster", "bootstrap"])
def test_clusters_of_copies_need_that_many_times_the_rows(cov_type):
    frame = logistic_frame(400)
    copies = frame.loc[frame.index.repeat(3)]
    keywords = {"groups": copies.index.to_numpy()} | ({"n_boot": 400} if "boot" in cov_type else {})
    fit = robinfer.maximum_likelihood(FORMULA, copies).fit(cov_type=cov_type, cov_kwds=keywords)
    single = robinfer.maximum_likelihood(FORMULA, frame).fit()
    sizes = [f.sample_size("x1 = 0", params=[0, 0.3, 0]) for f in (fit, single)]
    assert sizes[0] / sizes[1] == pytest.approx(3, rel=0.25)
    own = stats.ncx2.sf(CRITICAL, 1, fit.wald_test("x2 = 0").statistic / 10)
    assert fit.power("x2 = 0", nobs=120) == pytest.approx(own)
    assert_allclose(fit.efficiency(), 1)
    with pytest.raises(ValueError, match="cannot follow a fit with clusters"):
        fit.power("x1 = 0", nobs=100, method="simulation")


@pytest.mark.filterwarnings("ignore:freq_weights are not whole")
def test_pregibons_fit_is_not_taken_for_the_truth():
    frame = logistic_frame(150).assign(count=20.0, known=0.0, weight=1.0)
    exact = under_model(frame, TRUTH).assign(y=lambda f: f["y"].round(12))
    counts = np.column_stack([exact["y"], 1 - exact["y"]])
    endog, exog = np.tile([1, 0], 150), np.repeat(design(frame), 2, axis=0)
    model = robinfer.Pregibon(endog, exog, freq_weights=counts.ravel())
    fit = model.fit()
    assert_allclose(fit.params, refit("pregibon", exact), rtol=1e-6)
    assert fit.params[1] > 1.1 * TRUTH[1]
    assert fit.power([0, 1, 0], nobs=50) == pytest.approx(
        fit.power([0, 1, 0], nobs=50, params=TRUTH)
    )
    # The responses are exactly as the model expects, so the two sandwiches must agree.
    assert_allclose(model.fit(cov_type="model").bse, fit.bse, rtol=1e-6)
    # The test is of the biased limit, so it rejects the truth itself.
    assert fit.power([0, 1, 0], TRUTH[1], nobs=1e5, params=TRUTH) > 0.99


def test_solve_power_finds_whichever_is_left_out(fit):
    power = fit.solve_power("x2 = 0", nobs=80, alpha=0.02)
    assert power == fit.power("x2 = 0", nobs=80, alpha=0.02)
    assert fit.solve_power("x2 = 0", power=power - 1e-9, alpha=0.02) == 80
    assert fit.solve_power("x2 = 0", nobs=80, power=power) == pytest.approx(0.02)
    q = fit.wald_test("x2 = 0").statistic / 300
    critical = optimize.brentq(lambda c: stats.ncx2.sf(c, 1, 5000 * q) - 0.5, 1, 1e4)
    tiny = fit.solve_power("x2 = 0", nobs=5000, power=0.5)
    assert np.log(tiny) == pytest.approx(stats.chi2.logsf(critical, 1))


def test_a_true_null_has_the_level_and_no_sample_size(fit):
    null = {"Intercept": 0.2, "x1": 0.1 + 0.2, "x2": 0.3}
    assert fit.power("x1 = x2", nobs=1e40, params=null) == pytest.approx(0.05)
    for method in ("noncentral", "normal", "simulation"):
        with pytest.raises(ValueError, match="satisfy the null hypothesis"):
            fit.sample_size("x1 = x2", params=null, method=method)
    with pytest.raises(ValueError, match="normal approximation is undefined"):
        fit.power("x1 = x2", nobs=50, params=null, method="normal")


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("power", {"nobs": 0}, "nobs must be"),
        ("power", {"nobs": [10, np.nan]}, "nobs must be"),
        ("power", {"nobs": 10.5, "method": "simulation"}, "nobs must be a whole number"),
        ("power", {"nobs": 10, "alpha": 5}, "alpha must be"),
        ("power", {"nobs": 10, "method": "exact"}, "Unknown method"),
        ("power", {"nobs": 10, "params": [1, 2]}, "params must have 3 values"),
        ("power", {"nobs": 10, "params": [0, 1e5, 0]}, "J is singular"),
        ("sample_size", {"power": 80}, "power must be"),
        ("sample_size", {"params": [0, 1e-11, 0]}, "too close to zero"),
        ("solve_power", {"power": 0.8}, "exactly two"),
        ("robustness_cost", {"method": "simulation"}, "Unknown method"),
    ],
)
def test_bad_arguments_are_named(fit, method, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(fit, method)("x1 = 0", **options)
