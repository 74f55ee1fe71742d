"""The inner loop of `grid_join` in LLVM's vector type, with a tile of sums held in registers.

Only the compiler imports this. If it fails, the plain loop is compiled instead.
"""

from __future__ import annotations

from functools import reduce
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bnc.water.methods.auto.grid_join import GROUP, LANES, ROWS

_ROW = ir.VectorType(ir.IntType(32), LANES)
_COSTS = types.int32[::1]


@intrinsic
def lower_tile(
    typing: Any,
    out: Any,
    one: Any,
    other: Any,
    one_lows: Any,
    other_lows: Any,
    tiles: Any,
    stride: Any,
    further: Any,
) -> Any:
    return types.intp(*[_COSTS] * 5, *[types.intp] * 3), _generate


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    *arrays, tiles, stride, further = arguments
    out, one, other, *lows = (context.make_array(_COSTS)(context, builder, a).data for a in arrays)
    number = stride.type

    def place(array: Any, row: Any, more: int = 0) -> Any:
        cell = builder.mul(builder.add(row, number(more)), stride)
        return builder.bitcast(builder.gep(array, [cell]), _ROW.as_pointer())

    def load(array: Any, row: Any, more: int = 0) -> Any:
        return builder.load(place(array, row, more), align=4)

    def lower(first: Any, second: Any) -> Any:
        return builder.select(builder.icmp_signed("<", first, second), first, second)

    def higher(first: Any, second: Any) -> Any:
        return builder.select(builder.icmp_signed(">", first, second), first, second)

    rows = [load(out, number(k)) for k in range(ROWS)]
    held = [cgutils.alloca_once_value(builder, row) for row in rows]
    dearest = cgutils.alloca_once_value(builder, reduce(higher, rows))
    taken, mask = cgutils.alloca_once_value(builder, number(0)), ir.IntType(LANES)
    of_groups = [builder.gep(each, [further]) for each in lows]

    def may_gain(both: list[Any], tile: Any) -> Any:
        least = builder.add(*(load(each, tile) for each in both))
        below = builder.bitcast(builder.icmp_signed("<", least, builder.load(dearest)), mask)
        return builder.if_then(builder.icmp_unsigned("!=", below, mask(0)))

    with (
        cgutils.for_range_slice(builder, number(0), tiles, number(GROUP)) as (start, _),
        may_gain(of_groups, start),
        cgutils.for_range(builder, lower(builder.add(start, number(GROUP)), tiles), start) as loop,
        may_gain(lows, loop.index),
    ):
        first, rows = builder.mul(loop.index, number(ROWS)), [builder.load(k) for k in held]
        others = [load(other, first, m) for m in range(2 * ROWS - 1)]
        for i in range(ROWS):
            term = load(one, first, i)
            rows = [lower(row, builder.add(term, others[i + k])) for k, row in enumerate(rows)]
        for row, variable in zip(rows, held, strict=True):
            builder.store(row, variable)
        builder.store(reduce(higher, rows), dearest)
        builder.store(builder.add(builder.load(taken), number(1)), taken)
    for k, variable in enumerate(held):
        builder.store(builder.load(variable), place(out, number(k)), align=4)
    return builder.load(taken)
