"""Compare estimators by simulation, on the papers' designs or on your own."""

from ._contamination import LabelFlips, LeverageCluster, PointMass, ShiftedHyperplane
from ._design import Design
from ._papers import paper_designs
from ._results import SimulationResults
from ._runner import simulate

__all__ = [
    "Design",
    "LabelFlips",
    "LeverageCluster",
    "PointMass",
    "ShiftedHyperplane",
    "SimulationResults",
    "paper_designs",
    "simulate",
]
