"""One load: the linear program of Roos, Bai and Chaerani."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from bnc.backends.highs import Compressed, LinearProgram
from bnc.core.run import Run
from bnc.structures.problem import Structure
from bnc.structures.problem.continuous import Sizing
from bnc.structures.problem.inequality import EnergyInequality


def relax_single_load(structure: Structure, run: Run) -> Sizing | None:
    """The least Σ|xᵢ| with Bx = f, their (16). The sizes are in proportion to |x|, by (20)."""
    load, matrix = structure.loads.centres[:, 0], structure.matrix
    split = sparse.csc_array(sparse.hstack([matrix, -matrix])) / np.abs(matrix.data).max()
    tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    lp = LinearProgram(run.should_stop, **tolerances)
    lp.add_empty_rows(*[load / np.abs(load).max()] * 2)
    entries = Compressed(split.indptr[:-1], split.indices, split.data)
    lp.add_columns(np.ones(split.shape[1]), entries=entries)
    if not lp.solve(run.seconds_left):
        return None
    forces = np.abs(lp.values).reshape(2, -1).sum(axis=0)
    forces[forces < 1e-13 * forces.max()] = 0.0
    sizes = forces * (structure.usable_budget / forces.sum())
    inequality = EnergyInequality.of(structure, [lp.multipliers[:, None]])
    return Sizing(sizes, structure.worst_compliance(sizes) or math.inf, inequality)
