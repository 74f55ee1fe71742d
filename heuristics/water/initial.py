"""Raghunathan's InitialSoln (Algorithm 4): repair random designs that are cheaper than the best."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.core.problem import Design
from bnc.heuristics.water.parameters import PAPER
from bnc.heuristics.water.repair import repair
from bnc.water.problem.layout import Layout
from bnc.water.problem.network import PipeNetwork

# The settings of Table 7.2.


class InitialSolution(Heuristic):
    name = "initial"

    def __init__(self, layout: Layout) -> None:
        self._network = layout.network

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Design]:
        return initial_designs(self._network, state)


def initial_designs(network: PipeNetwork, state: SolveState) -> Iterator[Design]:
    """One design a round: the repaired one, or the one that could not be repaired."""
    for _ in range(PAPER.initial_rounds):
        budget = math.inf if state.objective is None else PAPER.initial_fraction * state.objective
        design = shrink(network, state.rng.integers(network.counts), budget)
        repaired = repair(network, design, PAPER.initial_iterations)
        yield design if repaired is None else repaired


def shrink(network: PipeNetwork, design: Design, budget: float) -> Design:
    """Takes the greatest saving of one size, until the cost fits or no pipe can shrink."""
    design, cost = design.copy(), network.cost_of(design)
    while cost > budget and design.any():
        options = network.chosen(design)
        savings = np.where(design > 0, network.cost[options] - network.cost[options - 1], -np.inf)
        pipe = savings.argmax()
        design[pipe] -= 1
        cost -= savings[pipe]
    return design
