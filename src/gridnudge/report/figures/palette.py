"""One colour and one marker for each algorithm, the same in every figure of a study."""

import colorsys
from collections.abc import Iterable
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
    "none": Look("#1A1A1A", "o"),
    "learner": Look("#009E73", "D"),
    "one-price": Look("#E69F00", "s"),
    "fixed": Look("#882255", "v"),
    "informed": Look("#56B4E9", "p"),
    "hindsight": Look("#332288", "*"),
    "cap": Look("#999999", "X"),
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


_spares: dict[str, Look] = {}


def assign_spares(algorithms: Iterable[str]) -> None:
    """Give each of a study's own algorithms and variants a colour that no other has."""
    _spares.clear()
    for place, name in enumerate(algorithms):
        # Past the chosen colours, hues turn by the golden angle.
        turned = (
            "#" + bytes(round(255 * part) for part in colorsys.hsv_to_rgb(place * 0.381966, 0.8, 0.7)).hex()
        )
        colour = _SPARE_COLOURS[place] if place < len(_SPARE_COLOURS) else turned
        _spares[name] = Look(colour, _SPARE_MARKERS[place % len(_SPARE_MARKERS)])


def look_of(algorithm: str) -> Look:
    """That of one that we ship, or what `assign_spares` gave it."""
    return _spares.get(algorithm) or _KNOWN[algorithm]
