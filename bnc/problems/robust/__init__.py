"""Trusses and resistor networks: one model, A(t) = Σ tᵢbᵢbᵢᵀ, judged by its worst fᵀA(t)⁻¹f."""

from bnc.problems.robust.resistor import ResistorNetwork
from bnc.problems.robust.structure import Structure
from bnc.problems.robust.truss import Truss

__all__ = ["ResistorNetwork", "Structure", "Truss"]
