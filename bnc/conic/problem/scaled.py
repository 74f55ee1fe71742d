"""A conic program in the form that the solvers take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from bnc.conic.problem.cones import LINEAR, Block
from bnc.conic.problem.program import ConicProgram
from bnc.conic.problem.scales import row_maxima, row_minima
from bnc.kernels.arrays import Bools, Floats


class ScaledProgram:
    """The same designs, with each variable in units of its size, each cone scaled to about 1,
    rows of one variable also read as bounds, and a cost to minimise.
    """

    def __init__(self, program: ConicProgram, sizes: Floats | None = None) -> None:
        self.program = program
        self.sign = 1.0 if program.sense == "min" else -1.0
        self.sizes = program.sizes if sizes is None else sizes
        """Times a point of this program, gives a design."""
        self.cost = self.sign * program.cost * self.sizes
        self.blocks: dict[str, Block] = {}
        self.factors: dict[str, Floats] = {}
        """By kind of cone, what each of the program's rows is multiplied by."""
        for cone, block in program.blocks.items():
            self.blocks[cone], self.factors[cone] = _scaled(block, program, self.sizes)
        blocks, empty = self.blocks.values(), sparse.csr_array((0, len(program)))
        self.matrix = sparse.vstack([empty, *(block.matrix for block in blocks)], format="csr")
        self.offset = np.concatenate([[], *(block.offset for block in blocks)])
        ends = np.cumsum([0, *(len(block.offset) for block in blocks)]).tolist()
        self.spans = dict(zip(self.blocks, map(slice, ends, ends[1:]), strict=True))
        """Where each block's rows are in `matrix`."""
        nothing = np.zeros(len(program))
        self.lower, self.upper = self.bounds(np.ones(len(program), dtype=bool), nothing)
        switches = [indicator.variable for indicator in program.indicators]
        self.lower[switches] = np.maximum(self.lower[switches], 0)
        self.upper[switches] = np.minimum(self.upper[switches], 1)
        self.lower[program.integer] = np.ceil(self.lower[program.integer] - 1e-6)
        self.upper[program.integer] = np.floor(self.upper[program.integer] + 1e-6)

    def rounded(self, values: Floats) -> Floats:
        """The program's own variables at a point of the master, with the integers made whole."""
        x = values[: len(self.cost)] * self.sizes
        x[self.program.integer] = np.round(x[self.program.integer]) + 0.0
        return x

    def applying(self, block: Block, lower: Floats | None = None) -> Bools:
        """The rows that hold wherever the variables are at least `lower`: indicators' may not."""
        applies = np.ones(len(block.offset), dtype=bool)
        for indicator in self.program.indicators if block.cone == "L+" else ():
            applies[indicator.row] = lower is not None and lower[indicator.variable] > 0.5
        return applies

    def idle_rows(self, lower: Floats) -> list[int]:
        """The rows of `matrix` whose indicator may be off, given these lower bounds."""
        idle = (switch for switch in self.program.indicators if lower[switch.variable] <= 0.5)
        return [self.spans["L+"].start + switch.row for switch in idle]

    def bounds(self, free: Bools, x: Floats) -> tuple[Floats, Floats]:
        """From the linear rows with one free variable. `x` holds the others, and 0 for the free."""
        lower, upper = np.full(len(x), -np.inf), np.full(len(x), np.inf)
        for block in (self.blocks[cone] for cone in LINEAR if cone in self.blocks):
            matrix, is_equality = block.matrix, block.cone == "L="
            rows = np.repeat(np.arange(len(block.offset)), np.diff(matrix.indptr))
            moves = free[matrix.indices]
            single = (np.bincount(rows, moves, len(block.offset)) == 1) & self.applying(block, x)
            entries = np.flatnonzero(moves & single[rows])
            variables, slopes = matrix.indices[entries], matrix.data[entries]
            limits = -(matrix @ x + block.offset)[rows[entries]] / slopes
            from_below, from_above = (slopes > 0) | is_equality, (slopes < 0) | is_equality
            np.maximum.at(lower, variables[from_below], limits[from_below])
            np.minimum.at(upper, variables[from_above], limits[from_above])
        return lower, upper


def _scaled(block: Block, program: ConicProgram, sizes: Floats) -> tuple[Block, Floats]:
    """Continuous variables set the scale, so that a big-M coefficient does not."""
    matrix = block.matrix @ sparse.diags_array(sizes)
    unit = np.maximum.reduceat(row_maxima(matrix[:, program.continuous]), block.starts)
    steps = np.maximum(row_minima(matrix), 1e-4 * row_maxima(matrix))
    for fallback in (steps, np.abs(block.offset), np.ones(len(steps))):
        unit = np.where(unit > 0, unit, np.maximum.reduceat(fallback, block.starts))
    # Powers of two scale without rounding, and leave whole coefficients for SCIP to see.
    factors = np.exp2(-np.round(np.log2(unit)))[block.owner]
    matrix = sparse.csr_array(sparse.diags_array(factors) @ matrix)
    matrix.sort_indices()
    return replace(block, matrix=matrix, offset=factors * block.offset), factors
