"""Factors and solves the Laplacian of the links' conductances, by the topology's plan."""

from __future__ import annotations

from bnc.kernels.arrays import Floats
from bnc.kernels.jit import compiled
from bnc.water.problem.topology import Topology


@compiled
def factor(topology: Topology, conductance: Floats, links: Floats, inverse_pivot: Floats) -> None:
    """Fills the last two arrays.

    Each pivot is replaced by a mesh among its neighbours. Nothing is subtracted, so conductances
    of any spread keep their precision.
    """
    first_link = topology.first_link
    for link in range(len(links)):
        links[link] = 0.0
    for pipe in range(len(conductance)):
        links[topology.pipe_link[pipe]] += conductance[pipe]
    pair = 0
    for turn in range(len(topology.pivots)):
        total, stop = 0.0, first_link[turn + 1]
        for link in range(first_link[turn], stop):
            total += links[link]
        inverse = inverse_pivot[turn] = 1.0 / total
        for link in range(first_link[turn], stop):
            for other in range(link + 1, stop):
                links[topology.fill[pair]] += links[link] * inverse * links[other]
                pair += 1


@compiled
def substitute(topology: Topology, links: Floats, inverse_pivot: Floats, values: Floats) -> None:
    """Turns extra inflows at the nodes into the rises in head that they cause, in place."""
    pivots, first_link, link_node = topology.pivots, topology.first_link, topology.link_node
    for turn in range(len(pivots)):
        if values[pivots[turn]] != 0.0:
            share = values[pivots[turn]] * inverse_pivot[turn]
            for link in range(first_link[turn], first_link[turn + 1]):
                values[link_node[link]] += links[link] * share
    for source in range(len(pivots), len(values)):
        values[source] = 0.0
    for turn in range(len(pivots) - 1, -1, -1):
        total = values[pivots[turn]]
        for link in range(first_link[turn], first_link[turn + 1]):
            total += links[link] * values[link_node[link]]
        values[pivots[turn]] = total * inverse_pivot[turn]
