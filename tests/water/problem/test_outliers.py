from dataclasses import replace

import numpy as np
import pytest

from bnc.water.problem import Junction, Pipe, PipeNetwork, Size, Source
from bnc.water.problem.bounds import bounds_of
from tests.support.networks import random_network


@pytest.mark.parametrize("supply", np.geomspace(1e-12, 1e-7, 6))
def test_a_slight_supply_fits_within_the_bounds(supply):
    """The head that drives it is below the rounding of the source's own."""
    pipe = Pipe("p", "s", "j", 242.0, [Size(0.15, 130.0, 1.0)])
    network = PipeNetwork([Source("s", 97.459)], [Junction("j", -supply, 90.0)], [pipe])
    assert bounds_of(network).backward_flow[0] >= supply


@pytest.mark.parametrize("law", ["hazen-williams", "kinked"])
def test_a_least_head_that_means_none_costs_no_accuracy(law):
    """With one junction allowed down to −1e9 m, every head is what it was."""
    network = random_network(0, law)
    first, *rest = network.junctions
    junctions = [replace(first, min_head=-1e9), *rest]
    lenient = PipeNetwork(network.sources, junctions, network.pipes, network.law)
    for design in np.random.default_rng(0).integers(network.counts, size=(10, len(network.pipes))):
        heads = network.analyse(design).heads
        assert lenient.analyse(design).heads == pytest.approx(heads, abs=1e-5, rel=1e-7)
