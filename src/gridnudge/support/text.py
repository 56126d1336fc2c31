"""The one place where users' text files are decoded."""

import codecs
import logging
import re
from pathlib import Path

from gridnudge.support.errors import GridnudgeError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_STRAY = re.compile("[\udc80-\udcff]")


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes show by themselves: by a byte-order mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy(data: bytes) -> str:
    """Windows-1252, but only for the stray bytes if most of the accents are UTF-8 after all."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) < 2 * strays:
        return data.decode("cp1252", "replace")
    return _STRAY.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, bool]:
    """The text, with `\\n` ending its lines, and whether its code page had to be assumed.

    A byte-order mark wins over `encoding`. With neither, what is not UTF-8 is taken as Windows-1252.
    """
    stated = _marked_encoding(data) or encoding
    assumed = False
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise GridnudgeError(f"'{stated}' is not a text encoding. Try utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        if stated:
            line = data[: error.start].decode(stated, "replace").count("\n") + 1
            raise GridnudgeError(
                f"{name}, line {line}: this is not {stated} text. Save it as UTF-8."
            ) from None
        text, assumed = _legacy(data), True
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # old exporters end with Ctrl-Z, and loggers with padding
    if "\0" in text:
        raise GridnudgeError(f"{name} is not a text file: it holds zero bytes. Save it as UTF-8 text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, assumed


def read_text(path: Path, max_bytes: int, encoding: str | None = None) -> str:
    """Read a text file however it was saved. Logs a warning if its code page had to be assumed."""
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is bounded as well.
            data = None if path.stat().st_size > max_bytes else file.read(max_bytes + 1)
    except OSError as error:
        raise GridnudgeError(f"Cannot read {path}: {error.strerror}.") from None
    if data is None or len(data) > max_bytes:
        raise GridnudgeError(f"{path} is larger than the limit of {max_bytes:,} bytes for such a file.")
    text, assumed = decode(data, str(path), encoding)
    if assumed:
        logging.getLogger(__name__).warning(
            "%s is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8.", path
        )
    return text
