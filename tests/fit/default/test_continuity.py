"""A small change to the data makes a small change to the default fit, and a rearrangement none."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import robinfer
from tests.support import logistic_frame


def largest_jump(fit_at, start, stop, points=40, halvings=12):
    """In standard errors: what is left of the sweep's steepest step after halving it repeatedly."""
    grid = np.linspace(start, stop, points)
    fits = [fit_at(value) for value in grid]
    steps = [np.abs((b.params - a.params) / a.bse).max() for a, b in zip(fits, fits[1:])]  # noqa: B905, RUF007
    at = int(np.argmax(steps))
    (low, high), (first, last) = grid[at : at + 2], fits[at : at + 2]
    for _ in range(halvings):
        middle = fit_at(0.5 * (low + high))
        left, right = (
            np.abs((middle.params - end.params) / end.bse).max() for end in (first, last)
        )
        if left > right:
            high, last = 0.5 * (low + high), middle
        else:
            low, first = 0.5 * (low + high), middle
    lost = max(1 - each.leverage_weights.min() for each in fits)
    return np.abs((last.params - first.params) / first.bse).max(), lost


@pytest.mark.parametrize("decimals", [0, 9], ids=["tied", "distinct"])
@pytest.mark.parametrize("outcome", [0, 1])
def test_one_value_swept_across_the_gap(outcome, decimals):
    data = logistic_frame(200, (0, 0.3, 1)).round(decimals)

    def fit_at(logarithm):
        data.loc[0, ["x1", "y"]] = np.exp(logarithm), outcome
        return robinfer.logit("y ~ x1 + x2", data).fit()

    jump, lost = largest_jump(fit_at, 0.01, 3.5)
    assert jump < 0.01 and lost == 1


@pytest.mark.parametrize("spread", [0.0, 0.3], ids=["tied", "distinct"])
def test_a_group_swept_outwards(spread):
    data = logistic_frame(400, (0, 1, 0.5))
    own = spread * data.x1[:16]

    def fit_at(distance):
        data.loc[:15, "x1"], data.loc[:15, "y"] = distance + own, 0
        return robinfer.logit("y ~ x1 + x2", data).fit()

    jump, lost = largest_jump(fit_at, 0.0, 6.5)
    assert jump < 0.01 and lost > 0.99


def test_five_doses_give_one_answer_and_the_last_is_pointed_out():
    def fit(last, events):
        table = {"x": [0, 1, 2, 3, last], "s": [5, 18, 50, 82, events]}
        return robinfer.logit("s + I(100 - s) ~ x", table).fit()

    fits = fit(4, 5), fit(4 + 1e-9, 5), fit(4, 6)
    assert_allclose([each.params["x"] for each in fits], fits[0].params["x"], atol=0.03)
    assert all(each.suspects().index.tolist() == [4] for each in fits)


def doses(trials):
    table = pd.DataFrame({"x": np.linspace(-3.5, 3.5, 15)})
    table["s"] = np.random.default_rng(0).binomial(trials, special.expit(1.2 * table.x))
    table["f"] = trials - table.s
    table.loc[13, ["s", "f"]] = table.loc[13, ["f", "s"]].to_numpy()
    return table


def test_large_counts_give_the_fit_of_their_rows():
    table = doses(20_000)
    cells = table.melt("x", var_name="y", value_name="n").eval("y = y == 's'")
    rows = cells.loc[cells.index.repeat(cells.n)]
    counted, written = robinfer.logit("s + f ~ x", table).fit(), robinfer.logit("y ~ x", rows).fit()
    assert (np.abs(counted.params - written.params) < 0.02 * counted.bse).all()
    assert_allclose(counted.bse, written.bse, rtol=1e-3)


@pytest.mark.parametrize("trials", [200, 5000, 1_000_000])
def test_a_wrong_row_of_counts_is_listed_at_any_size(trials):
    assert robinfer.firth("s + f ~ x", doses(trials)).fit().suspects().index.tolist() == [13]


def test_on_many_rows_neither_order_nor_one_row_nor_partitions_matter():
    data = logistic_frame(300_000, (0, 1, 0.5))
    data.loc[:8999, "x1"], data.loc[:8999, "y"] = 2.5 + 0.2 * data.x1[:9000], 0
    fit = robinfer.logit("y ~ x1 + x2", data).fit()
    assert fit.leverage_weights[:9000].mean() < 0.9
    others = {"order": ("y ~ x2 + x1", data, 1e-3), "row": ("y ~ x1 + x2", data[:-1], 0.1)}
    others["partitions"] = ("y ~ x1 + x2", dd.from_pandas(data, 3), 0.5)
    for name, (formula, rows, most) in others.items():
        other = robinfer.logit(formula, rows).fit()
        assert (np.abs(other.params - fit.params) / fit.bse).max() < most, name
