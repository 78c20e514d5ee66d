"""For programs written for statsmodels' ``Logit``: what is not here, and others' registries."""

import sys
from typing import Any

_TESTS = "Test restrictions with the results' lr_test, score_test or wald_test."
_CRITERIA = "Use robust_aic; or aic and bic, after maximum_likelihood."
_DEVIANCE = "For the deviance, sum the squares of resid_dev."
_INSTEAD = {
    "fit_regularized": "For separated or sparse data, use penalty='jeffreys'.",
    "fit_constrained": f"Fix a coefficient with offset=. {_TESTS}",
    "loglikeobs": "Use score_obs, or the results' resid_dev.",
    "cdf": "Use predict.",
    "pdf": "Use the results' get_margeff.",
    "info_criteria": _CRITERIA,
    "im_ratio": "Compare cov_type='model' with cov_type='empirical'.",
    "set_null_options": "The null model of llnull is an intercept and any offset.",
    "mle_settings": "There is one solver, and mle_retvals says how it ended.",
    "get_robustcov_results": "Pass cov_type= to fit().",
    "deviance": _DEVIANCE,
    "resid": "Use resid_response, resid_pearson or resid_dev.",
}


def explain_absence(owner: Any, name: str) -> Any:
    """A ``__getattr__`` that says what to use in place of a member of statsmodels' own."""
    if name in _INSTEAD:
        raise AttributeError(f"{type(owner).__name__} has no {name}. {_INSTEAD[name]}")
    return object.__getattribute__(owner, name)  # raises the first error again


def register_with_stargazer(results_class: type) -> None:
    """If the user has imported stargazer, tell it that it reads these results as statsmodels'."""
    if translators := sys.modules.get("stargazer.translators.statsmodels"):
        from statsmodels.base.wrapper import ResultsWrapper

        translators.register_class(
            results_class, lambda results: translators.extract_model_data(ResultsWrapper(results))
        )
