"""The steps of a proof for graphs. docs/proofs.md specifies each."""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.proof import ROOT, step
from bnc.core.run import Run
from bnc.graph.problem import Edges, GraphProblem
from bnc.graph.problem.rules import COST
from bnc.graph.problem.spectrum import lowest
from bnc.graph.problem.symmetry import Group
from bnc.kernels.arrays import Bools, Floats, Ints

CLIPPED = 0.5
"""The multiplier with which a row is scaled to a side of 1 and clipped there, but not rounded."""
NARROW = step("bar")
"""Bars the edges for which the budget or a degree has no room."""
COUNTING = step("close")
"""Closes a region in which the limits cannot be kept, or the graph not be connected."""


def split_edge(edge: int, *, taken_first: bool = True) -> bytes:
    return step("split", (edge, 1, taken_first))


def split_degree(problem: GraphProblem, node: int, least: int, *, above_first: bool) -> bytes:
    """Into the designs that add at least so many edges at the node, and the others."""
    return step("split", (len(problem.candidates) + node, least, above_first))


def mirror(images: Ints) -> bytes:
    return step("mirror", images)


def row(slot: int, vector: ArrayLike, multiplier: float = 0.0) -> bytes:
    """The vector's inequality, by default as it is."""
    return step("row", (slot,), np.append(multiplier, vector))


def too_soft(vector: Floats) -> bytes:
    """Closes a region that misses the level in this vector even with every free edge."""
    return row(0, vector) + step("close", (0,), (1.0,))


def need_of(graph: Edges, vector: Floats, level: float) -> float:
    """The energy that further edges must bring, for the graph to reach the level in the vector."""
    return level * float(np.var(vector)) * len(vector) - float(graph.energies(vector).sum())


def one_design(problem: GraphProblem, design: Bools) -> bytes:
    """Closes a region of just this design, which is below the level if it is feasible."""
    graph = problem.graph(design)
    if problem.costs[design].sum() > problem.cost_limit:
        return step("close", (COST,), (1.0,))
    if not problem.within_limits(design) or not graph.is_connected():
        return COUNTING
    return too_soft(lowest(graph).vectors[:, 0])


def orbit(problem: GraphProblem, group: Group, first: int, others: Ints) -> bytes:
    """Bars the others, which the group maps onto an edge whose designs came before.

    The group must map the edges taken onto themselves.
    """
    edges, identity = problem.candidates, np.arange(problem.size)
    tails, heads = edges.tails, edges.heads
    wanted = {frozenset((tails[e], heads[e])): e for e in others.tolist()}
    exchanges = [swap(problem.size, i, group.twins[i]) for i in identity[group.twins != identity]]
    generators = np.array([identity, *group.permutations, *exchanges])
    parts, maps, seen = [], deque([identity]), {frozenset((tails[first], heads[first]))}
    while wanted:
        known = maps.popleft()
        ends = generators[:, known[[tails[first], heads[first]]]].tolist()
        for generator, pair in zip(generators, map(frozenset, ends), strict=True):
            if pair not in seen:
                seen.add(pair)
                maps.append(generator[known])
                if pair in wanted:
                    parts += [split_edge(wanted.pop(pair)), mirror(np.argsort(maps[-1]))]
    return b"".join(parts)


def swap(size: int, one: int, other: int) -> Ints:
    images = np.arange(size)
    images[one], images[other] = other, one
    return images


def claim(run: Run, bound: float, steps: bytes) -> None:
    """Tightens the run's bound to one that these steps prove for the whole problem."""
    if run.proof is not None:
        run.proof.fill(ROOT, [steps], -bound)
    run.tighten(bound, has_steps=True)


def exhaust(run: Run, steps: bytes) -> None:
    """The steps leave no design above the incumbent; without one, they leave none."""
    if run.proof is not None:
        run.proof.fill(ROOT, [steps], -(run.objective or 0.0))
    run.exhaust(has_steps=True)
