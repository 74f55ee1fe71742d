from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.graph.methods.additions.search import AdditionSearch
from bnc.graph.methods.counting import counting_bound
from bnc.graph.methods.cycles.search import CycleSearch
from bnc.graph.methods.levels import prove
from bnc.graph.methods.orderly.search import OrderlySearch
from bnc.graph.problem import GraphProblem
from bnc.search.workers import Team
from tests.soak.forcing import PATHS, forced
from tests.support import ties, trees
from tests.support.graphs import feasible_designs


def assert_proven(result, optimum):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=0)
    assert result.bound >= optimum * (1 - 1e-9)


def assert_climbs(search, problem, masks):
    """From the worst design, and from the best that is not optimal, with no heuristic."""
    masks, values = feasible_designs(problem, masks)
    worse = np.flatnonzero(values < values.max(initial=0) * (1 - 3e-6))
    for start in {*worse[values[worse].argsort()[[0, -1]]]} if len(worse) else ():
        run = Run(problem)
        run.offer(masks[start])
        prove(search(run), Team())
        assert_proven(run.result(), values.max())


def connectivity(graph):
    return np.linalg.eigvalsh(nx.laplacian_matrix(graph, weight=None).toarray())[1]


@pytest.mark.parametrize("limits", [{}, {"max_degree": 3}, {"max_degree": 5}, {"hub": 2}])
def test_equal_edges_against_the_atlas(limits):
    """Every number of edges on 6 and on 7 nodes."""
    for size in (6, 7):
        for budget in range(size - 1, size * (size - 1) // 2):
            problem = ties.complete(size, 0.3, budget=budget, **limits)
            assert_climbs(OrderlySearch, problem, ties.atlas(size))


@pytest.mark.parametrize(
    ("size", "budget", "optimum"), [(8, 14, 2.3819660113), (10, 15, 2), (10, 11, 1)]
)
def test_equal_edges_against_a_listing_of_all_graphs(size, budget, optimum):
    """The values are from nauty's lists. The second is the Petersen graph's."""
    assert_proven(bnc.solve(ties.complete(size, budget=budget), time_limit=60), optimum)


@pytest.mark.parametrize("path", [None, "orbits before the scan", "turns of one step"])
def test_added_edges_against_enumeration(path):
    """On symmetric graphs, with limits on degrees and costs, and with parallel candidates."""
    with forced(PATHS[path].values if path else {}):
        for seed in range(25):
            assert_climbs(AdditionSearch, *ties.missing_edges(np.random.default_rng(seed)))


def test_added_edges_in_little_room():
    """Open nodes keep their free edges as bits, and only one graph's modes are kept."""
    paths = PATHS["orbits before the scan"].values | PATHS["little room for added edges"].values
    with forced(paths):
        for seed in range(12):
            assert_climbs(AdditionSearch, *ties.missing_edges(np.random.default_rng(seed)))


@pytest.mark.parametrize(
    ("graph", "budget", "optimum"),
    [
        (nx.florentine_families_graph, 1, 0.5265177145),
        (nx.florentine_families_graph, 2, 0.6968878074),
        (nx.florentine_families_graph, 3, 0.7934032594),
        (nx.karate_club_graph, 1, 0.6375658341),
    ],
)
def test_added_edges_on_known_networks(graph, budget, optimum):
    """The values are from enumeration."""
    result = bnc.solve(graph(), budget=budget, candidates="missing", weight=None, time_limit=60)
    assert_proven(result, optimum)


def test_one_edge_among_very_many():
    """A path closes to a ring. Its 19,701 candidates are too many for the covering search."""
    result = bnc.solve(nx.path_graph(200), budget=1, candidates="missing", time_limit=60)
    assert_proven(result, 4 * np.sin(np.pi / 200) ** 2)


@pytest.mark.parametrize("path", [None, "table of phases"])
def test_cycles_against_enumeration(path):
    """With twins, missing and existing edges, and weights far apart."""
    with forced(PATHS[path].values if path else {}):
        for seed in range(40):
            assert_climbs(CycleSearch, *ties.cycle(np.random.default_rng(seed)))


def test_a_cycle_of_equal_edges_needs_no_search():
    """The bound by the mean weight is exact."""
    result = bnc.solve(ties.complete(40, 2.5, topology="cycle"), time_limit=60)
    assert_proven(result, 10 * np.sin(np.pi / 40) ** 2)
    assert result.stats["nodes"] == 0


def test_limited_trees_by_branch_and_price_and_by_subsets():
    """Too large to enumerate, so each method checks the other."""
    for seed, family in enumerate(trees.KINDS):
        weights = trees.random_weights(family, 10 + seed % 3, seed)
        problem = GraphProblem.from_matrix(weights, max_degree=2 + (seed + 1) % 3)
        by_subsets = bnc.solve(problem, heuristics=["greedy"])
        if by_subsets.status != "infeasible":
            with forced(PATHS["branch and price with degrees"].values):
                assert_proven(bnc.solve(problem, heuristics=["greedy"]), by_subsets.objective)


def test_a_loose_degree_limit_costs_no_more_than_none():
    """The best tree of all keeps it."""
    weights = np.exp(np.triu(np.random.default_rng(0).normal(size=(40, 40)), 1))
    free = bnc.solve(GraphProblem.from_matrix(weights * weights.T))
    degree = max(dict(nx.Graph(free.solution["edges"]).degree).values())
    limited = GraphProblem.from_matrix(weights * weights.T, max_degree=degree)
    assert degree < 39
    assert_proven(bnc.solve(limited, node_limit=2 * free.stats["nodes"] + 1), free.objective)


def test_limited_trees_against_enumeration():
    """The subset method counts each top's children."""
    for seed in range(20):
        problem, masks = ties.limited_tree(np.random.default_rng(seed))
        if len(values := feasible_designs(problem, masks)[1]):
            with forced(PATHS["special searches"].values):
                assert_proven(bnc.solve(problem, heuristics="none"), values.max())


@pytest.mark.parametrize("size", [8, 11, 12])
def test_limited_trees_of_equal_edges_against_all_trees(size):
    """They need no search."""
    listed = [(max(d for _, d in t.degree), connectivity(t)) for t in nx.nonisomorphic_trees(size)]
    for degree in range(2, size - 1):
        result = bnc.solve(ties.complete(size, 7.0, max_degree=degree), time_limit=60)
        assert_proven(result, 7 * max(value for most, value in listed if most <= degree))
        assert result.stats["nodes"] == 0


def test_no_design_passes_a_counting_bound():
    """And ties make them exact in a fair share of the cases."""
    exact = 0
    for seed in range(90):
        problem, _, values = ties.random_case(seed)
        if len(values):
            assert counting_bound(problem) >= values.max() * (1 - 1e-12)
            exact += counting_bound(problem) <= values.max() * (1 + 1e-6)
    assert exact >= 15


@pytest.mark.parametrize("change", ["weight", "pair", "cost"])
def test_one_difference_breaks_the_symmetry(change):
    """No search may then take the nodes for alike."""
    triples, limits = [(*pair, 1.0) for pair in combinations(range(6), 2)], {"budget": 9}
    if change == "weight":
        triples[-1] = (4, 5, 3.0)
    elif change == "pair":
        triples[0] = (4, 5, 1.0)
    else:
        limits |= {"costs": [9] * 3 + [1] * 12, "cost_budget": 9}
    problem = GraphProblem.from_edges(triples, nodes=range(6), **limits)
    assert_proven(bnc.solve(problem, heuristics="none"), feasible_designs(problem)[1].max())


@pytest.mark.parametrize(
    "problem",
    [
        ties.complete(20, budget=50),
        GraphProblem.from_networkx(nx.karate_club_graph(), candidates="missing", budget=5),
    ],
)
def test_a_node_limit_stops_a_search_with_a_design_and_a_bound(problem):
    """The compiled loops keep to it."""
    result = bnc.solve(problem, node_limit=300)
    assert result.status == "node_limit"
    assert result.objective < result.bound and result.stats["nodes"] < 400
