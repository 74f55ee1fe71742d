"""The path bound and the LP's rescue, on networks with a pump and a valve."""

import math
from dataclasses import replace

import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.water import Junction, Pump, Valve
from bnc.water.methods.auto import relaxation
from bnc.water.methods.auto.building import model_of, ranges_of
from bnc.water.methods.auto.feeding import fed_by_sources
from bnc.water.methods.auto.path_bound import PathBound, has_paths
from tests.support.networks import brute_force, random_network


def with_devices(seed):
    """A pump lifts from the first source, and some valve sits in one pipe."""
    network, rng = random_network(seed), np.random.default_rng(seed)
    source, pipes = network.sources[0], list(network.pipes)
    flow, lift = float(np.abs(network.demand).sum()), network.head_scale * rng.uniform(0.1, 1)
    pump = [
        Pump("pump", source.id, "outlet", [(flow, lift)]),
        Pump(
            "pump",
            source.id,
            "outlet",
            [(0, 1.5 * lift), (flow, lift), (2 * flow, 0), (3 * flow, -lift)],
        ),
        Pump("pump", source.id, "outlet", power=9800 * flow * lift),
    ][seed % 3]
    for k, pipe in enumerate(pipes):
        start, end = ("outlet" if node == source.id else node for node in (pipe.start, pipe.end))
        pipes[k] = replace(pipe, start=start, end=end)
    inner = {junction.id for junction in network.junctions} | {"outlet"}
    k = next(k for k in rng.permutation(len(pipes)) if pipes[k].start in inner)
    kind, setting = [("PRV", source.head), ("FCV", flow / 2), ("TCV", 20.0), ("PBV", lift / 9)][
        seed % 4
    ]
    valve = Valve("valve", pipes[k].start, "behind", kind, 0.2, setting)
    pipes[k] = replace(pipes[k], start="behind")
    junctions = [replace(j, demand=abs(j.demand), max_head=math.inf) for j in network.junctions]
    junctions += [Junction(name, 0.0, -math.inf) for name in ("outlet", "behind")]
    return network.changed(junctions=junctions, pipes=pipes, pumps=[pump], valves=[valve])


def test_the_path_bound_holds_with_pumps_and_valves():
    """Against enumeration, and it is not idle."""
    shares = []
    for seed in range(18):
        network = with_devices(seed)
        if (optimum := brute_force(network)) is not None:
            fed = fed_by_sources(ranges_of(network, 0), len(network.pipes))
            model, box = model_of(network, [fed])
            extra = optimum - model.base_cost
            if has_paths(model) and extra > 0:
                shares.append(
                    PathBound(network, model, box, extra).improve(60, Run(network)) / extra
                )
    assert len(shares) >= 6 and 0.5 < max(shares) <= 1 + 1e-9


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
