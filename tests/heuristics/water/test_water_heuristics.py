from itertools import islice

import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.heuristics.water.initial import shrink
from bnc.heuristics.water.loadings import flow_unit, spare_of
from bnc.heuristics.water.move_milp import price_moves
from bnc.heuristics.water.repair import repair
from bnc.heuristics.water.search import designs
from bnc.heuristics.water.sequential_milp import descend
from bnc.heuristics.water.velocity import size_by_velocity
from bnc.water.problem import Junction, Pipe, PipeNetwork, Size, Source
from tests.support.networks import LAWS, brute_force, random_network


def chain(max_velocity=np.inf):
    """Two pipes in a row, of which the second runs against its own direction."""
    sizes = [Size(diameter, 130, 100 * diameter) for diameter in (0.1, 0.15, 0.2, 0.3)]
    junctions = [Junction("a", 0.0, 30), Junction("b", 0.03, 20)]
    pipes = [Pipe("1", "s", "a", 1000, sizes), Pipe("2", "b", "a", 100, sizes, max_velocity)]
    return PipeNetwork([Source("s", 50)], junctions, pipes)


def searched(network, slices, seed=0):
    run = Run(network, seed=seed)
    run.draw("annealing", lambda: islice(designs(network, run), slices))
    return run


def test_repair_enlarges_only_what_algorithm_3_names():
    """First the pipe into the failing part, and a pipe too fast in either direction."""
    assert repair(chain(), np.array([0, 0])).tolist() == [2, 0]
    assert repair(chain(1.0), np.array([0, 0])).tolist() == [2, 2]


def test_repair_gives_up_at_the_incumbents_cost():
    """A repair that is no cheaper is no use."""
    assert repair(chain(), np.array([0, 0]), best=21_000) is None
    assert repair(chain(0.01), np.array([0, 0])) is None


def test_shrinking_takes_the_greatest_saving_and_ends():
    """The long pipe shrinks first, and a budget below the cheapest design does not hang."""
    assert shrink(chain(), np.array([3, 3]), 25_000).tolist() == [2, 3]
    assert shrink(chain(), np.array([3, 3]), 0).tolist() == [0, 0]


def test_a_move_is_predicted_exactly_where_the_law_is_linear():
    """The rank-one update agrees with a fresh analysis of a circuit."""
    network = random_network(1, "circuit", junctions=8, loops=5)
    design = network.counts // 2
    moves = price_moves(network, design, np.arange(len(network.cost)), [0])
    unit = flow_unit(network, network.chosen(design))
    for option, pipe in enumerate(network.pipe_of):
        moved = design.copy()
        moved[pipe] = option - network.first[pipe]
        state = network.analyse(moved)
        spare = spare_of(network, 0, network.chosen(moved), state.flows, state.heads, unit)
        assert moves.spare + moves.effects[:, option] == pytest.approx(spare, abs=1e-7)


def test_sequential_milp_nears_the_optimum_of_hanoi():
    """From the design for one velocity it gains a tenth, to within 5% of the published optimum."""
    network = bnc.read("hanoi")
    run = Run(network)
    run.draw("velocity", lambda: size_by_velocity(network))
    assert run.objective > 1.1 * 6_081_150.90
    run.draw("milp", lambda: descend(network, run, run.incumbent, 25))
    assert run.objective < 1.05 * 6_081_150.90


@pytest.mark.parametrize("law", LAWS)
def test_the_search_finds_small_optima(law):
    """It matches enumeration under every law, and yields nothing feasible where nothing is."""
    for seed in range(4):
        network = random_network(seed, law)
        assert searched(network, 400).objective == pytest.approx(brute_force(network))


def test_the_search_repeats_with_its_seed():
    """It is steered by work and not by the clock."""
    first, second = (searched(bnc.read("hanoi"), 60, seed=5) for _ in "12")
    assert first.incumbent.tolist() == second.incumbent.tolist()


def test_the_search_copes_with_nothing_to_choose():
    """A network of fixed pipes has one design."""
    assert searched(random_network(1, options=1), 50).objective == brute_force(
        random_network(1, options=1)
    )


@pytest.mark.parametrize(
    ("name", "best"),
    [("foss_poly_0", 70_680_507.90), ("foss_poly_1", 29_202.99), ("modena", 2_580_379.53)],
)
def test_the_search_nears_the_best_published_designs(public, name, best):
    """A small fixed amount of work comes within 1%."""
    slices = 300 if name == "modena" else 500
    assert searched(bnc.read(public / "water" / f"{name}.json"), slices).objective < 1.01 * best
