"""One colour and one marker for each algorithm, from its name alone."""

import hashlib
from typing import NamedTuple


class Look(NamedTuple):
    colour: str
    marker: str
    """Tells algorithms apart where colour cannot: in grey print, and among more than a palette holds."""


# The five algorithms have Okabe and Ito's colours, which stay distinct under colour blindness.
_KNOWN = {
    "iii": Look("#E69F00", "s"),
    "daio": Look("#009E73", "D"),
    "foio": Look("#0072B2", "o"),
    "zoio": Look("#D55E00", "^"),
    "brio": Look("#CC79A7", "P"),
    "daio-printed": Look("#225522", "h"),
    "foio-min100": Look("#332288", "X"),
    "foio-min": Look("#56B4E9", "p"),
    "foio-mean": Look("#999933", "*"),
    "foio-max": Look("#AA4499", "d"),
    "zoio-wide": Look("#882255", "<"),
    "zoio-narrow": Look("#663300", ">"),
    "zoio-safe": Look("#EE8866", "v"),
}
_SPARE_COLOURS = ("#6A3D9A", "#004D40", "#8E7DF0", "#22BCCB", "#7A0C1E", "#7F7F7F", "#5C5200", "#7CB518")
_SPARE_MARKERS = ("*", "X", "v", "<", ">", "d", "p")


def look_of(algorithm: str) -> Look:
    """The same in every figure of every study."""
    if algorithm in _KNOWN:
        return _KNOWN[algorithm]
    drawn = int.from_bytes(hashlib.sha256(algorithm.encode()).digest()[:8])
    return Look(_SPARE_COLOURS[drawn % len(_SPARE_COLOURS)], _SPARE_MARKERS[drawn % len(_SPARE_MARKERS)])
