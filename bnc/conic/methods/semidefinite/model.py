"""A program of linear rows and semidefinite blocks, as the compiled loops read it."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack

from bnc.conic.methods.semidefinite.parameters import STEP
from bnc.conic.problem.cones import Block, order_of
from bnc.conic.problem.program import TOLERANCE
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.scales import row_maxima, row_minima
from bnc.kernels.arrays import Bools, Floats, Ints, Ints2

Places: TypeAlias = NDArray[np.uint32]
"""Unsigned, which spares each access the test for a negative index."""


class Model(NamedTuple):
    """Rows `matrix · x + offset`: equalities, inequalities, each block's lower triangle row by row,
    and last the cost. Every design of the scaled program satisfies them.
    """

    starts: Places
    columns: Places
    values: Floats
    offset: Floats
    cost: Floats
    is_integer: Bools
    equalities: int
    linear: int
    """The number of equalities and inequalities."""
    orders: Ints
    firsts: Ints
    """By block, its first row."""
    diagonals: Ints
    """The rows that are diagonal entries."""
    minors: Ints2
    """The block, i and j of each short entry below the diagonal that is not always 0."""


class Origins(NamedTuple):
    """Where the model's rows, but for the cost, come from."""

    rows: Ints
    """The scaled program's row that each is a multiple of, or −1 for a row of zeros."""
    factors: Floats
    opposites: Ints
    """By equality: the inequality that is its negative, if it was made of two. Else −1."""

    def multipliers(self, z: Floats, height: int) -> Floats:
        """The model's, as those of the scaled program's rows."""
        rows, z = self.rows.copy(), self.factors * z
        turned = np.flatnonzero((self.opposites >= 0) & (z[: len(self.opposites)] < 0))
        rows[turned], z[turned] = self.opposites[turned], -z[turned]
        return np.bincount(rows + 1, z, height + 1)[1:].astype(float)


def build(scaled: ScaledProgram, spare: int = 0) -> tuple[Model, Origins]:
    """For a program that `choice.takes`. The last `spare` inequalities are left empty."""
    is_integer = np.isin(np.arange(len(scaled.cost)), scaled.program.integer)
    equalities, opposites, inequalities = _linear_rows(scaled)
    linear = np.concatenate([equalities, inequalities, np.full(spare, -1)])
    triangles = [
        (np.where(rows < 0, -1, rows + scaled.spans[cone].start), factors)
        for cone, as_matrices in MATRICES.items()
        if cone in scaled.blocks
        for rows, factors in as_matrices(scaled.blocks[cone])
    ]
    origins = Origins(
        np.concatenate([linear, *(rows for rows, _ in triangles)]),
        np.concatenate([np.ones(len(linear)), *(factors for _, factors in triangles)]),
        opposites,
    )
    used = np.flatnonzero(origins.rows >= 0)
    shape = len(origins.rows), len(scaled.offset)
    pick = sparse.csr_array((origins.factors[used], (used, origins.rows[used])), shape=shape)
    matrix = sparse.vstack([pick @ scaled.matrix, sparse.csr_array(scaled.cost[None])], "csr")
    matrix.sort_indices()
    offset = np.append(pick @ scaled.offset, 0.0)

    lengths = np.array([len(rows) for rows, _ in triangles], dtype=np.int64)
    orders = np.array([order_of(length) for length in lengths.tolist()], dtype=np.int64)
    firsts = len(linear) + np.cumsum(lengths) - lengths
    entries = np.arange(len(linear), len(origins.rows))
    pairs = np.hstack([np.empty((2, 0), np.int64), *map(np.tril_indices, orders)])
    minors = np.vstack([np.repeat(np.arange(len(orders)), lengths), pairs]).T
    is_diagonal, terms = pairs[0] == pairs[1], np.diff(matrix.indptr)[entries]
    is_useful = (terms <= STEP.short_entry) & ((terms > 0) | (offset[entries] != 0))

    cones = np.append(np.arange(len(linear)), np.repeat(firsts, lengths))
    widened = np.append(np.arange(len(equalities), len(linear)), entries[is_diagonal])
    offset[widened] += _allowances(matrix[:-1], offset[:-1], cones, is_integer)[widened]
    model = Model(
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        matrix.data,
        offset,
        scaled.cost.copy(),
        is_integer,
        len(equalities),
        len(linear),
        orders,
        firsts,
        entries[is_diagonal],
        np.ascontiguousarray(minors[is_useful & ~is_diagonal]),
    )
    return model, origins


def with_rows(model: Model, rows: sparse.csr_array, offset: Floats) -> Model:
    """With these in place of its last inequalities."""
    first, last = model.linear - len(offset), model.linear
    start, stop = int(model.starts[first]), int(model.starts[last])
    later = model.starts[last:].astype(np.int64) + (start + rows.nnz - stop)
    starts = np.concatenate([model.starts[:first], start + rows.indptr[:-1], later])
    columns = np.concatenate([model.columns[:start], rows.indices, model.columns[stop:]])
    return model._replace(
        starts=starts.astype(np.uint32),
        columns=columns.astype(np.uint32),
        values=np.concatenate([model.values[:start], rows.data, model.values[stop:]]),
        offset=np.concatenate([model.offset[:first], offset, model.offset[last:]]),
    )


def _allowances(matrix: sparse.csr_array, offset: Floats, cones: Ints, is_integer: Bools) -> Floats:
    """By row: the tolerance times its least term, if its cone holds only integer variables.

    A whole point on such a cone's boundary is outside it once the data are rounded, and must not
    be lost. No continuous variable can gain from the room, and the relaxation gets an interior.
    """
    continuous = np.bincount(cones, abs(matrix) @ ~is_integer, len(cones))[cones]
    least = row_minima(sparse.hstack([matrix, sparse.csr_array(offset[:, None])], "csr"))
    return np.where(continuous > 0, 0.0, TOLERANCE * least)


def _linear_rows(scaled: ScaledProgram) -> tuple[Ints, Ints, Ints]:
    """Equalities, their opposites, and inequalities. Two opposite inequalities make an equality."""
    matrix, nothing = scaled.matrix, slice(0, 0)
    rows = np.arange(len(scaled.offset))
    pairs = [(row, -1) for row in rows[scaled.spans.get("L=", nothing)].tolist()]
    single: dict[tuple[bytes, bytes, float], int] = {}
    for row in rows[scaled.spans.get("L+", nothing)].tolist():
        entries, offset = slice(*matrix.indptr[row : row + 2]), float(scaled.offset[row])
        columns, values = matrix.indices[entries].tobytes(), matrix.data[entries]
        if (opposite := single.pop((columns, (-values).tobytes(), -offset), None)) is not None:
            pairs.append((row, opposite))
        else:
            single[columns, values.tobytes(), offset] = row
    equalities, opposites = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    needed = _independent(matrix[equalities], scaled.offset[equalities])
    equalities, opposites = equalities[needed], opposites[needed]
    return equalities, opposites, np.array(sorted(single.values()), dtype=np.int64)


def _independent(matrix: sparse.csr_array, offset: Floats) -> Ints:
    """Equalities that imply the rest, such as one triangle of an equation of symmetric matrices."""
    if len(offset) < 2:
        return np.arange(len(offset))
    rows = sparse.hstack([matrix, sparse.csr_array(offset[:, None])], "csr")
    rows = sparse.diags_array(1 / np.maximum(row_maxima(rows), 1e-300)) @ rows
    _, order, rank, _ = lapack.dpstrf((rows @ rows.T).toarray(), tol=1e-12)
    return np.sort(order[:rank].astype(np.int64) - 1)


def _triangles(block: Block) -> list[tuple[Ints, Floats]]:
    rows = (np.arange(piece.start, piece.stop) for piece in block.pieces())
    return [(each, np.ones(len(each))) for each in rows]


def _arrows(block: Block) -> list[tuple[Ints, Floats]]:
    """t ≥ ‖w‖ is [[t, wᵀ], [w, t·I]] ⪰ 0, and 2uv ≥ ‖w‖² is [[2u, wᵀ], [w, v·I]] ⪰ 0."""
    found, is_rotated = [], block.cone == "QR"
    for piece in block.pieces():
        head = piece.start + is_rotated
        i, j = np.tril_indices(piece.stop - head)
        rows, factors = np.where(j == 0, head + i, np.where(i == j, head, -1)), np.ones(len(i))
        rows[0], factors[0] = piece.start, 1 + is_rotated
        found.append((rows, factors))
    return found


MATRICES = {"PSD": _triangles, "Q": _arrows, "QR": _arrows}
"""The nonlinear cones that the model holds: each as triangles, by their rows and factors."""
