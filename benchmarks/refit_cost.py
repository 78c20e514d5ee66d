"""What the tests and profile intervals cost, in evaluations of the criterion and so in fits.

    python benchmarks/refit_cost.py [--quick] [--wide]

An evaluation is one call for the criterion's value or its derivatives, counted by the share of the
rows that it reads. A fit's include its starts and pilots, but not its search for leverage points.
With --wide it gives the processor time of logit's anova on 60 columns, and of its profile intervals
on a factor of 200 levels.
"""

import sys
import time
from unittest import mock

import numpy as np
import pandas as pd
from scipy import special

import robinfer
from robinfer._numerics.objective import MeanLoss
from robinfer._numerics.penalty import PenalisedLoss

PARAMS = np.array([-0.5, 1.0, -0.7, 0.4, 0.2, 0.0])
FORMULA = "y ~ x1 + x2 + x3 + x4 + x5"


def rows_read(work):
    """The result, and the rows in all the evaluations. A penalised value calls the plain one."""
    calls = [(MeanLoss, "value"), (MeanLoss, "derivatives"), (PenalisedLoss, "derivatives")]
    patches = [mock.patch.object(*c, autospec=True, side_effect=getattr(*c)) for c in calls]
    with patches[0] as first, patches[1] as second, patches[2] as third:
        result = work()
    made = (call for spy in (first, second, third) for call in spy.call_args_list)
    return result, sum(len(call.args[0].sample) for call in made)


def costs(estimator, n_rows):
    generator = np.random.default_rng(0)
    data = pd.DataFrame(generator.standard_normal((n_rows, 5)), columns=FORMULA.split()[2::2])
    data["y"] = generator.random(n_rows) < special.expit(PARAMS[0] + data @ PARAMS[1:])
    fit, once = rows_read(lambda: getattr(robinfer, estimator)(FORMULA, data).fit())
    terms = rows_read(fit.anova)[1] / 5
    limits = rows_read(lambda: fit.conf_int(method="profile"))[1] / 6
    return {
        "evaluations: fit": once / n_rows,
        "term": terms / n_rows,
        "interval": limits / n_rows,
        "fits: term": terms / once,
        "an interval": limits / once,
    }


def wide_times():
    generator = np.random.default_rng(0)
    columns = pd.DataFrame(generator.standard_normal((5000, 60))).add_prefix("x")
    chances = special.expit(columns @ generator.normal(0, 0.2, 60))
    data = columns.assign(y=generator.random(5000) < chances)
    many_columns = robinfer.logit("y ~ " + " + ".join(columns), data).fit()
    levels, x = generator.integers(0, 200, 10_000), generator.standard_normal(10_000)
    y = generator.random(10_000) < special.expit(x + generator.normal(0, 0.5, 200)[levels])
    many_levels = robinfer.logit("y ~ x + C(g)", {"y": y, "x": x, "g": levels}).fit()
    for name, work in {
        "anova, 5,000 rows and 60 columns": many_columns.anova,
        "profiles, 10,000 rows and 200 levels": lambda: many_levels.conf_int(method="profile"),
    }.items():
        started = time.process_time()
        work()
        print(f"{name}: {time.process_time() - started:.1f} s", flush=True)


if __name__ == "__main__" and "--wide" in sys.argv:
    wide_times()
elif __name__ == "__main__":
    sizes = [200] if "--quick" in sys.argv else [200, 5000]
    estimators = ["maximum_likelihood", "firth", "bianco_yohai", "logit"]
    table = {(name, size): costs(name, size) for name in estimators for size in sizes}
    print(pd.DataFrame(table).T.round(1).to_string())
