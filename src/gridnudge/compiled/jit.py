"""Numba compilation, with a cache that is keyed by the source and safe to share between jobs."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from llvmlite.binding import get_host_cpu_name
from numba.core.caching import UserProvidedCacheLocator
from numba.core.codegen import get_host_cpu_features
from numba.extending import register_jitable
from platformdirs import user_cache_path

from gridnudge.support.sources import source_hash

Function = TypeVar("Function", bound=Callable[..., Any])

# No reference counts: they cost more than the arithmetic. No fast-math: results must not depend on the CPU.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Make a function callable from compiled code, where it is inlined. It must not allocate arrays."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def _cache_folder(key: str) -> Path | None:
    roots = [os.environ.get("GRIDNUDGE_CACHE"), user_cache_path("gridnudge")]
    for root in filter(None, roots):
        with suppress(OSError):
            folder = Path(root, key)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class _Locator(UserProvidedCacheLocator):
    """Numba's own adds the source's path, so a second installation would compile again without the lock."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return "code"


class Compiled:
    """A function compiled at its first call, for that call's argument types.

    Numba's own cache misses edits to other files, so the folder is named by a hash of every source that
    the function's module and `modules` import. A lock lets one process compile while the others wait.
    """

    def __init__(self, function: Callable[..., Any], *modules: str) -> None:
        self._function = function
        self._modules = (function.__module__, *modules)
        self._machine_code: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._machine_code is None:
            self._machine_code = self._compile(tuple(numba.typeof(argument) for argument in arguments))
        return self._machine_code(*arguments)

    def _compile(self, signature: tuple[Any, ...]) -> Callable[..., Any]:
        dispatcher: Any = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(self._function)  # type: ignore[call-overload]
        machine = (
            numba.__version__,
            sys.implementation.cache_tag,
            get_host_cpu_name(),
            get_host_cpu_features(),
        )
        key = hashlib.sha256(f"{source_hash(*self._modules)}{signature}{machine}".encode()).hexdigest()[:24]
        folder = _cache_folder(f"{self._function.__name__}-{key}")
        if folder is None:
            dispatcher.compile(signature)
            return dispatcher
        config: Any = numba.config
        usual = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(folder), f"{__name__}._Locator"
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = usual
        if (folder / "ready").exists():
            dispatcher.compile(signature)
        else:
            with FileLock(folder / "lock"):
                dispatcher.compile(signature)
                (folder / "ready").touch()
        return dispatcher
