"""Errors that users can mend. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class GridnudgeError(ValueError):
    """Bad input, with a message that names the cause."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, or all of them if none is close."""
    known = sorted(choices)
    close = get_close_matches(word, known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(known)}."
