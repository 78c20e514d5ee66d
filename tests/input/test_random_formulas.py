"""Random formulas on random frames, against the same terms computed beforehand in plain floats."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose

import robinfer
from tests.input.frames import mixed_frame

DTYPES = {
    "x": [float, "Float64", "float64[pyarrow]", object],
    "z": [float, "float32", "Float32", object],
    "k": ["int8", "uint8", "Int64", "UInt8", "int16[pyarrow]", float, object],
    "flag": [bool, "boolean", "bool[pyarrow]", object],
    "g": [object, "string", "string[pyarrow]", "category"],
}
# Each term's value from the reference frame, whose columns are floats and objects with NaN.
TERMS = {
    "x": {
        "x": lambda d: d.x,
        "I(x ** 2)": lambda d: d.x**2,
        "center(x)": lambda d: d.x,
        "x.fillna(0)": lambda d: d.x.fillna(0),
        "np.where(x > 0, x, 0)": lambda d: d.x.clip(lower=0),
    },
    "z": {
        "np.log(z - 1.2)": lambda d: np.log(d.z.where(d.z > 1.2) - 1.2),
        "standardize(z)": lambda d: d.z,
        "I(z > 2)": lambda d: (d.z > 2).astype(object).mask(d.z.isna()),
    },
    "k": {
        "k": lambda d: d.k,
        "I(k * k * 50 - 300)": lambda d: d.k**2 * 50 - 300,
        "C(k // 3)": lambda d: (d.k // 3).map("{:.0f}".format, na_action="ignore"),
    },
    "flag": {
        "flag": lambda d: d.flag,
        "I(2 * flag)": lambda d: 2 * d.flag.astype(float),
    },
    "g": {
        "g": lambda d: d.g,
        "C(g)": lambda d: d.g,
        "g.str.upper()": lambda d: d.g,
        "I(g == 'b')": lambda d: (d.g == "b").astype(object).mask(d.g.isna()),
    },
}


def draw(seed):
    generator, clean = np.random.default_rng(seed), mixed_frame(300, seed)
    clean["z"] = clean.z.astype("float32").astype(float)
    reference, typed = clean.copy(), clean.copy()
    for name, dtypes in DTYPES.items():
        present = generator.random(len(clean)) > generator.choice([0, 0.05])
        dtype = dtypes[generator.integers(len(dtypes))]
        reference[name] = clean[name].astype(float if name in "xzk" else object)[present]
        typed[name] = clean[name].astype(dtype)[present]
    rows = generator.permutation(len(clean))
    index = [rows, rows % 7, rows.astype(str), pd.MultiIndex.from_arrays([rows % 3, rows])][
        seed % 4
    ]
    names = generator.choice(list(TERMS), 3, replace=False)
    codes = [str(generator.choice(list(TERMS[name]))) for name in names]
    made = {f"t{j}": TERMS[names[j]][codes[j]](reference) for j in range(3)}
    shape = generator.choice(["{} + {} + {}", "{} * {} + {}", "{}:{} + {}", "0 + {} + {} + {}"])
    # A transform learns before any term has been computed, from the rows with all their inputs.
    known = reference[[n for n, c in zip(names, codes, strict=True) if "fillna" not in c]].dropna()
    for name, code in zip(made, codes, strict=True):
        if code in ("center(x)", "standardize(z)"):
            seen = made[name][known.index]
            made[name] = (made[name] - seen.mean()) / (seen.std(ddof=0) if "z)" in code else 1)
    return typed.set_axis(index), str(shape), codes, pd.DataFrame(made)


@pytest.mark.filterwarnings("ignore:.*is undefined in")
@pytest.mark.parametrize("seed", range(60))
def test_the_design_is_that_of_the_terms_computed_beforehand(seed):
    data, shape, codes, made = draw(seed)
    complete = made.notna().all(axis=1).to_numpy()
    made = made[complete].infer_objects()
    model = robinfer.maximum_likelihood("y ~ " + shape.format(*codes), data)
    assert_allclose(model.exog, patsy.dmatrix(shape.format(*made), made), atol=1e-10)
    result = model.fit()
    for fitted in (result, pickle.loads(pickle.dumps(result))):
        predicted = fitted.predict(data)
        assert predicted.index.equals(data.index) and predicted[~complete].isna().all()
        assert_allclose(predicted[complete], result.fittedvalues)
