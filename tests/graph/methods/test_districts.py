from itertools import combinations

import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.graph.methods.districts.bound import DistrictBound
from bnc.graph.methods.districts.district import District
from bnc.graph.methods.districts.partition import Partitioner, districts_of
from bnc.graph.problem.spectrum import lowest
from tests.support.graphs import feasible_designs, trajectory


def bound_with(problem, border, design, work=1e7):
    run = Run(problem)
    run.offer(design)
    modes = lowest(problem.graph(design), 6).vectors
    districts = DistrictBound(problem, run, border, modes)
    districts.tighten(work)
    return districts.bound


@pytest.mark.parametrize("seed", range(24))
def test_no_design_is_above_the_bound(seed):
    """On any border, with searches cut short, and with weights over many orders of magnitude."""
    rng = np.random.default_rng(seed)
    problem = trajectory(seed, 20, 11, 2 + seed % 4, robots=1 + seed % 2, spread=seed % 3 * 1.5)
    designs, values = feasible_designs(problem)
    border = Partitioner(problem).border(rng.integers(2, 12))
    border |= rng.random(problem.size) < seed % 5 / 20
    middling = designs[np.argsort(values)[len(values) * 3 // 4]]
    assert values.max() <= bound_with(problem, border, middling, 1e7 * (seed % 7 > 0)) < np.inf


@pytest.mark.parametrize("seed", range(12))
def test_a_district_finds_its_best_subset(seed):
    """Beside the compliance of every subset, solved for from scratch."""
    rng, problem = np.random.default_rng(seed), trajectory(seed, 30, 11, 3)
    border = np.arange(30) == 0
    [(inner, edges)] = districts_of(problem, border)
    district = District(problem.existing, problem.candidates, inner, edges)
    loads = rng.standard_normal((29, 1 + seed % 3))

    def potentials(chosen):
        graph = problem.existing + problem.candidates[np.array(chosen, int)]
        return np.linalg.solve(graph.laplacian()[1:, 1:], loads)

    bare = potentials([])
    gains = {
        chosen: np.sum(loads * (bare - potentials(chosen)))
        for count in range(12)
        for chosen in combinations(range(11), count)
    }
    drops = problem.candidates.differences(np.pad(bare, ((1, 0), (0, 0))))
    for price in max(gains.values()) * np.array([0.1, 0.01, 0.002]):
        profit, chosen = max((gain - price * len(each), each) for each, gain in gains.items())
        district.depth = 3
        assert district.best(drops, price, 0.0, lambda: False).bound >= profit
        district.depth = 11
        best = district.best(drops, price, 0.0, lambda: False)
        assert best.edges == chosen
        assert profit <= best.bound <= profit * (1 + 1e-6)


def test_no_edge_joins_two_districts():
    """And every candidate is in one."""
    problem = trajectory(0, 300, 90, 8, robots=3)
    border = Partitioner(problem).border(12)
    districts, homes = districts_of(problem, border), np.full(300, -1)
    for home, (inner, _) in enumerate(districts):
        homes[inner] = home
    every = problem.existing + problem.candidates
    inside = every[~border[every.tails] & ~border[every.heads]]
    assert (homes[inside.tails] == homes[inside.heads]).all()
    assert sorted(np.concatenate([edges for _, edges in districts])) == list(range(90))
    assert max(len(edges) for _, edges in districts) <= 12


def test_a_solve_gets_well_below_the_semidefinite_bound():
    """Before the search has bounded a node."""
    problem = trajectory(1, 400, 60, 6)
    result, relaxed = bnc.solve(problem, node_limit=1), bnc.bound(problem, relaxation="sdp")
    assert result.bound - result.objective < 0.8 * (relaxed.bound - result.objective)
