"""Files that earlier releases saved open whole."""

import json
import pickle

import pytest
from numpy.testing import assert_allclose

import robinfer
from robinfer._numerics.objective import MeanLoss
from robinfer._numerics.penalty import PenalisedLoss
from robinfer._results.saving.state import FORMAT
from tests.data.saved.make import FOLDER, damaged_frame, figures

FILES = sorted(FOLDER.glob("*.pickle"))
REFITTED = ("refit", "lr_test", "score_test", "anova", "profile")


def test_every_format_has_files():
    stored = {path.stem.partition("-")[0] for path in FILES}
    assert stored == {f"format{number}" for number in range(1, FORMAT + 1)}


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_saved_file_gives_its_figures(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    result = robinfer.RobustResults.load(path)
    actual = figures(result, expected["new"])
    assert actual["text"] == expected["text"]
    for name, values in expected["numbers"].items():
        # A refit is only as exact as the solver's tolerance.
        tolerance = 1e-6 if name in REFITTED else 1e-9
        assert_allclose(actual["numbers"][name], values, rtol=tolerance, atol=1e-12, err_msg=name)
    assert f"{expected['numbers']['chi2_arc'][0]:.2f}" in str(result.summary())


def test_saving_and_loading_fit_nothing(monkeypatch):
    result = robinfer.logit("y ~ x + z + arm", damaged_frame()).fit()

    def refuse(*arguments):
        raise AssertionError("The solver ran.")

    for objective in (MeanLoss, PenalisedLoss):
        monkeypatch.setattr(objective, "derivatives", refuse)
    loaded = pickle.loads(pickle.dumps(result))
    assert loaded.params.equals(result.params)
    assert loaded.leverage_weights.equals(result.leverage_weights)
