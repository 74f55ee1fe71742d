"""A program's rows and cones in Clarabel's conventions."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from bnc.conic.problem.cones import LINEAR, Block, Cone, PowerBlock, order_of, symmetric
from bnc.conic.problem.scaled import ScaledProgram
from bnc.kernels.arrays import Bools, Floats


class ClarabelForm:
    """`matrix · x + offset` lies in the linear cones, which come first, and then in `cones`.

    Given a design `near` the solution, each cone is mapped onto itself so that the rows are about
    1 there. Clarabel loses every digit on t·1 ≥ x² at t = 1e6 otherwise.
    """

    def __init__(self, scaled: ScaledProgram, near: Floats | None = None) -> None:
        blocks = list(scaled.blocks.values())
        self._maps = {block.cone: _rotation(block) for block in blocks}
        self.sizes = np.ones(len(scaled.cost))
        """The unit in which Clarabel sees each variable."""
        if near is not None:
            near = near / scaled.sizes
            program = scaled.program
            # Below 1 only for a variable that is smaller than its size, which a big M can hide.
            floors = np.minimum(program.floors / np.minimum(scaled.sizes, 1.0), 1.0)
            self.sizes = np.maximum(np.abs(near), floors)
            whole = np.zeros(len(near))
            whole[program.integer], floors[program.integer] = near[program.integer], 0.0
            for block in blocks:
                balance = _balance(block, near, whole, floors)
                self._maps[block.cone] = self._maps[block.cone] @ balance
        nothing = sparse.csr_array((0, len(scaled.cost)))
        rows = [nothing, *(self._maps[block.cone] @ block.matrix for block in blocks)]
        self.matrix = sparse.vstack(rows, format="csc")
        self.offset = np.concatenate([[], *(self._maps[b.cone] @ b.offset for b in blocks)])
        self.magnitudes = abs(self.matrix)
        self._cones = [
            ("Q", cone[1]) if block.cone == "QR" else cone
            for block in blocks
            if block.cone not in LINEAR
            for cone in block.listed()
        ]

    def cones(self, flat: Bools) -> list[Cone]:
        """The nonlinear ones. A `flat` power cone, with no interior, is signs and a tail of 0."""
        if not flat.any():
            return self._cones
        flags, cones = iter(flat), list[Cone]()
        for cone in self._cones:
            if cone[0] == "POW" and next(flags):
                cones += [("L+", len(cone[2])), ("L=", cone[1] - len(cone[2]))]
            else:
                cones.append(cone)
        return cones

    def by_cone(self, multipliers: Floats) -> dict[str, Floats]:
        """Clarabel's multipliers as those of the scaled program's rows."""
        parts = np.split(multipliers, np.cumsum([m.shape[0] for m in self._maps.values()]))
        return {
            cone: transform.T @ part
            for (cone, transform), part in zip(self._maps.items(), parts, strict=False)
        }


def dense_entries(scaled: ScaledProgram) -> float:
    """About how many numbers Clarabel holds for the semidefinite cones: each triangle, squared.

    It splits a sparse matrix into cliques, which the envelope of a banded order stands in for.
    """
    block, total = scaled.blocks.get("PSD"), 0.0
    if block is None:
        return total
    used = (np.diff(block.matrix.indptr) > 0) | (block.offset != 0)
    for piece in block.pieces():
        pattern = symmetric(used[piece]) + np.eye(order_of(len(used[piece]))) > 0
        order = csgraph.reverse_cuthill_mckee(sparse.csr_array(pattern), symmetric_mode=True)
        widths = 1 + np.arange(len(order)) - pattern[np.ix_(order, order)].argmax(axis=1)
        total += float(widths.sum()) ** 2
    return total


def _balance(block: Block, near: Floats, whole: Floats, floors: Floats) -> sparse.csr_array:
    least = np.maximum.reduceat(abs(block.matrix) @ floors, block.starts)[block.owner]
    least = np.where((least > 0) & (least < 0.5), least, 1.0)
    size = np.maximum(np.abs(block.matrix @ near + block.offset), least)
    if block.cone == "QR":
        u, v = size[block.starts], size[block.starts + 1]
        size = np.sqrt(u * v)[block.owner]
        size[block.starts], size[block.starts + 1] = u, v
    elif isinstance(block, PowerBlock):
        size = np.where(block.is_side, size, block.means(size)[block.owner])
    elif block.cone == "PSD":
        roots = (np.sqrt(symmetric(size[piece]).diagonal()) for piece in block.pieces())
        size = np.concatenate([np.outer(r, r)[np.tril_indices(len(r))] for r in roots])
    elif block.cone == "EXP":
        # Dividing u₀ by eᵃ takes a·u₁ off u₂.
        top, middle, last = block.starts, block.starts + 1, block.starts + 2
        size[last] = size[middle]
        shifts = np.log(size[middle] / size[top]) / size[middle]
        shear = sparse.csr_array((shifts, (last, middle)), shape=(len(size), len(size)))
        return sparse.diags_array(1 / size, format="csr") + shear
    else:
        constants = np.abs(block.matrix @ whole + block.offset)
        size = np.maximum.reduceat(np.maximum(size, constants), block.starts)[block.owner]
    return sparse.diags_array(1 / size, format="csr")


def _rotation(block: Block) -> sparse.csr_array:
    """The linear map from the block's rows to those of Clarabel's cones."""
    count = len(block.offset)
    rows, columns, entries = np.arange(count), np.arange(count), np.ones(count)
    if block.cone == "EXP":
        columns = columns.reshape(-1, 3)[:, ::-1].ravel()
    elif block.cone == "PSD":
        triangles = (np.tril_indices(order_of(length)) for length in block.lengths.tolist())
        entries = np.concatenate([np.where(i == j, 1.0, math.sqrt(2)) for i, j in triangles])
    elif block.cone == "QR":
        # (u + v, u − v)/√2 turns the rotated cone into a second-order one.
        u, v, half = block.starts, block.starts + 1, math.sqrt(0.5)
        entries[u], entries[v] = half, -half
        rows, columns = np.concatenate([rows, u, v]), np.concatenate([columns, v, u])
        entries = np.append(entries, np.full(2 * len(u), half))
    return sparse.csr_array((entries, (rows, columns)), shape=(count, count))
