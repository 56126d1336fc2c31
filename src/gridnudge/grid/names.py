"""Tell a feeder's name from the path of a network file."""

import re


def is_feeder_file(source: str) -> bool:
    """A name has only letters, digits, `_` and `-`. Anything else is a path."""
    return not re.fullmatch(r"[\w-]+", source)
