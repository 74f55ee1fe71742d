"""Programs made from another one."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bnc.conic.problem.cones import LINEAR, order_of
from bnc.conic.problem.program import ConicProgram
from bnc.conic.problem.yardstick import row_maxima
from bnc.kernels.arrays import Floats


def stacked(program: ConicProgram) -> tuple[sparse.csr_array, Floats, list[tuple[str, int]]]:
    """The matrix, the offset and the cones, as the constructor takes them."""
    blocks = program.blocks.values()
    cones = []
    for block in blocks:
        sizes = [len(block.lengths)] if block.cone in LINEAR else block.lengths.tolist()
        cones += [(block.cone, order_of(size) if block.cone == "PSD" else size) for size in sizes]
    nothing = sparse.csr_array((0, len(program)))
    matrix = sparse.vstack([nothing, *(block.matrix for block in blocks)], format="csr")
    return matrix, np.concatenate([[], *(block.offset for block in blocks)]), cones


def without_objective(program: ConicProgram) -> ConicProgram:
    equalities = len(program.blocks["L="].offset) if "L=" in program.blocks else 0
    indicators = {equalities + switch.row: switch.variable for switch in program.indicators}
    return ConicProgram(
        np.zeros(len(program)), *stacked(program), integer=program.integer, indicators=indicators
    )


def recession_program(program: ConicProgram) -> ConicProgram:
    """Its designs d improve the objective, and x + k·d is a design for each design x and k ∈ ℕ."""
    matrix, offset, cones = stacked(program)
    gain = sparse.csr_array([program.cost * (1 if program.sense == "max" else -1)])
    switches = [indicator.variable for indicator in program.indicators]
    held = sparse.eye_array(len(program), format="csr")[switches]
    step = row_maxima(gain @ sparse.diags_array(program.sizes))
    return ConicProgram(
        np.zeros(len(program)),
        sparse.vstack([matrix, held, gain]),
        np.append(np.zeros(len(offset) + len(switches)), -step),
        [*cones, ("L=", len(switches)), ("L+", 1)],
        integer=program.integer,
    )
