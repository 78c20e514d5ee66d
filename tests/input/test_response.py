"""Every way of writing the response."""

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.input.frames import assert_same_fit, fit


def labels(y, no, yes):
    return y.map({0: no, 1: yes})


CODINGS = {
    "bool": lambda y: y == 1,
    "nullable bool": lambda y: (y == 1).astype("boolean"),
    "arrow bool": lambda y: (y == 1).astype("bool[pyarrow]"),
    "object bool": lambda y: (y == 1).astype(object),
    "categorical bool": lambda y: pd.Categorical(y == 1, [True, False]),
    "categorical": lambda y: pd.Categorical(y, [1, 0, 2]),
    "float32": lambda y: y.astype("float32"),
    "uint8": lambda y: y.astype("uint8"),
    "Int64": lambda y: y.astype("Int64"),
    "object": lambda y: y.astype(object),
    "yes": lambda y: labels(y, "no", "yes"),
    "y": lambda y: labels(y, "N", "y").astype("string"),
    "true": lambda y: labels(y, "FALSE", "True"),
    "digits": lambda y: labels(y, " 0", "1.0 "),
    "untidy": lambda y: np.where(y.index % 2, labels(y, "No ", " YES"), labels(y, "n", "yes")),
}


@pytest.mark.parametrize("coding", CODINGS)
def test_a_binary_coding_is_zero_and_one(frame, coding):
    coded = frame.assign(y=CODINGS[coding](frame.y))
    expected = fit("y ~ x", frame)
    assert_same_fit(fit("y ~ x", coded), expected)
    exog = np.column_stack([np.ones(len(frame)), frame.x])
    assert_same_fit(robinfer.BiancoYohai(coded.y, exog).fit(), expected)
    assert_same_fit(robinfer.BiancoYohai(coded.y.tolist(), exog).fit(), expected)

    holed = coded.assign(y=coded.y.where(coded.index != 3))
    assert_same_fit(fit("y ~ x", holed), fit("y ~ x", frame.drop(3)))


@pytest.mark.parametrize("left", ["I(y > 0)", "C(y)", "Q('y')", "np.where(y, 'Yes', 'No')"])
def test_a_computed_response(frame, left):
    assert_same_fit(fit(f"{left} ~ x", frame), fit("y ~ x", frame))


@pytest.mark.parametrize(("no", "yes"), [("control", "case"), (1, 2), (2, 1), (-1, 1), (1.5, 0.0)])
def test_other_labels_need_an_event(frame, no, yes):
    coded = frame.assign(y=labels(frame.y, no, yes))
    with pytest.raises(ValueError, match="event=") as error:
        fit("y ~ x", coded)
    assert repr(no) in str(error.value) and repr(yes) in str(error.value)
    result, expected = fit("y ~ x", coded, event=yes), fit("y ~ x", frame)
    assert_same_fit(result, expected)
    assert f"The event is y = {yes}." in str(result.summary())
    assert_allclose(fit("y ~ x", coded, event=no).params, -expected.params)


@pytest.mark.parametrize("event", [0, False, "no"])
def test_the_event_may_be_the_zeros(frame, event):
    assert_allclose(fit("y ~ x", frame, event=event).params, -fit("y ~ x", frame).params)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("g ~ x", {}, "'g'.*has 3: 'a', 'b', 'c'"),
        ("g ~ x", {"event": "a"}, "'a', 'b', 'c'"),
        ("k ~ x", {}, "0, 1, 2, 3, 4"),
        ("I(0 * y) ~ x", {}, "only one value.* 0 "),
        ("np.where(y, 'a', 'a') ~ x", {}, "only one value, 'a'"),
        ("y ~ x", {"event": "case"}, "'case' is not a label of 'y'.*0, 1"),
        ("I(k / 4) ~ x", {}, r"proportions.*successes \+ failures"),
        ("I(y / 2) ~ x", {}, r"proportions.*successes \+ failures"),
        ("np.log(y) ~ x", {}, r"np.log\(y\).*infinite"),
        ("k + I(w - 2) ~ x", {}, r"'I\(w - 2\)' has -1"),
        ("z + k ~ x", {}, "whole numbers.*'z'"),
        ("k + I(w / 0) ~ x", {}, "has inf"),
        ("k + g ~ x", {}, "'g' must be numeric"),
        ("k + w ~ x", {"event": 1}, "grouped counts"),
        ("k + w + d ~ x", {}, "3 columns"),
        ("~ x", {}, "needs a response"),
    ],
)
def test_a_response_that_is_not_binary_is_refused(frame, formula, options, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, frame, **options)


@pytest.mark.parametrize("name", ["bianco_yohai", "weighted_bianco_yohai", "dpd"])
def test_counts_are_the_rows_written_out(frame, name):
    groups = frame.assign(ones=frame.k * frame.y, zeros=frame.w - 1)
    assert ((groups.ones + groups.zeros) == 0).any()
    rows = pd.concat(
        groups.loc[groups.index.repeat(groups[count])].assign(y=y)
        for count, y in (("ones", 1), ("zeros", 0))
    )
    build = getattr(robinfer, name)
    expected = build("y ~ x + z", rows).fit()
    assert_same_fit(build("ones + zeros ~ x + z", groups).fit(), expected)
    assert_same_fit(build("np.column_stack([ones, zeros]) ~ x + z", groups).fit(), expected)


def test_counts_from_arrays(frame):
    exog = np.column_stack([np.ones(len(frame)), frame.x])
    for endog in (frame[["k", "d"]], frame[["k", "d"]].to_numpy()):
        assert_same_fit(robinfer.BiancoYohai(endog, exog).fit(), fit("k + d ~ x", frame))


def test_two_dummies_of_the_response_do_not_flip_the_signs(frame):
    data = frame.assign(word=labels(frame.y, "no", "yes"), arm=labels(frame.y, "control", "case"))
    data = data.assign(truth=data.y == 1, other=1 - data.y)[::-1]
    exog, expected = patsy.dmatrix("x", data, return_type="dataframe"), fit("y ~ x", frame)
    sides = ("truth", "word", "C(y)", "y + other", "np.column_stack([y, other])")
    endogs = [patsy.dmatrices(f"{left} ~ 1", data)[0] for left in sides]
    endogs += [pd.get_dummies(data[name]) for name in ("truth", "y", "word")]
    endogs += [pd.get_dummies(data[["word"]]), data[["y", "other"]].set_axis(range(2), axis=1)]
    for endog in endogs:
        assert_same_fit(robinfer.BiancoYohai(endog, exog).fit(), expected)
    arms = patsy.dmatrices("arm ~ 1", data, return_type="dataframe")[0]
    with pytest.raises(ValueError, match=r"'case', 'control'.*event="):
        robinfer.BiancoYohai(arms, exog)
    assert_same_fit(robinfer.BiancoYohai(arms, exog, event="case").fit(), expected)


def test_an_empty_group_brings_no_level(frame):
    empty = frame.head(1).assign(k=0, w=0, g="unused")
    assert_same_fit(fit("k + w ~ g", pd.concat([frame, empty])), fit("k + w ~ g", frame))
