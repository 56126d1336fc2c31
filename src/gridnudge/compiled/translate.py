"""Python to machine code through Numba, with all the kernels of a function optimised together and once."""

import inspect
import itertools
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, compiler, registry
from numba.core.compiler_lock import global_compiler_lock

from gridnudge.compiled.instructions import ENTRY, STAGE, define
from gridnudge.compiled.jit import KERNELS

_TARGET: Any = registry.cpu_target


class _Unoptimised(codegen.JITCodeLibrary):
    """Numba would optimise and assemble each kernel, then again inside each of its callers."""

    _optimize_functions = _optimize_final_module = lambda *_: None  # type: ignore[assignment]

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _lowered(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    library = _Unoptimised(_TARGET.target_context.codegen(), function.__name__)
    flags: Any = compiler.Flags()
    # No reference counts: they cost more than the arithmetic. No fast-math: no result may depend on the CPU.
    flags.nrt, flags.error_model, flags.noalias = False, "numpy", KERNELS.get(function, False)
    flags.forceinline = flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    contexts = _TARGET.typing_context, _TARGET.target_context
    return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)


@cache
def _declare(function: Callable[..., Any]) -> None:
    """Let compiled code call a kernel."""
    form = inspect.signature(function)

    def gives(*arguments: Any, **keywords: Any) -> Any:
        given = form.bind(*arguments, **keywords).arguments
        kinds = [given[n] if n in given else numba.typeof(p.default) for n, p in form.parameters.items()]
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


def _assembled(module: Any, machine: Any) -> bytes:
    # Only a second round sees that loop counters are never negative, so only the second may vectorise.
    for level in (1, 3):
        options = llvm.create_pipeline_tuning_options(level)
        options.loop_vectorization, options.loop_interleaving = level == 3, False  # our vectors are short
        passes = llvm.create_pass_builder(machine, options)
        passes.getModulePassManager().run(module, passes)
    for needed in module.functions:
        if needed.is_declaration and needed.name.startswith(("numba", "NRT", "Py")):
            raise TypeError(f"A kernel needs {needed.name}, which only Numba's own code can call.")
    return machine.emit_object(module)


@global_compiler_lock
def translate(function: Callable[..., Any], layout: Any) -> bytes:
    """A line with the result's `struct` format, then an object file that defines `entry`."""
    for one in KERNELS:
        _declare(one)
    arguments, context = tuple(_type_of(layout)), _TARGET.target_context
    body = _lowered(function, arguments)
    entry = ir.Function(module := context.create_module("entry"), ENTRY, "entry")
    builder, (words, result), places = ir.IRBuilder(entry.append_basic_block()), entry.args, itertools.count()
    words.add_attribute("noalias")

    def cast(pointer: Any, kind: Any) -> Any:
        return builder.bitcast(pointer, context.get_data_type(kind).as_pointer())

    def word(kind: Any) -> Any:
        return context.unpack_value(builder, kind, cast(cgutils.gep(builder, words, next(places)), kind))

    values, returns = [_read(context, builder, kind, word) for kind in arguments], body.signature.return_type
    callee = context.declare_function(module, body.fndesc)
    status, value = context.call_conv.call_function(builder, callee, returns, arguments, values)
    numbers = [] if returns == types.none else getattr(returns, "types", [returns])
    if numbers:
        context.pack_value(builder, returns, value, cast(result, returns))
    builder.ret(builder.zext(status.is_error, ENTRY.return_type))

    library = _Unoptimised(context.codegen(), "entry")
    library.add_ir_module(module)
    library.add_linking_library(body.library)
    library.finalize()
    formats = "".join(np.dtype(str(types.unliteral(number))).char for number in numbers)
    return f"{formats}\n".encode() + _assembled(library._final_module, context.codegen()._tm)
