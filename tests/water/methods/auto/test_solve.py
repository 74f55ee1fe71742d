import dataclasses
from dataclasses import replace

import numpy as np
import pytest

import bnc
from bnc.core.run import Limits, Run
from bnc.heuristics.water import HEURISTICS
from bnc.search.workers import Team
from bnc.water.methods.auto import relaxation, schedule
from bnc.water.methods.auto.building import ranges_of
from bnc.water.methods.auto.parameters import ScheduleParameters
from bnc.water.methods.auto.search import BoxBrancher, grain_of, search_boxes
from bnc.water.problem import Junction, Pipe, PipeNetwork, Size, Source
from tests.support.boxes import assert_solves
from tests.support.networks import LAWS, brute_force, random_network


@pytest.mark.parametrize("law", LAWS)
def test_auto_agrees_with_enumeration(law):
    """With no heuristic to find the design for it, on trees and on up to three loops."""
    for seed in range(24):
        network = random_network(seed, law, junctions=3 + seed % 2, loops=seed % 4)
        assert_solves(network, heuristics="none")


@pytest.mark.parametrize(("name", "optimum"), [("two-loop", 419_000), ("hanoi", 6_081_150.90)])
def test_the_bundled_networks_reach_their_published_optima(name, optimum):
    """With no cutoff given, and the same way twice."""
    first, second = (bnc.solve(bnc.read(name)) for _ in range(2))
    assert first.status == "optimal" and first.objective == pytest.approx(optimum, abs=0.01)
    assert first.stats["nodes"] == second.stats["nodes"]


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("shamir", 419_000),
        ("hanoi", 6_109_620.90),
        ("newyork", 39_307_799.72),
        ("blacksburg", 118_251.09),
    ],
)
def test_the_moderate_networks_reach_the_papers_optima(public, name, optimum):
    """Table 7.3."""
    result = bnc.solve(bnc.read(public / "water" / f"{name}.json"))
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, abs=0.01)


@pytest.mark.parametrize("limit", [{"node_limit": 1}, {"node_limit": 12}, {"gap": 0.03}])
def test_an_early_stop_has_a_valid_bound(limit):
    """The optimum lies between the bound and the design."""
    result = bnc.solve(bnc.read("hanoi"), **limit)
    assert result.status == ("gap_limit" if "gap" in limit else "node_limit")
    assert 5e6 < result.bound <= 6_081_150.90 <= result.objective + 0.01


def test_the_heuristics_take_their_turns(monkeypatch):
    """Called in early, as on a large network, they leave the answer as it is."""
    early = ScheduleParameters(turn_work=2_000_000, first_slices=50, slices_per_doubling=0)
    monkeypatch.setattr(schedule, "SCHEDULE", early)
    result = bnc.solve(bnc.read("two-loop"))
    assert result.status == "optimal" and result.objective == 419_000
    assert "annealing" in result.stats["heuristics"]


def test_a_search_with_no_memory_to_spare_still_ends(monkeypatch):
    """It goes depth first."""
    monkeypatch.setattr("bnc.search.tree.MEMORY_BYTES", 0)
    network = bnc.read("two-loop")
    run = Run(network, Limits())
    bounds = [
        run.bound for _ in search_boxes(BoxBrancher(run, {0: ranges_of(run.problem, 0)}), Team())
    ]
    assert run.result().status == "optimal" and run.objective == 419_000
    assert all(bound <= 419_000 for bound in bounds)


@pytest.mark.parametrize("name", HEURISTICS)
def test_each_heuristic_runs_beside_the_search(name):
    """Only the chosen one, and the search's own rounding."""
    result = assert_solves(random_network(4, junctions=5, loops=3), heuristics=name)
    assert set(result.stats["heuristics"]) <= {name, "lp-rounding"}


@pytest.mark.parametrize("factor", [0.0, 1e-9, 1e9 / 7])
def test_the_scale_of_prices_does_not_matter(factor):
    """Nor whether they have a common grain, nor if every design is free."""
    for seed in range(4):
        network = random_network(seed)
        pipes = [
            dataclasses.replace(
                pipe,
                options=[
                    Size(o.diameter, o.roughness, factor * o.cost_per_length) for o in pipe.options
                ],
            )
            for pipe in network.pipes
        ]
        scaled = PipeNetwork(network.sources, network.junctions, pipes, network.law)
        optimum, result = brute_force(network), bnc.solve(scaled, heuristics="none")
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert optimum is None or result.objective == pytest.approx(
            factor * optimum, rel=1e-6, abs=0
        )


@pytest.mark.parametrize("method", ["auto", "hull"])
def test_networks_with_nothing_to_deliver(method):
    """Still water, and a pipe between two sources with no junction at all."""
    sizes = [Size(0.1, 130, 1.0), Size(0.2, 130, 2.0)]
    still = PipeNetwork([Source("s", 10)], [Junction("j", 0, 5)], [Pipe("p", "s", "j", 10, sizes)])
    link = PipeNetwork([Source("s", 10), Source("t", 9)], [], [Pipe("p", "s", "t", 10, sizes)])
    for network in still, link:
        assert assert_solves(network, method=method, heuristics="none").objective == 10


def test_the_grain_divides_every_cost():
    """And is zero where there is none."""
    assert grain_of(np.array([0.0, 7.5, 10.0]), np.array([1.0, 8.5, 11.0])) == 2.5
    assert grain_of(np.array([1.0, 1 / 3]), np.array([2.0, 4 / 3])) == 0


def test_a_prohibitive_price_does_not_hide_small_savings():
    """Beside it, the other prices look like multiples of anything."""
    for seed in range(6):
        network = random_network(seed)
        pipes = [
            dataclasses.replace(
                pipe,
                options=[
                    Size(o.diameter, o.roughness, 1e-9 * o.cost_per_length) for o in pipe.options
                ],
            )
            for pipe in network.pipes
        ]
        pipes[0] = dataclasses.replace(pipes[0], options=[*pipes[0].options, Size(0.5, 100, 1e6)])
        assert_solves(PipeNetwork(network.sources, network.junctions, pipes), heuristics="none")


@pytest.mark.parametrize("part", ["x", "multipliers"])
@pytest.mark.parametrize("junk", [np.nan, np.inf, -5.0])
def test_a_failing_lp_cannot_change_the_answer(monkeypatch, part, junk):
    """Every other solve or so returns junk in its point or in its multipliers."""
    simplex, rng = relaxation.simplex, np.random.default_rng(0)

    def failing(program, columns, iterate, *settings):
        outcome, values = simplex(program, columns, iterate, *settings), getattr(iterate, part)
        if rng.random() < 0.5:
            values[rng.random(len(values)) < 0.3] = junk
        return outcome

    monkeypatch.setattr(relaxation, "simplex", failing)
    for seed in range(12):
        assert_solves(random_network(seed), heuristics="none")


def test_a_design_that_a_worker_left_undecided_is_noted(monkeypatch):
    """Only its cost comes back from there."""
    monkeypatch.setattr(BoxBrancher, "_try_rounding", lambda self, node: None)
    monkeypatch.setattr(BoxBrancher, "_undecided_cost", lambda self, leaf: leaf.bound)
    result = bnc.solve(random_network(5), heuristics=[])
    assert result.status == "bound_only" and "neither accepted nor ruled" in " ".join(result.notes)


def test_highs_takes_over_from_a_simplex_that_breaks_down(monkeypatch):
    """Every other call fails here, and the search still needs few nodes."""
    calls, simplex = [], relaxation.simplex

    def flaky(*arguments):
        calls.append(None)
        return (relaxation.UNFINISHED, -1e9, 1) if len(calls) % 2 else simplex(*arguments)

    monkeypatch.setattr(relaxation, "simplex", flaky)
    monkeypatch.setattr(relaxation, "SEARCH", replace(relaxation.SEARCH, highs_rows=0))
    result = bnc.solve(bnc.read("two-loop"), node_limit=300)
    assert result.status == "optimal" and result.objective == pytest.approx(419_000)
