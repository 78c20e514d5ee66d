"""The plot of the residual process."""

import pytest
from numpy.testing import assert_allclose

import robinfer
from robinfer import plots
from tests.plots.reading import lines


def test_the_lines_are_right_continuous_steps_from_zero():
    data = {"x": [1, 2, 2, 3, 3, 4], "y": [0, 0, 1, 0, 1, 1]}
    fit = robinfer.maximum_likelihood("y ~ x", data).fit()
    drawn = lines(plots.residual_process(fit).axes[0])
    empirical, fitted = drawn["empirical F₀"], drawn["fitted F₀"]
    assert empirical.get_drawstyle() == "steps-post"
    assert_allclose(empirical.get_data(), [[1, 1, 2, 3, 4], [0, 1 / 3, 2 / 3, 1, 1]])
    assert_allclose(fitted.get_ydata()[1], (1 - fit.predict()[0]) / 3)
    gap = fitted.get_ydata() - empirical.get_ydata()
    assert_allclose(drawn["fitted − empirical"].get_ydata(), gap)


@pytest.mark.parametrize(
    ("formula", "message"), [("survived ~ wbc + ag", "term must be"), ("survived ~ 1", "no covar")]
)
def test_it_needs_one_covariate(formula, message, leukemia):
    with pytest.raises(ValueError, match=message):
        plots.residual_process(robinfer.dpd(formula, leukemia).fit())
