"""The bound on networks with pumps, valves and several loadings keeps every feasible state."""

import numpy as np
import pytest

from bnc.water.methods.auto.building import model_of, ranges_of
from bnc.water.methods.auto.commodities.layout import has_commodities
from bnc.water.methods.auto.downhill import narrowed
from bnc.water.methods.auto.model import loss_at
from bnc.water.methods.auto.ranges import first_ranges
from bnc.water.methods.auto.relaxation import Relaxation
from bnc.water.methods.auto.reliability import ReliabilityBranching
from tests.support.boxes import rounds
from tests.support.studies import ELEMENTS, all_designs, limited_study


def state_in(model, network, loadings, design):
    """The flows and heads of the design in each copy, in the model's order and units."""
    flows, heads = np.zeros(len(model.start)), np.zeros(len(model.copy_of))
    for copy, loading in enumerate(loadings):
        analysis, conditions = network.analyse(design, loading), network.conditions[loading]
        gated = np.flatnonzero(conditions.behaviour[: len(design)])
        lost = network.losses.loss(network.chosen(design)[gated], analysis.flows[gated])
        gates, junctions = analysis.heads[network.start[gated]] - lost, len(network.junctions)
        own = analysis.heads[:junctions], gates, conditions.min_head[junctions:]
        heads[model.copy_of == copy] = np.concatenate(own)
        flows[model.copy_of[model.start] == copy] = [*analysis.link_flows, *analysis.flows[gated]]
    return flows / model.flow_unit, (heads - model.datum) / model.head_unit


def holds(model, box, options, flows, heads):
    """Whether each link has an option in the box whose ranges, law and conditions the state meets.

    An analysis misses the exact state by its rounding, which a lossless valve magnifies.
    """
    if (
        box is None
        or (heads < box.heads[:, 0] - 1e-9).any()
        or (heads > box.heads[:, 1] + 1e-9).any()
    ):
        return False
    at = heads[model.conditions[:, 1]]
    is_barred = (at < model.condition_heads[:, 0]) | (at > model.condition_heads[:, 1])
    barred, met = model.conditions[is_barred, 0], set()
    for option, (low, high) in zip(box.options.tolist(), box.flows, strict=True):
        link = model.pipe_of[option]
        is_other_size = option < model.sizes * model.copies and option % model.sizes not in options
        if is_other_size or option in barred or not low - 1e-8 <= flows[link] <= high + 1e-8:
            continue
        drop = heads[model.start[link]] - heads[model.end[link]]
        throttle, (least, most) = drop - loss_at(model, option, flows[link]), model.throttle[option]
        if least - model.error[option] <= throttle <= most + model.error[option]:
            met.add(link)
    return len(met) == len(model.start)


def check_study(seed, folder, elements=None):
    """Returns how many designs were checked. The commodity bound must keep the cheapest."""
    rng = np.random.default_rng(seed)
    network = limited_study(seed, folder, float(seed % 2), elements=elements)[1]
    loadings = rng.permutation(len(network.loadings))[:3].tolist()
    designs = [
        d for d in all_designs(network) if network.analyser.failed_loading(d, loadings) is None
    ]
    if not designs:
        return 0
    designs = [designs[0], designs[len(designs) // 3], designs[-1]]
    early = [] if network.is_plain else [first_ranges, lambda *at: narrowed(first_ranges(*at))]
    for ranges in (*early, ranges_of):
        model, box = model_of(network, [ranges(network, loading) for loading in loadings])
        states = [(network.chosen(d), *state_in(model, network, loadings, d)) for d in designs]
        assert all(holds(model, box, *state) for state in states), (seed, ranges)
    relaxation = Relaxation(model, lambda: False)
    branching = ReliabilityBranching(relaxation)
    for state in states:
        cost = float(model.extra_cost[state[0]].sum())
        boxes = [relaxation.bound(box.copy(), cost)]
        for _ in range(4):
            node = next((b for b in boxes if b and holds(model, b.box, *state)), None)
            assert node is not None, seed
            if node.box.options.searchsorted(model.sizes) == model.sized_pipes:
                break
            boxes = [child for child, _ in branching.divide(node, cost).parts if child]
    model, box = model_of(network, [ranges_of(network, loadings[0])])
    state = network.chosen(designs[0]), *state_in(model, network, loadings[:1], designs[0])
    if has_commodities(model) and (cost := float(model.extra_cost[state[0]].sum())):
        for found in rounds(network, model, box, cost, 3):
            assert found.bound <= cost * (1 + 1e-9) and holds(model, found.box, *state), seed
    return len(designs)


@pytest.mark.parametrize("element", ELEMENTS)
def test_each_elements_states_stay_in_the_box(element, tmp_path):
    """From the first ranges down the tree, with the cutoff at the design's own cost."""
    seeds = range(first := 10 * ELEMENTS.index(element), first + 10)
    checked = filter(None, (check_study(seed, tmp_path, [element]) for seed in seeds))
    assert next(checked) and next(checked)


def test_mixed_elements_stay_in_the_box(tmp_path):
    assert sum(check_study(seed, tmp_path) for seed in range(10)) > 15
