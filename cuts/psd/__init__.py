"""Cuts for a constraint M(x) ⪰ 0. Each is vᵀM(x)v ≥ 0; the families differ in how they find v."""

from bnc.cuts.psd.eigenvector import EigenvectorCuts
from bnc.cuts.psd.minors import MinorCuts
from bnc.cuts.psd.semidefinite import SemidefiniteCuts
from bnc.cuts.psd.tangent import TangentCuts

__all__ = ["EigenvectorCuts", "MinorCuts", "SemidefiniteCuts", "TangentCuts"]
