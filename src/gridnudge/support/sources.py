"""Hashes of the code that a module runs, for the compile cache and for reruns."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from (gridnudge[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _file_of(module: str) -> Path:
    path = PACKAGE.joinpath(*module.split(".")[1:])
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def _imports(module: str) -> frozenset[str]:
    found = set()
    for origin, names in _IMPORT.findall(_file_of(module).read_text(encoding="utf-8")):
        found |= {origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))}
    return frozenset(name for name in found if _file_of(name).is_file())


@cache
def source_hash(*modules: str) -> str:
    """Hash the modules and all that they reach through `from gridnudge... import` lines."""
    reached: set[str] = set()
    waiting = set(modules)
    while waiting:
        reached.add(module := waiting.pop())
        waiting |= _imports(module) - reached
    digest = hashlib.sha256()
    for module in sorted(reached):
        digest.update(module.encode() + _file_of(module).read_bytes())
    return digest.hexdigest()[:16]
