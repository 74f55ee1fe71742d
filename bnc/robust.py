"""Trusses and resistor networks. Build one here, and pass it to `bnc.solve`."""

from bnc.instances.structures.generators import grid, pyramid
from bnc.structures.methods.redesign import blend, correction
from bnc.structures.problem import ResistorNetwork, Truss
from bnc.structures.problem.structure import Analysis

__all__ = ["Analysis", "ResistorNetwork", "Truss", "blend", "correction", "grid", "pyramid"]
