"""Dot products and row updates, eight numbers at a time.

An LP's rows here are a few dozen long, and the compiler's own vector loops start at 16 or 32.
"""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.kernels.jit import compiled

WIDTH = 8


@compiled(inline=True)
def padded(count: int) -> int:
    """The next multiple of the width. A row that is zero up to there needs no scalar tail."""
    return (count + WIDTH - 1) & -WIDTH


@compiled(fastmath=True, inline=True)
def dot(first: Floats, second: Floats, count: int) -> float:
    """Of the first `count` entries, summed in no fixed order."""
    total = _dot_blocks(first, second, count // WIDTH)
    for k in range(np.uint64(count & -WIDTH), np.uint64(count)):
        total += first[k] * second[k]
    return total


@compiled(fastmath=True, inline=True)
def add_multiple(target: Floats, source: Floats, factor: float, count: int) -> None:
    """target += factor · source, in the first `count` entries."""
    _add_blocks(target, source, factor, count // WIDTH)
    for k in range(np.uint64(count & -WIDTH), np.uint64(count)):
        target[k] += factor * source[k]


@compiled(fastmath=True, intrinsic="bnc.kernels.simd_llvm:dot_blocks")
def _dot_blocks(first: Floats, second: Floats, blocks: int) -> float:
    total = 0.0
    for k in range(WIDTH * blocks):
        total += first[k] * second[k]
    return total


@compiled(fastmath=True, intrinsic="bnc.kernels.simd_llvm:add_blocks")
def _add_blocks(target: Floats, source: Floats, factor: float, blocks: int) -> None:
    for k in range(WIDTH * blocks):
        target[k] += factor * source[k]
