"""Sorts a program's rows into one block for each kind of cone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from bnc.conic.problem.cones import LINEAR, VIOLATIONS, Block
from bnc.core.errors import InputError, unknown_name
from bnc.kernels.arrays import Floats

_SHORTEST = {"Q": 1, "QR": 2, "EXP": 3, "PSD": 1}


def sort_by_cone(
    rows: sparse.csr_array, offsets: Floats, cones: Sequence[tuple[str, int]]
) -> tuple[dict[str, Block], dict[int, int]]:
    """The blocks, and where each inequality went among the "L+" rows."""
    pieces = _pieces(cones, len(offsets))
    rows.sum_duplicates()
    rows.eliminate_zeros()
    hidden = [p for p in pieces["Q"] if len(p) > 2 and _cancel(rows, p.start, p.start + 1)]
    pieces["Q"] = list(set(pieces["Q"]) - set(hidden))
    pieces["QR"] += hidden
    pieces["L+"] += pieces["L-"]
    if hidden or pieces["L-"]:
        change = _change(len(offsets), pieces["L-"], hidden)
        rows, offsets = change @ rows, change @ offsets
        rows.sort_indices()
    blocks, places = {}, {}
    for cone in VIOLATIONS:
        if ranges := sorted(pieces[cone], key=lambda piece: piece.start):
            chosen = np.concatenate([np.arange(piece.start, piece.stop) for piece in ranges])
            lengths = np.ones_like(chosen) if cone in LINEAR else np.array([len(r) for r in ranges])
            blocks[cone] = Block(cone, rows[chosen], offsets[chosen], lengths)
            if cone == "L+":
                places = {row: place for place, row in enumerate(chosen.tolist())}
    return blocks, places


def _pieces(cones: Sequence[tuple[str, int]], height: int) -> dict[str, list[range]]:
    pieces: dict[str, list[range]] = {cone: [] for cone in (*VIOLATIONS, "L-", "F")}
    start = 0
    for cone, size in cones:
        if cone not in pieces:
            raise InputError(unknown_name("cone", cone, pieces))
        if size < _SHORTEST.get(cone, 0) or (cone == "EXP" and size != 3):
            raise InputError(f"a cone {cone} cannot have size {size}")
        piece = range(start, start + (size * (size + 1) // 2 if cone == "PSD" else size))
        start = piece.stop
        if piece:
            pieces["L+" if (cone, size) in (("Q", 1), ("QR", 2), ("PSD", 1)) else cone].append(
                piece
            )
    if start != height:
        raise InputError(f"the cones cover {start} rows, but there are {height}")
    return pieces


def _change(height: int, negated: list[range], rotated: list[range]) -> sparse.csr_array:
    """Negates some rows, and turns t² − s² into 2uv with u = (t + s)/2 and v = t − s."""
    diagonal = np.ones(height)
    for piece in negated:
        diagonal[piece.start : piece.stop] = -1
    u = np.array([piece.start for piece in rotated], dtype=int)
    diagonal[u], diagonal[u + 1] = 0.5, -1.0
    places = (np.append(u, u + 1), np.append(u + 1, u))
    mixing = sparse.csr_array((np.repeat([0.5, 1.0], len(u)), places), shape=(height, height))
    return sparse.diags_array(diagonal, format="csr") + mixing


def _cancel(rows: sparse.csr_array, first: int, second: int) -> bool:
    """Whether two rows are u + v and ±(u − v): a rotated cone, written as a second-order one.

    cvxpy writes t ≥ x² so. Left like that, a tolerance relative to a large t admits any x.
    """
    one, other = (slice(*rows.indptr[row : row + 2]) for row in (first, second))
    return (
        one.start < one.stop
        and np.array_equal(rows.indices[one], rows.indices[other])
        and np.array_equal(np.abs(rows.data[one]), np.abs(rows.data[other]))
    )
