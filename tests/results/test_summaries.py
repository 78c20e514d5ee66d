"""The summaries as text, HTML and LaTeX."""

import html
import re

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

import robinfer
from tests.input.frames import mixed_frame
from tests.support import ESTIMATORS, SKIN

FRAME = mixed_frame()


def header(result):
    cells = [cell.strip() for row in result.summary().tables[0].data for cell in row]
    return dict(zip(cells[::2], cells[1::2], strict=True))


def test_the_summary_of_skin(skin):
    result = robinfer.bianco_yohai(SKIN, skin).fit()
    rows = [[float(cell) for cell in row[1:3]] for row in result.summary().tables[1].data[1:]]
    assert_allclose(rows, [[-6.827, 9.97], [10.695, 15.17], [9.339, 12.69]], atol=0.005)
    expected = {
        "Dep. Variable:": "constriction",
        "Model:": "BiancoYohai",
        "Tuning:": "d = 0.5",
        "Covariance Type:": "empirical",
        "No. Observations:": "39",
        "Chi2 arc:": "40.91",
        "Downweighted Rows:": str((result.robustness_weights < 0.5).sum()),
    }
    assert expected.items() <= header(result).items()


@pytest.mark.parametrize("options", [{}, {"use_t": True}])
def test_the_coefficient_tables_equal_statsmodels(options):
    ours = robinfer.maximum_likelihood("y ~ g + x", FRAME).fit(**options)
    theirs = smf.logit("y ~ g + x", FRAME).fit(disp=0, **options)
    assert str(ours.summary(alpha=0.1).tables[1]) == str(theirs.summary(alpha=0.1).tables[1])
    mine, other = (result.summary2(alpha=0.1).tables[1] for result in (ours, theirs))
    assert list(mine) == list(other) and list(mine.index) == list(other.index)
    assert_allclose(mine, other, rtol=1e-6)
    assert header(ours)["Log-Likelihood:"] == f"{theirs.llf:.2f}"


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_form_is_ascii_and_holds_the_estimate(name):
    result = getattr(robinfer, name)("y ~ x + z", FRAME).fit()
    summaries = (result.summary(), result.summary2())
    texts = [s.as_text() for s in summaries] + [summaries[0].as_csv()]
    texts += [text for s in summaries for text in (s._repr_html_(), s._repr_latex_())]
    for text in texts:
        assert text.isascii() and f"{result.params['x']:.4f}" in text
        assert "ROBINFER" not in text


def test_other_names():
    result = robinfer.dpd("y ~ x", FRAME).fit()
    for method in (result.summary, result.summary2):
        text = str(method(yname="Outcome", xname=["Base", "Dose"], title="Trial"))
        assert all(word in text for word in ("Outcome", "Base", "Dose", "Trial"))
        with pytest.raises(ValueError, match="2 names"):
            method(xname=["Dose"])


def test_a_bootstrap_shows_its_percentile_intervals():
    result = robinfer.dpd("y ~ x", FRAME).fit(cov_type="bootstrap", cov_kwds={"n_boot": 20})
    limits = np.quantile(result.bootstrap_params, [0.025, 0.975], axis=0).T
    assert_allclose(result.summary2().tables[1].iloc[:, 4:], limits)
    assert "20 resamples" in str(result.summary())


def test_summary_col_beside_a_logit():
    fits = [smf.logit("y ~ x + g", FRAME).fit(disp=0), robinfer.bianco_yohai("y ~ x", FRAME).fit()]
    exog = FRAME[["x"]].assign(Intercept=1.0)
    fits += [robinfer.Mallows(FRAME.y, exog).fit()]
    info = {"N": lambda result: f"{result.nobs:.0f}", "AIC": lambda result: f"{result.aic:.1f}"}
    table = summary_col(fits, stars=True, model_names=["a", "b", "c"], info_dict=info).tables[0]
    assert table.loc["x"].tolist() == [f"{result.params['x']:.4f}***" for result in fits]
    assert table.loc["N"].tolist() == ["200"] * 3
    assert table.loc["AIC"].tolist() == [f"{fits[0].aic:.1f}", "", ""]
    assert "x1" in str(summary_col([robinfer.Mallows(FRAME.y.to_numpy(), exog.to_numpy()).fit()]))


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("<b>x</b>", "$<$b$>$x$<$/b$>$"),
        ("a_b & c%", r"a\_b \& c\%"),
        ("$5 {#1}", r"\$5 \{\#1\}"),
    ],
)
def test_odd_names_stay_text(name, latex):
    data = FRAME.assign(g=FRAME.g.replace("b", name), y=np.where(FRAME.y, name, "no"))
    formula, data[name] = f"y ~ g + Q({name!r})", data.z
    result = robinfer.weighted_ml(formula, data, event=name).fit()
    summaries = [result.summary(yname=name), result.summary2(yname=name)]
    summaries += [result.get_margeff().summary()]
    summaries += [robinfer.compare(formula, data, "dpd", event=name).summary()]
    for summary in summaries:
        page, source = summary.as_html(), summary.as_latex()
        assert "<b>" not in page and " & c" not in page
        shown = html.unescape(re.sub("<[^>]*>", "", page))
        assert shown.count(name) == summary.as_text().count(name) > 0
        assert name not in source and source.count(latex) == shown.count(name)
