"""Plots of fits, comparisons and planned studies. They need the ``plot`` extra.

Each function draws on ``ax=``, or on a new pyplot figure, and returns the figure. Series differ
in marker or line style as well as in colour, and the colours suit colour-blind readers.
"""

from .._diagnostics import drawing as _drawing

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as _error:
    raise _drawing.no_matplotlib("robinfer.plots") from _error

from ._estimates import coefficients, tuning_path
from ._forest import forest
from ._probability import probability
from ._process import residual_process
from ._rows import outlier_map, weights
from ._shape import shape
from ._theory import influence, loss, power_curve

__all__ = [
    "coefficients",
    "forest",
    "influence",
    "loss",
    "outlier_map",
    "power_curve",
    "probability",
    "residual_process",
    "shape",
    "tuning_path",
    "weights",
]
