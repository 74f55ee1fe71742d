"""Trusses and resistor networks. Build one here, and pass it to `bnc.solve`."""

from bnc.instances.robust.generators import grid, pyramid
from bnc.methods.robust.redesign import blend, correction
from bnc.problems.robust import ResistorNetwork, Truss
from bnc.problems.robust.structure import Analysis

__all__ = ["Analysis", "ResistorNetwork", "Truss", "blend", "correction", "grid", "pyramid"]
