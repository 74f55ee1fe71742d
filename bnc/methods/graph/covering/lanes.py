"""The search's two innermost loops, eight numbers at a time.

Its rows are a few dozen long, and the compiler's own vector loops start at 16 or 32. So these are
written in LLVM's vector type, which it maps to whatever the processor has.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bnc.methods.graph.covering.compiled import small
from bnc.problems.base import Floats

LANES = 8

_BLOCK = ir.VectorType(ir.DoubleType(), LANES)
_ROW = types.float64[::1]
_FLAGS = ("contract", "reassoc")


@small
def padded(count: int) -> int:
    """The next multiple of the lanes. A row that is zero up to there needs no scalar tail."""
    return (count + LANES - 1) & -LANES


@small
def dot(first: Floats, second: Floats, count: int) -> float:
    """Of the first `count` entries."""
    total = _dot_blocks(first, second, count // LANES)
    for k in range(np.uint64(count & -LANES), np.uint64(count)):
        total += first[k] * second[k]
    return total


@small
def add_multiple(target: Floats, source: Floats, factor: float, count: int) -> None:
    """target += factor · source, in the first `count` entries."""
    _add_blocks(target, source, factor, count // LANES)
    for k in range(np.uint64(count & -LANES), np.uint64(count)):
        target[k] += factor * source[k]


def _block(context: Any, builder: Any, row: Any, index: Any) -> Any:
    data = context.make_array(_ROW)(context, builder, row).data
    return builder.gep(builder.bitcast(data, _BLOCK.as_pointer()), [index])


def _lane(number: int) -> Any:
    return ir.Constant(ir.IntType(32), number)


@intrinsic
def _dot_blocks(typing: Any, first: Any, second: Any, blocks: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, ir.Constant(_BLOCK, [0.0] * LANES))
        with cgutils.for_range(builder, arguments[2]) as loop:
            blocks = (_block(context, builder, row, loop.index) for row in arguments[:2])
            product = builder.fmul(*(builder.load(at, align=8) for at in blocks), flags=_FLAGS)
            builder.store(builder.fadd(builder.load(sums), product, flags=_FLAGS), sums)
        terms = [builder.extract_element(builder.load(sums), _lane(k)) for k in range(LANES)]
        while len(terms) > 1:
            terms = [*terms[2:], builder.fadd(terms[0], terms[1], flags=_FLAGS)]
        return terms[0]

    return types.float64(_ROW, _ROW, types.intp), generate


@intrinsic
def _add_blocks(typing: Any, target: Any, source: Any, factor: Any, blocks: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = ir.Constant(_BLOCK, [0.0] * LANES)
        for k in range(LANES):
            factors = builder.insert_element(factors, arguments[2], _lane(k))
        with cgutils.for_range(builder, arguments[3]) as loop:
            into, added = (_block(context, builder, row, loop.index) for row in arguments[:2])
            product = builder.fmul(factors, builder.load(added, align=8), flags=_FLAGS)
            total = builder.fadd(builder.load(into, align=8), product, flags=_FLAGS)
            builder.store(total, into, align=8)
        return context.get_dummy_value()

    return types.none(_ROW, _ROW, types.float64, types.intp), generate
