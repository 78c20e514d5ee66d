"""The package's shape: its layers, its public names and its data."""

import ast
import inspect
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import robinfer

ROOT = Path(robinfer.__file__).parent
SUBJECTS = ["_hypotheses", "_predict", "_diagnostics", "_planning"]
LAYERS = ["_numerics", "_input", "_fit", "_cells", *SUBJECTS, "_results", "_models", "_dask"]


MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def nodes_of(module):
    return list(ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))))


def imports_of(module):
    """Every import, those inside functions and under TYPE_CHECKING too."""
    package = ".".join(MODULES[module].relative_to(ROOT.parent).parent.parts)
    for node in nodes_of(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{source}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else source for name in names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    own = [module for module in MODULES if module.startswith(f"robinfer.{layer}")]
    names = {name for module in own for name in imports_of(module)}
    inside = {name.partition(".")[2].partition(".")[0] for name in names if "robinfer" in name}
    assert inside and inside <= set(LAYERS[: LAYERS.index(layer) + 1])
    if layer == "_numerics":
        assert not {name.partition(".")[0] for name in names} & {"pandas", "patsy", "statsmodels"}


def test_one_folder_imports_dask():
    users = {
        m for m in MODULES if any(n.startswith(("dask", "distributed")) for n in imports_of(m))
    }
    assert users and all(module.startswith("robinfer._dask") for module in users)


def test_no_files_import_each_other_in_a_circle():
    graph = {module: set(imports_of(module)) & set(MODULES) for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize("module", MODULES)
def test_no_module_reads_anothers_underscore_names(module):
    def private(name):
        return name.startswith("_") and not name.endswith("__")

    nodes = nodes_of(module)
    attributes = [node for node in nodes if isinstance(node, ast.Attribute) and private(node.attr)]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name)}
    outside = [n for n in attributes if getattr(n.value, "id", "") not in ("self", "cls", "sys")]
    imported = [a.name for node in nodes if isinstance(node, ast.ImportFrom) for a in node.names]
    assert {node.attr for node in outside} <= own and not list(filter(private, imported))


def test_the_results_class_is_flat():
    assert [cls.__module__.split(".")[0] for cls in robinfer.RobustResults.__mro__[1:-1]] == [
        "statsmodels"
    ] * 2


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
