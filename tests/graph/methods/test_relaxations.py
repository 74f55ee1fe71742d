import pytest

import bnc
from bnc.core.run import Run
from bnc.graph.methods import RELAXATIONS
from bnc.graph.methods.relaxations.outer import relax
from tests.support.graphs import brute_force, feasible_designs, random_problem

OPTIMA = {1: 22.8042, 4: 28.6912, 10: 27.4913}


@pytest.mark.parametrize(
    ("number", "relaxation", "hub", "printed_gap"),
    [
        (1, "sdp", None, 105.91),
        (4, "sdp", None, 127.93),
        (10, "sdp", None, 106.41),
        (1, "minors2", None, 59.11),
        (10, "minors2", None, 38.33),
        (10, "minors3", None, 22.55),
        (10, "minors4", None, 3.90),
        (1, "minors2", 2, 11.24),
        (4, "minors2", 2, 11.20),
        (1, "misocp", 2, 11.24),
        (1, "minors3", 2, 0.33),
        (4, "minors3", 2, 0.76),
        (4, "minors4", 2, 0.21),
    ],
)
def test_the_thesis_tables(number, relaxation, hub, printed_gap):
    """Tables 2.1, 3.1, 3.2 and 3.4 give each bound as a percentage above the optimum."""
    result = bnc.bound(bnc.read(f"n8-{number}", hub=hub), relaxation=relaxation)
    assert result.status == "bound_only"
    assert 100 * (result.bound / OPTIMA[number] - 1) == pytest.approx(printed_gap, abs=0.015)


@pytest.mark.parametrize("relaxation", sorted(set(RELAXATIONS) - {"auto"}))
def test_bounds_hold_under_any_limits(relaxation):
    """No relaxation falls below brute force's optimum, or calls a feasible problem infeasible."""
    for seed in range(20, 26):
        problem = random_problem(seed, edges=8, spread=1)
        optimum, result = brute_force(problem), bnc.bound(problem, relaxation=relaxation)
        assert optimum is None or result.bound >= optimum * (1 - 1e-9)


@pytest.mark.parametrize(("seed", "spread"), [(302, 30), (2338, 25)])
def test_a_bound_far_below_the_heavy_edges(seed, spread):
    """Where the limits bar those edges, cancellation does not take the LP's bound too low."""
    problem = random_problem(seed, edges=8, spread=spread)
    masks, values = feasible_designs(problem)
    run = Run(problem)
    run.offer(masks[values.argmin()])
    relax(problem, run, rounds=20, tolerance=1e-4)
    assert run.bound >= values.max() * (1 - 1e-9)


@pytest.mark.parametrize("relaxation", ["sdp", "fiedler", "minors4", "misocp"])
def test_a_stopped_run_gives_the_bound_reached(relaxation):
    """However early the stop, there is a bound, and it is above the optimum."""
    result = bnc.bound(bnc.read("n12-1"), relaxation=relaxation, time_limit=0.05)
    assert result.bound > 54.05
