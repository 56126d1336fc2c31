"""A job as Snakemake sees it: input files, and one canonical value for everything else."""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from gridnudge.support.sources import source_hash

# Libraries whose releases can move a number.
LIBRARIES = ("clarabel", "cvxpy", "highspy", "numba", "numpy", "pandapower", "pandas", "scipy")
_HASHED_BYTES = 2**26


class Job(NamedTuple):
    inputs: dict[str, Any]
    spec: str


@cache
def versions() -> dict[str, str]:
    """The installed version of each of LIBRARIES."""
    return {name: version(name) for name in LIBRARIES}


@cache
def file_hash(path: str | Path) -> str:
    """The SHA-256 of a user's file."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(files: list[Path], root: Path) -> str:
    """A hash of the files' names and contents; of their sizes and times where reading would be slow."""
    stats = [file.stat() for file in files]
    small = sum(stat.st_size for stat in stats) <= _HASHED_BYTES
    marks = [
        (str(file.relative_to(root)), file_hash(file) if small else (stat.st_size, stat.st_mtime_ns))
        for file, stat in zip(files, stats, strict=True)
    ]
    return hashlib.sha256(json.dumps(marks).encode()).hexdigest()


def job(
    kind: str,
    settings: dict[str, Any],
    inputs: dict[str, Any],
    modules: Iterable[str] = (),
    files: Iterable[str | Path] = (),
) -> Job:
    """A job of `gridnudge.jobs.<kind>`, which also runs `modules` and the code or templates in `files`."""
    module = f"gridnudge.jobs.{kind}"
    code = [source_hash(module, *sorted(set(modules))), *sorted(set(map(file_hash, files))), versions()]
    return Job(inputs, json.dumps({"module": module, "settings": settings, "code": code}, sort_keys=True))
