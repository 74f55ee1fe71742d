"""The compiled search for a way to put the nodes at a shape's places that reaches a level.

For test vectors over the places, λ₂ ≤ Σ wₑaₑ, where aₑ is the vectors' energy in the shape's edge
and wₑ the weight between the nodes at its ends. That is a quadratic assignment problem, and has
Gilmore and Lawler's bound: a node at a place is worth the edges to the places that are settled,
and half of the others with its heaviest weights. An assignment's prices bound the sum of those.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.methods.shapes.assignment import COLUMN_PRICES, OWNERS, ROW_PRICES, assign
from bnc.graph.methods.shapes.energies import measure, soft_vectors
from bnc.graph.methods.shapes.parameters import LABELLING, LEVEL_MARGIN
from bnc.graph.methods.shapes.symmetry import find_orbits
from bnc.kernels.arrays import Floats, Floats2, Floats3, Ints, Ints2
from bnc.kernels.bits import count_bits
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON

PAUSED, EXHAUSTED, DESIGN = range(3)
"""Why `advance` returned."""
DEPTH, NODES, ROUNDS = range(3)
"""The entries of `Labelling.counters`."""

_BARRED = -1000.0
"""The worth of a node at a place that it cannot have. Any figure would be valid."""


class Labelling(NamedTuple):
    """Sets of nodes and of places are bits. The heaviest weight is 1."""

    weights: Floats2
    ranking: Ints2
    """By node: the others, from its heaviest edge down."""
    ends: Ints2
    """The shape's edges."""
    orbits: Ints
    domains: Ints2
    """By depth and place: the nodes that it may have."""
    guesses: Floats2
    """By depth and edge: the weight with which the next test vectors are made."""
    splits: Ints
    """By depth: the place whose nodes are tried in turn, or −1 before it is bounded."""
    counters: Ints
    energies: Floats
    matrices: Floats3
    worths: Floats2
    """By open place and open node."""
    heaviest: Floats2
    """By open node: its weights to the other open nodes, in falling order."""
    stars: Ints2
    """By open place: its edges to the other open places, by falling energy, and then a −1."""
    lists: Ints2
    """The open places; the open nodes; and by place, its node or −1 − its number among the open."""
    reals: Floats2
    wholes: Ints2


def new_labelling(weights: Floats2, edges: int) -> Labelling:
    size = len(weights)
    width = -(-size // 8) * 8
    return Labelling(
        weights,
        np.argsort(np.eye(size) * 2 - weights, axis=1)[:, :-1].copy(),
        np.zeros((edges, 2), np.int64),
        np.zeros(size, np.int64),
        np.zeros((size + 1, size), np.int64),
        np.zeros((size + 1, edges)),
        np.zeros(size + 1, np.int64),
        np.zeros(3, np.int64),
        np.zeros(edges),
        np.zeros((2, size, width)),
        np.zeros((size, size)),
        np.zeros((size, size)),
        np.zeros((size, size), np.int64),
        np.zeros((3, size), np.int64),
        np.zeros((3, width)),
        np.zeros((2, size + 1), np.int64),
    )


@compiled(entry=True)
def start(search: Labelling, neighbours: Ints, guess: float) -> None:
    """On a shape that has as many edges as the search has room for."""
    count = 0
    for place in range(len(neighbours)):
        search.domains[0, place] = (1 << len(neighbours)) - 1
        for other in range(place):
            if neighbours[place] >> other & 1:
                search.ends[count, 0], search.ends[count, 1] = other, place
                search.guesses[0, count] = guess
                count += 1
    find_orbits(neighbours, search.orbits, search.lists[0])
    search.counters[DEPTH], search.splits[0] = 0, -1


@compiled(entry=True)
def advance(search: Labelling, level: float, nodes: int) -> int:
    """Searches so many nodes, or until `lists[2]` is a labelling that no vector has refuted."""
    counters, domains = search.counters, search.domains
    last = counters[NODES] + nodes
    while counters[DEPTH] >= 0:
        depth = counters[DEPTH]
        place = search.splits[depth]
        if place < 0:
            if counters[NODES] >= last:
                return PAUSED
            counters[NODES] += 1
            count = _narrow(search, depth, level * (1 - LEVEL_MARGIN))
            if count <= 0:
                counters[DEPTH] -= 1
                if count == 0:
                    return DESIGN
            else:
                search.splits[depth] = _hardest_place(search, domains[depth], count)
        elif domains[depth, place]:
            for other in range(len(search.weights)):
                domains[depth + 1, other] = domains[depth, other]
            for e in range(len(search.ends)):
                search.guesses[depth + 1, e] = search.guesses[depth, e]
            domains[depth + 1, place] &= -domains[depth, place]
            domains[depth, place] ^= domains[depth + 1, place]
            counters[DEPTH], search.splits[depth + 1] = depth + 1, -1
        else:
            counters[DEPTH] -= 1
    return EXHAUSTED


@compiled(inline=True)
def _narrow(search: Labelling, depth: int, level: float) -> int:
    """How many places stay open after some rounds of vectors, or −1 if no labelling is left."""
    domains, guesses = search.domains[depth], search.guesses[depth]
    count = _settle(search, domains)
    for _ in range(LABELLING.rounds):
        if count < 0:
            break
        search.counters[ROUNDS] += 1
        nodes = search.lists[2]
        for e in range(len(search.ends)):
            one, other = nodes[search.ends[e, 0]], nodes[search.ends[e, 1]]
            if one >= 0 and other >= 0:
                guesses[e] = search.weights[one, other]
        vectors = soft_vectors(search.ends, guesses, level, search.matrices)
        if not measure(search.ends, vectors, search.reals[0], search.energies):
            break
        if not _filter(search, domains, count, level):
            return -1
        _guess(search, guesses, count)
        count = _settle(search, domains)
    return count


@compiled
def _settle(search: Labelling, domains: Ints) -> int:
    """Keeps the nodes distinct and in their orbits' order, and fills in the lists."""
    size, taken, before = len(domains), 0, -1
    while taken != before:
        before, taken = taken, 0
        for place in range(size):
            for other in range(place + 1, size if search.orbits[place] else 0):
                if search.orbits[place] >> other & 1:
                    domains[other] &= -2 * (domains[place] & -domains[place])
                    domains[place] &= _below_highest(domains[other])
        for place in range(size):
            if not domains[place] & domains[place] - 1:
                if not domains[place] & ~taken:
                    return -1
                taken |= domains[place]
        for place in range(size):
            if domains[place] & domains[place] - 1:
                domains[place] &= ~taken
                if not domains[place] & domains[place] - 1:
                    before = -1
    count = nodes = 0
    for place in range(size):
        search.lists[2, place] = count_bits(domains[place] - 1)
        if domains[place] & domains[place] - 1:
            search.lists[0, count], search.lists[2, place] = place, -1 - count
            count += 1
        if not taken >> place & 1:
            search.lists[1, nodes] = place
            nodes += 1
    return count


@compiled(inline=True)
def _below_highest(nodes: int) -> int:
    for shift in (1, 2, 4, 8, 16):
        nodes |= nodes >> shift
    return nodes >> 1


@compiled
def _filter(search: Labelling, domains: Ints, count: int, level: float) -> bool:
    """False if the bound is below the level. Bars each node at a place that would take it there."""
    worths, places, nodes = search.worths, search.lists[0], search.lists[1]
    bound = _appraise(search, count)
    for i in range(count):
        for j in range(count):
            if not domains[places[i]] >> nodes[j] & 1:
                worths[i, j] = _BARRED
    assign(worths, count, search.reals, search.wholes)
    rows, columns, sizes = search.reals[ROW_PRICES], search.reals[COLUMN_PRICES], bound + level
    # Whatever the columns' prices are, these make the bound valid.
    for i in range(count):
        rows[i] = -1e30
        for j in range(count):
            rows[i] = max(rows[i], worths[i, j] - columns[j])
        bound += rows[i] + columns[i]
        sizes += abs(rows[i]) + abs(columns[i])
    room = bound - level + (4 * count + 8) * EPSILON * sizes
    for i in range(count if room >= 0 else 0):
        for j in range(count):
            domains[places[i]] &= ~(int(rows[i] + columns[j] - worths[i, j] > room) << nodes[j])
    return not room < 0


@compiled(inline=True)
def _appraise(search: Labelling, count: int) -> float:
    """Fills in the worths, and returns the energy of the edges between settled places."""
    worths, stars, energies, nodes = search.worths, search.stars, search.energies, search.lists[1]
    settled, open_nodes = 0.0, 0
    for j in range(count):
        open_nodes |= 1 << nodes[j]
    for i in range(count):
        stars[i, 0], rank = -1, 0
        for j in range(count):
            worths[i, j] = 0.0
        for other in search.ranking[nodes[i]]:
            search.heaviest[i, rank] = search.weights[nodes[i], other]
            rank += open_nodes >> other & 1
    for e in range(len(search.ends)):
        one, other = search.lists[2, search.ends[e, 0]], search.lists[2, search.ends[e, 1]]
        one, other = min(one, other), max(one, other)
        if one >= 0:
            settled += energies[e] * search.weights[one, other]
        elif other >= 0:
            for j in range(count):
                worths[-1 - one, j] += energies[e] * search.weights[other, nodes[j]]
        else:
            _insert(stars[-1 - one], e, energies)
            _insert(stars[-1 - other], e, energies)
    for i in range(count):
        rank = 0
        while stars[i, rank] >= 0:
            for j in range(count):
                worths[i, j] += energies[stars[i, rank]] / 2 * search.heaviest[j, rank]
            rank += 1
    return settled


@compiled(inline=True)
def _insert(star: Ints, edge: int, energies: Floats) -> None:
    rank = 0
    while edge >= 0:
        if star[rank] < 0 or energies[star[rank]] < energies[edge]:
            star[rank], edge = edge, star[rank]
        rank += 1
    star[rank] = -1


@compiled(fastmath=True, inline=True)
def _guess(search: Labelling, guesses: Floats, count: int) -> None:
    """Moves the guesses towards the weights that the bound has just counted on."""
    step, chosen = LABELLING.step, search.wholes[1]
    for j in range(count):
        chosen[search.wholes[OWNERS, j]] = j
    for e in range(len(search.ends)):
        one, other = search.lists[2, search.ends[e, 0]], search.lists[2, search.ends[e, 1]]
        one, other = min(one, other), max(one, other)
        guesses[e] *= 1 - step
        if one < 0 <= other:
            guesses[e] += step * search.weights[other, search.lists[1, chosen[-1 - one]]]
    for i in range(count):
        rank = 0
        while search.stars[i, rank] >= 0:
            guesses[search.stars[i, rank]] += step / 2 * search.heaviest[chosen[i], rank]
            rank += 1


@compiled(fastmath=True, inline=True)
def _hardest_place(search: Labelling, domains: Ints, count: int) -> int:
    """One with few nodes left, and much energy in its edges."""
    stakes, best, best_score = search.reals[0], -1, -1.0
    for place in range(len(domains)):
        stakes[place] = 1e-9
    for e in range(len(search.ends)):
        for side in range(2):
            is_settled = search.lists[2, search.ends[e, 1 - side]] >= 0
            stake = LABELLING.settled_stake if is_settled else 1.0
            stakes[search.ends[e, side]] += search.energies[e] * stake
    for place in search.lists[0, :count]:
        score = stakes[place] / count_bits(domains[place])
        if best < 0 or score > best_score:
            best, best_score = place, score
    return best
