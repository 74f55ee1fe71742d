from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.graph.methods.covering.program import allocate, at_depth, proven_bound
from bnc.graph.methods.covering.search import solve
from bnc.graph.methods.covering.separation import rounded
from bnc.graph.problem import GraphProblem
from bnc.search.choice import Choice
from tests.support.graphs import (
    best_of_few,
    chain_with_shortcuts,
    feasible_designs,
    random_problem,
)


@pytest.mark.parametrize("spread", [None, 8, 20])
def test_from_the_worst_design_to_the_best(spread):
    """With no heuristic, under any mix of limits, the search ends at brute force's optimum."""
    for seed in range(45):
        problem = random_problem(seed, edges=12, spread=spread)
        masks, values = feasible_designs(problem)
        if len(masks):
            run = Run(problem)
            run.offer(masks[values.argmin()])
            assert solve(problem, run, Choice())
            assert run.result().status == "optimal"
            assert run.objective == pytest.approx(values.max(), rel=1e-6, abs=0)


@pytest.mark.parametrize(("size", "broken"), [(60, False), (60, True), (170, False), (170, True)])
def test_condensed_graphs(size, broken):
    """A few modes and the edges' responses lose nothing of a larger graph, whole or in parts."""
    problem = chain_with_shortcuts(size, size, 9, broken=broken, budget=3)
    run = Run(problem)
    designs = (np.isin(np.arange(9), [k, k + 1, k + 2]) for k in range(7))
    assert any(run.offer(design) for design in designs)
    assert solve(problem, run, Choice())
    assert run.result().status == "optimal"
    assert run.objective == pytest.approx(best_of_few(problem), rel=1e-6)


def test_rigid_existing_parts():
    """Existing edges so heavy that the level is lost beside them leave a singular matrix."""
    rigid = [(k, k + 1, 1e20) for k in range(59) if k != 29]
    links = [(k, 59 - k, 1.0 + k) for k in range(6)]
    run = Run(GraphProblem.from_edges(links, existing=rigid, budget=2))
    run.offer(np.arange(6) < 2)
    assert solve(run.problem, run, Choice())
    assert (run.result().status, run.objective) == ("optimal", pytest.approx(11 * 2 / 30))


def test_rounded_rows_keep_every_cover():
    """Whatever edges meet a row also meet each of its roundings."""
    rng = np.random.default_rng(0)
    picks = np.array(list(product([0, 1], repeat=7)))
    for _ in range(200):
        shares, multiplier = rng.random(7) ** 2 * 1.2, rng.uniform(0.5, 4)
        heights = np.array([rounded(share, multiplier) for share in shares])
        assert (picks[picks @ shares >= 1] @ heights >= 1 - 1e-12).all()


def test_eight_nodes_with_ten_edges():
    """The optimum that the cutting-plane master also reaches, by the same path for one seed."""
    first, second = (bnc.solve(bnc.read("n8-1", budget=10)) for _ in range(2))
    assert (first.status, first.objective) == ("optimal", pytest.approx(45.9095, abs=2e-3))
    assert (first.solution, first.stats["nodes"]) == (second.solution, second.stats["nodes"])


@pytest.mark.parametrize("limits", [{"node_limit": 200}, {"node_limit": 9000}, {"gap": 0.1}])
def test_a_stopped_search_keeps_a_valid_bound(limits):
    """The bound lies above a design known to exist."""
    result = bnc.solve(bnc.read("n10-1", budget=12), heuristics="greedy", **limits)
    assert result.status == ("gap_limit" if "gap" in limits else "node_limit")
    assert result.objective < 77.74 and result.bound > 77.73


@pytest.mark.parametrize(("budget", "optimum"), [(2, 0.332618), (3, 0.421272), (4, 0.488421)])
def test_csail(public, budget, optimum):
    """The optima found by enumeration."""
    result = bnc.solve(bnc.read(public / "slam" / "CSAIL.json", budget=budget), heuristics="greedy")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-6))


def test_the_lagrangian_is_below_its_exact_value():
    """With multipliers so large that their terms cancel to noise."""
    rng, edges = np.random.default_rng(0), 24
    exact = np.vectorize(Fraction, otypes=[object])
    for _ in range(100):
        stack, cost, row = allocate(1, 8, edges), rng.random(edges), rng.uniform(0, 2, edges)
        stack.used[0], stack.rows[0, :2], stack.sides[0, :2] = 2, [row, -row], [7.1, -7.1]
        prices = 10 ** rng.uniform(0, 16) + rng.random(2)
        stack.reduced[0, edges : edges + 2] = prices
        reduced = exact(cost) - exact(prices) @ exact(stack.rows[0, :2])
        value = exact(prices) @ exact(stack.sides[0, :2]) + np.minimum(reduced, 0).sum()
        assert proven_bound(at_depth(stack, 0), cost, np.zeros(edges)) <= value
