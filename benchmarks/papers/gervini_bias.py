"""Gervini (2005), table 2: the maximum asymptotic bias, which needs no simulation."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import robinfer

from .study import Study

MODELS = {"A": [0, 1.79], "B": [-1, 1.18]}
GRID = {"x": np.linspace(-4, 4, 81)}


def run(study: Study) -> pd.DataFrame:
    """The largest bias over the grid is ``computed``, and that over all points ``supremum``."""
    x = np.linspace(-6, 6, 2001)
    normal = pd.DataFrame({"x": x, "share": stats.norm.pdf(x)})
    table = pd.read_csv(Path(__file__).parent / "published" / "gervini-bias.csv")
    table = table.loc[study.some(table.index)]
    for row in table.itertuples():
        leverage = robinfer.Leverage(row.weights.lower(), level=1 - row.alpha)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The leverage weights reject .*over a quarter")
            design = robinfer.StudyDesign(
                "~ x",
                normal,
                MODELS[row.model],
                estimator="weighted_ml",
                shares="share",
                leverage=leverage,
            )
            table.loc[row.Index, "computed"] = design.maximum_bias(row.eps, GRID)
            table.loc[row.Index, "supremum"] = design.maximum_bias(row.eps)
    return table
