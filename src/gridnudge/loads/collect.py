"""All the meters in a file, a folder or an archive, by household."""

import hashlib
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from tqdm import tqdm

from gridnudge.loads import limits
from gridnudge.loads.archives import check_archive, contents
from gridnudge.loads.dataset import some
from gridnudge.loads.files import ARCHIVES, source_files
from gridnudge.loads.formats import read_tables
from gridnudge.loads.layout import Layout
from gridnudge.loads.limits import check_limit
from gridnudge.loads.meter import Meter
from gridnudge.loads.settings import LoadSettings
from gridnudge.support.errors import GridnudgeError

_SMARTSTAR_FILE = re.compile(r"(?:^|/)(Apt\d+)_201[4-6]\.csv(?:\.gz)?$")
_EXPECTED = "rows that have a date and time, such as 2024-01-31 18:00, beside a number"


def is_smartstar(meter: Meter) -> bool:
    """Whether a meter's file is named as those of the Smart* apartments are."""
    return _SMARTSTAR_FILE.search(meter.source) is not None


def fingerprint(path: Path) -> str:
    """The SHA-256 of a file. For a folder, that of a line for each file, as `sha256sum` prints them."""
    digests = {}
    for file in source_files(path):
        with file.open("rb") as opened:
            digests[file] = hashlib.file_digest(opened, "sha256").hexdigest()
    if path in digests:
        return digests[path]
    listing = "".join(f"{digest}  {file.relative_to(path).as_posix()}\n" for file, digest in digests.items())
    return hashlib.sha256(listing.encode(errors="replace")).hexdigest()


def read_meters(path: Path, settings: LoadSettings, notes: list[str]) -> list[Meter]:
    """Read one table after another, keeping only the numbers."""
    meters: list[Meter] = []
    skipped, readings = [], 0
    files = contents(source_files(path), path if path.is_dir() else path.parent, notes)
    for name, data in tqdm(files, desc="Reading loads", unit=" files", delay=2, leave=False, disable=None):
        try:
            tables = read_tables(data, name, settings, notes)
            found = [meter for table in tables for meter in Layout(table, settings, notes).meters()]
        except GridnudgeError:
            if path.is_file() and path.name.lower().endswith(ARCHIVES):
                check_archive(path, str(path))  # damage shows as a bad line before the checksum is reached
            raise
        if not found:
            skipped.append(name)
        for meter in found:
            check_limit(readings := readings + len(meter.values), limits.READINGS, "readings", path)
            if (apartment := _SMARTSTAR_FILE.search(name)) and meter.household.startswith(apartment[1]):
                meter = replace(meter, household=apartment[1], unit=meter.unit or "kW")
            meters.append(meter)
    if not meters:
        raise GridnudgeError(f"Found no readings in {path}. A table needs {_EXPECTED}. Check loads.source.")
    if skipped:
        notes.append(f"Skipped files without {_EXPECTED}: {some(sorted(skipped))}.")
    return meters


def _natural(name: str) -> tuple[list[str | int], str]:
    """Sorts Apt2 before Apt10."""
    return [
        int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d{1,30})", name))
    ], name


def _overlap(earlier: Meter, later: Meter) -> bool:
    shared = min(earlier.times.last, later.times.last) - later.times.first
    return 2 * shared > min(meter.times.last - meter.times.first for meter in (earlier, later))


def _agree(one: Meter, other: Meter) -> bool:
    _, here, there = np.intersect1d(one.times.seconds(), other.times.seconds(), return_indices=True)
    return len(here) > 0 and np.array_equal(one.values[here], other.values[there], equal_nan=True)


def by_household(meters: list[Meter]) -> list[list[Meter]]:
    """Meters of one name are one household, unless they give different readings for the same times."""
    named: dict[str, list[Meter]] = {}
    for meter in sorted(meters, key=lambda meter: (meter.times.first, meter.source)):
        named.setdefault(meter.household, []).append(meter)
    households = []
    for name, parts in named.items():
        if any(_overlap(*pair) and not _agree(*pair) for pair in pairwise(parts)):
            households += [[replace(meter, household=f"{name} ({meter.source})")] for meter in parts]
        else:
            households.append(parts)
    check_limit(len(households), limits.COLUMNS, "households", "The data")
    return sorted(households, key=lambda parts: _natural(parts[0].household))
