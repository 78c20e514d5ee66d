"""The data and R's figures that the tests of reporting share. ``data/reporting.R`` makes them."""

import json
from pathlib import Path

import pandas as pd

DATA = Path(__file__).parents[1] / "data"
HOMES = pd.read_csv(DATA / "households.csv")
R = json.loads((DATA / "reporting.json").read_text())
FIGURES = ["estimate", "ci_lower", "ci_upper", "pvalue"]
MEASURES = ["odds_ratio", "risk_ratio", "risk_difference"]


def figures(fit, *args, **options):
    return fit.effects(*args, **options)[FIGURES].to_numpy()


def written_out():
    """The counts ``s`` out of 4 as 0/1 rows."""
    rows = HOMES.loc[HOMES.index.repeat(4)]
    return rows.assign(y=1 * (rows.groupby(level=0).cumcount() < rows.s)).reset_index(drop=True)
