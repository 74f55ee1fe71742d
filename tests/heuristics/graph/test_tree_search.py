import numpy as np

from bnc.core.run import Run
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import RootedTrees, connectivity
from bnc.heuristics.graph.tree_search import TreeSearch, improved
from tests.support.trees import best_connectivity, random_weights


def test_it_comes_near_the_optimum():
    """On small graphs every proposal is a spanning tree, and the best is mostly optimal."""
    optimal = 0
    for seed in range(10):
        weights = random_weights("log-normal", 6, seed)
        problem = GraphProblem.from_matrix(weights)
        values = [
            problem.evaluate(tree) for tree in TreeSearch(problem).propose(Run(problem), None)
        ]
        assert None not in values
        optimal += max(values) > best_connectivity(weights) * (1 - 1e-9)
    assert optimal > 5


def test_a_path_is_improved_and_left_as_it_was():
    """Re-hanging raises a poor tree's λ₂, and works on a copy."""
    problem = GraphProblem.from_matrix(random_weights("plane", 20, seed=0))
    resistances, path = RootedTrees(problem.candidates).resistances, np.arange(20) - 1
    assert connectivity(resistances, improved(resistances, path)) > 5 * connectivity(
        resistances, path
    )
    assert path.tolist() == list(range(-1, 19))


def test_it_keeps_out_of_other_problems():
    """It proposes nothing under a degree limit, or where no tree exists."""
    limited = GraphProblem.from_matrix(np.ones((5, 5)) - np.eye(5), max_degree=2)
    apart = GraphProblem.from_matrix(np.kron(np.eye(2), np.ones((3, 3))) - np.eye(6))
    for problem in (limited, apart):
        assert not list(TreeSearch(problem).propose(Run(problem), None))
