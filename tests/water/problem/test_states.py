"""The analysis of links with states, on cases that can be worked by hand."""

import numpy as np
import pytest

from bnc.water.problem import (
    Control,
    Junction,
    Loading,
    Pipe,
    PipeNetwork,
    PressureDriven,
    Pump,
    Size,
    Source,
    Tank,
    Valve,
)
from tests.support.studies import all_designs, random_study

ONLY = np.zeros(1, np.int64)


def behind_a_valve(kind, setting, demand, **more):
    junctions = [
        Junction("up", 0.0, 0.0, elevation=0.0),
        Junction("down", demand, 0.0, elevation=0.0),
    ]
    pipes = [Pipe("main", "source", "up", 1000.0, [Size(0.1, 120.0)])]
    valves = [Valve("valve", "up", "down", kind, 0.1, setting)]
    return PipeNetwork([Source("source", 60.0)], junctions, pipes, valves=valves, **more)


def test_a_sustaining_valve_that_starves_a_demand_is_named():
    """The main loses 22 m with the whole demand, and 6 m with half. The tank is empty."""
    for setting, is_feasible in (30.0, True), (50.0, False):
        network = behind_a_valve("PSV", setting, 0.01)
        network = network.changed(
            sources=[*network.sources, Tank("tank", 20.0, empty_head=20.0, full_head=20.0)],
            pipes=[*network.pipes, Pipe("outlet", "tank", "down", 100.0, [Size(0.1, 120.0)])],
        )
        analysis = network.analyse(np.zeros(2, np.int64))
        assert analysis.is_decided and analysis.feasible == is_feasible
    assert analysis.trouble.startswith("valve valve cannot keep its setting")


def test_an_idle_pressure_driven_demand_does_not_drain_a_closed_zone():
    loadings = [Loading("idle", {"down": 0.0}, outages=["valve"])]
    law = PressureDriven(0.0, 20.0)
    network = behind_a_valve("TCV", 1.0, 0.01, pressure_driven=law, loadings=loadings)
    assert network.analyse(ONLY, 1).heads == pytest.approx(60.0, abs=1e-3)


def test_a_pump_whose_inlet_is_closed_is_shut_and_not_off_its_curve():
    """Its curve starts at a flow. Only the trickle through the closed pipe runs back through it."""
    sizes = [Size(0.1, 120.0)]
    network = PipeNetwork(
        [Source("low", 0.0), Source("high", 100.0)],
        [Junction("inlet", 0.0, 0.0), Junction("town", 0.001, 0.0)],
        [
            Pipe("suction", "low", "inlet", 10.0, sizes, closed=True),
            Pipe("main", "high", "town", 10.0, sizes),
        ],
        pumps=[Pump("pump", "inlet", "town", [(0.01, 20.0), (0.02, 10.0)])],
    )
    analysis = network.analyse(np.zeros(2, np.int64))
    assert analysis.feasible and analysis.heads[0] == pytest.approx(50.0, abs=0.01)


def test_controls_that_hunt_are_named_however_many_there_are():
    """Each setting of the valve triggers a control that gives it another."""
    controls = [Control("valve", 30.0 + k / 10, "down", below=25.0) for k in range(100)]
    network = behind_a_valve("PRV", 20.0, 0.001, controls=controls)
    network = network.changed(controls=[*controls, Control("valve", 20.0, "down", above=28.0)])
    analysis = network.analyse(ONLY)
    assert analysis.is_decided and "keep switching" in analysis.trouble


@pytest.mark.parametrize("seed", [28, 601, 693, 1053, 1163, 1223])
def test_the_last_steps_are_not_cut_short_by_rounding(seed, tmp_path):
    network = random_study(seed).read(tmp_path)
    for design in all_designs(network):
        assert all(network.analyse(design, k).is_decided for k in range(len(network.loadings)))
