"""Write results in the current saved format, with the figures that they must always give.

Run ``python -m tests.data.saved.make`` once for each new format. The files of earlier formats
stand for what users have on disk, so they are never written again.
"""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

import robinfer
from robinfer._results.saving.state import FORMAT

FOLDER = Path(__file__).parent


def cases():
    """Each case's results, and new rows to predict at."""
    data = robinfer.datasets.load_foodstamp().rename(index="household {}".format)
    data = data.assign(
        participation=data.participation.map({0: "out", 1: "in"}),
        tenancy=data.tenancy.map({0: "rents", 1: "owns"}).astype("category"),
        income=data.income.mask(data.index.isin(["household 2", "household 40"])),
        street=np.arange(len(data)) // 5,
    )
    formula = "participation ~ tenancy + suppl_income + center(np.log1p(income))"
    model = robinfer.bianco_yohai(formula, data, event="in", leverage="huber")
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "street"}, "use_t": True}
    new = {"tenancy": ["rents", "owns"], "suppl_income": [1, 0], "income": [300.0, 900.0]}
    yield "formula", model.fit(**options), new

    removed = model.fit(**options)
    removed.remove_data()
    yield "removed", removed, new

    skin = robinfer.datasets.load_skin()
    exog = np.column_stack([np.ones(len(skin)), np.log(skin[["volume", "rate"]])])
    weights = 1 + np.arange(len(skin)) % 3
    model = robinfer.MaximumLikelihood(
        skin.constriction.to_numpy(), exog, link="probit", freq_weights=weights
    )
    yield "arrays", model.fit(), [[1.0, 0.2, 0.3], [1.0, -0.1, 0.9]]

    carrots = robinfer.datasets.load_carrots().assign(shift=lambda frame: frame.total / 100)
    formula = "damaged + I(total - damaged) ~ logdose + I(logdose ** 2) + block"
    model = robinfer.dpd(formula, carrots, tuning=0.3, offset="shift")
    new = {"logdose": [1.6, 2.0], "block": ["B3", "B1"], "shift": [0.3, 0.4]}
    yield "bootstrap", model.fit(cov_type="bootstrap", cov_kwds={"n_boot": 40}), new

    homes = pd.read_csv(FOLDER.parent / "households.csv")
    model = robinfer.mallows("y ~ gappy + z", homes, sampling_weights="w", subset="adult")
    design = {"strata": "region", "groups": "village", "fpc": "villages"}
    yield "survey", model.fit(cov_kwds=design), {"gappy": [-1.0, 0.5], "z": [0.2, 0.9]}

    leukemia = robinfer.datasets.load_leukemia()
    model = robinfer.logit("survived ~ np.log(wbc) * ag", leukemia)
    yield "logit", model.fit(), {"wbc": [5000.0, 90_000.0], "ag": [0, 1]}

    damaged, new = damaged_frame(), {"x": [0.3, 6.0], "z": [1.0, 40.0], "arm": ["a", "b"]}
    formula = "y ~ x + z + arm"
    yield "group", robinfer.logit(formula, damaged).fit(), new

    removed = robinfer.logit(formula, damaged).fit()
    removed.remove_data()
    yield "group_removed", removed, new

    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
    yield "group_clustered", robinfer.logit(formula, damaged, link="probit").fit(**clustered), new

    for name in ("logit", "firth"):
        model = getattr(robinfer, name)(formula, damaged, sampling_weights="w")
        yield f"{name}_survey", model.fit(cov_kwds={"groups": "site"}), new

    model = robinfer.bianco_yohai(formula, damaged, leverage="auto", penalty="jeffreys")
    yield "auto", model.fit(), new

    yield (
        "given",
        robinfer.logit(formula, damaged, leverage=damaged.k * (damaged.z < 99)).fit(),
        new,
    )
    yield "hard", robinfer.logit(formula, damaged, leverage="hard", freq_weights="k").fit(), new


def damaged_frame():
    """With a cluster of bad leverage points, a skewed variable and two codes."""
    rng, size = np.random.default_rng(0), 400
    frame = pd.DataFrame({"x": rng.normal(size=size), "z": rng.lognormal(size=size)})
    frame["arm"], frame["site"] = rng.choice(["a", "b"], size), np.arange(size) % 40
    frame["y"] = rng.logistic(size=size) < 1.5 * frame.x + 0.2 * frame.z - 1
    frame["w"], frame["k"] = np.where(frame.y, 1, 5) * rng.uniform(1, 2, size), frame.site % 3 + 1
    frame.loc[:15, "x"], frame.loc[:15, "y"] = rng.normal(3.2, 0.2, 16), False
    frame.loc[[20, 21], "z"] = 9999
    return frame


def figures(result, new):
    """What a user can ask of the results, as lists of numbers and as text."""
    numbers = {name: getattr(result, name) for name in ("params", "pvalues", "J", "K", "nobs")}
    numbers |= {
        "chi2_arc": result.chi2_arc,
        "objective": result.objective,
        "cov_params": result.cov_params(),
        "conf_int": result.conf_int(),
        "terms": result.wald_test_terms().table,
        "prediction": result.get_prediction(new).summary_frame(),
        "aic": getattr(result, "aic", 0.0),
    }
    text = {"names": result.model.exog_names, "cov_type": result.cov_type}
    text |= {"cov_kwds": result.cov_kwds, "model": type(result.model).__name__}
    if result.model.exog is not None:
        worst = result.outliers().head(3)
        text["worst"] = worst.index.tolist()
        numbers |= {
            "worst": worst[["fitted", "residual", "leverage_weight", "robust_distance"]],
            "margins": result.get_margeff().summary_frame().iloc[:, :2],
            "refit": result.model.fit().params,
            "leverage_weights": result.leverage_weights,
            "robustness_weights": result.robustness_weights,
        }
        numbers |= refitted_figures(result, new)
    numbers = {name: np.ravel(value).astype(float).tolist() for name, value in numbers.items()}
    return {"numbers": numbers, "text": text}


def refitted_figures(result, new):
    """Those that evaluate the loss, the penalty or the weights' rule again."""
    last = np.eye(len(result.params))[-1]
    asked = {
        "lr_test": lambda: [(test := result.lr_test(last)).statistic, test.pvalue],
        "score_test": lambda: [(test := result.score_test(last)).statistic, test.pvalue],
        "anova": result.anova,
        "profile": lambda: result.conf_int(method="profile"),
        "robust_aic": lambda: result.robust_aic,
        "influence": lambda: result.influence_function(new, endog=0, offset=0.0),
    }
    found = {}
    for name, ask in asked.items():
        with suppress(ValueError):  # format 1 lacks the clusters, and own weights have no rule
            found[name] = ask()
    return found


def main():
    for name, result, new in cases():
        path = FOLDER / f"format{FORMAT}-{name}.pickle"
        with path.open("xb") as file:
            result.save(file)
        path.with_suffix(".json").write_text(
            json.dumps({"new": new, **figures(result, new)}) + "\n"
        )


if __name__ == "__main__":
    main()
