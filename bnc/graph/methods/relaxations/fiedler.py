"""The relaxation (2.12): λ₂ ≥ γ is asked only in the Fiedler vectors of some good designs."""

from __future__ import annotations

import heapq

from bnc.backends.scip.search import Goal
from bnc.core.plugins import CutFamily, Point, Row
from bnc.core.run import Run
from bnc.cuts.graph import CutsetCuts
from bnc.graph.methods.cutting_planes import find_design, search
from bnc.graph.methods.parameters import PARAMETERS
from bnc.graph.methods.screening import ceiling, screen
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.layout import GraphLayout
from bnc.graph.problem.spectrum import lowest
from bnc.heuristics.graph import EdgeExchange, GreedyFiedler
from bnc.heuristics.graph.neighbourhood import Neighbourhood
from bnc.kernels.arrays import Bools, Floats
from bnc.search.choice import Choice


class _GivenVectors(CutFamily):
    """vᵀL(x)v ≥ γ for each given unit v ⊥ 1: (2.12b)."""

    name = "fiedler"
    fractional = False

    def __init__(self, layout: GraphLayout, vectors: list[Floats]) -> None:
        self._rows = [layout.matrix.row(vector) for vector in vectors]

    def initial(self) -> list[Row]:
        return self._rows

    def separate(self, point: Point) -> list[Row]:
        return []


def fiedler_bound(problem: GraphProblem, run: Run, choice: Choice) -> None:
    """The thesis asks for the vectors of good designs, and leaves open how to pick them."""
    if not screen(problem, run):
        return
    top = ceiling(problem)
    run.tighten(top)
    if not run.try_heuristic(GreedyFiedler(problem)):
        find_design(problem, run)
    run.try_heuristic(EdgeExchange(problem))
    if run.incumbent is not None:
        vectors = _good_vectors(problem, run, run.incumbent)
        search(
            problem,
            run,
            top,
            lambda layout: [CutsetCuts(layout), _GivenVectors(layout, vectors)],
            goal=Goal.RELAXATION,
        )


def _good_vectors(problem: GraphProblem, run: Run, start: Bools) -> list[Floats]:
    """Walks outwards from a design by single exchanges, always from the best not yet visited."""
    vectors: list[Floats] = []
    seen, queue = {start.tobytes()}, [(0.0, 0, start)]
    while queue and len(vectors) < PARAMETERS.fiedler_vectors and not run.should_stop():
        design = heapq.heappop(queue)[2]
        vectors.append(lowest(problem.graph(design)).vectors[:, 0])
        for neighbour in Neighbourhood(problem, design, run.rng).nearest(
            PARAMETERS.fiedler_neighbours
        ):
            value = None if neighbour.tobytes() in seen else problem.evaluate(neighbour)
            if value is not None:
                seen.add(neighbour.tobytes())
                run.consider(neighbour, value)
                heapq.heappush(queue, (-value, len(seen), neighbour))
    return vectors
