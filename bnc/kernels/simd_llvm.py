"""The block loops of `simd`, in LLVM's vector type, which maps to whatever the processor has.

Only the compiler imports this. If it fails, the plain loops are compiled instead.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bnc.kernels.simd import WIDTH

_BLOCK = ir.VectorType(ir.DoubleType(), WIDTH)
_ROW = types.float64[::1]
_FLAGS = ("contract", "reassoc")


def _block(context: Any, builder: Any, row: Any, index: Any) -> Any:
    data = context.make_array(_ROW)(context, builder, row).data
    return builder.gep(builder.bitcast(data, _BLOCK.as_pointer()), [index])


def _element(number: int) -> Any:
    return ir.Constant(ir.IntType(32), number)


@intrinsic
def dot_blocks(typing: Any, first: Any, second: Any, blocks: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, ir.Constant(_BLOCK, [0.0] * WIDTH))
        with cgutils.for_range(builder, arguments[2]) as loop:
            blocks = (_block(context, builder, row, loop.index) for row in arguments[:2])
            product = builder.fmul(*(builder.load(at, align=8) for at in blocks), flags=_FLAGS)
            builder.store(builder.fadd(builder.load(sums), product, flags=_FLAGS), sums)
        terms = [builder.extract_element(builder.load(sums), _element(k)) for k in range(WIDTH)]
        while len(terms) > 1:
            terms = [*terms[2:], builder.fadd(terms[0], terms[1], flags=_FLAGS)]
        return terms[0]

    return types.float64(_ROW, _ROW, types.intp), generate


@intrinsic
def add_blocks(typing: Any, target: Any, source: Any, factor: Any, blocks: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = ir.Constant(_BLOCK, [0.0] * WIDTH)
        for k in range(WIDTH):
            factors = builder.insert_element(factors, arguments[2], _element(k))
        with cgutils.for_range(builder, arguments[3]) as loop:
            into, added = (_block(context, builder, row, loop.index) for row in arguments[:2])
            product = builder.fmul(factors, builder.load(added, align=8), flags=_FLAGS)
            total = builder.fadd(builder.load(into, align=8), product, flags=_FLAGS)
            builder.store(total, into, align=8)
        return context.get_dummy_value()

    return types.none(_ROW, _ROW, types.float64, types.intp), generate
