"""What the functions of `vectors`, and `apply`, are in compiled code."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel.models import PrimitiveModel
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import lower_builtin, register_model

from gridnudge.compiled.jit import apply
from gridnudge.compiled.vectors import all_zero, if_less, load, store

_BYTE, _WORD, _LANE = ir.IntType(8), ir.IntType(64), ir.IntType(32)
_FLOATS = types.float64[::1]
ENTRY = ir.FunctionType(_BYTE, [_WORD.as_pointer(), _BYTE.as_pointer()])
STAGE = types.UniTuple(types.int64, 3)  # the addresses of its code, its words, and its two vectors' words


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector({width})")


@register_model(_Vector)
class _Model(PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.DoubleType(), vector.width))


def define(function: Any, gives: Callable[..., Any], *takes: Any) -> Callable[..., Any]:
    """Decorates the code of `function` for arguments of these classes. `gives` types its result."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            if all(map(isinstance, kinds, takes)):
                result = gives(*kinds, **keywords)
                return result(*kinds) if isinstance(result, types.Type) else result

    return lower_builtin(function, *takes or [types.VarArg(types.Any)])


def _address(context: Any, builder: Any, signature: Signature, values: Any, vector: _Vector) -> Any:
    array, start = signature.args[:2]
    assert (array.dtype, array.layout, start.bitwidth) == (types.float64, "C", 64)
    first = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(first, [values[1]]), context.get_value_type(vector).as_pointer())


@define(load, lambda *kinds: _Vector(kinds[2].literal_value), types.Array, types.Integer, types.Literal)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values, signature.return_type), align=8)


@define(store, lambda *_: types.none, types.Array, types.Integer, _Vector)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    builder.store(values[2], _address(context, builder, signature, values, signature.args[2]), align=8)


@define(if_less, lambda *vectors: vectors[2], *[_Vector] * 4)
def _if_less(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])


@define(all_zero, lambda _: types.boolean, _Vector)
def _all_zero(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    others = builder.fcmp_unordered("!=", values[0], values[0].type(None))
    bits = builder.bitcast(others, ir.IntType(values[0].type.count))
    return builder.icmp_unsigned("==", bits, bits.type(0))


@define(operator.add, lambda _, vector: vector, _Vector, _Vector)
def _sum(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fadd(*values)


@define(operator.mul, lambda _, vector: vector, _Vector, _Vector)
def _product(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fmul(*values)


@define(operator.mul, lambda _, vector: vector, types.Float, _Vector)
def _multiple(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    factor, vector = values
    first = builder.insert_element(vector, factor, _LANE(0))
    zeros = ir.Constant(ir.VectorType(_LANE, vector.type.count), None)
    return builder.fmul(builder.shuffle_vector(first, first, zeros), vector)


@define(operator.getitem, lambda *_: types.float64, _Vector, types.Integer)
def _entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


@define(apply, lambda *_: types.boolean(STAGE, _FLOATS, _FLOATS))
def _apply(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    code, words, last = (
        builder.inttoptr(at, ENTRY.args[0]) for at in cgutils.unpack_tuple(builder, values[0])
    )
    for place, value in zip((0, 3), values[1:], strict=True):
        vector = context.make_array(_FLOATS)(context, builder, value)
        builder.store(builder.ptrtoint(vector.data, _WORD), cgutils.gep(builder, last, place))
        builder.store(vector.nitems, cgutils.gep(builder, last, place + 1))
    success = cgutils.alloca_once_value(builder, _BYTE(1))
    raised = builder.call(builder.bitcast(code, ENTRY.as_pointer()), [words, success])
    return builder.icmp_unsigned(">", builder.load(success), raised)
