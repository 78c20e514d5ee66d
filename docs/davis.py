"""Draw davis.png, the picture in the README."""

from pathlib import Path

import robinfer

if __name__ == "__main__":
    davis = robinfer.datasets.load_davis().eval("bmi = weight / (height / 100) ** 2")
    figure = robinfer.logit("male ~ bmi", davis).fit().plot_diagnostics()
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=72)
