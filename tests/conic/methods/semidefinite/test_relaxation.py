"""The compiled interior-point method, against Clarabel and against dense algebra."""

import math

import numpy as np
import pytest

import bnc
from bnc.conic.methods.semidefinite import operators
from bnc.conic.methods.semidefinite.brancher import SemidefiniteBrancher
from bnc.conic.methods.semidefinite.coefficients import factorise
from bnc.conic.methods.semidefinite.model import build
from bnc.conic.methods.semidefinite.reduction import Reduced, reduce
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.scaled import ScaledProgram
from bnc.core.run import Run
from tests.support.conic import assemble, random_parts


@pytest.mark.parametrize("seed", range(30))
def test_the_root_is_clarabel_s(seed):
    """With equalities, and second-order cones as arrows."""
    cost, pieces, _, _ = random_parts(seed, cones=("Q", "QR", "PSD", "PSD"))
    program = assemble(cost, pieces, [], "min")
    brancher = SemidefiniteBrancher(Run(program))
    root = brancher.relaxation.solve(brancher.box.copy(), math.inf, exact=True)
    optimum = bnc.solve(program).objective
    assert root.bound == pytest.approx(optimum, abs=2e-6)
    assert program.evaluate(root.x * brancher.scaled.sizes) == pytest.approx(optimum, abs=2e-6)


@pytest.mark.parametrize("fixed", [[], [0, 3], [2, 3, 4]])
def test_sparse_low_rank_and_dense_matrices_give_the_same_algebra(fixed):
    """The last row is empty, and is left out. So are the fixed variables."""
    rng, order = np.random.default_rng(0), 12
    matrices = np.zeros((7, order, order))
    matrices[0, 2, 2], matrices[1, [4, 7], [7, 4]] = 3.0, -1.0
    for k, rank in (2, 1), (3, 2), (4, 1), (5, order), (6, order):
        factors = rng.normal(size=(rank, order))
        matrices[k] = factors.T * rng.choice([-1, 1], rank) @ factors
    triangles = np.pad(matrices, ((0, 0), (0, 1), (0, 1)))[:, *np.tril_indices(order + 1)].T
    program = ConicProgram(np.ones(7), triangles, 0 * triangles[:, 0], [("PSD", order + 1)])
    model, _ = build(ScaledProgram(program, np.ones(7)))
    coefficients = factorise(model)
    assert coefficients.dense.tolist() == [5, 6] and len(coefficients.weights) == 6
    matrices *= np.abs(model.values[: -len(model.cost)]).max() / np.abs(matrices).max()
    node, box = Reduced.allocate(model, coefficients, 0), np.array([[-1.0] * 7, [1.0] * 7])
    box[:, fixed] = 1.0
    reduce(model, coefficients, box, np.zeros(7), node)
    assert node.constants[: order**2] == pytest.approx(matrices[fixed].sum(axis=0).ravel())

    free, scratch = np.delete(matrices, fixed, axis=0), np.zeros((operators.SCRATCH_ROWS, 400))
    left, right = (root @ root.T for root in rng.normal(size=(2, order, order)))
    x, total = rng.normal(size=len(free)), np.zeros((order, order))
    pulls, schur = np.zeros(len(free)), np.zeros((len(free), len(free)))
    operators.combination(node, 0, x, total, scratch)
    operators.add_adjoint(node, 0, left @ right, pulls, scratch)
    operators.add_schur(node, 0, left, right, schur, scratch)
    assert total == pytest.approx(np.tensordot(x, free, 1))
    assert pulls == pytest.approx(np.tensordot(free, left @ right))
    expected = np.einsum("iab,jab->ij", free, left @ free @ right)
    assert schur + schur.T - np.diag(schur.diagonal()) == pytest.approx(expected)
