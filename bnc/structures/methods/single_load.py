"""One load: the linear program of Roos, Bai and Chaerani."""

from __future__ import annotations

import math

import highspy
import numpy as np
from scipy import sparse

from bnc.core.run import Run
from bnc.structures.problem import Structure
from bnc.structures.problem.continuous import Sizing
from bnc.structures.problem.inequality import EnergyInequality


def relax_single_load(structure: Structure, run: Run) -> Sizing | None:
    """The least Σ|xᵢ| with Bx = f, their (16). The sizes are in proportion to |x|, by (20)."""
    load, matrix = structure.loads.centres[:, 0], structure.matrix
    split = sparse.csc_array(sparse.hstack([matrix, -matrix])) / np.abs(matrix.data).max()
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = split.shape
    program.col_cost_ = np.ones(split.shape[1])
    program.col_lower_ = np.zeros(split.shape[1])
    program.col_upper_ = np.full(split.shape[1], highspy.kHighsInf)
    program.row_lower_ = program.row_upper_ = load / np.abs(load).max()
    program.a_matrix_.start_, program.a_matrix_.index_ = split.indptr, split.indices
    program.a_matrix_.value_ = split.data
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("time_limit", run.seconds_left)
    solver.setOptionValue("primal_feasibility_tolerance", 1e-10)
    solver.setOptionValue("dual_feasibility_tolerance", 1e-10)
    solver.passModel(program)
    solver.cbSimplexInterrupt += lambda event: event.interrupt(run.should_stop())
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    found = solver.getSolution()
    forces = np.abs(found.col_value).reshape(2, -1).sum(axis=0)
    forces[forces < 1e-13 * forces.max()] = 0.0
    sizes = forces * (structure.usable_budget / forces.sum())
    inequality = EnergyInequality.of(structure, [np.array(found.row_dual)[:, None]])
    return Sizing(sizes, structure.worst_compliance(sizes) or math.inf, inequality)
