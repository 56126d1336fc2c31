"""Kernels: functions of arrays, numbers and named tuples of them, run as machine code.

A call lays its arguments out as 64-bit words and passes their address. So the code needs nothing of Numba's
once it is compiled, and kernels that were compiled apart can call each other.
"""

import ctypes
import struct
from array import array
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, TypeVar

import numpy as np
from llvmlite import binding as llvm

from gridnudge.compiled.cache import cached
from gridnudge.support.arrays import Floats
from gridnudge.support.sources import source_hash

Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS: dict[Callable[..., Any], bool] = {}  # for each, whether its arrays are disjoint
_ENTRY = ctypes.PYFUNCTYPE(ctypes.c_bool, ctypes.c_char_p, ctypes.c_char_p)  # (words, result) -> failed


def kernel(function: Function) -> Function:
    """Make a function callable from compiled code, where it is inlined. It must not allocate arrays."""
    KERNELS[function] = False
    return function


def disjoint_kernel(function: Function) -> Function:
    """A kernel that applies no stage, and writes no array that overlaps another which it uses.

    Without this promise the compiler tests for overlap, which on a small feeder takes as long as the loop.
    """
    KERNELS[function] = True
    return function


@lru_cache(maxsize=16)
def _known(identity: int) -> list[Any]:
    """Room for a named tuple's words and layout. It holds the tuple too, so that no other takes its id."""
    return []


def _lay_out(value: Any, words: "array[int]") -> Any:
    """Append a value to `words`, and return its layout. An array of no dimensions is a record."""
    if isinstance(value, np.ndarray):
        words.fromlist([value.ctypes.data, *value.shape, *value.strides])
        return value.dtype, value.ndim, "C" if value.flags.c_contiguous else "A"
    if isinstance(value, tuple):
        if not (known := [] if type(value) is tuple else _known(id(value))):
            own = array("q")
            known += own, (type(value), *[_lay_out(part, own) for part in value]), value
        words += known[0]
        return known[1]
    if isinstance(value, Stage):
        words.fromlist(value.addresses)
        return "stage"
    if value is None:
        return None
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "biuf":
        raise TypeError(f"A kernel cannot take {value!r}.")
    words.frombytes(number.tobytes().ljust(8))
    return (number.dtype,)


class _Code:
    """A function's machine code for one layout of its arguments."""

    def __init__(self, function: Callable[..., Any], layout: Any) -> None:
        def compile_now() -> bytes:
            from gridnudge.compiled.translate import translate  # Numba takes long to import.

            return translate(function, layout)

        if (module := function.__module__).startswith("gridnudge."):
            made = cached(function.__name__, f"{module}{source_hash(module, __name__)}{layout}", compile_now)
        else:  # Edits to other code would go unnoticed.
            made = compile_now()
        self._result, _, code = made.partition(b"\n")
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address = self._engine.get_function_address("entry")
        self._entry, self._room = _ENTRY(self.address), ctypes.c_char * struct.calcsize(self._result)

    def run(self, words: "array[int]") -> Any:
        if self._entry(words.tobytes(), room := self._room()):
            raise RuntimeError("A compiled function raised an exception.")
        values = struct.unpack(self._result, room)
        return values[0] if len(values) == 1 else values or None


_code = cache(_Code)


class Compiled:
    """A function compiled at its first call with each layout. It may return a number, or a tuple of them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return _code(self._function, _lay_out(arguments, words := array("q"))).run(words)


class Stage:
    """`function(*bound, source, target)`, compiled, with only the two vectors left to give.

    Python calls it, and kernels `apply` it, at the cost of a jump. The function returns None, or success.
    """

    def __init__(self, function: Callable[..., bool | None], *bound: Any) -> None:
        self._made_from, self._words = (function, *bound), array("q")
        layout = _lay_out(bound, self._words)
        self._code = _code(function, (*layout, _VECTOR, _VECTOR))
        self._frame = self._words + array("q", [0] * 6)  # `apply` writes its vectors at the end
        start = self._frame.buffer_info()[0]
        self.addresses = [self._code.address, start, start + 8 * len(self._words)]

    def __call__(self, source: Floats, target: Floats) -> bool:
        words = self._words[:]
        if not _lay_out(source, words) == _lay_out(target, words) == _VECTOR:
            raise TypeError("A stage takes two contiguous vectors of floats.")
        return self._code.run(words) is not False

    def __reduce__(self) -> tuple[Any, ...]:
        return Stage, self._made_from  # A copy must point into its own arrays.


_VECTOR = _lay_out(np.zeros(0), array("q"))


def apply(stage: Stage, source: Floats, target: Floats) -> bool:
    """Call a stage from a kernel. False if it fails."""
    return stage(source, target)
