"""Trusses and resistor networks: one model, A(t) = Σ tᵢbᵢbᵢᵀ, judged by its worst fᵀA(t)⁻¹f."""

from bnc.structures.problem.resistor import ResistorNetwork
from bnc.structures.problem.structure import Structure
from bnc.structures.problem.truss import Truss

__all__ = ["ResistorNetwork", "Structure", "Truss"]
