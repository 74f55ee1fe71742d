"""The semidefinite programs in the sizes, as the papers state them."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.structures.methods.clarabel import check_size, sizing_of, solve_program
from bnc.structures.problem import Structure
from bnc.structures.problem.continuous import Sizing
from bnc.structures.problem.inequality import square_root
from bnc.structures.problem.scaled import Scaled


def relax(structure: Structure, run: Run) -> Sizing | None:
    """The least τ with [[τI, Qᵀ], [Q, A(t)]] ⪰ 0: Ben-Tal and Nemirovski's (TDsd).

    For a listed load, Q is that load: Roos et al.'s (32). For f + Qz the corner is diag(τ − λ, λI)
    beside [f, Q]: their (37). A cap adds one more inequality, with its limit for τ.
    """
    loads = structure.cap.loads if structure.cap else structure.loads
    check_size(sum(loads.axes.shape) + 1, structure.loads.centres.shape[1])
    scaled = Scaled(structure, np.arange(len(structure)))
    columns, loads = scaled.columns, scaled.loads
    size, count = columns.shape
    sizes, worst = cp.Variable(count, nonneg=True), cp.Variable()
    outer = np.einsum("ik,jk->ijk", columns, columns).reshape(-1, count)
    stiffness = cp.reshape(outer @ sizes, (size, size), order="C")

    def carried(axes: Floats, corner: cp.Expression) -> cp.Constraint:
        return cp.bmat([[stiffness, axes], [axes.T, corner]]) >> 0

    inequalities = []
    for centre in loads.centres.T[:, :, None]:
        if loads.is_off_centre:
            multiplier = cp.Variable()
            corner = cp.hstack([worst - multiplier, multiplier * np.ones(loads.axes.shape[1])])
            inequalities.append(carried(np.hstack([centre, loads.axes]), cp.diag(corner)))
        else:
            axes = loads.axes if loads.axes.size else centre
            inequalities.append(carried(axes, worst * np.eye(axes.shape[1])))
    if scaled.cap_axes is not None:
        inequalities.append(carried(scaled.cap_axes, np.eye(scaled.cap_axes.shape[1])))
    program = cp.Problem(cp.Minimize(worst), [*inequalities, cp.sum(sizes) / count <= 1])
    if not solve_program(program, run):
        return None
    fields = [square_root(lmi.dual_value[:size, :size]) for lmi in inequalities]
    cap_fields = fields.pop() if structure.cap else None
    return sizing_of(scaled, sizes.value, scaled.inequality(fields, cap_fields))
