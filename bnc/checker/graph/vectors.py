"""The rules that rest on test vectors: a design above the level has vᵀLv ≥ level·|v − mean|².

Any vector will do, so nothing that makes one needs care. From there on each figure is moved to the
safe side by `slack` times the sizes of its terms, and by TINY for underflow.
"""

import numpy as np

from bnc.checker.graph.regions import Graph, Region, count
from bnc.checker.steps import MOST_BYTES_HELD, Floats, Step, indices, require
from bnc.graph.problem import Edges

TINY, HUGE = 2.0**-800, 2.0**200


def basis(region: Region, step: Step) -> list[Region]:
    """Keeps vectors under a number, for the rest of the file."""
    graph = region.graph
    require(len(step.whole) == 1, "expected one whole number")
    graph.bases[int(step.whole[0])] = _vectors(graph, step.real)
    held = sum(vectors.nbytes + 10**5 for vectors in graph.bases.values())
    require(held <= MOST_BYTES_HELD // 2, "the bases are too large")
    return [region]


def row(region: Region, step: Step) -> list[Region]:
    """Keeps a vector's inequality over the free edges, perhaps clipped and rounded."""
    graph, (taken, free), slack = region.graph, region.fixings(), region.graph.slack
    require(len(step.whole) >= 1 and len(step.real) >= 2, "too few numbers")
    multiplier, vector = float(step.real[0]), step.real[1:]
    if len(step.whole) > 1:
        vectors, members = graph.bases.get(int(step.whole[1]), vector[:0]), step.whole[2:]
        require(len(members) == len(vector) <= len(vectors), "the basis has no such vectors")
        vector = vector @ vectors[indices(members, len(vectors))]
    require(len(vector) == graph.size, "expected a number for each node")
    vector = vector - vector.sum() / graph.size
    square = vector @ vector
    require(square < HUGE, "the vector is too long")
    norm = square * (1 - 2 * slack) - 2 * vector.sum() ** 2 / graph.size - TINY
    energies = _energies(graph.edges, vector) * (1 + slack) + TINY
    present = _energies(graph.existing, vector).sum() + energies[taken].sum()
    need = min(graph.level * max(norm, 0.0), 2.0**1000) * (1 - slack) - present * (1 + slack) - TINY
    inequality = np.zeros(len(energies) + 1)
    if need > 0 and not multiplier:
        inequality[:-1], inequality[-1] = np.where(free, energies, 0.0), need
    elif need > 0:
        # Mixed-integer rounding of Σ shares·x ≥ multiplier. Both remainders are exact.
        require(0.5 <= multiplier <= 1e6 and multiplier % 1, "the multiplier is out of range")
        parts, wholes = np.modf(np.minimum(energies / need, 1.0) * multiplier)
        rounded = (wholes + np.minimum(parts / (multiplier % 1), 1.0)) / (multiplier // 1 + 1)
        inequality[:-1], inequality[-1] = np.where(free, rounded, 0.0), 1 - slack
    region.rows[int(step.whole[0])] = inequality
    return [region]


def bar(region: Region, step: Step) -> list[Region]:
    """Bars each edge with which a weighted sum of rows cannot hold. With no rows, it counts."""
    require(len(step.whole) == len(step.real), "expected a multiplier for each row")
    if not len(step.whole):
        count(region)
        return [region]
    graph, (taken, free), (least, most) = region.graph, region.fixings(), region.degrees()
    tails, heads, is_kept = graph.edges.tails, graph.edges.heads, step.whole >= 0
    slots, weights = step.whole[is_kept].tolist(), step.real[is_kept]
    require(len(slots) <= len(region.rows) and region.rows.keys() >= set(slots), "no such row")
    limits = indices(-1 - step.whole[~is_kept], graph.size + 2)
    prices = np.bincount(limits, step.real[~is_kept], graph.size + 2)
    (per_edge, per_cost), prices = prices[:2], prices[2:]
    require(min(weights.min(initial=0), per_edge, per_cost) >= 0, "a multiplier is negative")

    gains, losses = np.zeros(len(tails) + 1), per_edge + per_cost * graph.costs
    for k in range(0, len(slots), batch := 1 + 2**20 // len(gains)):
        gains += weights[k : k + batch] @ np.array([region.rows[s] for s in slots[k : k + batch]])
    slack = graph.slack + len(slots) * 2.0**-52
    raised = prices + slack * np.abs(prices)
    gain = gains[:-1] * (1 + slack) - losses * (1 - slack) + raised[tails] + raised[heads] + TINY
    sides = [-gains[-1], per_edge * graph.budget, per_cost * graph.money]
    degree_sides = -prices * np.where(prices > 0, least, most)
    terms = np.concatenate([gain[taken], np.maximum(gain[free], 0.0), sides, degree_sides])
    surplus = terms.sum() + slack * np.abs(terms).sum() + TINY
    region.is_empty |= bool(surplus < 0)
    region.upper[: len(tails)][free & (surplus + gain < 0) & np.isfinite(gain)] = 0
    return [region]


def close(region: Region, step: Step) -> list[Region]:
    require(region.is_empty or bar(region, step)[0].is_empty, "the region is not shown to be empty")
    return []


def space(region: Region, step: Step) -> list[Region]:
    """Closes a region whose graph has more soft directions than the edges left can stiffen."""
    graph, (taken, free), size = region.graph, region.fixings(), region.graph.size
    edges, left = graph.existing + graph.edges[taken], graph.budget - taken.sum()
    number = len(step.real) // size or size
    require(number * max(len(edges), size, number) <= 2**23, "there are too many vectors")
    require(0 < graph.level < HUGE and edges.weights.max(initial=0) < HUGE, "a number is too large")
    if len(step.real):
        vectors = _vectors(graph, step.real).T.clip(-2, 2)
    else:
        vectors = np.linalg.eigh(edges.laplacian() + graph.level + edges.weights.sum() / size)[1]
    drops, sizes = vectors[edges.tails] - vectors[edges.heads], np.abs(vectors)
    norms = vectors.T @ vectors - np.outer(vectors.sum(axis=0), vectors.sum(axis=0)) / size
    form = (drops.T * edges.weights) @ drops - graph.level * norms
    terms = (np.abs(drops.T) * edges.weights) @ np.abs(drops).sum(axis=1)
    terms += graph.level * sizes.T @ (sizes.sum(axis=1) + sizes.sum() / size)
    # By Gershgorin's discs, the form is at most a diagonal one.
    slack = (size + len(edges) + number + 16) * 2.0**-50
    upper = form.diagonal() + np.abs(form - np.diag(form.diagonal())).sum(axis=1)
    upper += slack * terms + 2.0**-500
    soft, lifting = (upper < 0).sum(), graph.edges[free]
    # The low modes alone rule out most edges, and each mode that is left out only keeps more.
    for kept in (upper < 4 * graph.level, upper < np.inf) if soft == left else ():
        require(len(lifting) * kept.sum() <= 2**24, "there are too many edges to test")
        shapes = vectors[:, kept]
        parts = (shapes[lifting.tails] - shapes[lifting.heads]) ** 2 / upper[kept]
        margins = slack * np.abs(parts).sum(axis=1) + 2.0**-400
        lifting = lifting[~((1 - slack) / lifting.weights + parts.sum(axis=1) > margins)]
    is_soft = soft > left or (soft == left > 0 and not len(lifting))
    require(region.is_empty or is_soft, "the graph is not that soft")
    return []


def _vectors(graph: Graph, numbers: Floats) -> Floats:
    require(len(numbers) and not len(numbers) % graph.size, "expected vectors over the nodes")
    return numbers.reshape(-1, graph.size)


def _energies(edges: Edges, vector: Floats) -> Floats:
    drops = vector[edges.tails] - vector[edges.heads]
    return edges.weights * drops * drops
