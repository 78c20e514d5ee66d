"""Per-row options follow the rows, and bad options are named."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.input.frames import assert_same_fit, fit

FORMS = {
    "name": lambda column: column.name,
    "array": lambda column: column.to_numpy(),
    "list": lambda column: column.tolist(),
    "series": lambda column: column,
    "reversed series": lambda column: column[::-1],
    "longer series": lambda column: pd.concat([column.head(1).set_axis([-1]), column]),
    "nullable": lambda column: column.convert_dtypes(),
    "frame": lambda column: column[::-1].to_frame(),
}


def test_frequency_weights_are_repeated_rows_in_the_mcd_too(frame):
    repeated = frame.loc[frame.index.repeat(frame.k)]
    result = fit("y ~ x + z", frame, freq_weights="k", leverage="huber")
    expected = fit("y ~ x + z", repeated, leverage="huber")
    assert_same_fit(result, expected)
    assert_allclose(result.robust_distances[repeated.index], expected.robust_distances)


@pytest.mark.parametrize("form", FORMS)
def test_options_are_dropped_in_step(frame, form):
    def clustered(data, give, **options):
        leverage = data.z if form == "name" else give(data.z)
        model = robinfer.dpd(
            "y ~ x",
            data,
            freq_weights=give(data.w),
            offset=give(data.o),
            leverage=leverage,
            **options,
        )
        return model.fit(cov_type="cluster", cov_kwds={"groups": give(data.school)})

    holed = frame.assign(x=frame.x.mask(frame.k == 0), o=frame.o.mask(frame.index == 1))
    holed = holed.sample(frac=1, random_state=0)
    expected = clustered(holed.dropna().query("g != 'a'"), FORMS["array"])
    assert_same_fit(clustered(holed, FORMS[form], subset=holed.g != "a"), expected)


def test_cluster_labels_may_cover_only_the_rows_in_use(frame):
    holed = frame.assign(x=frame.x.mask(frame.k == 0))
    model = robinfer.dpd("y ~ x", holed)
    expected = model.fit(cov_type="cluster", cov_kwds={"groups": "school"})
    used = holed.dropna().school
    for groups in (used, used.to_numpy(), used.astype(str), used.astype("category")):
        assert_same_fit(model.fit(cov_type="cluster", cov_kwds={"groups": groups}), expected)


def test_options_with_arrays(frame):
    exog = frame[["x"]].assign(const=1.0).mask(frame.k == 0, axis=0)
    options = {"offset": frame.o[::-1], "freq_weights": frame.w.to_numpy(), "subset": frame.flag}
    result = robinfer.BiancoYohai(frame.y, exog, missing="drop", **options).fit()
    rows = frame[frame.flag & (frame.k > 0)].assign(const=1.0)
    assert_same_fit(result, fit("y ~ 0 + x + const", rows, offset="o", freq_weights="w"))
    with pytest.raises(ValueError, match="not aligned"):
        robinfer.BiancoYohai(frame.y[::-1], exog)


def test_every_form_of_subset(frame):
    data = frame.rename(index="r{}".format)
    mask = data.flag
    expected = fit("y ~ center(x)", data[mask])
    unknown = mask.astype("boolean").where(mask)
    masks = (mask, mask[::-1], mask.to_numpy(), mask.tolist(), unknown)
    for subset in (*masks, data.index[mask], "flag", lambda rows: rows.flag):
        assert_same_fit(fit("y ~ center(x)", data, subset=subset), expected)


def test_repeated_labels_do_not_multiply_the_rows(frame):
    data = frame.set_axis(frame.index % 100)
    with pytest.raises(ValueError, match="multiply the rows"):
        fit("y ~ x", data, subset=data.index[data.flag])
    assert_same_fit(fit("y ~ x", data, subset=range(50)), fit("y ~ x", data[data.index < 50]))


@pytest.mark.parametrize("convert", [pl.from_pandas, lambda frame: frame.to_dict("list")])
def test_data_with_no_index_take_a_series_in_order(frame, convert):
    shuffled = frame.sample(frac=1, random_state=0)
    expected = fit("y ~ x", shuffled, offset="o")
    for offset in (shuffled.o, pl.from_pandas(shuffled.o)):
        result = fit("y ~ x", convert(shuffled), offset=offset)
        assert_same_fit(result, expected)
        assert_allclose(result.predict(convert(shuffled), offset=offset), expected.fittedvalues)


def test_replacing_a_column_does_not_change_the_cluster_labels(frame):
    options, data = {"cov_type": "cluster", "cov_kwds": {"groups": "school"}}, frame.copy()
    model = robinfer.dpd("y ~ x", data)
    data["school"] = data.k
    assert_same_fit(model.fit(**options), robinfer.dpd("y ~ x", frame).fit(**options))


def test_a_mask_of_zeros_and_ones_is_not_taken_for_labels(frame):
    with pytest.raises(ValueError, match=r"subset=.*astype"):
        fit("y ~ x", frame, subset=frame.d)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tunning": 1}, "Did you mean 'tuning'.*valid choices.*freq_weights"),
        ({"weights": "w"}, "'weights'.*freq_weights"),
        ({"link": "logistic"}, "'logit', 'probit', 'cloglog'"),
        ({"missing": "omit"}, "'drop', 'raise'"),
        ({"leverage": "mcd"}, "'hard', 'huber'"),
        ({"leverage": True}, "'hard', 'huber'"),
        ({"rho": "tukey"}, "'croux-haesbroeck', 'original'"),
        ({"tuning": -1}, r"tuning.*\(0, 10000\]"),
        ({"tuning": np.nan}, r"tuning.*\(0, 10000\]"),
        ({"freq_weights": "x"}, r"freq_weights \(x\) must be finite and not negative; row 1"),
        ({"freq_weights": np.zeros(200)}, "every group size or weight is 0"),
        ({"freq_weights": "wt"}, "no column 'wt'"),
        ({"leverage": np.zeros(200)}, "all 0"),
        ({"offset": np.ones(199)}, "offset has 199 values.*200 rows"),
        ({"offset": np.full(200, np.inf)}, "offset must be finite"),
        ({"offset": "g"}, r"offset \(g\)' must be numeric"),
        ({"offset": pd.Series(0.0, range(1, 201))}, "offset.*no value for row 0"),
        ({"offset": pd.Series(0.0, [0] * 200)}, "duplicate"),
        ({"subset": [900]}, "subset=.*900"),
    ],
)
def test_a_bad_option_is_named(frame, options, message):
    with pytest.raises(ValueError, match=message):
        fit("y ~ x", frame, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covtype": "HC0"}, "Did you mean 'cov_type'"),
        ({"cov_type": "HC3"}, "'model', .*'empirical'"),
        ({"cov_type": "cluster"}, "groups"),
        ({"cov_kwds": {"groups": "school"}}, "'groups'"),
        ({"start_params": [0.0]}, "start_params must have 2 values"),
        ({"maxiter": 0}, "maxiter"),
    ],
)
def test_a_bad_option_of_fit_is_named(frame, options, message):
    with pytest.raises(ValueError, match=message):
        robinfer.dpd("y ~ x", frame).fit(**options)


def test_editing_the_data_after_the_model_is_made_changes_nothing(frame):
    data, weights, knots = frame.copy(), frame.w.to_numpy(float), [0.0]
    formula = "y ~ bs(x, knots=knots) + z * g + k"
    expected = robinfer.dpd(formula, frame, freq_weights="w", offset="o").fit()
    predicted, effects = expected.predict(frame), expected.get_margeff().margeff
    model = robinfer.dpd(formula, data, freq_weights=weights, offset="o")
    data.loc[:, ["x", "z", "o"]], data.loc[:, ["y", "k"]], data.loc[:, "g"] = 0.0, 0, "a"
    weights[:], knots[0] = 1.0, 1.0
    result = model.fit()
    assert_same_fit(result, expected)
    assert_allclose(result.predict(frame), predicted)
    assert_allclose(result.get_margeff().margeff, effects)


def test_editing_an_array_after_the_model_is_made_changes_nothing(frame):
    endog, exog = frame.y.to_numpy(float), np.array(frame[["x", "z"]], order="F")
    model = robinfer.BiancoYohai(endog, exog)
    endog[:], exog[:] = 0.0, 0.0
    assert_same_fit(model.fit(), fit("y ~ 0 + x + z", frame))
