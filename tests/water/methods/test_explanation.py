import dataclasses
import math

import pytest

import bnc
from bnc.water.methods.explanation import plain_obstacle
from bnc.water.problem import Junction, Pipe, PipeNetwork, Size, Source
from tests.support.networks import brute_force, random_network

SIZES = [Size(0.1, 130, 5), Size(0.2, 130, 9)]
LOSS = 10.667 * 1000 * (0.03 / 130) ** 1.852 / 0.2**4.871
"""In the wider size."""


def notes(junction, max_velocity=math.inf, method="paper"):
    pipe = Pipe("main", "s", junction.id, 1000, SIZES, max_velocity)
    result = bnc.solve(PipeNetwork([Source("s", 50)], [junction], [pipe]), method=method)
    assert result.status == "infeasible"
    return " ".join(result.notes)


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_junction_short_of_pressure_is_named_with_its_shortfall(method):
    """The figure is that of the best size."""
    text = notes(Junction("hill", 0.03, 48, elevation=18), method=method)
    assert f"junction hill is {LOSS - 2:.2f} m below its minimum pressure of 30.00 m" in text


def test_a_junction_above_every_source_is_told_so():
    """No pipe could help, and the note says so."""
    assert "Junction hill needs 5.00 m more head" in notes(Junction("hill", 0.03, 55))


def test_a_pipe_that_is_too_fast_is_named():
    """Even the wider size runs at 0.95 m/s."""
    assert "pipe main is 0.45 m/s above its maximum velocity" in notes(Junction("j", 0.03, 0), 0.5)


def test_the_nearest_design_need_not_be_the_widest():
    """Against a maximum head the narrow pipe comes nearest, and its miss is the one given."""
    miss = 50 - LOSS * 2**4.871 + 120
    assert f"junction j is {miss:.2f} m above" in notes(Junction("j", 0.03, -200, -120))


@pytest.mark.parametrize("sign", [1, -1])
def test_pipes_that_cannot_carry_the_demand_are_named_together(sign):
    """Two mains of 200 mm at 0.5 m/s pass 0.031416 m³/s, inwards or outwards."""
    junctions = [Junction("a", sign * 0.01, 0), Junction("b", sign * 0.03, 0)]
    pipes = [
        Pipe("east", "s", "a", 100, SIZES, 0.5),
        Pipe("west", "b", "s", 100, SIZES, 0.5),
        Pipe("link", "a", "b", 100, SIZES),
    ]
    result = bnc.solve(PipeNetwork([Source("s", 50)], junctions, pipes), method="paper")
    assert (result.status, result.stats["nodes"]) == ("infeasible", 0)
    assert result.notes[0].startswith("Pipes east, west must carry 0.04 m3/s")
    assert result.notes[0].endswith("0.031416 m3/s.")


def test_no_obstacle_is_claimed_where_a_design_exists():
    """Under ever tighter velocity limits, each claim agrees with enumeration."""
    claims = 0
    for seed in range(60):
        base = random_network(seed, junctions=3)
        pipes = [dataclasses.replace(pipe, max_velocity=0.2 + seed / 60) for pipe in base.pipes]
        junctions = [Junction(node.id, node.demand, -1000) for node in base.junctions]
        network = PipeNetwork(base.sources, junctions, pipes)
        if plain_obstacle(network):
            claims += 1
            assert brute_force(network) is None
    assert 10 < claims < 50
