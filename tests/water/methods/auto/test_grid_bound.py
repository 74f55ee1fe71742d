from dataclasses import replace

import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.water.methods.auto.grid_bound import GridBound
from bnc.water.methods.auto.grid_join import join, scratch_for
from bnc.water.methods.auto.grid_tables import NEVER, cross
from bnc.water.methods.auto.schedule import OwnHeuristics
from bnc.water.methods.auto.skeleton import skeleton_of
from bnc.water.problem.network import PipeNetwork
from tests.soak.forcing import forced
from tests.support.boxes import model_and_box, solvable_networks
from tests.support.networks import LAWS, random_network

GRID = "water.methods.auto.parameters.GRID"


def grid_bound(network, cutoff, **settings):
    """In the network's costs."""
    model, box = model_and_box(network)
    with forced({f"{GRID}.{name}": value for name, value in settings.items()}):
        bounds = GridBound(model, box, cutoff - model.base_cost).bounds()
        return model.base_cost + max(bounds, default=0.0)


def test_the_skeleton_holds_each_pipe_once():
    """Its chains end at forks or sources, and its flows meet the demands."""
    for seed in range(40):
        network = random_network(seed, junctions=9, loops=seed % 6)
        model, junctions = model_and_box(network)[0], len(network.junctions)
        branches, walks, leaving, flows = skeleton_of(model)
        steps = [*branches, *(step for walk in walks[::2] for step in walk)]
        assert sorted(step.pipe for step in steps) == list(range(len(network.pipes)))
        for number, walk in enumerate(walks):
            assert walk[0].tail >= junctions or number in leaving[walk[0].tail]
            assert walk[0].tail != walk[-1].tip
        inflow = np.zeros(len(network.nodes))
        np.add.at(inflow, model.end, flows)
        np.add.at(inflow, model.start, -flows)
        assert inflow[:junctions] == pytest.approx(model.demand)


def test_crossing_a_pipe_takes_the_least_over_each_window():
    """As plain loops do, also where a window is empty or reaches past the table."""
    rng, runs = np.random.default_rng(0), np.full((8, 300), NEVER, np.int32)
    for _ in range(200):
        rows, width, heads, shift = *rng.integers(1, 40, 3), rng.integers(-10, 10)
        before = rng.integers(-99, 99, (rows % 4 + 1, width), np.int32)
        before[rng.random(before.shape) < rng.random()] = NEVER
        prices, toll = rng.integers(50, size=3, dtype=np.int32), np.arange(heads, dtype=np.int32)
        falls = rng.integers(-50, 50, (len(before), 6))
        out = np.full((len(before), heads), NEVER, np.int32)
        first, last, _ = cross(before, falls, prices, shift, out, toll, runs)
        for (row, head), cost in np.ndenumerate(out):
            fall = np.arange(width) - head - shift
            inside = (falls[row, ::2, None] <= fall) & (fall <= falls[row, 1::2, None])
            sums = before[row] + prices[:, None] + toll[head]
            assert cost == sums[inside & (before[row] < NEVER)].min(initial=NEVER)
            assert cost == NEVER or first <= head < last
        assert (runs == NEVER).all()


@pytest.mark.parametrize(("kernel", "count"), [(join, 200), (join.python, 10)])
def test_a_join_takes_the_least_over_all_pairs_of_flows(kernel, count):
    """On rising costs with holes, whose tiles are often passed over. The plain loop agrees."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        heads, slope, most = rng.integers(1, 40), rng.integers(-300, 300), 150 if count > 10 else 30

        def table(rows, heads=heads, slope=slope):
            waves = 400 * np.sin(np.arange(rows) / rng.uniform(3, 40))
            costs = (slope * np.arange(rows) + waves)[:, None] + rng.integers(
                50, size=(rows, heads)
            )
            costs -= costs.min()
            return np.where(rng.random(costs.shape) < rng.random(), NEVER, costs).astype(np.int32)

        one, other, third = map(table, rng.integers(1, most, 3))
        total = int(rng.integers(-3, len(one) + len(other) + len(third)))
        least = np.full(third.shape, NEVER)
        for k, i in np.ndindex(len(third), len(one)):
            if 0 <= total - i - k < len(other):
                least[k] = np.minimum(least[k], one[i] + other[total - i - k])
        room = int(min((least + third).min() + rng.choice([0, 300, 10**9]), NEVER // 2 - 1))
        out, middle = np.zeros_like(third), int(rng.integers(heads))
        for begin, end in (0, middle), (middle, heads):
            size = scratch_for(len(one) + len(third), end - begin)
            scratch = rng.integers(-NEVER, NEVER, size + 1000, np.int32)
            beyond = scratch[size:].copy()
            kernel(one, other, third, total, room, begin, end, out, scratch)
            assert (scratch[size:] == beyond).all()
        assert (out == np.where(least + third <= room, least, NEVER)).all()


@pytest.mark.parametrize("law", LAWS)
def test_the_grid_bound_is_below_the_optimum(law):
    """On coarse and fine grids, under a cutoff that removes most states, and it comes close."""
    shares, rng = [], np.random.default_rng(0)
    for shape in {}, {"junctions": 3, "loops": 4}, {"junctions": 6, "loops": 1}:
        for network, designs in solvable_networks(law, 4, **shape):
            optimum = network.cost_of(designs[0])
            flow_bits, head_bits = rng.integers(-1, 3, 2).tolist()
            bound = grid_bound(
                network,
                optimum * rng.choice([1.0001, 1.1]),
                first_flow_bits=flow_bits,
                first_head_bits=head_bits,
                most_grids=7,
                most_visits=100_000,
            )
            shares.append(bound / optimum)
    assert max(shares) <= 1 + 1e-12
    assert np.quantile(shares, 0.8) > 0.99


@pytest.mark.parametrize("seed", range(14))
def test_a_design_that_sits_on_its_limits_keeps_its_state(seed):
    """Its heads are pinned, and every other size is dearer. So a lost state lifts the bound."""
    rng, law = np.random.default_rng(seed), list(LAWS)[seed % len(LAWS)]
    loose = random_network(seed, law, junctions=14, loops=2 + seed % 5)
    design = rng.integers(loose.counts)
    heads, speeds = loose.analyse(design).heads.tolist(), loose.velocities(design).tolist()
    pinned = zip(loose.junctions, heads, strict=False)
    junctions = [replace(node, min_head=head, max_head=head) for node, head in pinned]
    limited = zip(loose.pipes, speeds, strict=True)
    pipes = [replace(pipe, max_velocity=max(abs(speed), 1e-3)) for pipe, speed in limited]
    model, box = model_and_box(PipeNetwork(loose.sources, junctions, pipes, loose.law))
    prices = np.full(len(model.extra_cost), 2.0)
    prices[loose.chosen(design)] = 1.0
    grid = GridBound(model._replace(extra_cost=prices), box, len(pipes) + 0.5)
    with forced({f"{GRID}.first_flow_bits": 1, f"{GRID}.most_grids": 5}):
        assert len(pipes) - 0.01 < max(grid.bounds()) <= len(pipes)


def test_a_cutoff_below_the_optimum_is_reached():
    """On Hanoi no state is left at 1% below the published optimum, and some are just above it."""
    network, optimum = bnc.read("hanoi"), 6_081_150.90
    assert grid_bound(network, 0.99 * optimum, most_grids=5) == pytest.approx(0.99 * optimum)
    assert 0.99 * optimum < grid_bound(network, 1.001 * optimum, most_grids=5) <= optimum


def test_a_grid_that_does_not_fit_is_not_laid():
    """The bound is then that of the last one, or none."""
    network = bnc.read("hanoi")
    bounds = [grid_bound(network, 6.1e6, most_cells=cells) for cells in (10, 1_000_000, 8_000_000)]
    assert bounds[0] < bounds[1] < bounds[2] < 6_081_150.90


def test_the_cheapest_flows_lead_to_a_good_design():
    """With no other heuristic, to within 0.5% of Hanoi's published optimum."""
    network = bnc.read("hanoi")
    (model, box), run = model_and_box(network), Run(network)
    with forced({f"{GRID}.most_grids": 4}):
        grid = GridBound(model, box, 6.3e6 - model.base_cost)
        list(grid.bounds())
    OwnHeuristics(network, run).design_near(model, box, grid.cheapest_flows())
    assert run.objective < 1.005 * 6_081_150.90
