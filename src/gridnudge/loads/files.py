"""Which files a path stands for."""

from collections.abc import Iterator
from pathlib import Path, PurePath

from gridnudge.loads import limits
from gridnudge.loads.limits import check_limit
from gridnudge.support.errors import GridnudgeError

ARCHIVES = (".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz", ".zip")
_TEXT = (".csv", ".tsv", ".txt", ".dat", ".xml", ".nem12")
TABLES = (*_TEXT, *(f"{end}.gz" for end in _TEXT), ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".pq")


def is_clutter(name: str) -> bool:
    """Whether a file or folder is hidden, an editor's lock, or a note that came with the data."""
    return name.lower().startswith((".", "~$", "__macosx", "readme", "license", "licence"))


def is_data(path: PurePath) -> bool:
    """Whether a path inside a folder or an archive names a table or an archive."""
    hidden = any(is_clutter(part) for part in path.parts if part != "..")
    return not hidden and path.name.lower().endswith(TABLES + ARCHIVES)


def _walk(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    if (real := folder.resolve()) in above:  # a link back to a parent
        return
    check_limit(len(above), limits.DEPTH, "levels of folders", folder)
    for entry in folder.iterdir():
        if entry.is_dir() and not is_clutter(entry.name):
            yield from _walk(entry, (*above, real))
        else:
            yield entry


def source_files(path: Path) -> list[Path]:
    """The files that reading `path` uses, sorted: the file itself, or the tables and archives in a folder."""
    found = []
    try:
        if path.is_file():
            return [path]
        if not path.is_dir():
            raise GridnudgeError(
                f"There is no file or folder {path}. Set loads.source to a path, 'synthetic' or 'smartstar'."
            )
        for count, entry in enumerate(_walk(path, ()), start=1):
            check_limit(count, limits.FILES, "files", path)
            if is_data(PurePath(entry.name)):
                if not entry.is_file():
                    raise GridnudgeError(f"Cannot read {entry}: it is a broken link or not a plain file.")
                found.append(entry)
    except OSError as error:
        raise GridnudgeError(f"Cannot read {error.filename}: {error.strerror}.") from None
    if not found:
        raise GridnudgeError(
            f"{path} holds no CSV, Excel, Parquet or XML file, and no archive. Check loads.source."
        )
    return sorted(found)
