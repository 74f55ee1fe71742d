import networkx as nx
import numpy as np
import pytest

import bnc
from bnc.cuts.graph import FAMILIES
from tests.support.graphs import LIMITS, assert_solved, chain_with_shortcuts, random_problem


@pytest.mark.parametrize("method", ["auto", "paper", "cutting-planes"])
@pytest.mark.parametrize("features", [*([name] for name in LIMITS), None], ids=str)
def test_limits_alone_and_combined(method, features):
    """Each method proves what brute force finds, or that there is no design."""
    for seed in range(2 if features else 10):
        problem = random_problem(seed, features, edges=10)
        if method != "auto" or not problem.is_plain_tree:
            assert_solved(problem, bnc.solve(problem, method=method))


@pytest.mark.parametrize("seed", range(6))
def test_paper_on_trees_with_wide_weights(seed):
    """Weights many orders of magnitude apart do not let SCIP's tolerances decide."""
    problem = random_problem(seed, ["max_degree"] * (seed % 2), edges=9, spread=10)
    assert_solved(problem, bnc.solve(problem, method="paper"))


@pytest.mark.parametrize("cuts", [*FAMILIES, "none"])
def test_any_family_alone_gives_the_true_optimum(cuts):
    """A family too weak to prove optimality costs time, never the answer."""
    for seed in range(3):
        problem = random_problem(seed, ["budget", "existing"][: seed + 1], edges=8, spread=1)
        assert_solved(problem, bnc.solve(problem, cuts=cuts, heuristics="none"))


def test_no_hamiltonian_cycle():
    """The Petersen graph has none, though every quick test passes."""
    problem = bnc.GraphProblem.from_networkx(nx.petersen_graph(), topology="cycle")
    assert bnc.solve(problem).status == "infeasible"


def test_a_hub_bound_says_that_it_is_restricted():
    """The result notes that its bound covers only designs with a hub."""
    result = bnc.solve(bnc.read("n8-1", hub=1), method="paper")
    assert np.bincount(np.ravel(result.solution["edges"])).max() == 7
    assert "degree 7" in result.notes[0]


def test_dense_families_refuse_a_large_graph():
    """The message comes before any n × n matrix."""
    with pytest.raises(bnc.InputError, match="at most 400 nodes"):
        bnc.solve(chain_with_shortcuts(0, 500, 5, budget=2), cuts="minors3", heuristics="none")


@pytest.mark.parametrize(
    ("name", "budget", "optimum"), [("5_1", None, 11.1591873), ("5_1_test", 3, 34.4047897)]
)
def test_laplacian_opt_references(public, name, budget, optimum):
    """The optima that LaplacianOpt's tests record."""
    problem = bnc.read(public / "connectivity" / f"{name}.json", budget=budget)
    assert bnc.solve(problem, method="paper").objective == pytest.approx(optimum, rel=1e-6)
