"""Reduce a pandapower network to a feeder. pandapower itself builds the admittance matrix."""

import copy
import json
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower.idx_bus import CID_P, CID_Q, CZD_P, CZD_Q, PD, QD
from pandapower.pypower.makeYbus import makeYbus
from pandapower.topology import create_nxgraph

from gridnudge.grid.circuit import Circuit
from gridnudge.grid.feeder import Feeder
from gridnudge.grid.nameplates import rated_branches
from gridnudge.support.errors import GridnudgeError

MOST_BUSES = 100_000
FIXED = ("sgen", "shunt", "storage", "motor", "ward")
_MODELLED = {"bus", "load", "ext_grid", "line", "trafo", "trafo3w", "impedance", "switch", *FIXED}
# Any other table with elements in service is refused too, under its own name.
_REFUSED = {
    "gen": "voltage-controlled generators",
    "xward": "extended wards, which control voltage",
    "asymmetric_load": "unbalanced loads",
    "asymmetric_sgen": "unbalanced generators",
    "dcline": "DC lines",
    "controller": "controllers, such as automatic tap changers",
}
# pandapower reads these from a network's stored options, and they change the electrical model.
MODEL_OPTIONS = (
    "trafo_model",
    "trafo3w_losses",
    "switch_rx_ratio",
    "consider_line_temperature",
    "calculate_voltage_angles",
    "voltage_depend_loads",
)


def _in_service(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["in_service"].astype(bool)]


def _listed(labels: Any) -> str:
    return ", ".join(map(str, list(labels)[:5])) + (", ..." if len(labels) > 5 else "")


def _refuse_what_is_not_modelled(net: pp.pandapowerNet) -> None:
    for name, table in net.items():
        unknown = isinstance(table, pd.DataFrame) and "in_service" in table and name not in _MODELLED
        if unknown and not name.startswith("_") and len(active := _in_service(table)):
            raise GridnudgeError(
                f"gridnudge does not model {_REFUSED.get(name, 'these elements')} "
                f"({name} {_listed(active.index)}). "
                "Take them out of service, or replace them with static generators or loads."
            )
    for option in ("distributed_slack", "tdpf"):
        if net.get("user_pf_options", {}).get(option):
            raise GridnudgeError(f"gridnudge does not model the power flow option {option}. Switch it off.")


def _refuse_bad_values(net: pp.pandapowerNet) -> None:
    if len(net.bus) > MOST_BUSES:
        raise GridnudgeError(f"It has {len(net.bus):,} buses, over the limit of {MOST_BUSES:,}.")
    if not net.bus.index.is_unique:
        raise GridnudgeError(f"Bus labels repeat: {_listed(net.bus.index[net.bus.index.duplicated()])}.")
    needed = {
        "bus": ["vn_kv"],
        "load": ["p_mw", "q_mvar", "scaling"],
        "sgen": ["p_mw", "q_mvar", "scaling"],
        "ext_grid": ["vm_pu", "va_degree"],
        "line": ["length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"],
    }
    for name in sorted(_MODELLED - {"switch"}):
        table = _in_service(net[name])
        for column in needed.get(name, []):
            if len(bad := table.index[~np.isfinite(table[column].astype(float))]):
                raise GridnudgeError(f"{name} {_listed(bad)} has no finite {column}.")
        for column in table.filter(regex="^(from_|to_|hv_|mv_|lv_)?bus$"):
            if len(bad := table.index[~table[column].isin(net.bus.index)]):
                raise GridnudgeError(f"{name} {_listed(bad)} has a {column} that does not exist.")
    line = _in_service(net.line)
    if len(
        bad := line.index[line["length_km"] * (line["r_ohm_per_km"].abs() + line["x_ohm_per_km"].abs()) == 0]
    ):
        raise GridnudgeError(f"line {_listed(bad)} has no impedance. Replace it with a closed switch.")
    if not _in_service(net.ext_grid)["bus"].isin(_in_service(net.bus).index).any():
        raise GridnudgeError("It has no substation in service (an ext_grid, or a MATPOWER reference bus).")


def _coordinates(geo: Any) -> Any:
    # In an Excel file the GeoJSON is encoded twice.
    return _coordinates(json.loads(geo)) if isinstance(geo, str) else geo["coordinates"][:2]


def _positions(net: pp.pandapowerNet, labels: list[int]) -> dict[int, tuple[float, float]]:
    """Geodata, if every bus has it."""
    with suppress(KeyError, TypeError, ValueError):
        points = np.array([_coordinates(net.bus.at[bus, "geo"]) for bus in labels], float)
        if np.isfinite(points).all():
            return {bus: (x, y) for bus, (x, y) in zip(labels, points.tolist(), strict=True)}
    return {}


def _equations(net: pp.pandapowerNet) -> dict[str, Any]:
    """pandapower's own arrays for the supplied part of the network, without the loads."""
    net.load["scaling"] = 0.0
    options = {key: value for key, value in net.get("user_pf_options", {}).items() if key in MODEL_OPTIONS}
    net["user_pf_options"] = {}
    # Only the set-up is wanted, so any mismatch is accepted.
    pp.runpp(net, init="flat", tolerance_mva=1e30, numba=False, lightsim2grid=False, **options)
    equations: dict[str, Any] = net._ppc["internal"]
    return equations


def to_feeder(original: pp.pandapowerNet, name: str) -> Feeder:
    """The network's supplied part. The network itself is left as it is."""
    try:
        _refuse_what_is_not_modelled(original)
        _refuse_bad_values(original)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _reduce(original, name)
    except GridnudgeError as error:
        raise GridnudgeError(f"{name}: {error}") from None
    except Exception as error:  # pandapower meets a malformed table with any kind of error
        raise GridnudgeError(
            f"{name}: pandapower cannot use this network ({type(error).__name__}: {error})."
        ) from error


def _reduce(original: pp.pandapowerNet, name: str) -> Feeder:
    net = copy.deepcopy(original)
    equations = _equations(net)
    if "V" not in equations:
        raise GridnudgeError("No bus is supplied besides the substation.")
    size, source, base_mva = len(equations["bus"]), np.asarray(equations["ref"]), equations["baseMVA"]
    free = np.setdiff1d(np.arange(size), source)
    node = np.full(size, len(free))
    node[free] = np.arange(len(free))
    index = net._pd2ppc_lookups["bus"]
    node_of = {
        int(bus): node[index[bus]] for bus in sorted(_in_service(net.bus).index) if 0 <= index[bus] < size
    }

    loads = _in_service(original.load)
    supplied = loads[loads["bus"].isin(node_of)]
    nominal = (
        (supplied[["p_mw", "q_mvar"]].astype(float).mul(supplied["scaling"], axis=0))
        .groupby(supplied["bus"])
        .sum()
    )
    if nominal.empty:
        raise GridnudgeError("No load is supplied, so there is no customer.")
    customers, buses = list(map(int, nominal.index)), [bus for bus, at in node_of.items() if at < len(free)]

    admittance = makeYbus(base_mva, equations["bus"], equations["branch"])[0].tocsr() * base_mva
    fixed = equations["V"][source]
    among, from_sources = admittance[free][:, free].tocoo(), admittance[source]
    injected = -(equations["bus"][:, PD] + 1j * equations["bus"][:, QD])
    at_sources = injected[source].sum() - (fixed.conj() @ (from_sources[:, source] @ fixed)).real
    shares = equations["bus"][free][:, [CID_P, CZD_P]] + 1j * equations["bus"][free][:, [CID_Q, CZD_Q]]
    circuit = Circuit(
        among.row.astype(np.int64),
        among.col.astype(np.int64),
        among.data.astype(complex),
        -(admittance[free][:, source] @ fixed),
        from_sources[:, free].T @ fixed.conj(),
        np.append(injected[free], at_sources),
        np.array([node_of[bus] for bus in customers], np.int64),
        np.array([node_of[bus] for bus in buses], np.int64),
        *(shares.T.copy() if shares.any() else ()),
    )
    if not all(np.isfinite(part).all() for part in (circuit.admittances, circuit.fixed_power, fixed)):
        raise GridnudgeError(
            "An element has a missing or zero rating, so its admittance or power is not finite."
        )

    edges = sorted(
        {
            (int(min(ends)), int(max(ends)))
            for ends in create_nxgraph(net).edges()
            if set(ends) <= node_of.keys()
        }
    )
    notes = [f"Held fixed: {len(active)} {kind}" for kind in FIXED if len(active := _in_service(net[kind]))]
    if len(dark := net.bus.index.difference(list(node_of))):
        notes.append(
            f"Left out, with no supply: buses {_listed(dark)} ({len(dark)}), "
            f"and {len(loads) - len(supplied)} loads"
        )
    substations = [bus for bus, at in node_of.items() if at == len(free)]
    demand = nominal["p_mw"].to_numpy(float) + 1j * nominal["q_mvar"].to_numpy(float)
    positions, branches = _positions(net, list(node_of)), rated_branches(net, equations, node, len(free))
    return Feeder(name, customers, buses, substations, edges, positions, notes, circuit, demand, branches)
