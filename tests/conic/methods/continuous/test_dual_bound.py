"""Propagation and the bound from multipliers hold whatever a solver hands them."""

import numpy as np
import pytest

from bnc.conic.methods.continuous.dual_bound import DualBound
from bnc.conic.methods.continuous.dual_cones import inside
from bnc.conic.methods.semidefinite.bound import prove
from bnc.conic.methods.semidefinite.model import build
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.scaled import ScaledProgram
from tests.support.conic import CONES, POWER_CONES, assemble, optimal_points, random_parts


@pytest.mark.parametrize("seed", range(28))
def test_no_design_is_cut_off(seed):
    """Without the continuous variables' bounds, and from multipliers that are mere noise."""
    (cost, pieces, integer, _), rng = (
        random_parts(seed, cones=CONES if seed < 20 else POWER_CONES),
        np.random.default_rng(seed),
    )
    designs = optimal_points(cost, pieces, integer, "min")
    rows = np.flatnonzero(pieces[0][3] == 1)
    pieces[0] = ("L+", len(rows), pieces[0][2][rows], pieces[0][3][rows])
    scaled = ScaledProgram(assemble(cost, pieces, integer, "min"))
    proof = DualBound(scaled)
    for design in designs:
        x, value = design / scaled.sizes, cost @ design
        x[integer] = np.round(x[integer])
        box = proof.propagator.narrowed(proof.within(x, x), value + 1e-5)
        assert (box.lower <= x + 1e-5).all() and (x - 1e-5 <= box.upper).all()
        z = rng.normal(size=len(scaled.offset))
        assert proof.bound(z, proof.within(x, x), 0 * x, value + 1, 1e-7) <= value + 1e-5
        assert not proof.is_empty(z, proof.within(x, x))
        for block in scaled.blocks.values():
            noise = rng.normal(size=len(block.offset))
            assert inside(block, noise) @ (block.matrix @ x + block.offset) >= -1e-4


def test_a_residual_on_a_free_variable_is_corrected():
    """min t with t ≥ ‖(u + v, u + v − 2)‖, where nothing bounds u or v."""
    program = ConicProgram([1, 0, 0], [[1, 0, 0], [0, 1, 1], [0, 1, 1]], [0, 0, -2], [("Q", 3)])
    proof, root = DualBound(ScaledProgram(program)), np.sqrt(2)
    z = np.array([1, -1 / root + 1e-6, 1 / root - 3e-6])
    bound = proof.bound(z, proof.box, np.array([root, 1, 0]), root, 1e-5)
    assert root - 1e-5 <= bound <= root + 1e-14


def test_a_faint_multiplier_cannot_hide_beside_large_ones():
    """y ≤ 1e-20·p seems to cost nothing in p's column, where two other multipliers cancel."""
    matrix = [[-1, 1e-20, 0], [0, 1, -1], [0, -1, 1], [-1, 0, 0]]
    program = ConicProgram([-1, 0, 0], matrix, [0, 0, 0, 1], [("L+", 4)])
    proof = DualBound(ScaledProgram(program, np.ones(3)))
    assert proof.bound(np.array([1.0, 1, 1, 0]), proof.box, np.zeros(3), 0.0, 1e-7) <= -1


def _both_bounds(program, z, x):
    """What the multipliers of a program of inequalities prove, by either check."""
    scaled = ScaledProgram(program, np.ones(len(program)))
    proof, (model, origins) = DualBound(scaled), build(scaled)
    sums, scratch = np.zeros((5, len(x))), np.zeros(1)
    compiled = prove(model, z[origins.rows], x, np.array(proof.box), np.inf, sums, scratch)
    return compiled, proof.bound(z, proof.box, x, 1e30, 1.0)


@pytest.mark.parametrize("far", [-1e27, 1e27])
def test_a_residual_of_rounding_gains_nothing_from_a_point_that_has_run_off(far):
    """min u + v with u + v ≥ 0. The multiplier is 1 but for its last digits."""
    program = ConicProgram([1, 1], [[1, 1]], [0], [("L+", 1)])
    z = np.array([1 - np.sign(far) * 28 * np.finfo(float).eps])
    assert max(_both_bounds(program, z, np.full(2, far))) <= 0


def test_the_cost_cannot_hide_beside_multipliers_that_have_run_off():
    """min u with u ≥ v ≥ w ≥ u has no bound."""
    program = ConicProgram([1, 0, 0], [[1, -1, 0], [0, 1, -1], [-1, 0, 1]], [0, 0, 0], [("L+", 3)])
    assert max(_both_bounds(program, np.full(3, 1e17), np.zeros(3))) == -np.inf
