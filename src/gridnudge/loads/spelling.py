"""How dates, times and numbers are spelled. The patterns suit both Python and Arrow."""

import re

_MONTH_NAME = r"[^\s\d,./:;|\"-]{3,10}\.?"
_DATE = (
    r"(?:[a-z]{2,10}\.?,? +)?"  # a weekday
    r"(?:\d{1,4} ?[-/.年] ?\d{1,2} ?[-/.月] ?\d{1,4}[.日]?"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH_NAME},?[-/ ]?\d{{2,4}}"
    rf"|{_MONTH_NAME}[- ]\d{{1,2}}(?:st|nd|rd|th)?,?[- ]\d{{4}})"
)
CLOCK = r"(?P<hour>\d{1,2})[:h.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
_AFTER_CLOCK = r" ?(?P<half>[ap]\.? ?m\.?)? ?(?P<zone>[a-z]{0,4} ?[+-]\d{1,2}(?::?\d\d)?|[a-z]{1,4})?"
TIMESTAMP = rf"(?i)^(?P<date>{_DATE}|\d{{8}})(?:(?:t|,? +(?:at |- )?|[_:-]){CLOCK}{_AFTER_CLOCK})?$"
COMPACT = r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)[Tt _-]?([0-2]\d)([0-5]\d)([0-5]\d)?(Z|[+-]\d{4})?$"

_DAYS = r"[2-6]\d{4}([.,]\d+)?"  # a spreadsheet's count of days, 1954 to 2091
_EPOCH = r"(\d{9}|[12]\d{9}(\d{3}){0,3})([.,]\d+)?|1[.,]\d+e\+?(09|9|12|15|18)"
_NUMERIC_TIME = re.compile(rf"({_DAYS}|{_EPOCH}|(19|20)\d{{6}})(e0)?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+\u2212(]?[.,]?\d[\d.,'\u2019 ]*(e[-+]?\d+)?[-)]? ?([km]?wh?)?", re.IGNORECASE)
_TIMESTAMP = re.compile(TIMESTAMP)


def is_date(cell: str) -> bool:
    """Whether a cell is a date, with or without a time of day."""
    if len(cell) > 60:
        return False
    grouped_digits = re.fullmatch(r"\d{1,3}\.\d{3}\.\d{3}", cell)
    spelled = _TIMESTAMP.match(" ".join(cell.split())) and not cell.isdigit() and not grouped_digits
    return bool(spelled or re.match(COMPACT, cell))


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day alone."""
    return ":" in cell and re.fullmatch(rf"(?i){CLOCK}{_AFTER_CLOCK}", " ".join(cell.split())) is not None


def is_numeric_time(cell: str) -> bool:
    """Whether a number could be a time: since 1970, in a spreadsheet's days, or as YYYYMMDD."""
    return _NUMERIC_TIME.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some country's spelling, perhaps with a unit."""
    return len(cell) < 60 and _NUMBER.fullmatch(" ".join(cell.split())) is not None
