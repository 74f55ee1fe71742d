from itertools import combinations

import numpy as np
import pytest

import bnc
from bnc.checker.steps import Step
from bnc.graph.methods.cycles import paths
from bnc.graph.problem import GraphProblem
from tests.support.graphs import feasible_designs
from tests.support.proofs import assert_true, claiming, load, mutated, proven
from tests.support.ties import complete, cycle
from tests.support.trees import random_weights

PHASES, MEAN = [Step("phases", (), ())], [Step("mean", (), ())]

pytestmark = pytest.mark.usefixtures("searching")


def case(seed):
    """With twins, missing pairs and existing edges. Its optimum is by enumeration."""
    problem, masks = cycle(np.random.default_rng(seed))
    return problem, max(feasible_designs(problem, masks)[1], default=None)


def test_the_optimum_is_proven_and_nothing_below_it(path):
    rng, rules = np.random.default_rng(0), set()
    for seed in range(40):
        problem, optimum = case(seed)
        assert_true(proven(problem, path)[1], optimum)
        steps = load(path)[1]
        rules |= {step.rule for step in steps}
        if optimum is not None:
            assert claiming(problem, path, optimum * (1 + 1e-7), PHASES).accepted
            for other in PHASES, MEAN, mutated(rng, steps):
                assert not claiming(problem, path, optimum * (1 - 1e-7), other).accepted
    assert rules >= {"phases", "mean"}


def test_an_existing_edge_keeps_its_weight_beside_a_heavier_candidate(path):
    weights = random_weights("uniform", 6, 0)
    edges = [(i, j, weights[i, j]) for i, j in combinations(range(6), 2)]
    problem = GraphProblem.from_edges(edges, existing=[(1, 4, 0.01)], topology="cycle")
    assert proven(problem, path)[0].status == "optimal" and load(path)[1][0].rule == "phases"


def test_twins_are_searched_in_one_order(path):
    """Two classes of six would be half a million copies of each cycle."""
    edges = [(i, j, [3.0, 1.0, 2.0][i // 6 + j // 6]) for i, j in combinations(range(12), 2)]
    assert proven(GraphProblem.from_edges(edges, topology="cycle"), path)[0].status == "optimal"


def test_equal_edges_are_proven_by_their_mean(path):
    assert proven(complete(40, 0.3, topology="cycle"), path)[0].status == "optimal"
    assert [step.rule for step in load(path)[1]] == ["mean"]


@pytest.mark.parametrize("limit", [{"node_limit": 5}, {"gap": 0.05}])
def test_a_stopped_run_proves_its_bound(path, limit):
    problem = GraphProblem.from_matrix(random_weights("plane", 11, 0), topology="cycle")
    assert proven(problem, path, **limit)[0].status != "optimal"


def test_the_rules_hold_only_for_cycles(path):
    proven(ring := complete(6, topology="cycle"), path)
    for steps in PHASES, MEAN:
        assert claiming(ring, path, 1.01, steps).accepted
        assert not claiming(complete(6, budget=9), path, 1.01, steps).accepted
        for bound in 0.0, -1.0, 1e-300:
            assert not claiming(ring, path, bound, steps).accepted
    assert "22 nodes" in claiming(complete(23, topology="cycle"), path, 1.0, PHASES).fault


def test_a_bad_prune_is_caught(path, monkeypatch):
    """The search takes every edge for weaker than it is."""
    advance, misled = paths.advance, 0
    monkeypatch.setattr(
        paths,
        "advance",
        lambda stack, ring, nodes: advance(stack, ring._replace(strains=2 * ring.strains), nodes),
    )
    for seed in range(12):
        problem, optimum = case(seed)
        result = bnc.solve(problem, proof=path, heuristics=[])
        misled += optimum is not None and result.bound < optimum * (1 - 1e-6)
        assert_true(bnc.check(problem, path), optimum)
    assert misled
