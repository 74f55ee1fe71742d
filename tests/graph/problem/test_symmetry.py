import networkx as nx
import numpy as np
import pytest
from networkx.algorithms.isomorphism import GraphMatcher

from bnc.graph.problem import GraphProblem
from bnc.graph.problem.symmetry import Symmetry


def missing(graph):
    return GraphProblem.from_networkx(graph, candidates="missing", weight=None, budget=2)


@pytest.mark.parametrize(
    "graph",
    [
        nx.petersen_graph(),
        nx.frucht_graph(),
        nx.karate_club_graph(),
        nx.grid_2d_graph(4, 4),
        nx.balanced_tree(2, 3),
        nx.disjoint_union_all([nx.cycle_graph(3), nx.cycle_graph(3), nx.cycle_graph(6)]),
    ],
)
def test_orbits_are_those_of_every_automorphism(graph):
    """Also in regular graphs, whose colours do not split."""
    graph = nx.convert_node_labels_to_integers(graph)
    problem = missing(graph)
    edges, symmetry = problem.candidates, Symmetry(problem)
    orbits = symmetry.orbits(symmetry.group(np.zeros(len(edges), int)))
    maps = GraphMatcher(graph, graph).isomorphisms_iter()
    images = np.array([[image[node] for node in problem.nodes] for image in maps])
    ends = np.sort([images[:, edges.tails], images[:, edges.heads]], axis=0)
    least = (ends[0] * problem.size + ends[1]).min(axis=0)
    assert ((orbits[:, None] == orbits) == (least[:, None] == least)).all()


@pytest.mark.parametrize(
    ("last", "options", "count"),
    [
        ([(3, 0, 1.0)], {}, 1),
        ([(3, 0, 1 + 1e-15)], {}, 3),
        ([(3, 0, 1.0)], {"costs": [1, 1, 1, 2]}, 1),
        ([(3, 0, 1.0)], {"costs": [1, 1, 1, 2], "cost_budget": 4}, 3),
        ([(3, 0, 1.0)], {"existing": [(0, 1, 5.0)]}, 3),
        ([(3, 0, 1.0), (0, 3, 1.0)], {}, 4),
    ],
)
def test_weights_costs_and_other_edges_are_colours(last, options, count):
    """On a ring of four. Costs count only under a cost budget."""
    problem = GraphProblem.from_edges([(k, k + 1, 1.0) for k in range(3)] + last, **options)
    symmetry = Symmetry(problem)
    group = symmetry.group(np.zeros(len(problem.candidates), int))
    assert len(set(symmetry.orbits(group))) == count


def test_designs_are_equivalent_only_if_isomorphic():
    """Random cubic graphs, which no refinement tells apart."""
    problem = GraphProblem.from_networkx(nx.complete_graph(8), budget=12)
    edges, symmetry = problem.candidates, Symmetry(problem)
    graphs = [nx.random_regular_graph(3, 8, seed) for seed in range(10)]
    marks = [nx.to_numpy_array(g, range(8), int)[edges.tails, edges.heads] for g in graphs]
    found = [[symmetry.are_equivalent(one, other) for other in marks] for one in marks]
    assert found == [[nx.is_isomorphic(one, other) for other in graphs] for one in graphs]
