import json
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import bnc
from bnc.cli.main import main
from bnc.graph.methods.parameters import PARAMETERS
from tests.soak.forcing import patched
from tests.support import ties


def coloured(problem, design):
    """Every pair by its colour. The commonest is left out, which keeps networkx quick."""
    colours = {frozenset(pair): None for pair in combinations(range(problem.size), 2)}
    costs = [*problem.costs, *np.zeros(len(problem.existing))]
    edges, states = problem.candidates + problem.existing, [*design, *[2] * len(problem.existing)]
    for k, pair in enumerate(zip(edges.tails.tolist(), edges.heads.tolist(), strict=True)):
        colours[frozenset(pair)] = float(edges.weights[k]), float(costs[k]), int(states[k])
    commonest = max(sorted(colours.values(), key=str), key=list(colours.values()).count)
    graph = nx.empty_graph(problem.size)
    graph.add_edges_from((*pair, {"colour": c}) for pair, c in colours.items() if c != commonest)
    return graph


def is_maximal(problem, design):
    more = (design | (np.arange(len(design)) == edge) for edge in np.flatnonzero(~design))
    return not any(map(problem.within_limits, more))


@pytest.mark.parametrize("budget", range(6, 22))
def test_the_best_graphs_are_the_atlas_ones(budget):
    """Each once, on 7 nodes."""
    graphs = [g for g in nx.graph_atlas_g() if len(g) == 7 and g.number_of_edges() == budget]
    values = np.array([np.linalg.eigvalsh(nx.laplacian_matrix(g).toarray())[1] for g in graphs])
    best = [
        graph for graph, value in zip(graphs, values, strict=True) if value > values.max() - 1e-9
    ]
    solution = bnc.solve(ties.complete(7, budget=budget), all_optima=True).solution
    listed = [nx.Graph(each["edges"]) for each in solution["optima"]]
    assert solution["has_all_optima"] and len(listed) == len(best)
    assert all(any(nx.is_isomorphic(graph, each) for each in listed) for graph in best)


@pytest.mark.parametrize("seed", [*range(9), *range(12, 18)])
def test_every_kind_of_problem_lists_each_best_design_once(seed):
    """networkx tells the enumerated designs apart."""
    problem, designs, values = ties.random_case(seed)
    if not len(values) or problem.candidates.is_parallel().any():
        return
    with patched(PARAMETERS, "fewest_designs", 0):
        solution = bnc.solve(problem, all_optima=True).solution
    listed = [coloured(problem, problem.design(each)) for each in solution["optima"]]
    best = [d for d in designs[values >= values.max() * (1 - 1e-9)] if is_maximal(problem, d)]
    assert solution["has_all_optima"]
    assert all(
        problem.evaluate(problem.design(e)) > values.max() * (1 - 2e-6) for e in solution["optima"]
    )
    for design in best[:: 1 + len(best) // 15]:
        graph = coloured(problem, design)
        assert sum(nx.is_isomorphic(graph, each, edge_match=dict.__eq__) for each in listed) == 1


def test_a_list_that_is_cut_short_says_so():
    """At its limit, and where the optimum is not proven."""
    with patched(PARAMETERS, "most_optima", 2):
        result = bnc.solve(ties.complete(9, budget=11), all_optima=True)
    assert result.status == "optimal" and len(result.solution["optima"]) == 2
    assert not result.solution["has_all_optima"] and "cut short" in result.notes[-1]
    result = bnc.solve(ties.complete(20, budget=50), all_optima=True, node_limit=10)
    assert "optima" not in result.solution and "not proven" in result.notes[-1]


def test_the_command_shows_and_saves_the_list(tmp_path, capsys):
    """The result file still verifies. Other problems refuse the flag."""
    matrix, saved = tmp_path / "ones.csv", tmp_path / "result.json"
    np.savetxt(matrix, 1 - np.eye(6), delimiter=",")
    assert main(["solve", str(matrix), "--budget", "9", "--all-optima", "--out", str(saved)]) == 0
    assert "best designs, up to symmetry: 1\n" in capsys.readouterr().out
    assert len(json.loads(saved.read_text())["solution"]["optima"]) == 1
    assert main(["verify", str(matrix), str(saved)]) == 0
    assert main(["solve", "hanoi", "--all-optima"]) == 2
    assert "only graphs" in capsys.readouterr().err
