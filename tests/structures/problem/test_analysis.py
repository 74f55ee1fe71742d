import itertools
import math

import numpy as np
import pytest

import bnc
from bnc.robust import ResistorNetwork, Truss, grid, pyramid
from bnc.structures.problem.scaled import Scaled
from bnc.structures.problem.symmetry import symmetries
from tests.support.structures import LOADINGS, compliances, random_circuit, random_truss

TWO_BARS = {"nodes": {"a": [0, 0], "b": [0, 3], "c": [4, 0]}, "fixed": ["a", "b"]}


def test_the_ladder_has_the_published_resistances():
    """Example 3.1 of Roos et al."""
    arcs = [(0, 1), (1, 2), (2, 3), (3, 4), (1, 6), (2, 7), (3, 8), (4, 9)]
    ladder = ResistorNetwork(arcs, grounded=[6, 7, 8, 9], currents=[{0: 1}])
    found = [21 * ladder.replacement_resistance([1] * 8, node) for node in range(5)]
    assert found == pytest.approx([34, 13, 10, 10, 13])
    potentials = ladder.analyse([1] * 8).response
    assert [21 * potentials[node] for node in "012346"] == pytest.approx([34, 13, 5, 2, 1, 0])


@pytest.mark.parametrize(
    ("rows", "columns", "resistance"),
    [(1, 2, 1), (3, 2, 0.6), (3, 4, 0.565217), (5, 8, 0.521701), (11, 12, 0.504477)],
)
def test_grids_have_the_published_resistances(rows, columns, resistance):
    """Table 1 of Roos et al., between the two central nodes."""
    arcs = [(k, k + 1) for k in range(rows * columns) if (k + 1) % columns]
    arcs += [(k, k + columns) for k in range((rows - 1) * columns)]
    network = ResistorNetwork(arcs, grounded=[0], currents=[{1: 1}])
    middle = rows * columns // 2
    found = network.replacement_resistance(np.ones(len(arcs)), middle - 1, middle)
    assert found == pytest.approx(resistance, abs=1e-6)


def test_a_small_perturbation_burns_the_single_current_design():
    """Example 3.4: the paper's perturbation gives 1035, and the worst is no milder."""
    network = bnc.read("circuit-single")
    design = [0.000571, 9.981628, 0.007812, 0, 0, 0, 0.000428, 0, 0.007384, 0.002177]
    published = dict(zip("2345", [0.999659, 10.000037, 0.022165, 0.040347], strict=True))
    theirs = network.analyse(design, published).compliance
    worst = network.worst_perturbation(design, 1.000001)
    assert theirs == pytest.approx(1035.225318, rel=1e-3)
    assert theirs <= worst.compliance <= 1.001 * theirs
    assert worst.load == pytest.approx(published, abs=1e-2)


def test_two_bars_follow_statics():
    """Forces by the method of joints, and compliance Σ force²·length/(E·area)."""
    truss = Truss(**TWO_BARS, loads=[{"c": [0, -3e5]}], modulus=2e11)
    analysis = truss.analyse([4 * 1e-3, 5 * 2e-3])
    assert analysis.forces == pytest.approx([-4e5, 5e5])
    assert analysis.compliance == pytest.approx(16e10 * 4 / 2e8 + 25e10 * 5 / 4e8)
    assert analysis.response["c"][0] == pytest.approx(-4e5 * 4 / 2e8)
    assert not analysis.mechanism


def test_a_mechanism_carries_some_loads_and_not_others():
    """One bar holds a pull along it, and no sideways load however small."""
    truss = Truss(**TWO_BARS, loads=[{"c": [1, 0]}])
    assert truss.analyse([1, 0]).mechanism
    assert truss.analyse([1, 0]).compliance == pytest.approx(16)
    assert truss.analyse([1, 0], {"c": [1, 1e-6]}).compliance == math.inf
    assert truss.worst_perturbation([1, 0], 0.01).compliance == math.inf
    assert truss.analyse([1, 1e-18], {"c": [0, 3]}).compliance == pytest.approx(625e18)


@pytest.mark.parametrize(("held", "compliance"), [("y", 16), ([[1, 1]], 16), ("x", math.inf)])
def test_a_roller_takes_the_load_along_its_direction(held, compliance):
    """With only the horizontal bar, node c needs a support with a vertical part."""
    truss = Truss(**TWO_BARS, supports={"c": held}, loads=[{"c": [3, 2 if held != "y" else 0]}])
    expected = compliance * (9 if held == "y" else 1)
    assert truss.analyse([1, 0]).compliance == pytest.approx(expected)


@pytest.mark.parametrize("make", [random_truss, random_circuit])
@pytest.mark.parametrize("loading", LOADINGS)
def test_the_worst_load_is_the_worst(make, loading):
    """It matches an independent computation, is attained, and no sampled load exceeds it."""
    for seed in range(6):
        structure, rng = (
            make(seed, loading, "continuous", extreme=True),
            np.random.default_rng(seed),
        )
        sizes = rng.uniform(0.1, 1, len(structure)) * structure.budget
        worst, loads = structure.analyse(sizes), structure.loads
        assert worst.compliance == pytest.approx(compliances(structure, sizes[None])[0], rel=1e-9)
        assert structure.analyse(sizes, worst.load).compliance == pytest.approx(worst.compliance)
        for centre, _ in itertools.product(loads.centres.T, range(5)):
            step = rng.normal(size=loads.axes.shape[1])
            load = structure.nodes.by_name(centre + loads.axes @ step / (np.linalg.norm(step) or 1))
            assert structure.analyse(sizes, load).compliance <= worst.compliance * (1 + 1e-9)


def test_the_envelope_holds_the_loads_and_the_small_ball():
    """Lemma 2.1: its half-axes are the load, and the radius in every other direction."""
    everywhere = grid(3, 2, occasional=0.1).loads.axes
    assert np.linalg.svd(everywhere)[1] == pytest.approx([1] + [0.1] * 7)
    assert grid(3, 2, occasional=0.1, occasional_nodes=["1,0"]).loads.axes.shape == (8, 4)


@pytest.mark.parametrize(
    ("structure", "count"),
    [
        (grid(4, 3, occasional=0.1), 1),
        (grid(4, 4, occasional=0.1), 0),
        (pyramid(5, together=False, occasional=0.3), 4),
        (pyramid(4, together=False, dip=0), 7),
        (grid(3, 3, loads=[{"2,1": [0, 1]}, {"2,2": [1e-9, 0]}]), 0),
    ],
)
def test_symmetries_are_those_of_the_geometry_and_the_loads(structure, count):
    """Each keeps the objective of a random design; the least asymmetric load breaks them."""
    found = symmetries(Scaled(structure, np.arange(len(structure))))
    sizes = np.random.default_rng(0).uniform(0.1, 1, len(structure))
    assert len(found) == count
    for images in found:
        moved = structure.worst_compliance(sizes[images])
        assert moved == pytest.approx(structure.worst_compliance(sizes), rel=1e-10)
