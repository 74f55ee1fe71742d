"""Says why no design keeps the limits."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from bnc.graph.problem.attributes import counted
from bnc.graph.problem.edges import DisjointSets, Edges
from bnc.graph.problem.limits import Limits
from bnc.graph.problem.naming import NamedGraph


class LimitedGraph(NamedGraph, Protocol):
    """What is read here of a `GraphProblem`."""

    size: int
    limits: Limits

    @property
    def cost_limit(self) -> float: ...
    @property
    def hub_degree(self) -> int: ...
    @property
    def is_cycle(self) -> bool: ...


def explain(problem: LimitedGraph) -> str:
    """The first cause that counting shows, or else the limits that clash."""
    for test in (_apart, _too_few_edges, _too_dear, _too_many_at_a_node, _no_hub, _no_cycle):
        if cause := test(problem):
            return cause
    flags = [f"--{name.replace('_', '-')} {at}" for name, at in problem.limits.stated().items()]
    return f"The search found that no connected design keeps {' together with '.join(flags)}."


def _apart(problem: LimitedGraph) -> str | None:
    parts = _every_edge(problem).components()
    if not parts.any():
        return None
    sizes = np.bincount(parts)
    lone = int(np.argmax(parts == sizes.argmin()))
    other = int(np.argmax(parts != parts[lone]))
    return (
        f"Even with every candidate the graph has {len(sizes):,} parts: no path joins node "
        f"{_name(problem, lone)} to node {_name(problem, other)}. With --candidates missing, "
        "any two nodes may be joined."
    )


def _too_few_edges(problem: LimitedGraph) -> str | None:
    budget, needed = problem.limits.budget, int(problem.existing.components().max())
    if budget is None or budget >= needed:
        return None
    edges = counted(budget, "edge")
    if len(problem.existing):
        parts = f"the {needed + 1:,} parts of the existing graph"
        return f"{edges} cannot connect {parts}: that takes {needed:,}."
    return (
        f"{edges} cannot connect {problem.size:,} nodes: that takes {needed:,}. Every edge of the "
        "graph was taken as a candidate. To keep them all and add new ones, give --candidates "
        'missing, or candidates="missing" in Python.'
    )


def _too_dear(problem: LimitedGraph) -> str | None:
    if problem.limits.cost_budget is None:
        return None
    parts, least = problem.existing.components(), 0.0
    sets, by_cost = DisjointSets(problem.size), np.argsort(problem.costs)
    edges, costs = problem.candidates[by_cost], problem.costs[by_cost].tolist()
    for i, j, cost in zip(parts[edges.tails], parts[edges.heads], costs, strict=True):
        least += cost * sets.join(i, j)
    if least <= problem.cost_limit:
        return None
    return (
        f"The cheapest edges that connect the graph cost {least:.10g}, and the cost budget is "
        f"{problem.limits.cost_budget:.10g}."
    )


def _too_many_at_a_node(problem: LimitedGraph) -> str | None:
    most, degrees = _most_degree(problem), problem.existing.degrees()
    limit = "a cycle allows 2" if problem.is_cycle and most == 2 else f"--max-degree is {most}"
    if degrees.max() > most:
        node = _name(problem, int(degrees.argmax()))
        return f"Node {node} has {counted(degrees.max(), 'existing edge')} already, and {limit}."
    if most < (needed := min(2, problem.size - 1)):
        return f"To connect {problem.size:,} nodes, some need degree {needed}, and {limit}."
    return None


def _no_hub(problem: LimitedGraph) -> str | None:
    added, budget = problem.candidates.degrees(), problem.limits.budget
    if budget is not None:
        added = np.minimum(added, min(budget, len(problem.candidates)))
    reach = min(int((problem.existing.degrees() + added).max()), _most_degree(problem))
    if reach >= problem.hub_degree:
        return None
    return (
        f"--hub {problem.limits.hub} asks for a node with {problem.hub_degree:,} edges, and within "
        f"the candidates and the other limits no node can have more than {reach:,}."
    )


def _no_cycle(problem: LimitedGraph) -> str | None:
    if not problem.is_cycle:
        return None
    degrees, budget = _every_edge(problem).degrees(), problem.limits.budget
    if degrees.min() < 2:
        node = _name(problem, int(degrees.argmin()))
        return f"A cycle needs two edges at node {node}, which has one."
    needed = problem.size - len(problem.existing)
    if budget is not None and budget < needed:
        edges = counted(needed, "new edge")
        return f"A cycle through {problem.size:,} nodes needs {edges}, and the budget is {budget}."
    return None


def _every_edge(problem: LimitedGraph) -> Edges:
    return problem.existing + problem.candidates


def _most_degree(problem: LimitedGraph) -> int:
    stated = problem.limits.max_degree
    most = len(_every_edge(problem)) + 2 if stated is None else stated
    return min(most, 2) if problem.is_cycle else most


def _name(problem: LimitedGraph, node: int) -> str:
    return f"{problem.nodes[node]!r:.40}"
