"""The runner's figures, against statsmodels and against exact sums."""

import inspect
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

import robinfer
from robinfer import simulation
from robinfer.simulation import Design, LabelFlips, PointMass, simulate

ML = "maximum_likelihood"
PLAIN = Design([0, 1], 60)


def test_every_figure_equals_one_made_with_statsmodels():
    samples = []

    def keep(rng, y, x, design):
        samples.append((y, sm.add_constant(x)))
        return y, x

    truth = np.array([0.3, 0.6, 0])
    design = Design(truth, 80, contamination=[LabelFlips(0.1), keep])
    hypotheses = {"true": "x1 = 0.6, x2 = 0", "false": [0, 1, 0]}
    results = simulate(design, ML, 40, hypotheses=hypotheses, alpha=0.3, random_state=0)

    fits = [sm.Logit(*sample).fit(disp=0) for sample in samples[-40:]]  # after the trial draws
    error = np.array([fit.params for fit in fits]) - truth
    lower, upper = np.array([fit.conf_int(0.3) for fit in fits]).transpose(2, 0, 1)
    joint = [fit.wald_test(hypotheses["true"], scalar=True).pvalue for fit in fits]
    summary, tests = results.summary(), results.tests().loc[ML]
    for table, name, values in [
        (summary, "bias", error),
        (summary, "mse", error**2),
        (summary, "mae", abs(error)),
        (summary, "coverage", (lower < truth) & (truth < upper)),
        (summary, "length", upper - lower),
        (tests.loc["true"], "level", np.less(joint, 0.3)),
        (tests.loc["false"], "power", np.array([fit.pvalues[1] < 0.3 for fit in fits])),
    ]:
        np.testing.assert_allclose(table[name], values.mean(axis=0), rtol=1e-6)
        np.testing.assert_allclose(table[f"{name}_se"], stats.sem(1.0 * values), rtol=1e-6)
    assert np.isnan([tests.loc["true", "power"], tests.loc["false", "level"]]).all()


def test_a_proportion_has_its_exact_bias_and_rate_of_non_existence():
    results = simulate(Design([special.logit(0.15)], 8), ML, 1000, random_state=0)
    row = results.summary().iloc[0]
    successes = np.arange(1, 8)
    chances = stats.binom.pmf(successes, 8, 0.15)
    bias = np.average(special.logit(successes / 8), weights=chances) - special.logit(0.15)
    assert abs(row["nonexistence"] - (1 - chances.sum())) < 3 * row["nonexistence_se"] < 0.05
    assert abs(row["bias"] - bias) < 3 * row["bias_se"] < 0.07
    assert row["n_used"] == round(1000 * (1 - row["nonexistence"])) and row["n_failed"] == 0
    assert row["bias_se"] == pytest.approx(stats.sem(results.estimates["estimate"].dropna()))
    absent = results.fits["status"] == "no estimate"
    assert results.fits.loc[absent, "message"].str.contains("only one value").all()
    assert results.tests()["power"].item() == (results.pvalues["pvalue"].dropna() < 0.05).mean()


def test_an_estimator_that_never_exists_keeps_its_rows():
    row = simulate(Design([0, 1e6], 10), ML, 3, random_state=0).summary().loc[(ML, "x1")]
    assert (row["nonexistence"], row["n_used"]) == (1, 0)
    assert row[["bias", "coverage", "length"]].isna().all()


def test_errors_are_recorded_and_told_once():
    rare = Design([0, 0], 12, covariates=lambda rng, n: rng.random(n) < 0.1)
    with pytest.warns(UserWarning, match="fits raised an error") as caught:
        results = simulate(rare, ML, 20, random_state=0)
    counts, row = results.fits["status"].value_counts(), results.summary().iloc[0]
    assert len(caught) == 1 and caught[0].filename == __file__
    assert row["n_failed"] == counts["error"] > 1
    assert row["nonexistence"] == counts["no estimate"] / 20


def test_a_fit_that_stops_short_is_not_used():
    class Hasty(robinfer.MaximumLikelihood):
        def fit(self, **options):
            return super().fit(maxiter=1, **options)

    with pytest.warns(UserWarning, match="3 of 3 fits .* did not converge in 1"):
        results = simulate(PLAIN, Hasty, 3, random_state=0)
    assert set(results.fits["status"]) == {"not converged"}
    assert results.estimates["estimate"].isna().all()


def test_the_fits_warnings_are_kept_and_not_shown():
    strict = partial(robinfer.weighted_ml, leverage=robinfer.Leverage(level=0.5))
    fits = simulate(PLAIN, strict, 3, random_state=0).fits
    assert set(fits["status"]) == {"ok"}
    assert fits["message"].str.contains("over a quarter").all()


def test_a_replicate_depends_only_on_the_seed_and_its_number():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    jittered = {"median": partial(robinfer.median, tuning=2)}
    design = Design([0, 1], 200)
    short = simulate(design, jittered, 2, random_state=3).estimates
    designs = {"z": Design([0, 1, 1], 200), "a": design}
    long = simulate(designs, {"z": ML} | jittered, 3, random_state=3).estimates
    assert short.notna().all(axis=None)
    assert short.loc["median"].equals(long.loc[("a", "median")].iloc[:4])
    assert not short.equals(simulate(design, jittered, 2, random_state=4).estimates)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


@pytest.mark.parametrize(
    ("estimator", "options", "column"),
    [
        (partial(robinfer.median, tuning=1), {}, "estimate"),
        (ML, {"cov_type": "bootstrap", "cov_kwds": {"n_boot": 20}}, "std_err"),
    ],
)
def test_each_replicate_has_its_own_jitters_and_resamples(estimator, options, column):
    same = Design([0], 60, contamination=lambda rng, y, x, design: (np.arange(60) % 2, x))
    results = simulate(same, estimator, 3, random_state=0, **options)
    assert results.estimates[column].nunique() == 3


def test_estimators_take_the_designs_link_unless_they_set_one():
    estimators = {"own": ML, "logit": partial(robinfer.maximum_likelihood, link="logit")}
    results = simulate(Design([0, 1], 2000, link="probit"), estimators, 5, random_state=0)
    bias = results.summary()["bias"]
    assert abs(bias["own", "x1"]) < 0.08 and 0.55 < bias["logit", "x1"] < 0.85


def test_options_with_one_value_a_row_reach_the_fit():
    design = Design([0, 1], 57, contamination=PointMass([2], add=3))
    plain = simulate(design, ML, 2, random_state=0).estimates
    shifted = partial(robinfer.maximum_likelihood, offset=np.ones(60))
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(60) // 3}}
    moved = simulate(design, shifted, 2, random_state=0, **clusters).estimates
    np.testing.assert_allclose(moved["estimate"], plain["estimate"].to_numpy() - [1, 0, 1, 0])


def test_covariates_keep_their_names():
    def draw(rng, n):
        return pd.DataFrame({"dose": rng.normal(size=n), "age": rng.normal(size=n)})

    design = Design([0, 1, 0], 200, covariates=draw, contamination=PointMass([8, 0], add=10))
    estimators = {
        name: partial(robinfer.weighted_ml, leverage=robinfer.Leverage(columns=name))
        for name in ("dose", "age")
    }
    mae = simulate(design, estimators, 4, hypotheses="age = 0", random_state=0).summary()["mae"]
    assert mae["dose", "dose"] < 0.4 < 0.8 < mae["age", "dose"]


def test_sampling_by_outcome_scores_the_slopes_alone():
    results = simulate(Design([-4, 1], 400, cases=200), ML, 30, random_state=0)
    summary = results.summary().loc[ML]
    assert abs(summary.loc["x1", "bias"]) < 3 * summary.loc["x1", "bias_se"]
    assert summary.loc["const", ["bias", "mse", "mae", "coverage"]].isna().all()
    assert results.tests().index.tolist() == [(ML, "x1 = 0")]


@pytest.mark.parametrize("progress", [True, False])
def test_the_progress_bar_names_the_design(progress, capsys, monkeypatch):
    monkeypatch.setattr("robinfer._numerics.parallel._QUIET_SECONDS", 0)
    simulate({"plain": PLAIN}, ML, 2, progress=progress)
    assert ("plain" in capsys.readouterr().err) == progress


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"designs": [PLAIN]}, "must be a Design"),
        ({"designs": {}}, "must be a Design"),
        ({"designs": {(1, 2): PLAIN}}, "not a tuple"),
        ({"estimators": []}, "is empty"),
        ({"estimators": "huber"}, "Unknown estimator"),
        ({"estimators": partial(robinfer.dpd, tuning=-1)}, "tuning"),
        ({"estimators": lambda *data: robinfer.dpd(*data).fit()}, "unfitted"),
        ({"designs": Design([0, 1], covariates=np.ones(9))}, "rank-deficient"),
        ({"replications": 1}, "replications"),
        ({"alpha": 5}, "alpha"),
        ({"cov_type": "robust"}, "cov_type"),
        ({"hypotheses": "x9 = 0"}, "cannot be read"),
        ({"hypotheses": [0, 1]}, "Give a matrix a label"),
        ({"hypotheses": "const = 0", "designs": Design([0, 1], 20, cases=5)}, "intercept"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_bad_options_are_raised_not_recorded(change, message):
    with pytest.raises(ValueError, match=message):
        simulate(**{"designs": PLAIN, "estimators": ML, "replications": 2} | change)


def test_the_public_names_are_listed_and_have_examples():
    assert {name for name in vars(simulation) if name[0] != "_"} == set(simulation.__all__)
    assert all(">>>" in inspect.getdoc(getattr(simulation, name)) for name in simulation.__all__)
