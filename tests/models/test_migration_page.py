"""Whatever differs from ``smf.logit`` is on the manual's page for those who come from it.

Maximum likelihood must give statsmodels' numbers, and the default fit their shapes and labels.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import robinfer
from tests.input.frames import mixed_frame

PAGE = (Path(__file__).parents[2] / "docs" / "migrating.rst").read_text(encoding="utf-8")
FRAME = mixed_frame().assign(gappy=lambda data: data.z.mask(data.index % 7 == 0))
NEW, PLAIN = FRAME.head(6), "y ~ g + x + d"
CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": FRAME.school}}
# A formula and the options of fit, under the words by which the page names any difference.
MODELS = {
    "": (PLAIN, {}),
    "C(g, Sum)": ("y ~ C(g, Sum) + x + d", {}),
    "0 + g": ("y ~ 0 + g + x + d", {}),
    "no intercept": ("y ~ 0 + x + d", {}),
    "interaction": ("y ~ g * x + d", {}),
    "standardize": ("y ~ g + x + d + standardize(o) + gappy", {}),
    "HC0": (PLAIN, {"cov_type": "HC0"}),
    "HC1": (PLAIN, {"cov_type": "HC1"}),
    "cluster": (PLAIN, CLUSTERS),
    "use_t": (PLAIN, CLUSTERS | {"use_t": True}),
}


def outcome(result):
    return np.hstack([np.ravel(result.statistic), np.ravel(result.pvalue)])


def square(fit):
    return np.triu(np.ones((len(fit.params),) * 2)) * np.arange(1, len(fit.params) + 1)


CALLS = {
    "conf_int": lambda fit: fit.conf_int(alpha=0.1),
    "cov_params": lambda fit: fit.cov_params(),
    "pred_table": lambda fit: fit.pred_table(0.4),
    "predict": lambda fit: pd.concat([fit.predict(NEW), fit.predict(NEW, which="linear")]),
    "get_prediction": lambda fit: fit.get_prediction(NEW).summary_frame(),
    "average": lambda fit: fit.get_prediction(NEW, average=True).summary_frame(),
    "agg_weights": lambda fit: fit.get_prediction(
        NEW, average=True, agg_weights=NEW.z.values
    ).summary_frame(),
    "get_distribution": lambda fit: fit.get_distribution(NEW).var(),
    "get_margeff": lambda fit: fit.get_margeff().summary_frame().values[:, :2],
    "dummy": lambda fit: fit.get_margeff(dummy=True).margeff,
    "atexog": lambda fit: fit.get_margeff("mean", atexog={1: 1.0}).margeff,
    "get_influence": lambda fit: fit.get_influence().hat_matrix_diag,
    "t_test": lambda fit: fit.t_test("x = 0.5").summary_frame(),
    "f_test": lambda fit: outcome(fit.f_test("x = 0, d = 0")),
    "wald_test": lambda fit: outcome(fit.wald_test(r_matrix=square(fit)[1:], scalar=True)),
    "wald_test_terms": lambda fit: fit.wald_test_terms(scalar=True).table.values,
    "t_test_pairwise": lambda fit: fit.t_test_pairwise("g").result_frame.iloc[:, :4],
    "summary": lambda fit: [row[0] for row in fit.summary().tables[1].data],
    "summary2": lambda fit: fit.summary2().tables[1],
}
# What the page lists: a member, with the models in which it differs, or None for any.
LISTED = dict.fromkeys(["fittedvalues", "agg_weights", "atexog", "dummy", "model", "method"])
LISTED |= dict.fromkeys(["cov_type", "cov_kwds", "n_groups", "mle_retvals", "mle_settings"])
LISTED |= dict.fromkeys(["im_ratio", "info_criteria", "set_null_options"])
LISTED |= dict.fromkeys(
    ["cov_params_default", "normalized_cov_params"], ("HC0", "cluster", "use_t")
)
LISTED |= dict.fromkeys(["get_prediction", "average"], ("use_t",))
LISTED |= dict.fromkeys(["df_model", "llr_pvalue"], ("no intercept",))
LISTED |= {
    "get_margeff": ("C(g, Sum)", "0 + g", "interaction"),
    "t_test_pairwise": ("interaction",),
}
NO_LIKELIHOOD = {"llf", "llnull", "llr", "llr_pvalue", "prsquared", "aic", "bic"}
# In these models a whole family of numbers differs, and only the members here must not.
SAME = {"HC1": {"params", "predict", "llf"}, "standardize": {"predict", "llf", "nobs"}}


def answer(call, fit):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return call(fit)
        except Exception as error:
            return error


def agree(ours, theirs, in_value):
    if isinstance(theirs, Exception):  # then statsmodels has no answer to differ from
        return True
    if isinstance(ours, Exception) or np.shape(ours) != np.shape(theirs):
        return False
    if isinstance(theirs, pd.Series | pd.DataFrame) and not (
        type(ours) is type(theirs) and all(map(pd.Index.equals, ours.axes, theirs.axes))
    ):
        return False
    try:
        return not in_value or np.allclose(np.asarray(ours, float), theirs, 1e-5, 1e-8, True)
    except (TypeError, ValueError):
        return bool(np.all(ours == theirs))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["maximum_likelihood", "logit"])
def test_every_difference_is_listed(name, model):
    formula, options = MODELS[model]
    theirs = smf.logit(formula, FRAME).fit(disp=0, tol=1e-12, **options)
    ours = getattr(robinfer, name)(formula, FRAME).fit(disp=0, **options)
    members = [each for each in dir(theirs) if not each.startswith("_") and each not in CALLS]
    calls = CALLS | {each: lambda fit, each=each: getattr(fit, each) for each in members}
    differing = set()
    for member, call in calls.items():
        mine, other = answer(call, ours), answer(call, theirs)
        if not (callable(mine) and callable(other)) and not agree(mine, other, name != "logit"):
            differing.add(member)
    listed = {member for member, models in LISTED.items() if models is None or model in models}
    unlisted = differing - listed - (NO_LIKELIHOOD if name == "logit" else set())
    assert not unlisted & SAME.get(model, unlisted)
    assert bool(unlisted) == (model in SAME) or name == "logit"


def test_the_page_names_all_that_is_listed():
    words = [word for member, models in LISTED.items() for word in (member, *(models or ()))]
    assert [word for word in (*words, *NO_LIKELIHOOD, *SAME) if word not in PAGE] == []
