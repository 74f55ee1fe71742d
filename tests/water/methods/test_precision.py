"""Networks at the ends of what double precision can resolve."""

from dataclasses import replace

import numpy as np
import pytest

import bnc
from bnc.core.master import lagrangian
from bnc.core.run import Run
from bnc.search.choice import Choice
from bnc.water.methods import paper
from bnc.water.methods.paper.master import build_master
from bnc.water.problem import DarcyWeisbach, Junction, Pipe, PipeNetwork, Size, Source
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


def test_a_vast_head_range_leaves_the_lp_no_room_to_overstate():
    """Junctions supply water, and a hairline could lift their heads by 1e7 m."""
    network = PipeNetwork(
        [Source("s0", 94.42198752595131), Source("s1", 99.2028590022891)],
        [
            Junction("j0", 0.0, 94.08354660733443),
            Junction("j2", 0.007787097223266354, 93.37620946296302),
            Junction("j3", -0.01377878167220771, 94.14995637573693),
            Junction("j1", -0.010820053119521443, 94.10682754875413),
        ],
        [
            Pipe(
                "p1",
                "s0",
                "j1",
                627.0,
                (
                    Size(0.0, 1e-05, 0.0),
                    Size(0.08, 1e-05, 42.8642132112914),
                    Size(0.1, 0.001, 0.090498090586094),
                ),
                existing=Size(0.15, 1e-05, 0.0),
            ),
            Pipe(
                "p2",
                "j2",
                "j1",
                351.0,
                (
                    Size(0.15, 0.001, 32364.73032830689),
                    Size(0.25, 1e-05, 6.069036280892745),
                    Size(0.3, 0.001, 240585.81464035908),
                ),
            ),
            Pipe(
                "p3",
                "j0",
                "j3",
                971.0,
                (
                    Size(0.1, 1e-05, 0.2058268047053376),
                    Size(0.15, 0.001, 184.54366047868652),
                    Size(0.2, 0.001, 213633.75488552894),
                ),
            ),
            Pipe(
                "p4",
                "s1",
                "s0",
                1292.0,
                (
                    Size(0.15, 1e-05, 596.1341542168825),
                    Size(0.25, 0.001, 4633.257771468434),
                    Size(0.3, 0.001, 18700.487915180547),
                ),
                max_velocity=1.1592356415369907,
                minor_loss=5.0,
            ),
            Pipe(
                "p0",
                "j0",
                "s0",
                1189.0,
                (
                    Size(0.01, 1e-05, 0.0),
                    Size(0.2, 0.001, 0.9651753597300523),
                    Size(0.25, 1e-05, 1296.073713156228),
                    Size(0.3, 1e-05, 892595.0372855634),
                ),
            ),
        ],
        DarcyWeisbach(viscosity=1.02193344e-06),
    )
    run, bounds = Run(network, seed=63), []
    run.watchers.append(lambda run: bounds.append(run.bound or 0.0))
    cuts = ("tangent-5.5", "secant", "no-good", "tangent-5.11", "no-good-5.4")
    paper.solve(network, run, Choice(cuts, ()))
    assert run.objective == pytest.approx(772535.41681017, rel=1e-12)
    assert max(bounds) <= run.objective * (1 + 1e-8)
