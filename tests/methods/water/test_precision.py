"""Networks at the ends of what double precision can resolve."""

from dataclasses import replace

import numpy as np
import pytest

import bnc
from bnc.methods.water.paper.master import build_master
from bnc.methods.water.paper.relaxation import lagrangian
from bnc.problems.water import Junction, Pipe, PipeNetwork, Size, Source
from tests.support.networks import brute_force, flattened, random_network

METHODS = ["auto", "hull", "paper"]
HAIRLINE, WIDE = Size(0.001, 130.0, 1.0), Size(0.3, 130.0, 5.0)


def on_a_vast_limit(sizes, steps):
    """The hairline's head is near −1e12 m, and the limit is so many doubles above that."""

    def network(least):
        pipe = Pipe("p", "s", "j", 1500.0, sizes)
        return PipeNetwork([Source("s", 100.0)], [Junction("j", 0.026, least)], [pipe])

    head = network(0.0).analyse([0]).heads[0]
    assert abs(np.spacing(head)) > 1e-6
    return network(float(head + steps * abs(np.spacing(head))))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("sizes", "objective"), [([HAIRLINE, WIDE], 7500), ([HAIRLINE], None)])
def test_a_miss_within_rounding_is_undecided(method, sizes, objective):
    """Neither "optimal" for the dearer design, nor "infeasible" if there is no other."""
    network = on_a_vast_limit(sizes, 2)
    result = bnc.solve(network, method=method)
    assert (result.status, result.objective) == ("bound_only", objective)
    assert result.bound == pytest.approx(1500)
    assert any("cannot decide" in note for note in result.notes)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("steps", "optimum"), [(0, 1500), (1e6, 7500)])
def test_a_vast_limit_that_is_met_or_clearly_missed(method, steps, optimum):
    result = bnc.solve(on_a_vast_limit([HAIRLINE, WIDE], steps), method=method)
    assert (result.status, result.objective, result.notes) == ("optimal", optimum, [])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-8, 1e-10, 1e-12, 1e-14])
def test_heads_within_a_nanometre(method, factor):
    """The head range is near or below the tolerance, and at last only a few doubles wide."""
    for seed in range(12):
        network = flattened(random_network(seed, junctions=3), factor)
        result, optimum = bnc.solve(network, method=method, heuristics=[]), brute_force(network)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert result.objective == pytest.approx(optimum)
        assert bnc.verify(network, result).accepted


def test_flows_do_not_depend_on_the_datum():
    """With losses below the rounding of the heads, they still decide how a loop's flow divides."""
    network = random_network(1)
    network = PipeNetwork(
        [replace(source, head=100.0) for source in network.sources],
        network.junctions,
        network.pipes,
        network.law,
    )
    design = network.counts - 1
    flows = flattened(network, 1e-13).analyse(design).flows
    assert flows == pytest.approx(network.analyse(design).flows, abs=1e-9)


def test_the_papers_relaxation_holds_for_any_multipliers():
    """An LP solver's wrong answer makes its bound weak, and no more."""
    network, rng = random_network(2, junctions=3), np.random.default_rng(0)
    master, optimum = build_master(network)[0], brute_force(network)
    for size in np.geomspace(1e-3, 1e12, 50):
        multipliers = size * rng.normal(size=len(master.rows))
        assert lagrangian(master, master.rows, multipliers) <= optimum
