"""The options and the row labels of a Dask frame."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robinfer
from robinfer import RobinferWarning
from tests.dask.frames import assert_same_fit, split
from tests.input.frames import mixed_frame

DATA = mixed_frame(400)


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def ml(formula, data, **options):
    return robinfer.maximum_likelihood(formula, data, **options).fit(progress=False)


def test_na_values_and_aliased_columns():
    rows = DATA.index
    data = DATA.assign(x=DATA.x.mask(rows < 4, 999), z=DATA.z.astype(str).mask(rows > 397, "n/a"))
    data = data.assign(flag=data.flag & (data.g != "c"), y=data.y.mask(rows == 9, 9))
    options = {"na_values": {"x": 999, "z": "n/a", "y": 9, "school": 99}, "aliased": "drop"}
    formula = "y ~ center(x) + z + g * flag"
    result, expected = (ml(formula, each, **options) for each in (split(data), data))
    assert_same_fit(result, expected)
    assert "x in 4, z in 2, y in 1" in result.summary().extra_txt
    new = data.assign(flag=True)
    with pytest.warns(RobinferWarning, match="cannot be estimated"):
        assert_allclose(result.predict(split(new)).compute(), expected.predict(new))
    with pytest.raises(ValueError, match="na_values= names 'age'"):
        ml("y ~ x", split(data), na_values={"age": 9})


def test_the_error_shows_the_cell_that_is_no_number():
    data = DATA.assign(z=DATA.z.astype(str).mask(DATA.index == 0, "kg"), y=DATA.y[1:])
    with pytest.raises(ValueError, match="'kg'"):
        ml("y ~ z", split(data))


def test_two_fits_are_compared():
    larger, expected = ml("y ~ x + z", split(DATA)), ml("y ~ x + z", DATA).lr_test("z = 0")
    assert_allclose(larger.lr_test(ml("y ~ x", DATA[::-1])).statistic, expected.statistic)


def test_a_join_gives_no_label_that_could_be_wrong():
    data = DATA.assign(x=DATA.x.mask(DATA.index == 100, 999), key=DATA.index)
    left, right = (dd.from_pandas(data[each], 2) for each in (["key", "y"], ["key", "x"]))
    joined = left.merge(right, on="key", shuffle_method="disk", broadcast=False)
    result = robinfer.dpd("y ~ x", joined).fit()
    with pytest.warns(RobinferWarning, match=r"persist\(\)"):
        assert result.suspects()["value"].to_dict() == {"?": 999}
    with pytest.warns(RobinferWarning, match=r"persist\(\)"):
        scored = joined.assign(risk=result.fittedvalues).compute()
    assert_allclose(scored.risk, result.predict(scored))
    kept = joined.persist()
    ((number, label),) = robinfer.dpd("y ~ x", kept).fit().suspects().index
    assert kept.partitions[number].compute().key[label] == 100


def test_labels_are_those_of_the_users_partitions(tmp_path):
    data = DATA.assign(x=DATA.x.mask(DATA.index == 310, 999))
    wide = pd.concat([data, pd.DataFrame(np.ones((400, 20))).add_prefix("c")], axis=1)
    for number in range(4):
        wide[100 * number :][:100].to_parquet(tmp_path / f"{number}.parquet", index=False)
    frame = dd.read_parquet(tmp_path).reset_index(drop=True)
    result = robinfer.dpd("y ~ x", frame).fit()
    assert result.suspects().index.tolist() == [(3, 10)]
    assert result.fittedvalues.compute().index.equals(frame.compute().index)


def test_other_rows_in_the_same_number_are_refused():
    starts = iter(range(1000))
    frame = dd.from_map(lambda _: DATA[next(starts) :][:200], [0], meta=DATA[:0])
    with pytest.raises(ValueError, match=r"other rows than in an earlier pass.*persist"):
        ml("y ~ x", frame)
    assert next(starts) < 8
