"""The figures of release 0.1.0 stay as they were."""

import json

import pytest
from numpy.testing import assert_allclose

from tests.data.release import PATH, figures

RECORDED = json.loads(PATH.read_text())
# The release's quadrature erred in the fifth digit. The likelihood-ratio tests have the true value.
del RECORDED["carrots cantoni_ronchetti"]["objective"]


@pytest.mark.parametrize("case", RECORDED)
def test_a_released_figure_has_not_moved(case):
    expected, actual = RECORDED[case], figures(*case.split())
    if isinstance(expected, str):
        assert actual == expected
        return
    for name, values in expected.items():
        assert_allclose(actual[name], values, rtol=1e-6, atol=1e-10, err_msg=name)
