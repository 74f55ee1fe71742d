"""A conic program in the form that the solvers take."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bnc.problems.base import Bools, Floats
from bnc.problems.conic.cones import LINEAR, Block
from bnc.problems.conic.program import ConicProgram, row_maxima


class ScaledProgram:
    """The same designs, with each cone scaled to about 1, rows of one variable also read as
    bounds, and a cost to minimise.
    """

    def __init__(self, program: ConicProgram) -> None:
        self.program = program
        self.sign = 1.0 if program.sense == "min" else -1.0
        self.cost = self.sign * program.cost
        self.blocks = {
            cone: _scaled(block, program.units[cone]) for cone, block in program.blocks.items()
        }
        self.lower = np.full(len(program), -np.inf)
        self.upper = np.full(len(program), np.inf)
        for cone in LINEAR:
            if cone in self.blocks:
                self._read_bounds(self.blocks[cone])
        switches = [indicator.variable for indicator in program.indicators]
        self.lower[switches] = np.maximum(self.lower[switches], 0)
        self.upper[switches] = np.minimum(self.upper[switches], 1)
        self.lower[program.integer] = np.ceil(self.lower[program.integer] - 1e-6)
        self.upper[program.integer] = np.floor(self.upper[program.integer] + 1e-6)

    def applying(self, block: Block, lower: Floats | None = None) -> Bools:
        """The rows that hold wherever the variables are at least `lower`: indicators' may not."""
        applies = np.ones(len(block.offset), dtype=bool)
        for indicator in self.program.indicators if block.cone == "L+" else ():
            applies[indicator.row] = lower is not None and lower[indicator.variable] > 0.5
        return applies

    def _read_bounds(self, block: Block) -> None:
        matrix = block.matrix
        rows = np.flatnonzero((np.diff(matrix.indptr) == 1) & self.applying(block))
        variables, slopes = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
        limits = -block.offset[rows] / slopes
        from_below, from_above = (
            (slopes > 0) | (block.cone == "L="),
            (slopes < 0) | (block.cone == "L="),
        )
        np.maximum.at(self.lower, variables[from_below], limits[from_below])
        np.minimum.at(self.upper, variables[from_above], limits[from_above])


def _scaled(block: Block, units: Floats) -> Block:
    """Continuous variables set the scale, so that a big-M coefficient does not."""
    unit = np.maximum.reduceat(units, block.starts)
    for fallback in (_row_minima(block.matrix), np.abs(block.offset), np.ones(len(units))):
        unit = np.where(unit > 0, unit, np.maximum.reduceat(fallback, block.starts))
    # Powers of two scale without rounding, and leave whole coefficients for SCIP to see.
    factors = np.exp2(-np.round(np.log2(unit)))[block.owner]
    matrix = sparse.csr_array(sparse.diags_array(factors) @ block.matrix)
    matrix.sort_indices()
    return Block(block.cone, matrix, factors * block.offset, block.lengths)


def _row_minima(matrix: sparse.csr_array) -> Floats:
    """The least magnitude in each row, but no less than 1e-4 of the largest."""
    entries, largest = matrix.tocoo(), row_maxima(matrix)
    least = largest.copy()
    np.minimum.at(least, entries.row, np.abs(entries.data))
    return np.maximum(least, 1e-4 * largest)
