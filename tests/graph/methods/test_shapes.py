from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import bnc
from bnc.core.run import Run
from bnc.graph.methods.levels import prove
from bnc.graph.methods.shapes import labelling
from bnc.graph.methods.shapes.assignment import OWNERS, assign
from bnc.graph.methods.shapes.search import ShapeSearch
from bnc.graph.problem import GraphProblem
from bnc.search.workers import Team
from tests.support.graphs import feasible_designs


def labellings_above(shape, weights, level):
    search = labelling.new_labelling(weights, shape.number_of_edges())
    labelling.start(search, np.array([sum(1 << j for j in shape[i]) for i in sorted(shape)]), 0.7)
    while labelling.advance(search, level, 10**9) == labelling.DESIGN:
        yield tuple(search.lists[2].tolist())


def edges_of(shape, nodes):
    return frozenset(frozenset((nodes[i], nodes[j])) for i, j in shape.edges)


@pytest.mark.parametrize("seed", range(12))
def test_no_labelling_above_the_level_is_lost(seed):
    """Each graph comes once, whatever the shape's symmetry, and few come that are below it."""
    rng = np.random.default_rng(seed)
    shapes = [nx.cycle_graph(6), nx.complete_bipartite_graph(2, 4), nx.star_graph(5)]
    shape = shapes[seed] if seed < 3 else nx.connected_watts_strogatz_graph(6, 2, 0.5, seed=seed)
    shape.add_edges_from([(0, 3), (1, 5)][: seed // 4])
    weights = np.triu(rng.random((6, 6)) ** (1 + seed % 3), 1)
    weights = (weights + weights.T) / weights.max()
    adjacency, values = nx.to_numpy_array(shape, sorted(shape)), {}
    for nodes in permutations(range(6)):
        linked = adjacency * weights[np.ix_(nodes, nodes)]
        values[edges_of(shape, nodes)] = np.linalg.eigvalsh(np.diag(linked.sum(0)) - linked)[1]
    level = np.quantile(list(values.values()), 0.9, method="lower") * (1 - 1e-9)
    found = [edges_of(shape, nodes) for nodes in labellings_above(shape, weights, level)]
    assert {graph for graph, value in values.items() if value >= level} <= set(found)
    assert len(found) == len(set(found)) <= len(values) / 2


@pytest.mark.parametrize("seed", range(16))
def test_it_finds_the_best_design_from_the_worst(seed):
    """With absent pairs, tied weights and any scale."""
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(list(combinations(range(6), 2)))[: 11 + seed % 3].tolist()
    weights = rng.integers(1, 4, 15) if seed % 4 == 0 else rng.lognormal(0, seed % 4 / 2, 15)
    weights = weights * 10.0 ** rng.choice([-8, 0, 9])
    edges = [(*pair, weight) for pair, weight in zip(pairs, weights, strict=False)]
    problem = GraphProblem.from_edges(edges, nodes=range(6), budget=5 + seed % 5)
    designs, values = feasible_designs(problem)
    run = Run(problem)
    run.offer(designs[values.argmin()])
    prove(ShapeSearch(run), Team())
    assert run.objective == pytest.approx(values.max(), rel=1e-6)
    assert values.max() * (1 - 1e-12) <= run.bound <= values.max() * (1 + 1e-6)


def test_the_assignment_is_the_best():
    """Beside scipy's."""
    rng = np.random.default_rng(0)
    for count in range(1, 13):
        values, wholes = rng.standard_normal((12, 12)), np.zeros((2, 13), np.int64)
        assign(values, count, np.zeros((3, 16)), wholes)
        rows, columns = linear_sum_assignment(values[:count, :count], maximize=True)
        assert (wholes[OWNERS, columns] == rows).all()


def test_twelve_nodes_with_twelve_edges_are_proven_in_few_nodes():
    """The covering search alone is far from done by then."""
    weights = np.triu(np.random.default_rng(0).uniform(0.2, 1, (12, 12)), 1)
    problem = GraphProblem.from_matrix(weights + weights.T, budget=12)
    assert bnc.solve(problem, node_limit=150_000).status == "optimal"
