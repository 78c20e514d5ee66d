"""The manual's examples run in a folder of their own, which holds the file that they read."""

import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).with_name("pima.csv"), tmp_path)
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")
