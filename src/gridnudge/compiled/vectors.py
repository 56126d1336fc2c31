"""Short vectors of floats for kernels, where the compiler would not find them by itself.

A vector lives in registers, in compiled code only. The code sets its width, so no result depends on the CPU.
Vectors add and multiply entry by entry, a float multiplies one from the left, and `vector[0]` is an entry.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.datamodel.models import PrimitiveModel
from numba.extending import intrinsic, lower_builtin, register_model, type_callable

from gridnudge.support.arrays import Floats

_LINE = 8  # floats in a cache line


def aligned(values: Floats) -> Floats:
    """A copy that starts on a cache line, so that loads do not straddle two."""
    room = np.empty(values.size + _LINE)
    copy = room[-room.ctypes.data // 8 % _LINE :][: values.size].reshape(values.shape)
    copy[:] = values
    return copy


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector({width})")


@register_model(_Vector)
class _Model(PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.DoubleType(), vector.width))


def _address(context: Any, builder: Any, array: Any, values: Any, vector: _Vector) -> Any:
    assert (array.dtype, array.layout) == (types.float64, "C")
    first = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(first, [values[1]]), context.get_value_type(vector).as_pointer())


def _load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """`array.flat[start : start + width]`, unchecked. The width must be a constant power of two."""
    vector = _Vector(width.literal_value)

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values, vector), align=8)

    return vector(array, types.int64, width), code


def _store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, values, vector), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, vector), code


def _if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`np.where(left < right, then, otherwise)`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return then(left, right, then, otherwise), code


def _all_zero(_: Any, vector: Any) -> Any:
    """`not vector.any()`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        others = builder.fcmp_unordered("!=", values[0], values[0].type(None))
        bits = builder.bitcast(others, ir.IntType(vector.width))
        return builder.icmp_unsigned("==", bits, bits.type(0))

    return types.boolean(vector), code


load: Any = intrinsic(prefer_literal=True)(_load)
store: Any = intrinsic(_store)
if_less: Any = intrinsic(_if_less)
all_zero: Any = intrinsic(_all_zero)


@type_callable(operator.add)
def _type_of_sum(context: Any) -> Any:
    return lambda left, right: left if isinstance(left, _Vector) and left == right else None


@lower_builtin(operator.add, _Vector, _Vector)
def _sum(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fadd(*values)


@type_callable(operator.mul)
def _type_of_product(context: Any) -> Any:
    return lambda left, right: (
        right if isinstance(right, _Vector) and left in (right, types.float64) else None
    )


@lower_builtin(operator.mul, _Vector, _Vector)
def _product(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fmul(*values)


@lower_builtin(operator.mul, types.Float, _Vector)
def _multiple(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    factor, vector = values
    first = builder.insert_element(vector, factor, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), vector.type.count), None)
    return builder.fmul(builder.shuffle_vector(first, first, zeros), vector)


@type_callable(operator.getitem)
def _type_of_entry(context: Any) -> Any:
    return lambda vector, index: types.float64 if isinstance(vector, _Vector) else None


@lower_builtin(operator.getitem, _Vector, types.Integer)
def _entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)
