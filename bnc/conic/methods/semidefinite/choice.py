"""Which programs the semidefinite search takes, and which of those it suits."""

from __future__ import annotations

import numpy as np

from bnc.conic.methods.semidefinite.parameters import SEARCH
from bnc.conic.problem import ConicProgram
from bnc.kernels.arrays import Floats

CONES = ("L=", "L+", "PSD", "Q", "QR")
TAKEN = (
    "programs of moderate size with integer variables, linear rows, and semidefinite and "
    "second-order cones"
)


def takes(program: ConicProgram) -> bool:
    """Whether it has integers, only cones that the model holds, and a size that fits in memory."""
    if not set(program.blocks) <= set(CONES) or program.indicators or not len(program.integer):
        return False
    entries, terms = _sizes(program)
    # A matrix of no more terms than its order is never dense.
    dense = np.minimum(len(program), terms / np.sqrt(entries))
    size = max(len(program), len(program.blocks["L="].offset) if "L=" in program.blocks else 0)
    return size <= SEARCH.most_variables and entries @ (20 + dense) <= SEARCH.most_numbers


def suits(program: ConicProgram) -> bool:
    """Whether it is likely to beat outer approximation.

    A step costs the cube of the number of variables, however sparse the rows are. That pays where
    the blocks are large, since tangents then hold them badly and Clarabel is slow on them.
    """
    if "PSD" not in program.blocks or not takes(program):
        return False
    lengths, width = program.blocks["PSD"].lengths.astype(float), len(program)
    if len(program.integer) <= SEARCH.few_integers and lengths.sum() <= SEARCH.few_entries:
        return False
    return width <= SEARCH.sparse_variables or width**2 <= 30 * lengths @ lengths


def has_long_cones(program: ConicProgram) -> bool:
    """Whether it is a small program with long second-order cones, such as a best subset's."""
    cones = [block.lengths for cone, block in program.blocks.items() if cone in ("Q", "QR")]
    if not cones or len(program) > SEARCH.sparse_variables or not takes(program):
        return False
    lengths, (least, most) = np.concatenate(cones).astype(float), SEARCH.long_cone
    return bool(lengths.max() >= least and (lengths**3).sum() <= most**3)


def _sizes(program: ConicProgram) -> tuple[Floats, Floats]:
    """By nonlinear cone: the entries of its triangle as a matrix, and its number of terms."""
    entries, terms = [np.empty(0)], [np.empty(0)]
    for cone, block in program.blocks.items():
        if not cone.startswith("L"):
            lengths = block.lengths.astype(float)
            entries.append(lengths if cone == "PSD" else lengths * (lengths + 1) / 2)
            terms.append(np.add.reduceat(np.diff(block.matrix.indptr), block.starts))
    return np.concatenate(entries), np.concatenate(terms)
