"""A file's bytes as tables: Parquet, Excel or text, told apart by their content."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import chain, islice
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridnudge.loads import limits
from gridnudge.loads.delimited import read_delimited
from gridnudge.loads.limits import check_limit
from gridnudge.loads.settings import LoadSettings
from gridnudge.loads.table import HEAD_ROWS, Table, clean, columns_of, find_heading
from gridnudge.support.errors import GridnudgeError, suggest
from gridnudge.support.text import decode

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_SAVE_AS = "Save it as .xlsx or CSV."


def _simple(column: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """A column of numbers or times as it is, any other as text, and None if it cannot be text."""
    if (
        pa.types.is_integer(column.type)
        or pa.types.is_floating(column.type)
        or pa.types.is_timestamp(column.type)
    ):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return None


def _read_parquet(data: bytes, name: str, stem: str) -> list[Table]:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_limit(about.num_columns, limits.COLUMNS, "columns", name)
        check_limit(about.num_rows * about.num_columns, limits.READINGS, "cells", name)
        size = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
        check_limit(size, 4 * limits.FILE_BYTES, "unpacked bytes", name)
        table = file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise GridnudgeError(f"Cannot read {name}: it is damaged or cut short ({error}).") from None
    if (
        b"gridnudge" in (table.schema.metadata or {})
        and b'"synthetic": true' in table.schema.metadata[b"gridnudge"]
    ):
        raise GridnudgeError(f"{name} comes from synthetic loads. Set loads.source to 'synthetic' instead.")
    pairs = zip(table.column_names, map(_simple, table.columns), strict=True)
    kept = [(title, column) for title, column in pairs if column is not None]
    header = [re.sub(r"^__index_level_\d+__$", "", clean(title)) for title, _ in kept]
    columns = [column for _, column in kept]
    return [Table(name, stem, columns, header, 1 + np.arange(len(table)))] if len(table) and kept else []


def _spelled(cell: Any) -> str:
    if isinstance(cell, float):
        # With an exponent, a true number cannot be mistaken for text with a thousands mark.
        return str(int(cell)) if cell.is_integer() else repr(cell) + "e0" * ("e" not in repr(cell))
    if isinstance(cell, datetime):  # stored as a fraction of a day, so often a millisecond short
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if cell is None else str(cell)


def _rows(sheet: Any, name: str) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs record the wrong size
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        check_limit(cells := cells + max(len(row), 1), limits.WORKBOOK_CELLS, "cells", name)
        yield [_spelled(cell) for cell in row]


def _read_sheets(book: Any, name: str, stem: str, wanted: str | None, notes: list[str]) -> list[Table]:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None and wanted not in titles:
        raise GridnudgeError(f"loads.sheet: {name} has no sheet '{wanted}'. {suggest(wanted, titles)}")
    found = []
    for sheet in book.worksheets if wanted is None else [book[wanted]]:
        rows = _rows(sheet, name)
        head = list(islice(rows, HEAD_ROWS))
        heading = find_heading(head, name) if wanted or sheet.sheet_state == "visible" else None
        if heading:
            found.append((sheet.title, heading, columns_of(chain(head[heading.rows :], rows))))
        elif any(map(any, head)):
            notes.append(f"Skipped the sheet '{sheet.title}' of {name}: it is hidden, or has no readings.")
    if len(found) == 1:
        return [heading.over(columns, name, stem) for _, heading, columns in found]
    return [heading.over(columns, f"{name}, sheet {title}", title) for title, heading, columns in found]


def _read_workbook(data: bytes, name: str, stem: str, sheet: str | None, notes: list[str]) -> list[Table]:
    import openpyxl  # slow to import, and seldom needed

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as parts:
            size = sum(part.file_size for part in parts.infolist())
        check_limit(size, limits.WORKBOOK_BYTES, "unpacked bytes in a workbook", name)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            return _read_sheets(book, name, stem, sheet, notes)
    except (GridnudgeError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise GridnudgeError(f"Cannot read {name} as an Excel workbook ({error}). {_SAVE_AS}") from None


def read_tables(data: bytes, name: str, settings: LoadSettings, notes: list[str]) -> list[Table]:
    """The tables of readings in a file: none, one, or one for each sheet."""
    stem = PurePosixPath(name.removesuffix(".gz")).stem
    if data.startswith(b"PAR1"):
        return _read_parquet(data, name, stem)
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, name, stem, settings.sheet, notes)
    if data.startswith(_OLD_OFFICE):
        raise GridnudgeError(f"{name} is an old .xls workbook, or has a password. {_SAVE_AS}")
    text, assumed = decode(data, name, settings.encoding)
    if assumed:
        notes.append(
            "Text that is not UTF-8 was read as Windows-1252. If names look wrong, set loads.encoding."
        )
    table = read_delimited(text, name, stem)
    return [] if table is None else [table]
