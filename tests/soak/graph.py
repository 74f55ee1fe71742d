"""Graphs with each limit alone and combined, and plain spanning trees."""

import numpy as np

from bnc.core.run import Run
from bnc.cuts.graph import FAMILIES
from bnc.graph.methods.trees import solve as search_trees
from bnc.graph.problem import GraphProblem
from bnc.heuristics.graph import HEURISTICS
from tests.soak.case import Kind, ranked, twin_of
from tests.soak.conic import CONIC
from tests.support import graphs, ties, trees


def limited(seed):
    rng = np.random.default_rng([seed, 1])
    if seed % 3 == 2:
        case = _augmentation(rng)
        return case, _disguised(case, rng)
    features = [str(rng.choice(graphs.LIMITS))] if rng.random() < 0.4 else None
    large = rng.random() < 0.3
    problem = graphs.random_problem(
        seed,
        features,
        nodes=int(rng.integers(6, 9)) if large else None,
        edges=14 if large else 4 if seed % 20 == 0 else 10,
        spread=rng.choice([0, 1e-5, 0.1, 0.5, 2, 6]),
    )
    case = ranked(problem, *graphs.feasible_designs(problem), large=large)
    return case, _disguised(case, rng)


def _augmentation(rng):
    """A few more edges for a long graph that exists, which has few low modes and so condenses."""
    size, count = int(rng.integers(8, 21)), 11
    spread, unit = rng.choice([0, 1e-5, 0.5, 2]), 10.0 ** rng.choice([-7, 0, 0, 9])

    def weighted(pairs, factor):
        return [(i, j, unit * factor * rng.lognormal(0, spread)) for i, j in pairs]

    def chords(count):
        return [rng.choice(size, 2, replace=False).tolist() for _ in range(count)]

    reach, breaks = rng.choice([1, 3]), rng.integers(1, size, rng.choice([0, 0, 1, 2]))
    laid = [(int(rng.integers(max(k - reach, 0), k)), k) for k in range(1, size) if k not in breaks]
    limits = {"budget": int(rng.integers(2, 6))}
    if rng.random() < 0.3:
        limits |= {"costs": rng.integers(0, 10, count) / 10, "cost_budget": 1.5}
    problem = GraphProblem.from_edges(
        weighted(chords(count), rng.choice([0.1, 1, 10])),
        existing=weighted(laid + chords(rng.integers(3)), 1.0),
        nodes=range(size),
        **limits,
    )
    return ranked(problem, *graphs.feasible_designs(problem), large=True)


def tied(seed):
    """Equal weights and symmetry, degree-limited trees, cycles, and edges among all missing."""
    problem, designs, values = ties.random_case(seed)
    case = ranked(problem, designs, values, large=True)
    return case, _disguised(case, np.random.default_rng([seed, 1]))


def spanning_tree(seed):
    if seed % 2:
        return larger_tree(seed)
    rng = np.random.default_rng([seed, 1])
    family = str(rng.choice(list(trees.KINDS)))
    size = int(rng.integers(3, 11))
    weights = trees.random_weights(family, size, seed)
    while np.count_nonzero(weights) > 2 * 16:
        weights = trees.random_weights(family, size := size - 1, seed)
    weights = weights * 10.0 ** rng.choice([-9, 0, 0, 7])
    problem = GraphProblem.from_matrix(weights, nodes=range(size))
    edges, values = trees.all_trees(weights)
    case = ranked(problem, _masks(problem, edges), values, large=len(edges) > 300)
    return case, _disguised(case, rng)


def larger_tree(seed):
    """Too large to enumerate, so that branch and price has to branch.

    The subset method gives the best tree, and enumeration checks that method on the smaller ones.
    The trees one exchange away give a runner-up.
    """
    rng = np.random.default_rng([seed, 2])
    family, size = str(rng.choice(list(trees.KINDS))), int(rng.integers(7, 12))
    size += 3 * (rng.random() < 0.1)
    weights = trees.random_weights(family, size, seed) * 10.0 ** rng.choice([-9, 0, 0, 7])
    problem = GraphProblem.from_matrix(weights, nodes=range(size))
    run = Run(problem)
    search_trees(problem, run, local_search=False)
    assert run.settled
    best = problem.candidates[run.incumbent]
    edges, values = trees.trees_near(weights, np.c_[best.tails, best.heads])
    # The subset method seeks no tree that is better by less than this.
    leeway = 2e-7 * values.max()
    case = ranked(problem, _masks(problem, edges), values, large=True, leeway=leeway)
    return case, _disguised(case, rng)


def _masks(problem, edges):
    places = np.zeros((problem.size, problem.size), dtype=int)
    places[problem.candidates.tails, problem.candidates.heads] = range(len(problem.candidates))
    masks = np.zeros((len(edges), len(problem.candidates)), dtype=bool)
    np.put_along_axis(masks, (places + places.T)[edges[..., 0], edges[..., 1]], True, axis=1)
    return masks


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


def _cuts(method):
    return CONIC.cuts(method) if method == "conic" else FAMILIES


def _heuristics(method):
    return CONIC.heuristics(method) if method == "conic" else HEURISTICS


GRAPH = Kind("graph", limited, _cuts, _heuristics, own_search=(0.35, 0.7))
TIES = Kind("graph", tied, _cuts, _heuristics, own_search=(0.0, 0.97), most_polls=3000)
TREE = Kind("graph", spanning_tree, _cuts, _heuristics, own_search=(0.35, 0.9))
