"""Write a file that holds pytz's time zones. Run it with release 0.1.0 under pandas 2."""

from pathlib import Path

import pandas as pd

import robinfer

FILE = Path(__file__).with_name("format1-pandas2.pickle")


def results():
    """The fit and its data, with zones in the index, in a variable and in a factor's levels."""
    data = robinfer.datasets.load_skin()
    hours = pd.date_range("2021-10-30 12:00", periods=len(data), freq="h", tz="Europe/Paris")
    data = data.set_axis(hours).assign(
        day=hours[[0, 30] * 19 + [0]].tz_convert("UTC"), seen=hours.tz_convert("America/Lima")
    )
    formula = "constriction ~ volume + C(day) + seen.dt.hour"
    return robinfer.maximum_likelihood(formula, data).fit(), data


if __name__ == "__main__":
    with FILE.open("xb") as file:
        results()[0].save(file)
