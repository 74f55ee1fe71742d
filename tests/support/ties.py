"""Problems with ties and symmetry, each with all its designs by enumeration."""

import functools
from itertools import combinations, permutations

import networkx as nx
import numpy as np

from bnc.graph.problem import GraphProblem
from tests.support.graphs import feasible_designs


def random_case(seed):
    """A problem, its designs as masks, and their λ₂. Designs of a renumbering may be left out."""
    kinds = (equal_edges, missing_edges, cycle, limited_tree, missing_edges, symmetric_candidates)
    problem, masks = kinds[seed % len(kinds)](np.random.default_rng([seed, 3]))
    return problem, *feasible_designs(problem, masks)


@functools.cache
def atlas(size):
    """Every graph on so many nodes, as a mask over the pairs in order."""
    pairs = list(combinations(range(size), 2))
    graphs = (graph for graph in nx.graph_atlas_g() if len(graph) == size)
    return np.array([[graph.has_edge(*pair) for pair in pairs] for graph in graphs])


def complete(size, weight=1.0, **limits):
    pairs = combinations(range(size), 2)
    return GraphProblem.from_edges([(*pair, weight) for pair in pairs], nodes=range(size), **limits)


def equal_edges(rng):
    size = int(rng.choice([5, 6, 7, 7, 7]))
    limits = {"budget": int(rng.integers(size, size * (size - 1) // 2))}
    if rng.random() < 0.4:
        limits["max_degree"] = int(rng.integers(2, size - 1))
    if rng.random() < 0.2:
        limits["hub"] = int(rng.integers(1, 4))
    return complete(size, 10.0 ** rng.choice([-7, 0, 0, 9]), **limits), atlas(size)


def missing_edges(rng):
    graph = _symmetric_graph(rng)
    pairs = list(nx.non_edges(graph))
    pairs += pairs[:2] if rng.random() < 0.1 else []
    limits = {"budget": int(rng.integers(1, 5 if len(pairs) < 23 else 4))}
    if rng.random() < 0.25:
        limits["max_degree"] = max(degree for _, degree in graph.degree) + int(rng.integers(2))
    if rng.random() < 0.25:
        limits |= {"costs": rng.choice([0.1, 0.1, 0.2], len(pairs)), "cost_budget": 0.4}
    problem = GraphProblem.from_edges(
        _weighted(pairs, len(graph), rng, rng.choice([0.2, 1, 1, 1, 30])),
        existing=_weighted(graph.edges, len(graph), rng),
        nodes=range(len(graph)),
        **limits,
    )
    return problem, _subsets(len(pairs), range(limits["budget"] + 1))


def cycle(rng):
    size = int(rng.integers(4, 9))
    pairs = [pair for pair in combinations(range(size), 2) if size < 6 or rng.random() < 0.9]
    triples = _weighted(rng.permutation(pairs).tolist(), size, rng, even=0.1)
    laid = int(rng.choice([0, 0, 0, 1, 2, 3]))
    problem = GraphProblem.from_edges(
        triples[laid:], existing=triples[:laid], nodes=range(size), topology="cycle"
    )
    tours = np.array([(0, *rest) for rest in permutations(range(1, size)) if rest[0] < rest[-1]])
    places, edges = np.argsort(tours, axis=1), problem.candidates
    return problem, np.isin(abs(places[:, edges.tails] - places[:, edges.heads]), (1, size - 1))


def limited_tree(rng):
    size = int(rng.integers(5, 9))
    pairs = rng.permutation(list(combinations(range(size), 2)))[:15].tolist()
    triples = _weighted(pairs, size, rng, even=0.2)
    degree = int(rng.integers(2, min(size - 1, 5)))
    problem = GraphProblem.from_edges(triples, nodes=range(size), max_degree=degree)
    return problem, _subsets(len(pairs), [size - 1])


def symmetric_candidates(rng):
    while not len(graph := _symmetric_graph(rng)) < graph.number_of_edges() <= 15:
        pass
    budget = int(rng.integers(len(graph), graph.number_of_edges()))
    triples = _weighted(graph.edges, len(graph), rng)
    problem = GraphProblem.from_edges(triples, nodes=range(len(graph)), budget=budget)
    return problem, _subsets(len(triples), [budget - 1, budget])


def _symmetric_graph(rng):
    size, seed = int(rng.integers(6, 10)), int(rng.integers(1000))
    makers = [
        lambda: nx.cycle_graph(size),
        lambda: nx.path_graph(size),
        lambda: nx.star_graph(size - 1),
        lambda: nx.wheel_graph(size),
        lambda: nx.complete_bipartite_graph(3, size - 3),
        lambda: nx.grid_2d_graph(size // 3, 3),
        lambda: nx.circular_ladder_graph(size // 2),
        lambda: nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(size - 3)),
        lambda: nx.barabasi_albert_graph(size, 1, seed),
        lambda: nx.gnm_random_graph(size, size + 3, seed),
        nx.petersen_graph,
    ]
    return nx.convert_node_labels_to_integers(makers[rng.integers(len(makers))]())


def _weighted(pairs, size, rng, factor=1.0, even=0.7):
    """Equal, or by the nodes' classes, or with one nearly equal, or all different."""
    tails, heads = np.array(list(pairs)).T
    weights, form = np.ones(len(tails)), 0 if rng.random() < even else rng.integers(1, 4)
    if form == 1:
        classes, between = rng.integers(0, 3, size), rng.lognormal(0, 0.7, (3, 3))
        weights = (between + between.T)[classes[tails], classes[heads]]
    elif form == 2:
        weights[rng.integers(len(weights))] += 1e-3
    elif form == 3:
        weights = rng.lognormal(0, rng.choice([1e-4, 0.5, 0.5, 2, 6]), len(tails))
    return list(zip(tails.tolist(), heads.tolist(), (factor * weights).tolist(), strict=True))


def _subsets(count, sizes):
    picks = [pick for size in sizes for pick in combinations(range(count), size)]
    masks = np.zeros((len(picks), count), dtype=bool)
    for mask, pick in zip(masks, picks, strict=True):
        mask[list(pick)] = True
    return masks
