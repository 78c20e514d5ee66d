"""Draw davis.png, the picture in the README."""

from pathlib import Path

import robinfer

if __name__ == "__main__":
    results = robinfer.logit("male ~ weight + height", robinfer.datasets.load_davis()).fit()
    figure = results.plot_diagnostics()
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=72)
