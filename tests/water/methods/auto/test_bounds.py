import numpy as np
import pytest

from bnc.water.methods.auto.boxes import propagate
from bnc.water.methods.auto.building import series_of
from bnc.water.methods.auto.model import CELLS, flow_at, loss_at
from bnc.water.methods.auto.relaxation import Relaxation, discard_dear, lagrangian
from bnc.water.methods.auto.reliability import ReliabilityBranching
from bnc.water.methods.hull.tightening import shave
from tests.support.boxes import holds, model_and_box, solvable_networks
from tests.support.networks import LAWS, random_network


@pytest.fixture(scope="module", params=LAWS)
def cases(request):
    return list(solvable_networks(request.param, 10))


@pytest.mark.parametrize("law", LAWS)
def test_the_tables_follow_the_law_within_their_error(law):
    """At random flows of both signs; and `flow_at` inverts them."""
    network, rng = random_network(1, law), np.random.default_rng(0)
    model, _ = model_and_box(network)
    for option in range(len(network.cost)):
        flows = model.step[option] * CELLS * rng.uniform(-1, 1, 100) ** 3
        exact = network.losses.loss(option, flows * model.flow_unit) / model.head_unit
        table = np.array([loss_at(model, option, flow) for flow in flows])
        assert np.abs(exact - table).max() <= model.error[option]
        assert [flow_at(model, option, loss) for loss in table] == pytest.approx(flows, abs=1e-10)


def test_pipes_in_series_determine_each_other():
    """Under any design, and a bridge's flow is its offset."""
    for seed in range(30):
        network = random_network(seed, junctions=9, loops=seed % 5)
        series, sign, offset = series_of(
            network.start, network.end, network.demand[: len(network.junctions)], len(network.nodes)
        )
        flows = network.analyse(np.random.default_rng(seed).integers(network.counts)).flows
        assert flows == pytest.approx(sign * flows[series] + offset, abs=1e-12)


def test_propagation_keeps_every_feasible_design(cases):
    """Even from a box that pins one pipe's flow to the design's."""
    for network, designs in cases:
        model, whole = model_and_box(network)
        scratch = np.zeros((len(network.pipes), 4)), np.zeros((len(network.nodes), 2))
        for number, design in enumerate(designs[:30]):
            box, pipe = whole.copy(), number % len(design)
            flow = network.analyse(design).flows[pipe] / model.flow_unit
            own = network.pipe_of == pipe
            box.flows[own, 0] = np.maximum(box.flows[own, 0], flow - 1e-11)
            box.flows[own, 1] = np.minimum(box.flows[own, 1], flow + 1e-11)
            count = propagate(model, box, len(box.options), *scratch, np.zeros(1, np.int64))
            assert holds(network, model, box.first(count), design)


def test_any_multipliers_give_a_valid_bound(cases):
    """Random ones, on a box so close around a design that little slack hides an error."""
    rng = np.random.default_rng(0)
    for network, designs in cases:
        model, whole = model_and_box(network)
        pipes, count = len(network.pipes), len(network.cost)
        prices = np.zeros((pipes, 4)), np.zeros(len(network.nodes)), np.zeros((count, 4))
        for design in designs[:20]:
            analysis, width = network.analyse(design), 10 ** rng.uniform(-9, -1)
            box, around = whole.copy(), np.array([-width, width])
            box = box._replace(options=network.chosen(design))
            box.flows[:pipes] = analysis.flows[:, None] / model.flow_unit + around
            reach = CELLS * model.step[box.options, None]
            box.flows[:pipes] = box.flows[:pipes].clip(-reach, reach)
            box.heads[:] = (analysis.heads[:, None] - model.datum) / model.head_unit + around
            multipliers = rng.normal(size=2 * pipes + len(network.junctions) + 1)
            bound = lagrangian(model, box, pipes, multipliers, 1e5, *prices)
            room = (analysis.cost - model.base_cost) / 1e5 - bound
            assert room >= 0
            kept, _ = discard_dear(model, box, pipes, room, 1e5, *prices)
            assert holds(network, model, box.first(kept), design)


def test_tightening_and_splitting_keep_the_designs_up_to_the_cutoff(cases):
    """Through the LP, shaving and two levels of branching, and some options do go."""
    removed = 0
    for network, designs in cases:
        model, box = model_and_box(network)
        designs = designs[:4]
        costs = [network.cost_of(design) - model.base_cost for design in designs]
        relaxation, cutoff = Relaxation(model, lambda: False), costs[-1] + 1e-6
        node, _ = shave(relaxation, relaxation.bound(box, cutoff), cutoff, np.inf)
        removed += len(network.cost) - len(node.box.options)
        nodes, brancher = [node], ReliabilityBranching(relaxation)
        for _ in range(2):
            free = [node for node in nodes if len(node.box.options) > len(network.pipes)]
            nodes = [node for node in nodes if len(node.box.options) == len(network.pipes)]
            parts = [part for node in free for part in brancher.divide(node, cutoff).parts]
            nodes += [child for child, _ in parts if child]
        for design, cost in zip(designs, costs, strict=True):
            homes = [node for node in nodes if holds(network, model, node.box, design)]
            assert homes and min(node.bound for node in homes) <= cost + 1e-6
    assert removed > 10
