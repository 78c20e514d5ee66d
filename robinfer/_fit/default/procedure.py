"""The steps by which the default fit weighs its rows."""

from dataclasses import replace

import numpy as np

from ..._numerics.ordering import learning_rows
from ..problem import Problem
from ..weighting import learn_rule
from ..weights import FittedRule
from .normalising import ScoreWeights
from .screening import fit_screen


def learn_default_rule(problem: Problem) -> FittedRule:
    problem = problem.pilot
    data, points = problem.dataset, problem.points

    # 1. Each variable's own distribution says which of its values are far out.
    rows, counts = learning_rows(data.exog, data.response.share, data.counts)
    scores = ScoreWeights.fit(points[rows], counts)
    fitted = FittedRule(problem.measures, scores if problem.rule else ScoreWeights(()))
    if problem.rule and problem.rule.kind != "auto":
        fitted = learn_rule(problem) or fitted

    # 2. A pilot fit that hardly uses the extreme rows tests them, a group at a time.
    learning = replace(problem.measured()[rows], counts=counts)
    learning = replace(learning, leverage_weights=fitted.judge(learning).weights)
    sampling = 1.0 if data.sampling_weights is None else np.asarray(data.row_weights)[rows]
    screen = fit_screen(learning, scores, sampling, problem.summary.own_weights)
    return replace(fitted, screen=screen)
