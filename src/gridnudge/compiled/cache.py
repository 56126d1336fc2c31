"""Machine code on disk. One job compiles while the others wait, and a damaged file is compiled again."""

import hashlib
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from llvmlite import binding as llvm
from platformdirs import user_cache_path


@cache
def _machine() -> str:
    cpu = llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return f"{cpu}{version('numba')}{llvm.llvm_version_info}"


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == _checksum(path, stored[32:]):
            return stored[32:]
    return None


def cached(name: str, key: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gives, kept for this key and kind of CPU in the first folder that can be written."""
    name += "-" + hashlib.sha256(f"{key}{_machine()}".encode()).hexdigest()[:24]
    for folder in filter(None, [os.environ.get("GRIDNUDGE_CACHE"), user_cache_path("gridnudge")]):
        if code := _read(path := Path(os.path.expanduser(folder), f"{name}.code")):
            return code
        from filelock import FileLock

        with ExitStack() as held:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                held.enter_context(FileLock(path.with_suffix(".lock")))
            except OSError:
                continue
            if not (code := _read(path)):
                code = make()
                with suppress(OSError):
                    path.write_bytes(_checksum(path, code) + code)
            return code
    return make()
