"""Limits on the size and nesting of meter data. Each is well above real use."""

from gridnudge.support.errors import GridnudgeError

FILE_BYTES = 2**30
WORKBOOK_BYTES = 2**29
TOTAL_BYTES = 2**34
FILES = 100_000
DEPTH = 16
COLUMNS = 20_000
LINE_BYTES = 2**20
WORKBOOK_CELLS = 20_000_000
XML_BYTES = 2**28
XML_ELEMENTS = 10_000_000
XML_DEPTH = 32
READINGS = 500_000_000


def check_limit(found: float, limit: int, what: str, name: object) -> None:
    """Refuse `name` if it has more than `limit` of `what`."""
    if found > limit:
        raise GridnudgeError(
            f"{name} is past the limit of {limit:,} {what}. Point loads.source at a smaller part of the data."
        )
