"""Graphs with each limit alone and combined, and plain spanning trees."""

import importlib
from unittest import mock

import numpy as np

from bnc.cuts.graph import FAMILIES
from bnc.heuristics.graph import HEURISTICS
from bnc.problems.graph import GraphProblem
from tests.soak.case import Kind, ranked, twin_of
from tests.support import graphs, trees


def limited(seed):
    rng = np.random.default_rng([seed, 1])
    features = [str(rng.choice(graphs.LIMITS))] if rng.random() < 0.4 else None
    large = rng.random() < 0.3
    problem = graphs.random_problem(
        seed,
        features,
        nodes=int(rng.integers(6, 9)) if large else None,
        edges=14 if large else 10,
        spread=rng.choice([0, 1e-5, 0.1, 0.5, 2, 6]),
    )
    case = ranked(problem, *graphs.feasible_designs(problem), large=large)
    return case, _disguised(case, rng)


def spanning_tree(seed):
    rng = np.random.default_rng([seed, 1])
    family = str(rng.choice(list(trees.KINDS)))
    size = int(rng.integers(3, 11))
    weights = trees.random_weights(family, size, seed)
    while np.count_nonzero(weights) > 2 * 16:
        weights = trees.random_weights(family, size := size - 1, seed)
    weights = weights * 10.0 ** rng.choice([-9, 0, 0, 7])
    problem = GraphProblem.from_matrix(weights, nodes=range(size))
    edges, values = trees.all_trees(weights)
    places = np.zeros((size, size), dtype=int)
    places[problem.candidates.tails, problem.candidates.heads] = range(len(problem.candidates))
    masks = np.zeros((len(edges), len(problem.candidates)), dtype=bool)
    np.put_along_axis(masks, (places + places.T)[edges[..., 0], edges[..., 1]], True, axis=1)
    case = ranked(problem, masks, values, large=len(edges) > 300)
    return case, _disguised(case, rng)


def _disguised(case, rng):
    problem = case.problem
    names = rng.permutation(problem.size).tolist()
    factor, currency = 10 ** rng.uniform(-8, 8, 2)

    def triples(edges, order):
        ends = rng.permuted(np.c_[edges.tails, edges.heads], axis=1)
        return [(names[ends[k, 0]], names[ends[k, 1]], factor * edges.weights[k]) for k in order]

    order, limits = rng.permutation(len(problem.candidates)), problem.limits.stated()
    if "cost_budget" in limits:
        limits["cost_budget"] *= currency
    twin = GraphProblem.from_edges(
        triples(problem.candidates, order),
        existing=triples(problem.existing, rng.permutation(len(problem.existing))),
        costs=currency * problem.costs[order] if problem.has_costs else None,
        nodes=range(problem.size),
        **limits,
    )
    return twin_of(case, twin, factor)


def _compiled_search(seed):
    """`auto` leaves enumerable instances to SCIP. Mostly, it must take them as large."""
    auto = importlib.import_module("bnc.methods.graph.auto")
    return mock.patch.object(auto, "_FEW_DESIGNS", 0 if seed % 5 else auto._FEW_DESIGNS)


GRAPH = Kind("graph", limited, lambda _: FAMILIES, lambda _: HEURISTICS, _compiled_search)
TREE = Kind("graph", spanning_tree, lambda _: FAMILIES, lambda _: HEURISTICS)
