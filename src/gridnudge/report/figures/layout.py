"""Places for the buses of a feeder that has no usable map."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike


def tangled(lines: ArrayLike) -> bool:
    """Whether any two lines cross: lines x 2 ends x (x, y)."""
    ends = np.reshape(lines, (-1, 2, 2)) @ [1, 1j]
    start, along = ends[:, 0, None], (ends[:, 1] - ends[:, 0])[:, None]
    one, other = ((along.conj() * (end - start)).imag for end in ends.T)
    straddles = one * other < -1e-12 * np.abs(along) ** 4
    return bool((straddles & straddles.T).any())


def single_line(
    edges: Iterable[Sequence[Hashable]], roots: Sequence[Hashable]
) -> dict[Hashable, tuple[float, float]]:
    """A diagram: the longest branch runs straight on, and every other has a row of its own.

    Loops are opened where they are furthest from a root. A bus that no root reaches has no place.
    """
    neighbours = defaultdict(list)
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    depth = dict.fromkeys(roots, 0)
    order, children = list(depth), defaultdict(list)
    for bus in order:
        for neighbour in neighbours[bus]:
            if neighbour not in depth:
                depth[neighbour] = depth[bus] + 1
                children[bus].append(neighbour)
                order.append(neighbour)
    reach: dict[Hashable, int] = {}
    for bus in reversed(order):
        reach[bus] = max((reach[child] for child in children[bus]), default=depth[bus])

    # The branches furthest out take the nearest rows, so that no line crosses another.
    places, row, waiting = {}, 0, list(reversed(dict.fromkeys(roots)))
    while waiting:
        bus = waiting.pop()
        places[bus] = float(depth[bus]), -float(row)
        waiting += sorted(children[bus], key=reach.__getitem__)
        row += not children[bus]
    return places
