import numpy as np
import pytest

from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import RootedTrees, connectivity, shortest_paths
from tests.support.trees import KINDS, random_weights


@pytest.mark.parametrize("kind", KINDS)
def test_pivots_give_the_eigenvalue(kind):
    """Bisection on the count of pivots agrees with an eigenvalue solver, from any root."""
    problem = GraphProblem.from_matrix(random_weights(kind, 12, seed=0))
    trees = RootedTrees(problem.candidates)
    for root in range(12):
        parents = shortest_paths(trees.resistances, root)[1]
        design = trees.design(parents)
        expected = pytest.approx(problem.evaluate(design), rel=1e-9, abs=0)
        assert connectivity(trees.resistances, parents) == expected
        assert connectivity(trees.resistances, trees.parents(design)) == expected


def test_a_cycle_of_parents_is_worth_nothing():
    """Parents that leave vertices cut off from the root give 0."""
    assert connectivity(np.ones((4, 4)), np.array([-1, 0, 3, 2])) == 0


def test_the_heaviest_parallel_edge_is_used():
    """Of two candidates between one pair, a tree takes the heavier."""
    problem = GraphProblem.from_edges([("a", "b", 1), ("b", "a", 3), ("b", "c", 2)])
    assert RootedTrees(problem.candidates).design(np.array([-1, 0, 1])).tolist() == [0, 1, 1]
