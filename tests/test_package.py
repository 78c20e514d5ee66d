"""The package's shape: its layers, its public names and its data."""

import ast
import inspect
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import robinfer

ROOT = Path(robinfer.__file__).parent
LAYERS = [
    "_numerics",
    "_inference",
    "_input",
    "_results",
    "_models",
]


def imports_of(path):
    package = ".".join(path.relative_to(ROOT.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield resolve_name("." * node.level + (node.module or ""), package)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    names = {name for path in (ROOT / layer).rglob("*.py") for name in imports_of(path)}
    inside = {name.partition(".")[2].partition(".")[0] for name in names if "robinfer" in name}
    assert inside and inside <= set(LAYERS[: LAYERS.index(layer) + 1])
    if layer in LAYERS[:2]:
        assert not {name.partition(".")[0] for name in names} & {"pandas", "patsy", "statsmodels"}


def test_importing_loads_no_extra():
    code = "import sys, robinfer; print({'sklearn', 'matplotlib', 'joblib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_nothing_is_public_by_accident():
    public = {name for name in vars(robinfer) if not name.startswith("_")}
    assert public - {"plots", "simulation", "sklearn"} == set(robinfer.__all__)


@pytest.mark.parametrize("name", sorted(set(robinfer.__all__) - {"datasets"}))
def test_public_objects_have_an_example(name):
    assert ">>>" in inspect.getdoc(getattr(robinfer, name))


@pytest.mark.parametrize("name", robinfer.datasets.__all__)
def test_a_data_set_is_fresh_complete_and_described(name):
    load = getattr(robinfer.datasets, name)
    edited = load()
    edited.iloc[0, 0] = -1
    frame = load()
    assert frame.iloc[0, 0] != -1 and frame.notna().all(axis=None)
    assert all(f"``{column}``" in load.__doc__ for column in frame)
