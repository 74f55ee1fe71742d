import networkx as nx
import numpy as np
import pytest

from bnc.core.run import Run
from bnc.graph.problem import GraphProblem
from bnc.heuristics.graph import Annealing, ModalSearch, TabuSearch, TreeDeluge
from bnc.heuristics.graph.response_model import response_model
from tests.support import ties
from tests.support.graphs import feasible_designs, random_problem, trajectory


@pytest.mark.parametrize("seed", range(4))
def test_no_single_exchange_improves_its_design(seed):
    """Each is evaluated from scratch."""
    graph = nx.connected_watts_strogatz_graph(20, 2, 0.3, seed=seed)
    problem = GraphProblem.from_networkx(graph, candidates="missing", budget=4)
    run, tabu = Run(problem), TabuSearch(problem)
    while run.try_heuristic(tabu):
        pass
    for dropped in np.flatnonzero(run.incumbent):
        for added in np.flatnonzero(~run.incumbent):
            design = run.incumbent.copy()
            design[[dropped, added]] = False, True
            assert problem.evaluate(design) <= run.objective * (1 + 1e-6)


def test_it_crosses_a_plateau():
    """Very many graphs with 10 nodes and 15 edges have λ₂ = 1, and few more than 1.5."""
    problem = ties.complete(10, budget=15)
    run, tabu = Run(problem), TabuSearch(problem)
    for _ in range(4):
        run.try_heuristic(tabu)
    assert run.objective == pytest.approx(2)


def test_its_designs_keep_the_limits():
    """On degrees and costs, with weights on any scale."""
    proposed = 0
    for seed in range(15):
        problem = random_problem(seed, ["budget", "costs", "max_degree"], nodes=6, edges=15)
        for design in TabuSearch(problem).propose(Run(problem), None):
            assert problem.evaluate(design) is not None
            proposed += 1
    assert proposed > 15


@pytest.mark.parametrize("seed", range(6))
def test_the_modal_search_finds_the_best_closures(seed):
    """With one robot or two, on a model that leaves out most modes."""
    problem = trajectory(seed, nodes=45, closures=10, budget=4, robots=1 + seed % 2)
    run, modal = Run(problem), ModalSearch(problem)
    while run.try_heuristic(modal):
        pass
    assert run.objective == pytest.approx(feasible_designs(problem)[1].max(), rel=1e-5)


def test_annealing_finds_the_best_small_design_within_the_limits():
    """Mostly. Some candidates are parallel, and each design keeps the degrees and the costs."""
    hits = 0
    for seed in range(12):
        features = ["budget", "existing", "costs", "max_degree"][: 1 + seed % 4]
        problem = random_problem(seed, features, nodes=5 + seed % 3, edges=12, spread=0.5)
        designs = Annealing(problem).propose(Run(problem), None)
        values = [problem.evaluate(design) for design in designs]
        assert None not in values
        hits += max(values, default=0) >= feasible_designs(problem)[1].max(initial=0) * (1 - 1e-6)
    assert hits >= 9


def test_annealing_swaps_edges_where_every_degree_is_at_its_limit():
    """No single edge can move, and it finds Petersen's graph."""
    problem = ties.complete(10, budget=15, max_degree=3)
    pairs = zip(problem.candidates.tails, problem.candidates.heads, strict=True)
    run = Run(problem)
    run.offer(np.array([abs(i - j) in (1, 5, 9) for i, j in pairs]))
    assert run.objective < 1.5
    run.try_heuristic(Annealing(problem))
    assert run.objective == pytest.approx(2)


def test_the_response_model_is_exact_at_its_level():
    """And close to it nearby."""
    problem = trajectory(0, nodes=200, closures=30, budget=6)
    design = np.arange(30) % 5 == 0
    value = problem.evaluate(design)
    for level, error in (value, 1e-5), (0.9 * value, 1e-2):
        model = response_model(problem, level)
        assert len(model.values) < 60
        assert level * model.connectivity(np.flatnonzero(design)) == pytest.approx(value, rel=error)


def test_the_deluge_finds_the_best_small_tree_within_the_degree_limit():
    """Mostly, and each of its trees keeps the limit."""
    hits = 0
    for seed in range(10):
        problem, masks = ties.limited_tree(np.random.default_rng(seed))
        values = [
            problem.evaluate(tree) for tree in TreeDeluge(problem).propose(Run(problem), None)
        ]
        assert None not in values
        best = feasible_designs(problem, masks)[1].max(initial=0)
        hits += max(values, default=0) >= best * (1 - 1e-6)
    assert hits >= 8
