"""Sorts a program's rows into one block for each kind of cone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bnc.conic.problem.cones import LINEAR, MATRICES, VIOLATIONS, Block, Cone, PowerBlock
from bnc.core.errors import InputError, unknown_name
from bnc.kernels.arrays import Floats

_NAMES = (*VIOLATIONS, "L-", "F", "EXP*", "POW*")
_SHORTEST = {"Q": 1, "QR": 2, "EXP": 3, "EXP*": 3, "PSD": 1, "RANK1": 1}
_ONLY_SIGNS = (("Q", 1), ("QR", 2), ("PSD", 1), ("RANK1", 1))
_NO_WEIGHTS = np.empty(0)


class Sorted(NamedTuple):
    blocks: dict[str, Block]
    places: dict[int, int]
    """Where each inequality went among the "L+" rows."""
    change: sparse.csr_array
    """Times the given rows, gives those of the blocks, one block after another."""


@dataclass
class _Piece:
    cone: str
    rows: range
    weights: Floats
    """A power cone's exponent for each row, which is 0 in its tail."""


def sort_by_cone(rows: sparse.csr_array, offsets: Floats, cones: Sequence[Cone]) -> Sorted:
    pieces = _pieces(cones, len(offsets))
    rows.sum_duplicates()
    rows.eliminate_zeros()
    change = _standardise(pieces, rows)
    rows, offsets = change @ rows, change @ offsets
    rows.sort_indices()
    blocks: dict[str, Block] = {}
    places, order = {}, [np.empty(0, np.int64)]
    for cone in VIOLATIONS:
        if own := [piece for piece in pieces if piece.cone == cone]:
            chosen = np.concatenate([np.arange(p.rows.start, p.rows.stop) for p in own])
            sizes = np.array([len(piece.rows) for piece in own])
            lengths = np.ones_like(chosen) if cone in LINEAR else sizes
            parts = cone, rows[chosen], offsets[chosen], lengths
            if cone == "POW":
                blocks[cone] = PowerBlock(*parts, np.concatenate([p.weights for p in own]))
            else:
                blocks[cone] = Block(*parts)
            order.append(chosen)
            if cone == "L+":
                places = {row: place for place, row in enumerate(chosen.tolist())}
    return Sorted(blocks, places, change[np.concatenate(order)])


def _pieces(cones: Sequence[Cone], height: int) -> list[_Piece]:
    pieces, start = [], 0
    for cone, size, *more in cones:
        if cone not in _NAMES:
            raise InputError(unknown_name("cone", cone, _NAMES))
        if size < _SHORTEST.get(cone, 0) or (cone in ("EXP", "EXP*") and size != 3):
            raise InputError(f"a cone {cone} cannot have size {size}")
        is_power = cone in ("POW", "POW*")
        if len(more) != is_power:
            form = "name, size, exponents" if is_power else "name, size"
            raise InputError(f"a cone {cone} is given as ({form})")
        weights = _weights(cone, size, more[0]) if is_power else _NO_WEIGHTS
        rows = range(start, start + (size * (size + 1) // 2 if cone in MATRICES else size))
        start = rows.stop
        if (cone, size) in _ONLY_SIGNS or (is_power and weights.all()):
            cone = "L+"
        elif is_power and not weights[1]:
            cone = "Q"
        if rows:
            pieces.append(_Piece(cone, rows, weights))
    if start != height:
        raise InputError(f"the cones cover {start} rows, but there are {height}")
    return pieces


def _weights(cone: str, size: int, exponents: Sequence[float]) -> Floats:
    try:
        given = np.array(exponents, dtype=float)
    except (TypeError, ValueError):
        given = np.empty(0)
    if given.ndim != 1 or not 0 < len(given) <= size:
        raise InputError(f"a cone {cone} of size {size} needs a list of 1 to {size} exponents")
    if not ((given > 0).all() and np.isfinite(total := given.sum()) and (given / total).all()):
        raise InputError(f"the exponents of a cone {cone} must be positive and finite")
    return np.pad(given / total, (0, size - len(given)))


def _standardise(pieces: list[_Piece], rows: sparse.csr_array) -> sparse.csr_array:
    """Renames each piece as a block's cone, and gives the map of the rows that makes it one."""
    diagonal, mixed = np.ones(rows.shape[0]), []
    for piece in pieces:
        u, span = piece.rows.start, slice(piece.rows.start, piece.rows.stop)
        if piece.cone == "L-":
            piece.cone, diagonal[span] = "L+", -1.0
        elif piece.cone == "Q" and len(piece.rows) > 2 and _cancel(rows, u, u + 1):
            # t² − s² is 2uv, with u = (t + s)/2 and v = t − s.
            piece.cone, diagonal[u : u + 2] = "QR", (0.5, -1.0)
            mixed += [(u, u + 1, 0.5), (u + 1, u, 1.0)]
        elif piece.cone == "EXP*":
            # z is in the dual cone exactly when (z₀, −z₂, z₂ − z₁) is in the cone itself.
            piece.cone, diagonal[u + 1] = "EXP", 0.0
            mixed += [(u + 1, u + 2, -1.0), (u + 2, u + 1, -1.0)]
        elif piece.cone == "POW*":
            piece.cone, diagonal[span] = "POW", 1 / np.where(piece.weights, piece.weights, 1.0)
    to, of, entries = np.reshape(mixed, (-1, 3)).T
    mixing = sparse.csr_array((entries, (to.astype(int), of.astype(int))), (len(diagonal),) * 2)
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
