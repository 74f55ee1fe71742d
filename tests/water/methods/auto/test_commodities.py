import math
from dataclasses import replace

import numpy as np
import pytest

import bnc
from bnc.water import Junction, Pump, Valve
from bnc.water.methods.auto.boxes import Box, Propagator
from bnc.water.methods.auto.building import model_of, ranges_of
from bnc.water.methods.auto.commodities import ascent
from bnc.water.methods.auto.commodities.bound import CommodityBound
from bnc.water.methods.auto.commodities.branching import CommodityBranching
from bnc.water.methods.auto.commodities.layout import has_commodities
from bnc.water.methods.auto.model import CELLS
from bnc.water.methods.auto.search import BoxBrancher
from bnc.water.problem.topology import topology_of
from tests.soak.forcing import PATHS, forced
from tests.support.boxes import holds, model_and_box, rounds, solvable_networks
from tests.support.networks import LAWS, brute_force, random_network

COMMODITIES = "water.methods.auto.parameters.COMMODITIES"
SHAPES = {}, {"junctions": 3, "loops": 4}, {"junctions": 6, "loops": 1}


def cases(law):
    for shape in SHAPES:
        for network, designs in solvable_networks(law, 5, **shape):
            model, box = model_and_box(network)
            if has_commodities(model) and network.cost_of(designs[0]) > model.base_cost + 1:
                yield network, designs, model, box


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


@pytest.mark.parametrize(("law", "most"), list(zip(LAWS, (64, 3, 2, 64), strict=False)))
def test_rounds_keep_the_designs_up_to_the_cutoff(law, most):
    """With a commodity for each junction or for several. The bound comes close, and options go."""
    shares, removed = [], 0
    for network, designs, model, box in cases(law):
        costs = [network.cost_of(design) - model.base_cost for design in designs[:3]]
        with forced({f"{COMMODITIES}.most_commodities": most}):
            *_, last = found = list(rounds(network, model, box, costs[-1], 5))
        assert all(holds(network, model, last.box, design) for design in designs[:3])
        shares.append(max(each.bound for each in found) / costs[0])
        removed += len(box.options) - len(last.box.options)
    assert max(shares) <= 1 + 1e-12 and np.median(shares) > 0.7 and removed > 5


@pytest.mark.parametrize("law", LAWS)
def test_any_multipliers_give_a_valid_bound(law):
    """Random ones, on a box so close around a design that little slack hides an error."""
    rng, shares = np.random.default_rng(0), []
    for network, designs, model, whole in cases(law):
        commodities = CommodityBound(network, model, whole, lambda: False)
        for design in designs[:6]:
            analysis, around = (
                network.analyse(design),
                10 ** rng.uniform(-9, -1) * np.array([-1, 1]),
            )
            options, cost = network.chosen(design), analysis.cost - model.base_cost
            reach = CELLS * model.step[options, None]
            flows = (analysis.flows[:, None] / model.flow_unit + around).clip(-reach, reach)
            box = Box(
                options, flows, (analysis.heads[:, None] - model.datum) / model.head_unit + around
            )
            start, size = commodities.start(box, cost), 10 ** rng.uniform(-3, 1)
            prices = size * rng.normal(size=len(start.prices))
            if rng.random() < 0.5:  # The same for all commodities, which leaves no slack at all.
                rows = prices[: -len(model.start)].reshape(len(model.demand) + 1, -1)
                rows[:] = rows[:, :1]
            messages = 10 ** rng.uniform(-9, 0) * rng.normal(size=len(start.messages))
            start = start._replace(prices=prices, messages=messages, rounds=2)
            found = commodities.improve(box, start, cost, 1e-3 * cost, 0)
            assert found and holds(network, model, found.box, design)
            shares.append(found.bound / cost)
    assert 0.999 < max(shares) <= 1 + 1e-12


def test_the_bound_holds_with_pumps_and_valves():
    """Against enumeration, and it is not idle."""
    shares = []
    for seed in range(18):
        network = with_devices(seed)
        if (optimum := brute_force(network)) is not None:
            model, box = model_of(network, [ranges_of(network, 0)])
            if has_commodities(model) and (extra := optimum - model.base_cost) > 0:
                shares += [found.bound / extra for found in rounds(network, model, box, extra, 4)]
    assert len(shares) >= 24 and 0.8 < max(shares) <= 1 + 1e-9


def test_the_gradient_is_that_of_the_smoothed_value():
    """By central differences along a random direction."""
    network = bnc.read("hanoi")
    model, box = model_and_box(network)
    *_, found = rounds(network, model, box, 6.2e6 - model.base_cost, 3)
    problem, topology = found.mixture, topology_of(model.start, model.end, 31, 32)
    vector = np.append(found.multipliers.prices, problem.knots.messages)
    step = 1e-5 * np.random.default_rng(0).normal(size=len(vector))
    results = []
    for sign in 0, 1, -1:
        state = ascent.ascent_from(
            vector + sign * step, topology, len(problem.layout.supply), 32, 1
        )
        ascent.ascend(*problem, topology, state, 0.2, True, 0)
        results.append((state.figures[ascent.VALUE], state.gradient @ step))
    assert results[1][0] - results[2][0] == pytest.approx(2 * results[0][1], rel=0.02)


@pytest.mark.parametrize("workers", [1, 2])
def test_branching_on_it_proves_the_published_optimum(workers, monkeypatch):
    calls, divide = [], CommodityBranching.divide
    monkeypatch.setattr(
        CommodityBranching, "divide", lambda *given: calls.append(1) or divide(*given)
    )
    with forced(PATHS["commodity bound"].values, PATHS["commodity branching"].values):
        result = bnc.solve(bnc.read("two-loop"), workers=workers)
    assert result.status == "optimal" and result.objective == 419_000 and len(calls) > 3


def test_a_search_whose_dive_reaches_the_bound_keeps_its_root(monkeypatch):
    narrowed = []
    monkeypatch.setattr(BoxBrancher, "narrow_root", lambda *_: narrowed.append(splits))
    for splits in 0, 50:
        dive = {"water.methods.auto.parameters.COMMODITIES.lp_splits": splits}
        with forced(PATHS["commodity bound"].values, dive):
            assert bnc.solve(bnc.read("two-loop")).objective == 419_000
    assert narrowed == [0]


def test_a_checkpoint_keeps_its_root_and_its_nodes(tmp_path):
    """Each run stops after a few nodes, and the last proves the optimum."""
    results, network = [], bnc.read("two-loop")
    with forced(PATHS["commodity bound"].values, PATHS["commodity branching"].values):
        while not results or results[-1].status != "optimal":
            limit = results[-1].stats["nodes"] + 6 if results else 6
            results.append(bnc.solve(network, node_limit=limit, checkpoint=tmp_path / "search"))
    bounds = [result.bound for result in results]
    assert 1 < len(results) < 40 and bounds == sorted(bounds) and bounds[-1] == 419_000


@pytest.mark.parametrize(("seed", "gap"), [(15000063, 0.1), (15000112, 0.05)])
def test_a_root_from_a_looser_gap_is_not_resumed(seed, gap, tmp_path):
    """It lacks the optimum, which is within that gap of the first design."""
    network, checkpoint = random_network(seed, junctions=5, loops=3), tmp_path / "search"
    optimum = bnc.solve(network).objective
    with forced(PATHS["commodity bound"].values, PATHS["commodity branching"].values):
        start = bnc.solve(network, gap=2 * gap)
        assert bnc.solve(network, gap=gap, start=start, checkpoint=checkpoint).objective > optimum
        assert bnc.solve(network, checkpoint=checkpoint).objective == pytest.approx(optimum)


def test_a_stop_just_after_the_trial_ends_the_solve_in_order(monkeypatch):
    narrow_root = BoxBrancher.narrow_root

    def interrupted(brancher, *given):
        brancher.run.interrupted = True
        narrow_root(brancher, *given)

    monkeypatch.setattr(BoxBrancher, "narrow_root", interrupted)
    with forced(PATHS["commodity bound"].values):
        result = bnc.solve(bnc.read("two-loop"))
    assert result.status != "optimal" and result.bound <= 419_000 <= result.objective


def test_no_warmth_leaves_the_design_and_finite_multipliers():
    for network, designs, model, box in cases(next(iter(LAWS))):
        cost = network.cost_of(designs[0]) - model.base_cost
        commodities = CommodityBound(network, model, box, lambda: False)
        found = commodities.improve(box, commodities.start(box, cost), cost, 0.0, 10)
        assert found and holds(network, model, found.box, designs[0])
        assert math.isfinite(found.multipliers.scale)


def test_discarded_options_reach_propagation_with_finite_flows(monkeypatch):
    """Compiled code turns a flow into an index."""
    flows, narrow = [], Propagator.narrow

    def watched(propagator, box, count):
        flows.extend(box.flows[:count].tolist())
        return narrow(propagator, box, count)

    monkeypatch.setattr(Propagator, "narrow", watched)
    network = bnc.read("two-loop")
    model, box = model_and_box(network)
    list(rounds(network, model, box, 419_000 - model.base_cost, 2))
    assert np.isfinite(flows).all() and any(low > high for low, high in flows)
