import numpy as np
import pytest

from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import RootedTrees, central_trees, connectivity
from bnc.heuristics.graph.tree_annealing import annealed
from bnc.heuristics.graph.tree_search import improved
from tests.support.trees import KINDS, random_weights


def start_of(kind, n):
    problem = GraphProblem.from_matrix(random_weights(kind, n, seed=0))
    resistances = RootedTrees(problem.candidates).resistances
    return resistances, central_trees(resistances)[0][1]


@pytest.mark.parametrize("kind", KINDS)
def test_stages_never_get_worse(kind):
    """Every stage gives a spanning tree at least as good as the one before."""
    resistances, start = start_of(kind, 20)
    trees = [start, *annealed(resistances, start, np.random.default_rng(0))]
    values = [connectivity(resistances, tree) for tree in trees]
    assert values[0] > 0
    assert values == sorted(values)


def test_it_beats_plain_descent_on_a_large_graph():
    """At 150 nodes it ends above the local optimum that re-hanging alone reaches."""
    resistances, start = start_of("plane", 150)
    *_, best = annealed(resistances, start, np.random.default_rng(0))
    assert connectivity(resistances, best) > connectivity(resistances, improved(resistances, start))
