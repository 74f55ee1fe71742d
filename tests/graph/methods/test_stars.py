from itertools import combinations

import numpy as np
import pytest

import bnc
from bnc.graph.methods.stars.bound import StarBound
from bnc.graph.methods.stars.pricing import new_pricing, price
from bnc.graph.methods.stars.relaxation import Relaxation
from bnc.graph.methods.stars.values import BULK, CAP, LINEAR, PULL, TUG, WEIGHT
from bnc.graph.problem import GraphProblem
from tests.support.graphs import feasible_designs, random_problem


def by_distance(size, budget, seed=0, **limits):
    points = np.random.default_rng(seed).random((size, 2))
    weights = np.exp(-3 * np.linalg.norm(points[:, None] - points, axis=2))
    return GraphProblem.from_matrix(weights, budget=budget, **limits)


def value_of(rows, least):
    """A star's, by its formula."""
    strength = rows[:, WEIGHT].sum()
    if strength <= least:
        return -np.inf
    t = np.minimum(rows[:, CAP], rows[:, TUG] / (strength - least))
    local = np.sum(t**2 * (strength - least) - 2 * t * rows[:, TUG]) + rows[:, BULK].sum() ** 2
    return rows[:, LINEAR].sum() + local - np.sum(rows[:, PULL:].sum(axis=0) ** 2) / (2 * strength)


def bound_over_optimum(problem, work=10_000):
    """The rounds start at the optimum, where a false bound would be found soonest."""
    designs, values = feasible_designs(problem)
    if not len(values):
        return np.inf
    stars = StarBound(problem, 0.6 * values.max(), 1.2 * values.max(), designs[0])
    bounds = [stars.take_round(heat, work, lambda: False) for heat in np.geomspace(0.3, 1e-3, 7)]
    return min(bounds) / values.max()


def test_no_design_is_above_the_bound():
    """Under any limits, on any scale, with existing edges, and with the pricing cut short."""
    problems = [
        random_problem(seed, nodes=7 + seed % 2, edges=12, spread=[0, 0.3, 1, 3][seed % 4])
        for seed in range(32)
    ]
    ratios = np.array(
        [bound_over_optimum(p, 10_000 if k % 5 else 100) for k, p in enumerate(problems)]
    )
    assert ratios.min() >= 1
    assert np.isfinite(ratios).sum() >= 10


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_true_where_it_is_close(seed):
    """The candidates alone leave a node out, and nearly all of them may be taken."""
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(list(combinations(range(6), 2)))[:11].tolist()
    problem = GraphProblem.from_edges(
        [(i, j, rng.lognormal(0, 0.3)) for i, j in pairs],
        existing=[(6, k, 1.0) for k in range(4)],
        budget=9 + seed % 2,
    )
    assert 1 <= bound_over_optimum(problem) < 1.15


@pytest.mark.parametrize("scale", [1e-90, 1.0, 1e90])
def test_the_bound_is_sharp_and_true_for_a_star(scale):
    """A leaf's strength is then nearly all used up, and rounding decides."""
    leaves = [(0, leaf, scale) for leaf in range(1, 9)]
    problem = GraphProblem.from_edges([*leaves, (1, 2, scale * 1e-9)], budget=8)
    stars = StarBound(problem, scale / 2, 3 * scale, np.arange(9) < 8)
    bound = min(stars.take_round(h, 10_000, lambda: False) for h in np.geomspace(0.3, 1e-4, 24))
    assert scale <= bound <= 1.02 * scale


@pytest.mark.parametrize("seed", range(10))
def test_a_design_that_reaches_the_level_has_stars_worth_something(seed):
    """At any multipliers: at least what the bound by the level's share counts on."""
    rng, problem = np.random.default_rng(seed), by_distance(9, 10 + 2 * seed, seed)
    relaxation, design = Relaxation(problem, 1.0), rng.permutation(36) < problem.budget
    value = np.linalg.eigvalsh(problem.graph(design).laplacian())[1]
    level, chosen = 0.9 * value, np.append(np.ones(9, bool), np.tile(design, 2))

    def surplus(point):
        table = relaxation.table(point, level)
        stars = (table[chosen & (relaxation.owners == node)] for node in range(9))
        worth = sum(value_of(rows, relaxation.least(level)) for rows in stars)
        return worth / relaxation.least_mass(point)

    point = relaxation.start(level)
    least = surplus(point)
    for _ in range(300):
        moved = point + rng.normal(0, 0.05, len(point)) * (rng.random(len(point)) < 0.1)
        least, point = min((least, point), (surplus(moved), moved), key=lambda pair: pair[0])
    assert least >= level * (1 - level / value)


@pytest.mark.parametrize("seed", range(20))
def test_the_pricing_finds_the_best_star(seed):
    """Beside every subset of the rows. With too little work it still bounds them."""
    rng, relaxation = np.random.default_rng(seed), Relaxation(by_distance(12, 20, seed), 1.0)
    level, fixed, room = rng.uniform(0.2, 0.7), 1 + seed % 3, [11, 3][seed % 4 == 0]
    point = relaxation.start(level) * rng.uniform(0.5, 1.5, relaxation.length)
    relaxation.split(point).prices[:] *= rng.uniform(0.3, 2)
    table, least = relaxation.table(point, level)[relaxation.owners == 0], relaxation.least(level)
    stars = [
        [*range(fixed), *free]
        for count in range(room + 1)
        for free in combinations(range(fixed, 12), count)
    ]
    best = max(value_of(table[star], least) for star in stars)
    strongest, keys = max(table[star, WEIGHT].sum() for star in stars), rng.integers(99, size=12)
    pricing = new_pricing(table, least, fixed, room, 10**9, keys, 7)
    assert price(pricing, strongest, -1.0, 0.0, 1e-7) == pytest.approx(best + 1e-7, abs=1e-10)
    assert value_of(table[pricing.found[pricing.values.argmax()]], least) == pytest.approx(best)
    hasty = new_pricing(table, least, fixed, room, 5, keys, 7)
    assert price(hasty, strongest, best - 0.01, 1e-3, 1e-7) >= best - 1e-14


def test_a_solve_gets_well_below_the_semidefinite_bound(tmp_path):
    """Before the search has bounded a node. With a proof it keeps to what the checker confirms."""
    problem, proof = by_distance(17, 26), tmp_path / "proof"
    result = bnc.solve(problem, node_limit=1, heuristics="greedy")
    proven = bnc.solve(problem, node_limit=1, heuristics="greedy", proof=proof)
    assert result.bound < 0.9 * proven.bound
    assert bnc.check(problem, proof).bound == pytest.approx(proven.bound, rel=1e-5)
