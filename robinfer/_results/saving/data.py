"""The input layer's records as builtins and NumPy arrays, which any later version can unpickle.

pandas' and patsy's own pickles are tied to their versions, so none is stored.
"""

import importlib
import pickle
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..._input.aliasing import Aliasing
from ..._input.codes import MissingCodes
from ..._input.dataset import Dataset, Layout, as_fields
from ..._input.design import Design, Term
from ..._input.factors import Factor
from ..._input.response import Response
from ..._input.rows import Rows
from ..._numerics.types import Array
from .pickles import loads, with_standard_zones

State = dict[str, Any]


def _save_values(values: pd.Index | pd.Series) -> State:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categorical = values.array
        levels = _save_values(categorical.categories)
        return {"codes": np.array(categorical.codes), "levels": levels, "ordered": dtype.ordered}
    if isinstance(dtype, pd.DatetimeTZDtype):
        instants = pd.DatetimeIndex(values).tz_convert(None).to_numpy()
        return {"array": instants, "zone": with_standard_zones(dtype.tz)}
    if isinstance(dtype, np.dtype):
        return {"array": _save_array(values.to_numpy())}
    return {"array": _save_array(values.to_numpy(object, na_value=None)), "dtype": str(dtype)}


def _save_array(array: Array) -> Array:
    return with_standard_zones(array) if array.dtype == object else array


def _load_values(state: State) -> pd.Index:
    if "codes" in state:
        levels = _load_values(state["levels"])
        return pd.Index(pd.Categorical.from_codes(state["codes"], levels, state["ordered"]))
    values = pd.Index(state["array"], dtype=state["array"].dtype, tupleize_cols=False)
    if "zone" in state:
        zone = getattr(state["zone"], "key", None) or state["zone"]  # by name, as pandas makes it
        return values.tz_localize("UTC").tz_convert(zone)
    try:
        dtype = pd.api.types.pandas_dtype(state.get("dtype", values.dtype))
        return values if isinstance(dtype, np.dtype) else values.astype(dtype)
    except (TypeError, ImportError, NotImplementedError):  # a dtype that this installation lacks
        return values


def _save_index(index: pd.Index) -> State:
    if isinstance(index, pd.RangeIndex):
        return {"range": (index.start, index.stop, index.step), "names": [index.name]}
    levels = [_save_values(index.get_level_values(level)) for level in range(index.nlevels)]
    return {"levels": levels, "names": list(index.names), "multi": isinstance(index, pd.MultiIndex)}


def _load_index(state: State) -> pd.Index:
    if "range" in state:
        return pd.RangeIndex(*state["range"], name=state["names"][0])
    levels = [_load_values(level) for level in state["levels"]]
    index = pd.MultiIndex.from_arrays(levels) if state["multi"] else levels[0]
    return index.set_names(state["names"])


def _save_variable(value: Any) -> State:
    if isinstance(value, pd.DataFrame):
        return {"frame": [(name, _save_values(column)) for name, column in value.items()]}
    return {"series": _save_values(value)} if isinstance(value, pd.Series) else {"matrix": value}


def _load_variable(state: State, exog: Array) -> Any:
    if "column" in state:
        return pd.Series(exog[:, state["column"]], copy=False)
    if "frame" in state:
        return pd.DataFrame({name: _load_values(column) for name, column in state["frame"]})
    if "matrix" in state:
        return state["matrix"]
    values = _load_values(state["series"])
    return pd.Series(values, dtype=values.dtype)


class _Stored(Mapping[str, Any]):
    """The user's own objects, unpickled only when a formula is next evaluated.

    So a function that a later Python cannot load costs predictions, not the whole result.
    """

    def __init__(self, entries: dict[str, tuple[str, Any]]) -> None:
        self.entries, self._loaded = entries, dict[str, Any]()

    def __getitem__(self, name: str) -> Any:
        if name not in self._loaded:
            kind, payload = self.entries[name]
            try:
                self._loaded[name] = _load_object(kind, payload)
            except Exception as error:
                raise ValueError(
                    f"The formula uses {name!r}, which could not be restored from the saved "
                    f"results ({error}). Pass rows of the design with transform=False."
                ) from error
        return self._loaded[name]

    def __contains__(self, name: object) -> bool:
        return name in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)


def _save_objects(objects: Mapping[str, Any], by_state: bool = False) -> dict[str, tuple[str, Any]]:
    """``by_state`` is for patsy's fitted transforms, which refuse to be pickled."""
    import cloudpickle

    def save(value: Any) -> tuple[str, Any]:
        if isinstance(value, ModuleType):
            return "module", value.__name__
        try:
            if by_state:
                return "instance", cloudpickle.dumps((type(value), _portable(vars(value))))
            return "pickle", cloudpickle.dumps(value)
        except Exception as error:
            return "lost", f"it could not be pickled: {error}"

    if isinstance(objects, _Stored):
        return objects.entries
    return {name: save(value) for name, value in objects.items()}


def _portable(attributes: State) -> State:
    """patsy sums in long doubles, whose bytes mean something else on another processor."""
    return {
        name: value.astype(float) if getattr(value, "dtype", None) == np.longdouble else value
        for name, value in attributes.items()
    }


def _load_object(kind: str, payload: Any) -> Any:
    if kind == "lost":
        raise pickle.PicklingError(payload)
    if kind == "module":
        return importlib.import_module(payload)
    if kind == "pickle":
        return loads(payload)
    cls, attributes = loads(payload)
    instance = cls.__new__(cls)
    vars(instance).update(attributes)
    return instance


def save_layout(layout: Layout) -> State:
    design, state = layout.design, dict(vars(layout))
    state |= {name: state[name] and dict(vars(state[name])) for name in ("na_values", "aliasing")}
    if design is not None:
        factors = [
            (
                f.code,
                f.run,
                _save_objects(f.transforms, by_state=True),
                with_standard_zones(f.levels),
                f.width,
                f.rowwise,
            )
            for f in design.factors.values()
        ]
        state["design"] = {
            "formula": design.formula,
            "factors": factors,
            "terms": [
                (term.name, term.start, term.stop, term.blocks) for term in design.whole_terms
            ],
            "variables": design.variables,
            "outside": design.outside,
            "environment": _save_objects(design.environment),
        }
    return state


def load_layout(state: State) -> Layout:
    design = state["design"]
    codes = MissingCodes(**state["na_values"]) if state.get("na_values") else None
    aliasing = Aliasing(**state["aliasing"]) if state.get("aliasing") else None
    if design is not None:
        factors = {
            code: Factor(code, run, _Stored(transforms), *coding)
            for code, run, transforms, *coding in design["factors"]
        }
        design = Design(
            design["formula"],
            factors,
            tuple(Term(*term) for term in design["terms"]),
            state["names"],
            design["variables"],
            _Stored(design["environment"]),
            design.get("outside", ()),
        )
        design = design if aliasing is None else design.without(aliasing)
    return Layout(**{**state, "design": design, "na_values": codes, "aliasing": aliasing})


def save_dataset(dataset: Dataset) -> State:
    rows, names = dataset.rows, dataset.layout.names
    variables = {
        name: {"column": names.index(name)}
        if name in names and value.dtype == float
        else _save_variable(value)
        for name, value in dataset.variables.items()
    }
    return {
        "rows": (_save_index(rows.index), rows.kept, rows.n_missing, rows.labelled),
        "exog": dataset.exog,
        "response": dict(vars(dataset.response)),
        "candidates": dataset.candidates,
        "freq_weights": dataset.freq_weights,
        "sampling_weights": dataset.sampling_weights,
        "offset": dataset.offset,
        "leverage": dataset.own_weights,
        "variables": variables,
        "encoded": dict(dataset.encoded),
    }


def load_dataset(state: State, layout: Layout) -> Dataset:
    index, *rest = state["rows"]
    parts = {
        "rows": Rows(_load_index(index), *rest),
        "response": Response(**state["response"]),
        "variables": {
            name: _load_variable(value, state["exog"]) for name, value in state["variables"].items()
        },
    }
    return Dataset(layout, **as_fields(state | parts))
