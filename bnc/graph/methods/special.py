"""Picks among the searches that are made for one kind of problem."""

from __future__ import annotations

from bnc.graph.methods.additions import search as additions
from bnc.graph.methods.additions.proof import AdditionProof
from bnc.graph.methods.covering.condensed import responses_fit
from bnc.graph.methods.cycles import search as cycles
from bnc.graph.methods.levels import LevelBrancher
from bnc.graph.methods.orderly import search as orderly
from bnc.graph.methods.orderly.proof import OrderlyProof
from bnc.graph.problem import GraphProblem
from bnc.kernels.jit import Kernel, kernels_in

PROOFS: dict[type[LevelBrancher], type[LevelBrancher]] = {
    orderly.OrderlySearch: OrderlyProof,
    additions.AdditionSearch: AdditionProof,
}
"""For each search that writes no proof, a slower one that does."""


def special_search(problem: GraphProblem, level: float) -> type[LevelBrancher] | None:
    """The level is that of some design."""
    if orderly.suits(problem):
        return orderly.OrderlySearch
    if cycles.suits(problem):
        return cycles.CycleSearch
    if additions.suits(problem, level, has_rival=responses_fit(problem)):
        return additions.AdditionSearch
    return None


def kernels_of(search: type[LevelBrancher]) -> list[Kernel]:
    return kernels_in(search.__module__.rpartition(".")[0])
