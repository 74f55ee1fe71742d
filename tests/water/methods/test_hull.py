import dataclasses
import math

import numpy as np
import pytest

import bnc
from bnc.cuts.water.hull import CUTS
from bnc.water.problem import Junction, PipeNetwork
from tests.support.boxes import assert_solves
from tests.support.networks import LAWS, random_network


@pytest.mark.parametrize("law", LAWS)
def test_the_hull_agrees_with_enumeration(law):
    """Without heuristics, so that SCIP has to find the design."""
    for seed in range(8):
        assert_solves(random_network(seed, law), method="hull", heuristics="none")


@pytest.mark.parametrize("cuts", [*([name] for name in CUTS), []])
def test_chosen_cuts_take_auto_to_the_hull(cuts):
    """The answer stands with any one family or none, and the user is told."""
    result = assert_solves(random_network(4), cuts=cuts, heuristics="initial")
    assert set(result.stats["cuts"]) <= set(cuts) and "hull" in result.notes[0]


def test_the_hull_proves_two_loop():
    """At its published optimum, with tangents and local secants at work."""
    result = bnc.solve(bnc.read("two-loop"), method="hull", heuristics="initial")
    assert result.status == "optimal" and result.objective == 419_000
    assert result.stats["cuts"]["perspective"] and result.stats["cuts"]["local-secant"]


def on_its_limits(network, pipes, demands, rng):
    """With these pipes and demands, and a random design's heads and velocities as the limits."""

    def rebuilt(heads, speeds):
        junctions = map(Junction, (j.id for j in network.junctions), demands.tolist(), heads)
        limited = [
            dataclasses.replace(pipe, max_velocity=speed if speed > 1e-9 else math.inf)
            for pipe, speed in zip(pipes, speeds, strict=True)
        ]
        return PipeNetwork(network.sources, list(junctions), limited, network.law)

    loose = rebuilt(network.min_head.tolist(), [math.inf] * len(pipes))
    design = rng.integers(loose.counts)
    return rebuilt(loose.analyse(design).heads.tolist(), loose.velocities(design).tolist())


@pytest.mark.parametrize("seed", [22, 99, 169])
def test_flow_between_sources_may_dwarf_the_demand(seed):
    """By ten orders of magnitude, which the master's unit of flow must follow."""
    network, rng = random_network(seed, junctions=3), np.random.default_rng(seed)
    network = on_its_limits(network, network.pipes, 1e-11 * network.demand, rng)
    assert_solves(network, method="hull", heuristics="none")


def test_a_trickle_may_decide_a_head():
    """A long thin pipe carries a millionth of the demand, on which SCIP's rounding is coarse."""
    network, rng = random_network(486, "circuit", junctions=3), np.random.default_rng(486)
    pipes = [
        dataclasses.replace(pipe, length=pipe.length * 10.0 ** rng.integers(-6, 3))
        for pipe in network.pipes
    ]
    network = on_its_limits(network, pipes, network.demand, rng)
    assert_solves(network, method="hull", heuristics="none")
