import dataclasses
import json
import math

import numpy as np
import pytest

from bnc.core.errors import InputError
from bnc.water.problem import Junction, Pipe, PipeNetwork, PowerLaw, Size, Source
from bnc.water.problem.bounds import bounds_of
from tests.support.networks import LAWS, feasible_designs, random_network

SOURCE, JUNCTION = Source("s", 50), Junction("j", 0.03, 20)
PIPE = Pipe("p", "s", "j", 1000, [Size(0.2, 130, 9), Size(0.1, 130, 5)])


def assert_balanced(network, design):
    analysis = network.analyse(design)
    inflow = np.bincount(network.end, analysis.flows, len(network.nodes))
    inflow -= np.bincount(network.start, analysis.flows, len(network.nodes))
    count = len(network.junctions)
    assert np.allclose(inflow[:count], network.demand[:count], atol=1e-12)
    drops = analysis.heads[network.start] - analysis.heads[network.end]
    losses = network.losses.loss(network.chosen(design), analysis.flows)
    assert np.abs(drops - losses).max() <= 1e-11 * np.abs(analysis.heads).max()


@pytest.mark.parametrize("law", LAWS)
def test_analysis_solves_the_network_equations(law):
    """Flow is conserved and every pipe loses its head, whichever design came before."""
    rng = np.random.default_rng(0)
    for seed in range(6):
        network = random_network(seed, law, junctions=5 + 8 * seed, loops=2 + 4 * seed)
        for _ in range(15):
            assert_balanced(network, rng.integers(network.counts))


def test_analysis_survives_extreme_resistances():
    """Resistances twenty decades apart, beside loops that carry nothing, still converge."""
    rng = np.random.default_rng(0)
    for seed in range(10):
        base = random_network(seed, junctions=20, loops=12)
        sizes = [Size(diameter, 130) for diameter in (0.001, 0.03, 0.5, 10)]
        pipes = [dataclasses.replace(pipe, options=sizes) for pipe in base.pipes]
        nodes = [
            dataclasses.replace(j, demand=j.demand * (rng.random() < 0.3)) for j in base.junctions
        ]
        network = PipeNetwork(base.sources, nodes, pipes)
        for _ in range(30):
            assert_balanced(network, rng.integers(network.counts))


def test_one_pipe_matches_the_formula():
    """Options are sorted by resistance, and the head is what Hazen-Williams gives."""
    network = PipeNetwork([SOURCE], [JUNCTION], [PIPE], PowerLaw(10.7, 1.852, 4.87))
    assert network.evaluate([0]) is None
    assert network.evaluate([1]) == 9000
    head = 50 - 10.7 * 1000 * (0.03 / 130) ** 1.852 / 0.2**4.87
    assert network.solution([1])["heads"]["j"] == pytest.approx(head, abs=1e-12)


@pytest.mark.parametrize("law", LAWS)
def test_a_pipe_beside_an_old_one_acts_as_two_pipes(law):
    """Heads, velocities and the flow limit agree with a network that lists both."""
    loss_law, roughnesses, demand, minor_losses = LAWS[law]
    old, new, minor = Size(0.15, roughnesses[0]), Size(0.2, roughnesses[-1]), minor_losses[-1]
    nodes = [SOURCE], [Junction("j", 2 * demand, 20)]
    twins = [Pipe("a", "s", "j", 900, [old], minor_loss=minor), Pipe("b", "s", "j", 900, [new])]
    apart = PipeNetwork(*nodes, twins, loss_law)
    fastest = apart.velocities([0, 0]).max()
    pipe = Pipe("a", "s", "j", 900, [new], fastest, old, minor)
    together = PipeNetwork(*nodes, [pipe], loss_law)
    assert together.analyse([0]).heads == pytest.approx(apart.analyse([0, 0]).heads, abs=1e-9)
    assert together.velocities([0])[0] == pytest.approx(fastest)
    assert together.flow_limit[0] == pytest.approx(2 * demand)


def test_bounds_hold_for_every_feasible_design():
    """The ranges are finite and contain every feasible state, with any sources and demands."""
    checked = 0
    for seed in range(40):
        network = random_network(seed, junctions=3)
        bounds = bounds_of(network)
        assert all(np.isfinite(part).all() for part in bounds)
        for design in feasible_designs(network):
            analysis, options = network.analyse(design), network.chosen(design)
            assert (analysis.heads >= bounds.lowest_head).all()
            assert (analysis.heads <= bounds.highest_head + 1e-10).all()
            assert (analysis.flows <= bounds.forward_flow[options] + 1e-10).all()
            assert (-analysis.flows <= bounds.backward_flow[options] + 1e-10).all()
            checked += 1
    assert checked > 500


def test_a_solution_names_its_design():
    """The design survives JSON, even where two options share a diameter."""
    pipe = dataclasses.replace(PIPE, options=[*PIPE.options, Size(0.2, 100, 7)])
    network = PipeNetwork([SOURCE], [JUNCTION], [pipe])
    for position in range(3):
        solution = json.loads(json.dumps(network.solution([position])))
        assert network.design(solution).tolist() == [position]
    for diameters in {"p": 0.15}, {"p": "0.1"}, {}, {"p": 0.1, "q": 0.1}, {"p": 0.2}:
        with pytest.raises(InputError):
            network.design({"diameters": diameters})


def test_the_digest_follows_the_data_and_not_its_order():
    """Listing pipes and nodes backwards keeps the digest; another demand changes it."""
    a = random_network(3)
    assert (
        PipeNetwork(a.sources[::-1], a.junctions[::-1], a.pipes[::-1], a.law).digest() == a.digest()
    )
    changed = [dataclasses.replace(a.junctions[0], demand=1.0), *a.junctions[1:]]
    assert PipeNetwork(a.sources, changed, a.pipes, a.law).digest() != a.digest()


@pytest.mark.parametrize(
    ("junctions", "change", "message"),
    [
        ([JUNCTION, Junction("far", 0, 0)], {}, "junction 'far': no path"),
        ([JUNCTION, JUNCTION], {}, "node 'j': the id is used twice"),
        ([Junction("j", math.nan, 0)], {}, "junction 'j': the demand"),
        ([Junction("j", 1, 5, 4)], {}, "junction 'j': the maximum head"),
        ([JUNCTION], {"end": "x"}, "pipe 'p': unknown node 'x'"),
        ([JUNCTION], {"length": -1}, "pipe 'p': the length"),
        ([JUNCTION], {"options": []}, "pipe 'p': it has no option"),
        ([JUNCTION], {"options": [Size(0, 130)]}, "only beside an existing pipe"),
        ([JUNCTION], {"options": [Size(0.1, 130, -1)]}, "option 1: the cost"),
    ],
)
def test_nonsense_is_refused_by_name(junctions, change, message):
    """Each fault names the part and the cause."""
    with pytest.raises(InputError, match=message):
        PipeNetwork([SOURCE], junctions, [dataclasses.replace(PIPE, **change)])
