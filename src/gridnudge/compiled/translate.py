"""Python to machine code through Numba, with all the kernels of a function optimised together and once."""

import inspect
import itertools
import uuid
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, compiler, registry
from numba.core.compiler_lock import global_compiler_lock

from gridnudge.compiled.instructions import ENTRY, STAGE, define

_TARGET: Any = registry.cpu_target
# No reference counts: they cost more than the arithmetic. No fast-math: results must not depend on the CPU.
_FLAGS: Any = compiler.Flags()
_FLAGS.nrt, _FLAGS.error_model = False, "numpy"
_FLAGS.forceinline = _FLAGS.no_compile = _FLAGS.no_cpython_wrapper = _FLAGS.no_cfunc_wrapper = True


class _Unoptimised(codegen.JITCodeLibrary):
    """Numba would optimise and assemble each kernel, then again inside each of its callers."""

    def _skip(self, *_: Any) -> None:
        pass

    _optimize_functions = _optimize_final_module = _finalize_final_module = _skip

    def finalize(self) -> None:
        super().finalize()
        self._finalized = True


@cache
def _lowered(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    library = _Unoptimised(_TARGET.target_context.codegen(), function.__name__)
    contexts = _TARGET.typing_context, _TARGET.target_context
    return compiler.compile_extra(*contexts, function, arguments, None, _FLAGS.copy(), {}, library)


@cache
def _declare(function: Callable[..., Any]) -> None:
    """Let compiled code call a kernel."""
    form = inspect.signature(function)

    def gives(*arguments: Any, **keywords: Any) -> Any:
        given = form.bind(*arguments, **keywords).arguments
        kinds = (
            given[name] if name in given else numba.typeof(one.default)
            for name, one in form.parameters.items()
        )
        return _lowered(function, tuple(map(types.unliteral, kinds))).signature.replace(pysig=form)

    @define(function, gives)
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _lowered(function, signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)


def _type_of(layout: Any) -> Any:
    match layout:
        case (type() as kind, *parts):
            return types.BaseTuple.from_types([_type_of(part) for part in parts], kind)
        case (dtype, dimensions, order) if dimensions:
            return types.Array(numba.from_dtype(dtype), dimensions, order)
        case (dtype, *_):
            return numba.from_dtype(dtype)
    return STAGE if layout else types.none


def _read(context: Any, builder: Any, kind: Any, word: Callable[[Any], Any]) -> Any:
    """The value that `jit` laid out in the next words."""
    if hasattr(kind, "types"):  # a tuple
        return context.make_tuple(builder, kind, [_read(context, builder, part, word) for part in kind])
    if isinstance(kind, types.Array):
        array, data = context.make_array(kind)(context, builder), word(types.CPointer(kind.dtype))
        shape, strides = ([word(types.int64) for _ in range(kind.ndim)] for _ in range(2))
        size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
        return array._getvalue()
    if isinstance(kind, types.Record):
        return builder.bitcast(word(types.voidptr), context.get_value_type(kind))
    return context.get_dummy_value() if kind == types.none else word(kind)


@global_compiler_lock
def translate(function: Callable[..., Any], layout: Any, kernels: Iterable[Callable[..., Any]]) -> bytes:
    """A line with the entry's symbol and its result's `struct` format, and then an object file."""
    for one in kernels:
        _declare(one)
    arguments, context = tuple(_type_of(layout)), _TARGET.target_context
    body, symbol = _lowered(function, arguments), f"entry_{uuid.uuid4().hex}"
    entry = ir.Function(module := context.create_module(symbol), ENTRY, symbol)
    builder, (words, result), places = ir.IRBuilder(entry.append_basic_block()), entry.args, itertools.count()
    words.add_attribute("noalias")

    def word(kind: Any) -> Any:
        place = cgutils.gep(builder, words, next(places))
        return context.unpack_value(
            builder, kind, builder.bitcast(place, context.get_data_type(kind).as_pointer())
        )

    values, returns = [_read(context, builder, kind, word) for kind in arguments], body.signature.return_type
    callee = context.declare_function(module, body.fndesc)
    status, value = context.call_conv.call_function(builder, callee, returns, arguments, values)
    numbers = [] if returns == types.none else getattr(returns, "types", [returns])
    if numbers:
        context.pack_value(
            builder, returns, value, builder.bitcast(result, context.get_data_type(returns).as_pointer())
        )
    builder.ret(builder.zext(status.is_error, ENTRY.return_type))

    library = context.codegen().create_library(symbol)
    library.enable_object_caching()
    library.add_ir_module(module)
    library.add_linking_library(body.library)
    library.finalize()
    for needed in library._final_module.functions:
        if needed.is_declaration and needed.name.startswith(("numba", "NRT", "Py")):
            raise TypeError(f"{function.__name__} needs {needed.name}, which only Numba's own code can call.")
    formats = "".join(np.dtype(str(types.unliteral(number))).char for number in numbers)
    return f"{symbol} {formats}\n".encode() + library._get_compiled_object()
