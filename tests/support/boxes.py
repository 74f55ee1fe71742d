"""The parts of the pipe-sizing search, set up for a small network."""

import numpy as np
import pytest

import bnc
from bnc.water.methods.auto.building import model_of, ranges_of
from bnc.water.methods.auto.commodities.bound import CommodityBound
from tests.support.networks import brute_force, feasible_designs, random_network


def assert_solves(network, **how):
    """The solve agrees with enumeration, and its design passes the independent check."""
    result, optimum = bnc.solve(network, **how), brute_force(network)
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert result.objective == pytest.approx(optimum)
    assert bnc.verify(network, result).accepted
    return result


def solvable_networks(law, count, **shape):
    """Seeded networks, each with its feasible designs from the cheapest up."""
    for seed in range(count):
        network = random_network(seed, law, **shape)
        if designs := feasible_designs(network):
            yield network, sorted(designs, key=network.cost_of)


def model_and_box(network):
    return model_of(network, [ranges_of(network, 0)])


def holds(network, model, box, design):
    """Whether the design's options, flows and heads are all in the box."""
    analysis, options = network.analyse(design), network.chosen(design)
    if box is None or not np.isin(options, box.options).all():
        return False
    ranges = np.vstack([box.flows[np.searchsorted(box.options, options)], box.heads])
    heads = (analysis.heads - model.datum) / model.head_unit
    values = np.concatenate([analysis.flows / model.flow_unit, heads])
    return bool((ranges[:, 0] <= values).all() and (values <= ranges[:, 1]).all())


def rounds(network, model, box, cutoff, count):
    """Of the commodity bound, ever colder, each on what the last one left."""
    commodities = CommodityBound(network, model, box, lambda: False)
    multipliers = commodities.start(box, cutoff)
    for number in range(count):
        found = commodities.improve(box, multipliers, cutoff, 0.1 * cutoff / 3**number, 40)
        yield found
        box, multipliers = found.box, found.multipliers
