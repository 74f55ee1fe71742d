"""The functions of `buffers` in LLVM, on the wrappers behind numba's own `np.dot` and `np.linalg`.

Only the compiler imports this. If it fails, the plain functions are compiled instead.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

_FLAT, _MATRIX = types.float64[::1], types.float64[:, ::1]


def _call(builder: Any, name: str, letters: str, *arguments: Any) -> Any:
    """A wrapper takes a letter for the item type, the routine's own letters, and then the rest."""
    if not binding.address_of_symbol(name):
        raise LookupError(f"numba has no {name}")
    arguments = (*(ir.Constant(ir.IntType(8), ord(letter)) for letter in f"d{letters}"), *arguments)
    kind = ir.FunctionType(ir.IntType(32), [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    flat = context.make_array(_FLAT)(context, builder, arguments[0])
    view, rows, columns = context.make_array(_MATRIX)(context, builder), arguments[2], arguments[-1]
    size = context.get_constant(types.intp, 8)
    populate_array(
        view,
        data=builder.gep(flat.data, [arguments[1]]),
        shape=[rows, columns],
        strides=[builder.mul(columns, size), size],
        itemsize=size,
        meminfo=flat.meminfo,
    )
    return impl_ret_borrowed(context, builder, _MATRIX, view._getvalue())


@intrinsic
def rows_in(typing: Any, flat: Any, start: Any, rows: Any, columns: Any) -> Any:
    return _MATRIX(_FLAT, types.intp, types.intp, types.intp), _view


@intrinsic
def matrix_in(typing: Any, flat: Any, start: Any, order: Any) -> Any:
    return _MATRIX(_FLAT, types.intp, types.intp), _view


def _product(turns: str) -> Any:
    """`turns` has "t" for a factor that is transposed. Fortran sees outᵀ = rightᵀ · leftᵀ."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, out = (context.make_array(_MATRIX)(context, builder, a) for a in arguments)
        shapes = (cgutils.unpack_tuple(builder, each.shape) for each in (left, right, out))
        left_shape, right_shape, (rows, columns) = shapes
        one, zero = (cgutils.alloca_once_value(builder, ir.DoubleType()(x)) for x in (1.0, 0.0))
        sizes = columns, rows, left_shape[turns[0] == "n"]
        factors = right.data, right_shape[1], left.data, left_shape[1]
        _call(builder, "numba_xxgemm", turns[::-1], *sizes, one, *factors, zero, out.data, columns)
        return context.get_dummy_value()

    def product(typing: Any, left: Any, right: Any, out: Any) -> Any:
        return types.none(_MATRIX, _MATRIX, _MATRIX), generate

    return intrinsic(product)


multiply, multiply_rows, multiply_columns = map(_product, ("nn", "nt", "tn"))


@intrinsic
def _factor(typing: Any, matrix: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(_MATRIX)(context, builder, arguments[0])
        order = cgutils.unpack_tuple(builder, array.shape)[0]
        # Fortran's upper triangle is the lower one here.
        return _call(builder, "numba_xxpotrf", "U", order, array.data, order)

    return types.int32(_MATRIX), generate


@numba.njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def large_cholesky(matrix: Any) -> bool:
    if len(matrix) and _factor(matrix):
        return False
    for i in range(len(matrix)):
        if not 0 < matrix[i, i] < np.inf:
            return False
        matrix[i, i] = 1 / matrix[i, i]
    return True
