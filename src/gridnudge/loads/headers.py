"""What a column's header says about it."""

import re

KILO = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
"""The factor from each unit to kW, or to kWh."""

_UNIT = re.compile(
    r"(?:(?<![a-z])(?P<prefix>kilo ?|mega ?|k ?|(?-i:M ?|m(?=w)))?|(?P<joined>k))"
    r"w(?:atts?)?(?P<hours>[ ·-]?h(?:ours?|rs?)?)?(?![a-z])(?P<per_hour>/h\b)?",
    re.IGNORECASE,
)


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", text).lower()))


_TIME = _words(
    "time times timestamp date datetime epoch unix utc ts tstp dt start end localminute "
    "zeit zeitstempel datum uhrzeit fecha horodate"
)
_HOUSEHOLD = _words("household house home meter customer apartment apt flat site building account id name")
_HOUSEHOLD |= _words("dataid lclid mpan nmi")
_DEMAND = _words("power load demand energy consumption usage use value reading import")
_QUALIFIERS = _words("active real net avg average mean min max peak in total global")
_OTHER = _words(
    "voltage volts current amps frequency hz reactive apparent var kvar kvarh mvar kva kvah pf factor "
    "temperature temp humidity price cost tariff quality status flag export generation index unnamed "
    "intensity duration latitude longitude"
)
_COUNTERS = _words("year month day weekday hour minute period interval row no nr")


def _units(text: str) -> list[re.Match[str]]:
    """A lone W is a unit only where it cannot be an initial or part of a name, as it is in `Flat 3 W`."""

    def certain(found: re.Match[str]) -> bool:
        before, after = text[: found.start()], text[found.end() :]
        marked = re.search(r"(^|[(\[_/:=] ?|\b(in|unit|power|load|demand) )$", before, re.IGNORECASE)
        return len(found[0]) > 1 or bool(marked and re.match(r" *($|[)\]\n])", after))

    return [
        found for found in _UNIT.finditer(text) if certain(found) and not text[found.end() :][:1].isdigit()
    ]


def unit_in(text: str) -> str | None:
    """The unit of power or energy that a header or a title states, if it states just one."""
    units = set()
    for found in _units(text):
        prefix = {"": "", "k": "k", "m": "M"}[(found["prefix"] or found["joined"] or "")[:1].lower()]
        units.add(f"{prefix}W{'h' if found['hours'] and not found['per_hour'] else ''}")
    return units.pop() if len(units) == 1 else None


def without_unit(header: str) -> str:
    """`House 1` from `House 1 (kW)`."""
    for found in reversed(_units(header)):
        header = header[: found.start()].rstrip("([ _/,-") + header[found.end() :].lstrip(")]")
    return header.strip(" _")


def names_time(header: str) -> bool:
    """Whether this heads a column of times."""
    return bool(_words(header) & _TIME)


def names_household(header: str) -> bool:
    """Whether this heads a column of households' names: `meter_id`, but not `meter_1`."""
    words = _words(header)
    return bool(words & _HOUSEHOLD) and words <= _HOUSEHOLD | {"no", "nr", "number", "serial", "key"}


def names_demand(header: str) -> bool:
    """Whether this names the quantity and not a household, as `Active power (kW)` does."""
    words = _words(without_unit(header))
    return bool(words & _DEMAND) and words <= _DEMAND | _QUALIFIERS if words else bool(unit_in(header))


def names_energy(header: str) -> bool:
    """Whether this speaks of energy, with or without a unit."""
    return "energy" in _words(header)


def names_total(header: str) -> bool:
    """Whether this heads a sum over other columns."""
    words = _words(without_unit(header))
    return bool(words & {"total", "sum", "average", "mean"}) and words <= _DEMAND | _QUALIFIERS | {
        "sum",
        "grand",
    }


def names_counter(header: str) -> bool:
    """Whether this heads a count of rows or of parts of the calendar, such as `Hour`."""
    words = _words(header)
    return header == "#" or (bool(words & _COUNTERS) and words <= _COUNTERS | {"of", "ending", "settlement"})


def names_something_else(header: str) -> bool:
    """Whether this heads numbers that are not demand: voltage, a price, a row number."""
    words = _words(header)
    other_unit = re.search(r"[(\[](k?V|Hz|°?C|°F|%|VA|[€$£].*)[)\]]|/[kM]Wh", header)
    identifier = names_household(header) and "id" in words
    return bool(words & _OTHER or other_unit or identifier or names_counter(header))
