import csv

import numpy as np
import pytest

import bnc
from bnc.core.run import Limits, Run
from bnc.graph.methods import trees
from bnc.graph.methods.trees import pricing, subsets
from bnc.graph.methods.trees.incumbent import Incumbent
from bnc.graph.methods.trees.parameters import TreeParameters
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import RootedTrees
from bnc.instances.graph.generators import inverse_square, log_normal
from tests.support.trees import KINDS, best_connectivity, random_weights


@pytest.fixture
def solve(monkeypatch):
    """Solves by the named method alone, with no local search to hide its faults."""

    def solve(weights, method, **limits):
        most = 20 if method == "subsets" else 0
        parameters = TreeParameters(subsets_first=20, most_subset_vertices=most)
        monkeypatch.setattr(trees, "PARAMETERS", parameters)
        run = Run(GraphProblem.from_matrix(weights), Limits(**limits))
        assert trees.solve(run.problem, run, local_search=False)
        return run.result()

    return solve


def assert_proves(result, optimum):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2e-7, abs=0)
    assert result.bound >= optimum * (1 - 1e-11)


@pytest.mark.parametrize("method", ["subsets", "branches"])
@pytest.mark.parametrize("kind", KINDS)
def test_enumeration_agrees(solve, kind, method):
    """Each method proves the optimum that enumeration finds, at any scale."""
    for seed, (n, scale) in enumerate([(2, 1), (3, 1), (4, 1), (5, 1e9), (6, 1e-7), (6, 1)]):
        weights = scale * random_weights(kind, n, seed)
        assert_proves(solve(weights, method), best_connectivity(weights))


@pytest.mark.parametrize("kind", KINDS)
def test_the_methods_agree(solve, kind):
    """Beyond enumeration, branches prove the optimum that subsets do, in any vertex order."""
    for n in (8, 10, 12, 13):
        weights = random_weights(kind, n, seed=n)
        assert_proves(solve(weights[::-1, ::-1], "branches"), solve(weights, "subsets").objective)


@pytest.mark.parametrize("method", ["subsets", "branches"])
@pytest.mark.parametrize("kind", ["uniform", "plane", "ties", "sparse"])
def test_a_stopped_run_has_a_true_bound(solve, kind, method):
    """After any number of nodes there is a tree, and the optimum lies between it and the bound."""
    weights = random_weights(kind, 12, seed=3)
    optimum = solve(weights, "subsets").objective
    for nodes in (1, 2, 3, 5, 8, 13, 21):
        result = solve(weights, method, nodes=nodes)
        assert result.objective <= optimum * (1 + 2e-7)
        assert result.bound >= optimum * (1 - 1e-11)
        assert result.stats["nodes"] <= nodes


@pytest.mark.parametrize("method", ["subsets", "branches"])
def test_a_loose_gap_is_met_and_true(solve, method):
    """With a gap of 20% the run ends within it, and its bound still covers the optimum."""
    for seed in range(4):
        weights = random_weights("log-normal", 11, seed)
        result = solve(weights, method, gap=0.2)
        assert result.status in ("gap_limit", "optimal")
        assert result.bound >= solve(weights, "subsets").objective


def test_pricing_that_is_cut_short_proves_nothing_false(solve, monkeypatch):
    """When most listings hit their work limit, branching still reaches the true optimum."""
    monkeypatch.setattr(pricing, "PARAMETERS", TreeParameters(listing_work=500))
    for seed in range(4):
        weights = random_weights("plane", 6, seed)
        assert_proves(solve(weights, "branches"), best_connectivity(weights))


@pytest.mark.parametrize("kind", ["wide", "line", "grid"])
def test_the_two_methods_hand_over(solve, kind):
    """At 15 nodes, where subsets back branches up, the default proves what subsets alone do."""
    weights = random_weights(kind, 15, seed=1)
    result = bnc.solve(GraphProblem.from_matrix(weights))
    assert_proves(result, solve(weights, "subsets").objective)


def test_subsets_take_over_from_long_lists():
    """Weights from 1e-7 to 1e9 on 17 nodes, on which pricing is slow, are proven in few nodes."""
    result = bnc.solve(GraphProblem.from_matrix(random_weights("wide", 17, seed=0)), node_limit=30)
    assert result.status == "optimal"


def test_it_gives_up_beyond_its_memory(monkeypatch):
    """With no room for lists it returns False, and leaves a tree and a true bound."""
    problem = inverse_square(24)
    run = Run(problem)
    with monkeypatch.context() as patch:
        patch.setattr(trees, "PARAMETERS", TreeParameters(memory=1000))
        assert not trees.solve(problem, run)
    assert run.objective <= bnc.solve(problem).objective <= run.bound


def test_a_disconnected_graph_is_infeasible():
    """Two triangles have no spanning tree."""
    run = Run(GraphProblem.from_matrix(np.kron(np.eye(2), np.ones((3, 3))) - np.eye(6)))
    assert trees.solve(run.problem, run)
    assert run.result().status == "infeasible"


@pytest.mark.parametrize("problem", [inverse_square(40), log_normal(60)])
def test_large_optima_survive_relabelling(problem):
    """Beyond the subset method's reach, a second proof on renumbered nodes agrees."""
    edges, names = problem.candidates, np.random.default_rng(0).permutation(problem.size)
    triples = zip(
        names[edges.tails].tolist(), names[edges.heads].tolist(), edges.weights, strict=True
    )
    renamed = GraphProblem.from_edges(triples, nodes=range(problem.size))
    assert_proves(bnc.solve(renamed, heuristics=[]), bnc.solve(problem).objective)


def test_published_optima(public):
    """The first two public instances of each size, from 5 to 100 nodes, have their known optima."""
    folder = public / "connectivity"
    with (folder / "optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["instance"].endswith(("_1", "_2"))]
    assert len(rows) == 20
    for row in rows:
        result = bnc.solve(
            bnc.read(folder / f"{row['instance']}.json", budget=int(row["nodes"]) - 1)
        )
        assert result.status == "optimal"
        assert result.objective == pytest.approx(float(row["optimum"]), rel=5e-7)


def test_a_start_on_light_parallel_edges():
    """The best tree's shape on the lighter of parallel edges is not taken for the best tree."""
    star = [(0, leaf, weight) for weight in (1.9, 2) for leaf in (1, 2, 3)]
    run = Run(GraphProblem.from_edges([*star, (1, 2, 3)]))
    run.offer(np.arange(7) < 3)
    assert trees.solve(run.problem, run, local_search=False)
    assert_proves(run.result(), 2)


def test_a_tree_that_arrives_during_a_pass_of_subsets():
    """A worker's late reply may bring the very tree that the pass is about to offer."""
    weights = random_weights("uniform", 6, seed=0)
    problem = GraphProblem.from_matrix(weights)
    rooted, run = RootedTrees(problem.candidates), Run(problem)
    best = rooted.parents(problem.design(bnc.solve(problem).solution))
    run.offer(rooted.design(np.arange(6) - 1))
    incumbent = Incumbent(rooted, run, local_search=False)
    run.watchers.append(lambda _: incumbent.offer(best))
    subsets.search_subsets(run, incumbent, 10.0)
    assert run.bound == pytest.approx(best_connectivity(weights), rel=2e-7)
