"""The names of the grid's models, and how to tell a feeder's name from a path."""

import re
from typing import Literal, get_args

ModelKind = Literal["paper", "linear", "ac"]
KINDS: tuple[ModelKind, ...] = get_args(ModelKind)


def is_feeder_file(source: str) -> bool:
    """A name has only letters, digits, `_` and `-`. Anything else is a path."""
    return not re.fullmatch(r"[\w-]+", source)
