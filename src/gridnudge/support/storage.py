"""Files that are whole or absent, and Parquet tables that say what they are."""

import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from gridnudge.support.errors import GridnudgeError

FORMAT_VERSION = 1
_KEY = b"gridnudge"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is completely written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def check_version(found: object, path: Path) -> None:
    """Refuse a file whose format this release does not know."""
    if found != FORMAT_VERSION:
        raise GridnudgeError(
            f"{path} has format version {found!r}, and this gridnudge reads version {FORMAT_VERSION}. "
            "Upgrade gridnudge to open it."
        )


def stamped(schema: pa.Schema, about: Mapping[str, Any]) -> pa.Schema:
    """The schema, with the format version and `about` as its only metadata."""
    note = json.dumps({**about, "format_version": FORMAT_VERSION}, sort_keys=True)
    return schema.with_metadata({_KEY: note})


def write_table(table: pa.Table, path: Path, about: Mapping[str, Any], **options: Any) -> None:
    """Write Parquet atomically. `about` is JSON-able; its key `loads` holds the loads' provenance."""
    with atomic(path) as scratch:
        metadata = stamped(table.schema, about).metadata
        pq.write_table(table.replace_schema_metadata(metadata), scratch, compression="zstd", **options)


def read_about(path: Path) -> dict[str, Any]:
    """What `write_table` recorded about a file."""
    metadata = pq.read_schema(path).metadata or {}
    if _KEY not in metadata:
        raise GridnudgeError(f"{path} was not written by gridnudge.")
    about: dict[str, Any] = json.loads(metadata[_KEY])
    check_version(about.pop("format_version", None), path)
    return about


def read_table(path: Path) -> pa.Table:
    """Read a file of `write_table`, on one thread."""
    read_about(path)
    with pq.ParquetFile(path) as file:
        return file.read(use_threads=False)
