"""The ratings of lines and transformers, as pandapower's `loading_percent` uses them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV
from pandapower.pypower.makeYbus import makeYbus

from gridnudge.grid.branches import Branches
from gridnudge.support.arrays import Ints

_UNRATED_KA = 1000  # converters write a huge number, such as 99999, for no rating


def _rated_ends(net: pp.pandapowerNet) -> Iterator[tuple[str, int, int, float]]:
    """For each end: the element, its row of pandapower's branch table, 0 for from or 1 for to, and its kA."""
    first = {kind: rows[0] for kind, rows in net._pd2ppc_lookups["branch"].items()}
    for place, line in enumerate(net.line.itertuples()):
        for side in (0, 1):
            yield f"line {line.Index}", first["line"] + place, side, line.max_i_ka * line.df * line.parallel
    for place, trafo in enumerate(net.trafo.itertuples()):
        for side, kv in enumerate((trafo.vn_hv_kv, trafo.vn_lv_kv)):
            mva = trafo.sn_mva * trafo.df * trafo.parallel
            yield f"trafo {trafo.Index}", first["trafo"] + place, side, mva / kv / 3**0.5
    for place, (label, trafo) in enumerate(net.trafo3w.iterrows()):
        for winding, level in enumerate(("hv", "mv", "lv")):
            row = first["trafo3w"] + winding * len(net.trafo3w) + place
            ka = trafo[f"sn_{level}_mva"] / trafo[f"vn_{level}_kv"] / 3**0.5
            yield f"trafo3w {label}", row, min(winding, 1), ka


def rated_branches(net: pp.pandapowerNet, equations: dict[str, Any], node: Ints, nodes: int) -> Branches:
    """Those in service with a rating. `node` is the circuit's node for each of pandapower's own buses."""
    in_use = equations["branch_is"]
    ends = [end for end in _rated_ends(net) if in_use[end[1]] and 0 < end[3] < _UNRATED_KA]
    if not ends:
        return Branches()
    labels, rows, side, ka = map(np.array, zip(*ends, strict=True))
    rows = np.cumsum(in_use)[rows] - 1
    buses = equations["branch"][rows][:, [F_BUS, T_BUS]].real.astype(np.int64)
    _, *by_side = makeYbus(equations["baseMVA"], equations["bus"], equations["branch"])
    admittance = np.array([[np.asarray(y[rows, bus]).ravel() for bus in buses.T] for y in by_side])
    each = np.arange(len(rows))
    base_ka = equations["baseMVA"] / equations["bus"][buses[each, side], BASE_KV] / 3**0.5
    weight = admittance[side, :, each] * (base_ka / ka)[:, None]
    free = node[buses] < nodes
    place = {label: k for k, label in enumerate(dict.fromkeys(labels.tolist()))}
    return Branches(
        list(place),
        np.array([place[label] for label in labels], np.int64),
        np.where(free, node[buses], 0),
        np.ascontiguousarray(weight * free),
        (weight * ~free * equations["V"][buses]).sum(axis=1),
    )
