import json
import math

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array

from bnc import InputError
from bnc.graph.problem import Edges, GraphProblem
from bnc.graph.problem.spectrum import lowest
from tests.support.graphs import feasible_designs, random_problem


def path(weights):
    steps = np.arange(len(weights))
    return Edges(len(weights) + 1, steps, steps + 1, np.array(weights, float))


@pytest.mark.parametrize("seed", range(12))
def test_evaluate_matches_brute_force(seed):
    """Exactly the feasible designs have a value, and it is their λ₂, however wide the weights."""
    problem = random_problem(seed, edges=8, spread=[0, 1, 12][seed % 3])
    known = {mask.tobytes(): value for mask, value in zip(*feasible_designs(problem), strict=True)}
    for mask in (np.arange(256)[:, None] >> np.arange(8) & 1).astype(bool):
        value = known.get(mask.tobytes())
        assert problem.evaluate(mask) == (value and pytest.approx(value, rel=1e-8, abs=0))


@pytest.mark.parametrize(("size", "scale"), [(5, 1), (140, 1e-9), (20_000, 1e9)])
def test_a_path_has_its_known_spectrum(size, scale):
    """Dense and sparse routines keep their relative accuracy when λ₂ is tiny."""
    exact = [4 * scale * math.sin(k * math.pi / (2 * size)) ** 2 for k in (1, 2, 3)]
    assert lowest(path([scale] * (size - 1)), 3).values == pytest.approx(exact, rel=1e-10, abs=0)


@pytest.mark.parametrize("heavy", [1e5, 1e7, 2.9e8])
def test_a_long_path_of_heavy_and_light_edges(heavy):
    """Rounding at each of 2,500 heavy edges does not add up. The value is a diatomic chain's."""
    light, pairs = 0.3, 2500
    product = 4 * heavy * light * math.sin(math.pi / (2 * pairs)) ** 2
    exact = product / (heavy + light + math.sqrt((heavy + light) ** 2 - product))
    value = lowest(path(([heavy, light] * pairs)[:-1])).values[0]
    assert value == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize("half", [2, 300])
def test_a_light_bridge_between_rigid_halves(half):
    """An edge 1e30 times lighter than the rest is not lost to rounding."""
    rigid = [1e15] * (half - 1)
    value = lowest(path([*rigid, 1e-15, *rigid])).values[0]
    assert value == pytest.approx(2e-15 / half, rel=1e-9, abs=0)


def test_networkx_round_trip():
    """Node names of any kind, existing edges and costs survive a trip through JSON and back."""
    graph = nx.Graph()
    graph.add_edge((0, 0), "b", weight=2, existing=True)
    graph.add_edge("b", 7, weight=3, cost=5)
    graph.add_edge((0, 0), 7, cost=1)
    problem = GraphProblem.from_networkx(graph, cost_budget=2)
    design = problem.costs == 1
    back = problem.to_networkx(json.loads(json.dumps(problem.solution(design))))
    assert dict(back[0, 0]) == {
        "b": {"weight": 2, "existing": True},
        7: {"weight": 1, "existing": False, "cost": 1},
    }
    assert problem.evaluate(design) == pytest.approx(sorted(nx.laplacian_spectrum(back))[1])


def test_parallel_candidates_are_told_apart():
    """A solution names the lighter of two parallel edges, and bare pairs mean the heavier."""
    problem = GraphProblem.from_edges([("a", "b", 1), ("b", "a", 2)])
    assert problem.design(problem.solution(np.array([True, False]))).tolist() == [True, False]
    assert problem.design({"edges": [["a", "b"]]}).tolist() == [False, True]
    with pytest.raises(InputError, match="too often"):
        problem.design({"edges": [["a", "b"]] * 3})


def test_the_digest_ignores_layout():
    """Matrices, triangles and edges in any order are one instance; another weight is not."""
    full = np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    forms = [GraphProblem.from_matrix(form) for form in (full, np.tril(full), csr_array(full))]
    forms.append(GraphProblem.from_edges([(3, 2, 3), (1, 3, 2), (2, 1, 1)]))
    assert len({form.digest() for form in forms}) == 1
    assert GraphProblem.from_matrix(2 * full).digest() != forms[0].digest()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: GraphProblem.from_matrix([[0, 1], [2, 0]]), "not symmetric"),
        (lambda: GraphProblem.from_matrix([[0, np.nan], [1, 0]]), "row 1, column 2"),
        (lambda: GraphProblem.from_matrix([[0, 1, 2]]), "shape"),
        (lambda: GraphProblem.from_edges([(1, 2, -1)]), "positive"),
        (lambda: GraphProblem.from_edges([(1, 2, 1)], budget=1.5), "whole number"),
        (lambda: GraphProblem.from_edges([(1, 2, 1)], cost_budget=3), "no costs"),
        (lambda: GraphProblem.from_edges([(1, 2, 1)], topology="ring"), "cycle"),
        (lambda: GraphProblem.from_networkx(nx.DiGraph([(1, 2)])), "undirected"),
    ],
)
def test_bad_input(build, message):
    """Each fault is named."""
    with pytest.raises(InputError, match=message):
        build()
