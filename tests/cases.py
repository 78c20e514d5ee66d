"""Data in every shape that a model takes, and refits that use none of the code under test."""

import warnings

import numpy as np
import pandas as pd
from scipy import special

import robinfer
from tests.support import ESTIMATORS, logistic_frame

FORMULA = "y ~ x1 + x2"
TRUTH = np.array([-0.3, 1.0, -0.7])
CONSISTENT = [name for name in ESTIMATORS if name != "pregibon"]
INVERSE_LINKS = {
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda score: -np.expm1(-np.exp(score)),
}
SHAPES = ("plain", "probit-weights-offset", "cloglog-counts-leverage")

_UNWEIGHTED = {
    "weighted_bianco_yohai": "bianco_yohai",
    "weighted_ml": "maximum_likelihood",
    "adaptive_ml": "maximum_likelihood",
}


def design(frame):
    return np.column_stack([np.ones(len(frame)), frame["x1"], frame["x2"]])


def shaped(name, shape, n_rows=150, **more):
    """A model, and its frame: ``y`` is the share of ones among a row's ``count`` observations."""
    frame = logistic_frame(n_rows, seed=3).assign(count=1.0, known=0.0)
    generator, formula, options = np.random.default_rng(4), FORMULA, {}
    if shape == "probit-weights-offset":
        frame["count"] = generator.integers(1, 4, n_rows)
        frame["known"] = generator.normal(0, 0.3, n_rows)
        options = {"link": "probit", "freq_weights": "count", "offset": "known"}
    elif shape == "cloglog-counts-leverage":
        frame["count"] = generator.integers(1, 5, n_rows)
        chances = INVERSE_LINKS["cloglog"](design(frame) @ (0.6 * TRUTH))
        frame["ones"] = generator.binomial(frame["count"], chances)
        frame["y"] = frame["ones"] / frame["count"]
        formula = "ones + I(count - ones) ~ x1 + x2"
        options = {"link": "cloglog", "leverage": robinfer.Leverage("huber", level=0.8)}
    return getattr(robinfer, name)(formula, frame, **options, **more), frame


def refit(name, frame, link="logit", **options):
    """The estimate on rows with any ``count`` and share ``y``, under their ``weight``s."""
    ones = frame.assign(y=1, count=frame["count"] * frame["y"])
    zeros = frame.assign(y=0, count=frame["count"] * (1 - frame["y"]))
    rows = pd.concat([ones, zeros], ignore_index=True)
    options |= {"link": link, "freq_weights": "count", "offset": "known"}
    build = getattr(robinfer, _UNWEIGHTED.get(name, name))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "freq_weights are not whole")
        model = build(FORMULA, rows, leverage=rows["weight"].to_numpy(), **options)
    return model.fit(tol=1e-11).params.to_numpy()


def under_model(frame, params, link="logit"):
    """The same covariates, with ones in exactly the shares that the model gives."""
    return frame.assign(y=INVERSE_LINKS[link](design(frame) @ np.asarray(params) + frame["known"]))


def contaminated(frame, point, share):
    rest = frame.assign(count=frame["count"] * (1 - share))
    return pd.concat([rest, point.assign(count=share * frame["count"].sum())], ignore_index=True)


def slope_at_zero(function, step=1e-5):
    """A one-sided derivative of second order, since a share cannot be negative."""
    return (4 * function(step) - function(2 * step) - 3 * function(0.0)) / (2 * step)


def normal_grid(size=801):
    x = np.linspace(-6, 6, size)
    return pd.DataFrame({"x": x, "share": np.exp(-0.5 * x**2)})


def with_bad_leverage():
    """Data on which bounded losses have two minima, and resamples go to either."""
    frame = logistic_frame(200, (0, 1.41, 1.41), seed=1)
    frame.loc[:9, ["x1", "x2"]] = 3.5 + 0.3 * frame.loc[:9, ["x1", "x2"]]
    frame.loc[:9, "y"] = 0
    return frame
