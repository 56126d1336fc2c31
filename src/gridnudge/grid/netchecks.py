"""What is refused in a pandapower network, and what to do about it."""

import numpy as np
import pandapower as pp
import pandas as pd

from gridnudge.grid.assemble import MOST_BUSES, listed
from gridnudge.support.errors import GridnudgeError

FIXED = ("sgen", "shunt", "storage", "motor", "ward")
_MODELLED = {"bus", "load", "ext_grid", "gen", "line", "trafo", "trafo3w", "impedance", *FIXED}
_NO_ELEMENTS = {"controller", "protection", "switch"}
_UNBALANCED = (
    "For the voltage of each phase, give an OpenDSS model of the feeder. For a balanced approximation, "
    "replace each with {} of its three phases' sum: see docs/feeders.md."
)
# Any other table with elements in service is refused too, under its own name.
_REFUSED = {
    "gen": (
        "voltage-controlled generators",
        "If one is the substation, set its slack to True. To hold the others at their present output, "
        "run pandapower.runpp(net), then pandapower.toolbox.replace_gen_by_sgen(net, [their labels]).",
    ),
    "xward": (
        "extended wards, which control voltage",
        "pandapower.toolbox.replace_xward_by_ward(net, net.xward.index) keeps all but the voltage source.",
    ),
    "asymmetric_load": ("unbalanced loads", _UNBALANCED.format("a load")),
    "asymmetric_sgen": ("unbalanced generators", _UNBALANCED.format("a static generator")),
}
_OTHERS = (
    "these elements",
    "Take them out of service, and put a static generator with the power of each at its AC buses.",
)
_NEEDED = {
    "bus": ["vn_kv"],
    "load": ["p_mw", "q_mvar", "scaling"],
    "sgen": ["p_mw", "q_mvar", "scaling"],
    "ext_grid": ["vm_pu", "va_degree"],
    "gen": ["vm_pu"],
    "line": ["length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"],
    "trafo": ["sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"],
}


def in_service(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that are."""
    return table[table["in_service"].astype(bool)]


def _refuse(name: str, bad: pd.Series, fault: str) -> None:
    if bad.any():
        raise GridnudgeError(f"{name} {listed(bad.index[bad])} {fault}")


def refuse_what_is_not_modelled(net: pp.pandapowerNet) -> None:
    """Raise an error that names the elements."""
    tables = {
        name: table
        for name, table in net.items()
        if isinstance(table, pd.DataFrame) and "in_service" in table and not name.startswith("_")
    }
    others = {name: table for name, table in tables.items() if name not in _MODELLED | _NO_ELEMENTS}
    for name, table in {"gen": net.gen[~net.gen["slack"].astype(bool)], **others}.items():
        if len(active := in_service(table)):
            what, advice = _REFUSED.get(name, _OTHERS)
            raise GridnudgeError(f"gridnudge does not model {what} ({name} {listed(active.index)}). {advice}")


def refuse_bad_values(net: pp.pandapowerNet) -> None:
    """Raise an error that names the element, where pandapower's would not."""
    if len(net.bus) > MOST_BUSES:
        raise GridnudgeError(f"It has {len(net.bus):,} buses, over the limit of {MOST_BUSES:,}.")
    if not net.bus.index.is_unique:
        raise GridnudgeError(f"Bus labels repeat: {listed(net.bus.index[net.bus.index.duplicated()])}.")
    for name in sorted(_MODELLED):
        for column in ("in_service", *_NEEDED.get(name, [])):
            if column not in net[name]:
                raise GridnudgeError(f"The table {name} has no column {column}.")
        table = in_service(net[name])
        for column in _NEEDED.get(name, []):
            _refuse(name, ~np.isfinite(table[column].astype(float)), f"has no finite {column}.")
        for column in table.filter(regex="^(from_|to_|hv_|mv_|lv_)?bus$"):
            _refuse(name, ~table[column].isin(net.bus.index), f"has a {column} that does not exist.")
    line = in_service(net.line)
    ohms = line["length_km"] * (line["r_ohm_per_km"].abs() + line["x_ohm_per_km"].abs())
    _refuse("line", ohms == 0, "has no impedance. Replace it with a closed switch.")
    if net.get("user_pf_options", {}).get("voltage_depend_loads", True):
        for power in "pq":
            percent = net.load.filter(regex=f"^const_[zi]_{power}_").astype(float).sum(axis=1)
            _refuse(
                "load", percent > 100, f"has const_z_{power}_percent and const_i_{power}_percent over 100."
            )
    sources = pd.concat([in_service(net[name])["bus"] for name in ("ext_grid", "gen")])
    if not sources.isin(in_service(net.bus).index).any():
        raise GridnudgeError("It has no substation in service: an ext_grid, or a gen with slack set.")
