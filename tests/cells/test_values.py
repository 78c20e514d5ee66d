"""Which values of a variable are taken for codes, for other units, or for far values."""

import numpy as np
import pytest

import robinfer
from robinfer._cells.ranges import learn_range
from robinfer._numerics.quantiles import tabulate
from tests.support import logistic_frame

DRAWS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "lognormal": lambda rng, size: rng.lognormal(size=size),
    "left-skewed": lambda rng, size: -rng.lognormal(size=size),
    "count": lambda rng, size: rng.negative_binomial(0.7, 0.2, size),
    "mostly zero": lambda rng, size: rng.lognormal(size=size) * (rng.random(size) < 0.3),
    "bimodal": lambda rng, size: rng.normal(size=size) + 8 * (rng.random(size) < 0.3),
    "clustered": lambda rng, size: rng.normal(size=size)[np.arange(size) // 8],
}


def suspects(values, **options):
    data = logistic_frame(len(values), (0, 1)).assign(v=values)
    return robinfer.firth("y ~ x1 + v", data, **options).fit().suspects()


@pytest.mark.parametrize("name", DRAWS)
def test_clean_values_are_seldom_far_and_a_wild_one_always(name):
    rng, flagged = np.random.default_rng(0), 0
    for _ in range(200):
        values = DRAWS[name](rng, 200).astype(float)
        flagged += not learn_range(tabulate(values, None), [], 0.01).is_whole
        values[7] = 12345
        assert learn_range(tabulate(values, None), [], 0.01).kinds(values)[7]
    assert flagged <= 7


@pytest.mark.parametrize("grid", [5, 10])
def test_rounded_values_are_left_alone_beside_real_errors(grid):
    rng = np.random.default_rng(1)
    true = 82 * np.exp(0.13 * rng.normal(size=70_000))
    values = np.where(rng.random(70_000) < 0.03, true.round(), (true / grid).round() * grid)
    values[:980] *= 10
    assert np.flatnonzero(learn_range(tabulate(values, None), [], 0.01).kinds(values)).tolist() == [
        *range(980)
    ]


@pytest.mark.parametrize("share", [0.02, 0.1, 0.3])
@pytest.mark.parametrize(
    ("spread", "factor", "words"),
    [
        (0.2, 1000, "1,000 times"),
        (0.7, 1e-3, "1/1,000 of"),
        (0.06, 1 / 2.54, "1/2.54 of"),
        (0.06, 0.01, "1/100 of"),
        (0.3, 12, "12 times"),
    ],
)
def test_a_subgroup_in_other_units_is_one_finding(spread, factor, words, share):
    values = 70 * np.random.default_rng(0).lognormal(0, spread, 1000)
    values[: round(1000 * share)] *= factor
    table = suspects(values)
    assert sorted(table.index) == [*range(round(1000 * share))]
    (reason,) = set(table["reason"])
    assert words in reason and set(table["kind"]) == {"units"} and table["shift"].nunique() == 1


def test_pounds_among_kilograms_are_found_though_the_two_overlap():
    values = 70 * np.random.default_rng(0).lognormal(0, 0.17, 5000)
    values[:500] *= 2.2
    table = suspects(values)
    assert (table.index < 500).sum() > 470 > 30 > (table.index >= 500).sum()
    assert "2.2 times" in table["reason"].iloc[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_real_tail_is_no_subgroup(seed):
    rng = np.random.default_rng(seed)
    ill, noise = rng.random(3800) < 0.027, rng.normal(size=3800)
    values = np.where(ill, 150 * np.exp(0.5 * noise), 79 * np.exp(0.14 * noise))
    assert learn_range(tabulate(values, None), [], 0.01).units is None


def test_a_codes_reason_gives_a_cure_that_works():
    values = np.random.default_rng(0).integers(1, 6, 600).astype(float)
    values[:40], values[40:45] = 9, 7
    table = suspects(values)
    assert table.index.tolist() == [*range(40, 45), *range(40)]
    assert all("na_values={'v': [7, 9]}" in reason for reason in table["reason"])
    assert suspects(values, na_values={"v": [7, 9]}).empty


def test_a_single_code_comes_before_many_far_values():
    data = logistic_frame(500).eval("x1 = 50 + 5 * x1").assign(item=np.arange(500) % 4)
    data.loc[:19, "x1"], data.loc[77, "item"] = np.linspace(400, 600, 20), 9
    assert robinfer.firth("y ~ x1 + item", data).fit().suspects().index[0] == 77
