from itertools import combinations

import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.heuristics.graph import EdgeExchange, GreedyFiedler, Rounding
from bnc.heuristics.graph.low_rank import LowRankModel
from tests.support.graphs import brute_force, chain_with_shortcuts, random_problem


@pytest.mark.parametrize("heuristic", [GreedyFiedler, Rounding, EdgeExchange])
def test_alone_under_any_limits(heuristic):
    """Every proposal is feasible, and nearly every feasible problem gets one."""
    feasible = served = 0
    for seed in range(25):
        problem = random_problem(seed, edges=9)
        designs = list(heuristic(problem).propose(Run(problem), None))
        assert all(problem.evaluate(design) for design in designs)
        feasible += brute_force(problem) is not None
        served += bool(designs)
    assert served >= 0.9 * feasible > 0


def test_exchange_reaches_a_published_optimum():
    """Local search alone finds the best tree of the thesis's first instance."""
    problem = bnc.read("n8-1")
    run = Run(problem)
    run.try_heuristic(EdgeExchange(problem, steps=100))
    assert run.objective == pytest.approx(22.8042, abs=1e-3)


@pytest.mark.parametrize("size", [12, 200])
def test_low_rank_verdicts_match_eigenvalues(size):
    """The inertia test brackets the true λ₂ after each exchange of two edges for two."""
    problem = chain_with_shortcuts(0, size, 7, budget=3)
    design = np.arange(7) >= 4
    model = LowRankModel(problem.graph(design))
    model.focus(problem.candidates)
    for added in combinations(range(4), 2):
        for dropped in combinations(range(4, 7), 2):
            move = np.array([added + dropped])
            value = problem.evaluate(design ^ np.isin(np.arange(7), move))
            # On a large graph, the high modes' response is only approximate.
            tolerance = 1e-9 if size == 12 else value / model.values[-1]
            assert model.exceeds(move, value * (1 - tolerance))
            assert not model.exceeds(move, value * (1 + tolerance))
