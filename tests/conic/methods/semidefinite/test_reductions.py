"""Propagation, dual fixing, the bound and the lattice lose no design, against enumeration."""

import itertools
import math

import numpy as np
import pytest

from bnc.conic.methods.semidefinite.bound import prove
from bnc.conic.methods.semidefinite.brancher import SemidefiniteBrancher
from bnc.conic.methods.semidefinite.lattice import Lattice
from bnc.conic.problem import ConicProgram
from bnc.core.run import Run
from tests.soak.semidefinite import SHAPES
from tests.support.conic import assemble


def nodes(seed):
    """A relaxation, and random boxes, each with a cutoff and its designs that reach that."""
    rng = np.random.default_rng(seed)
    model = SHAPES[seed % len(SHAPES)](rng)
    brancher = SemidefiniteBrancher(
        Run(assemble(model.cost, model.pieces, range(model.integers), "min"))
    )
    points, costs = model.points / brancher.scaled.sizes, model.points @ model.cost
    for _ in range(12 if len(points) else 0):
        box, kept = brancher.box.copy(), rng.integers(len(points))
        fixed = np.flatnonzero(rng.random(model.integers) < rng.random())
        box[:, fixed] = points[kept, fixed]
        cutoff = costs[kept] + rng.choice([1e-7, 0.3, math.inf])
        inside = (points[:, fixed] == box[0, fixed]).all(axis=1) & (costs <= cutoff)
        yield brancher.relaxation, box, float(cutoff), points[inside], costs[inside].min()


def holds(box, points):
    return ((box[0] - 1e-9 <= points) & (points <= box[1] + 1e-9)).all()


@pytest.mark.parametrize("seed", range(25))
def test_a_node_keeps_its_designs_and_bounds_them(seed):
    for relaxation, box, cutoff, points, least in nodes(seed):
        assert relaxation.narrow(box, cutoff) and holds(box, points)
        solution = relaxation.solve(box, cutoff, exact=True)
        assert -math.inf < solution.bound <= least + 1e-12 and holds(box, points)


@pytest.mark.parametrize("seed", range(15))
def test_any_multipliers_give_a_valid_bound(seed):
    """They are moved out of their cones, and made huge or not finite."""
    rng = np.random.default_rng(seed)
    for relaxation, box, cutoff, points, least in nodes(seed):
        relaxation.narrow(box, cutoff)
        good = relaxation.solve(box.copy(), cutoff, exact=True).z
        for noise, size in itertools.product((1e-9, 1e-4, 1.0), (1.0, 1e15, 1e290, math.nan)):
            z = size * (good + noise * rng.normal(size=len(good)))
            scratch = np.zeros((5, box.shape[1])), np.zeros(100)
            assert (
                prove(relaxation.model, z, points[0], narrowed := box.copy(), cutoff, *scratch)
                <= least + 1e-12
            )
            assert holds(narrowed, points)


def test_parallel_rows_make_sharing_a_part_transitive():
    """The off-diagonal entries are −1 or 2, for the pairs (1, 0), (2, 0) and (2, 1)."""
    matrix = np.vstack([3 * np.eye(6)[:, [1, 3, 4]], np.eye(3), -np.eye(3)])
    offset = [2, -1, 2, -1, -1, 2, 0, 0, 0, 1, 1, 1]
    program = ConicProgram(np.ones(3), matrix, offset, [("PSD", 3), ("L+", 6)], integer=range(3))
    relaxation = SemidefiniteBrancher(Run(program)).relaxation
    for second in 0.0, 1.0:
        box = np.array([[1, second, 0], [1, second, 1]])
        assert relaxation.narrow(box, math.inf) and box[:, 2].tolist() == [second, second]


@pytest.mark.parametrize(
    ("cost", "step"), [([6, -9, 0], 3), ([0.25, 1.5, 1], 0.25), ([1 / 3, 1, 2], 1 / 3)]
)
def test_a_bound_is_raised_to_the_lattice(cost, step):
    lattice = Lattice.of(np.array(cost, float), np.ones(3, bool), np.array([[-5.0] * 3, [5.0] * 3]))
    for count in -7, 0, 4:
        level = count * step
        for bound in lattice.below(level), level - step / 2, level:
            assert lattice.raised(bound) == pytest.approx(level, abs=1e-11)
        assert lattice.raised(level + 1e-9) < level + 1e-8


@pytest.mark.parametrize(
    ("cost", "integer"), [([1, 2**0.5], [1, 1]), ([1, 1 + 1e-8], [1, 1]), ([1, 1], [1, 0])]
)
def test_other_costs_have_no_lattice(cost, integer):
    box = np.array([[0.0, 0.0], [1.0, 1.0]])
    assert Lattice.of(np.array(cost, float), np.array(integer, bool), box) is None
