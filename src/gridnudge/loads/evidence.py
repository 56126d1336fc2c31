"""Whether the series of a table without a household column are several households, or one home's channels."""

import re
from collections import Counter

import numpy as np

from gridnudge.loads import traits
from gridnudge.loads.dataset import some
from gridnudge.loads.doubt import Doubt, LeftOut
from gridnudge.loads.headers import is_address, is_id, meaning, names_household, without_unit
from gridnudge.loads.meter import DEMAND, OUTFLOW, Meter, Role, grouped
from gridnudge.loads.traits import Together, is_empty, trait

_PHASE = re.compile(r"(?i)(\w{0,2}[ _]?l|ch|channel|ct|[pui])[ _]?[1-3]")
_OUR_NAMES = re.compile(r"(column|table) \d+")  # which are no evidence


def _owner(meter: Meter) -> str:
    """Whose the series is, by its name: what remains without the words for flows and tariffs."""
    return meaning(meter.channel).owner if meter.role else without_unit(meter.channel)


def _shape(name: str) -> str:
    """What the names of a family share: `Flat 2` and `Flat 10`, `House A` and `House B`, or long numbers."""
    if _OUR_NAMES.fullmatch(name):
        return name
    if is_id(name) or is_address(name) or names_household(re.split(r"[\W\d_]", name)[0]):
        return "#"
    return re.sub(r"\d+|(?<![^\W_])[^\W\d_](?![^\W_])", "#", name).casefold()


def _is_bookkeeping(meter: Meter) -> bool:
    unnamed = meter.role is None and meter.unit is None and "#" not in _shape(meter.channel)
    return unnamed and meter.channel == meter.column and trait(meter) in (traits.CONSTANT, traits.CALENDAR)


def _behave_like_demand(series: list[Meter], judged: list[bool], has_unit: bool, net: bool) -> bool:
    found = [trait(meter) for meter in series]
    usual: set[str | None] = {None, traits.CONSTANT}
    if len(set(found) - {traits.CONSTANT}) == 1:  # what all of them do does not set one apart
        usual |= {traits.DIAL, traits.LEVEL} if has_unit else {traits.DIAL}
    if any(one not in usual for one, is_judged in zip(found, judged, strict=True) if is_judged):
        return False
    if has_unit or not any(judged):
        return True
    # Two columns with no unit and unrelated names may be electricity and gas. A season cannot risk that.
    sizes = [np.nanmedian(np.abs(m.values[m.values != 0])) for m in series if not is_empty(m)]
    spread = 100 if len(series) > 2 else 10
    return (len(series) > 2 or not net) and max(sizes, default=0) <= spread * min(sizes, default=0)


def _are_households(series: list[Meter], unit_is_set: bool, net: bool, notes: list[str]) -> bool:
    names = [meter.channel for meter in series]
    shapes = [_shape(_owner(meter)) for meter in series]
    sizes, units = Counter(shapes), {meter.unit for meter in series}
    outsiders = [sizes[shape] < 2 for shape in shapes]
    if len(series) == 3 and all(_PHASE.fullmatch(without_unit(name)) for name in names):
        return False
    if any(name.startswith("table ") for name in names):
        return False
    if (any(outsiders) or len(series) <= traits.FEW) and Together(series).relations(names, len(sizes) == 1):
        return False
    if len(sizes) == 1:
        return True
    judged = outsiders if any(outsiders) else [meter.unit is None for meter in series]
    if len(units) > 1 or not _behave_like_demand(series, judged, unit_is_set or units != {None}, net):
        return False
    if 2 * sum(outsiders) > len(series):
        notes.append(
            f"Taken as households, since all behave like demand: {some(names)}. "
            "If they are one home, name those that are its demand in loads.add_columns."
        )
    return True


def households(
    series: list[Meter], stem: str, unit_is_set: bool, net: bool, out: LeftOut
) -> dict[str, list[Meter]]:
    """The channels of each home. A lone home is named `stem`."""
    if not all(map(_is_bookkeeping, series)):
        series = out.without(series, _is_bookkeeping, "as a constant or a count")
    owners = grouped(series, lambda meter: _owner(meter).casefold())
    homes = {key: home for key, home in owners.items() if {m.role for m in home} - {*OUTFLOW, Role.PART}}
    if len(homes) < 2:
        return {stem: series}
    if len(homes) > 2 and all("total" in meaning(meter.channel).kinds for meter in homes.get("", [])):
        out.add(homes.pop("", []), "as a total")
    firsts = [next(meter for meter in home if meter.role not in OUTFLOW) for home in homes.values()]
    if len(firsts) <= traits.FEW and all(m.role in DEMAND for m in firsts) and Together(firsts).take_turns():
        return {stem: series}
    has_parts = any(meter.role is Role.PART for meter in series)
    if "" in homes or has_parts or not _are_households(firsts, unit_is_set, net, out.notes):
        raise Doubt(series, "are not clearly several households, or the channels of one")
    strays = [meter for key, home in owners.items() if key not in homes for meter in home]
    out.add([meter for meter in strays if meter.role in OUTFLOW], "as export or generation of no one home")
    return {_owner(home[0]) if home[1:] else without_unit(home[0].channel): home for home in homes.values()}
