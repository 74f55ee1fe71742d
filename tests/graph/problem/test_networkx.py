"""A networkx graph goes in, and comes back with its design."""

import re

import networkx as nx
import numpy as np
import pytest

import bnc
from bnc import GraphProblem, InputError
from tests.support.files import FOLDER


def test_missing_edges_against_a_scan():
    """The graph's edges stay, and the best other pair is added at the new weight."""
    graph = nx.florentine_families_graph()
    values = [
        nx.laplacian_spectrum(nx.Graph([*graph.edges, (*pair, {"weight": 2.5})]))[1]
        for pair in nx.non_edges(graph)
    ]
    result = bnc.solve(graph, budget=1, candidates="missing", new_weight=2.5)
    assert (result.status, result.objective) == ("optimal", pytest.approx(max(values)))
    assert bnc.verify(graph, result).accepted
    assert not bnc.verify(bnc.read(graph, budget=1, candidates="missing"), result).accepted


def test_every_constructor_offers_the_same_pairs():
    """Parallel edges and the graph's own candidates exist, and leave no pair to offer twice."""
    triples = [(1, 2, 1), (3, 2, 1), (3, 4, 1)]
    problems = [
        GraphProblem.from_edges("missing", existing=triples),
        GraphProblem.from_matrix(nx.to_numpy_array(nx.path_graph(4)), candidates="missing"),
        GraphProblem.from_networkx(nx.path_graph([1, 2, 3, 4]), candidates="missing"),
    ]
    assert len({problem.digest() for problem in problems}) == 1
    assert problems[0].solution(np.ones(3, bool)) == {"edges": [[1, 3], [1, 4], [2, 4]]}
    assert (
        len(bnc.read(nx.MultiGraph([(1, 2), (2, 1), (2, 3)]), candidates="missing").candidates) == 1
    )


def test_a_result_stays_small():
    """It does not list the 124,000 candidates."""
    result = bnc.solve(nx.cycle_graph(500), budget=1, candidates="missing", time_limit=0)
    assert len(result.to_json()) < 2000


def test_a_design_keeps_the_attributes():
    """Those of the graph, the nodes and the edges. The user's graph is not changed."""
    graph = nx.karate_club_graph()
    graph.edges[0, 1]["since"] = 1970
    result = bnc.solve(graph, budget=1, candidates="missing", weight=None)
    assert result.objective == pytest.approx(0.6375658341)
    design = bnc.to_networkx(graph, result)
    assert (design.graph, dict(design.nodes)) == (graph.graph, dict(graph.nodes))
    assert design[0][1] == {"weight": 1, "original_weight": 4, "since": 1970, "existing": True}
    assert design.edges[result.solution["edges"][0]] == {"weight": 1, "existing": False}
    assert graph[0][1] == {"weight": 4, "since": 1970} and len(graph.edges) == 78
    with pytest.raises(InputError, match="another instance"):
        bnc.read(graph).to_networkx(result)


def test_existing_as_text():
    """ "False" is not true."""
    answers = ["False", "no", "0", float("nan"), None, "True", " YES", 1, np.True_]
    graph = nx.Graph((0, k + 1, {"existing": answer}) for k, answer in enumerate(answers))
    assert GraphProblem.from_networkx(graph).existing.heads.tolist() == [6, 7, 8, 9]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": "capasity"}, "did you mean 'capacity'"),
        ({"existing": "biult"}, "did you mean 'built'"),
        ({"existing": "built"}, "'perhaps', not true or false"),
        ({"weight": "built"}, "not a number"),
        ({"candidates": "all"}, "give 'missing'"),
        ({"new_weight": 2}, "--candidates missing"),
        ({"candidates": "missing", "new_weight": 0}, "positive"),
        ({"budjet": 1}, "did you mean 'budget'"),
    ],
)
def test_a_slip_is_an_error(options, message):
    """It does not change the problem in silence."""
    with pytest.raises(InputError, match=message):
        bnc.solve(nx.Graph([(1, 2, {"capacity": 3, "built": "perhaps"})]), **options)


def priced(graph):
    nx.set_edge_attributes(graph, 2, "cost")
    return graph


@pytest.mark.parametrize(
    ("graph", "options", "cause"),
    [
        (nx.karate_club_graph(), {"budget": 3}, "3 edges cannot connect 34 nodes.*missing"),
        (nx.Graph([(1, 2), (3, 4), (4, 5)]), {}, "2 parts: no path joins node 1 to node 3"),
        (nx.Graph([(1, 2), (3, 4), (5, 6)]), {"candidates": "missing", "budget": 1}, "3 parts"),
        (priced(nx.cycle_graph(4)), {"cost_budget": 5}, "cost 6, and the cost budget is 5"),
        (nx.star_graph(3), {"candidates": "missing", "max_degree": 2}, "Node 0 has 3 existing"),
        (nx.path_graph(3), {"max_degree": 1}, "some need degree 2"),
        (nx.cycle_graph(5), {"hub": 1}, "4 edges.* more than 2"),
        (nx.path_graph(4), {"topology": "cycle"}, "two edges at node 0"),
        (nx.cycle_graph(4), {"topology": "cycle", "budget": 3}, "needs 4 new edges"),
        (nx.complete_bipartite_graph(2, 3), {"topology": "cycle"}, "--topology cycle"),
        (nx.star_graph(3), {"max_degree": 2}, "--max-degree 2"),
    ],
)
def test_infeasible_says_why(graph, options, cause):
    """By counting where that shows it, and else by the limits that clash."""
    result = bnc.solve(graph, **options)
    assert result.status == "infeasible" and re.search(cause, " ".join(result.notes))


def test_solve_and_bound_take_what_read_takes():
    """A path or a bundled name, with its options. A problem that is built takes none."""
    path = FOLDER / "blocks.dat-s"
    assert bnc.solve(str(path)).objective == pytest.approx(bnc.solve(bnc.read(path)).objective)
    assert bnc.bound("n8-1", budget=9, time_limit=0).options == {"budget": 9}
    with pytest.raises(TypeError, match="'budget'"):
        bnc.solve(bnc.read("n8-1"), budget=9)
    with pytest.raises(InputError, match="found list"):
        bnc.solve([(1, 2)])


def test_a_warning_comes_with_the_first_progress_line(capsys, monkeypatch):
    """Nobody should learn after an hour that the weights were not read."""
    monkeypatch.setattr("bnc.core.progress.QUIET_SECONDS", 0)
    bnc.solve(nx.Graph([(1, 2, {"capacity": 3})]), verbose=True)
    errors = capsys.readouterr().err
    assert errors.startswith("Warning: no edge has a `weight`") and errors.count("Warning") == 1
