"""The unit of each column of readings."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridnudge.loads.dataset import some
from gridnudge.loads.headers import KILO, names_energy, unit_in
from gridnudge.loads.meter import Meter
from gridnudge.loads.table import Table, as_text
from gridnudge.support.arrays import Floats
from gridnudge.support.errors import GridnudgeError

_HOUSEHOLD_KW = (0.05, 20.0)
_CHOICES = "W, kW or MW, or to Wh, kWh or MWh for energy per interval"


def _unit_cells(table: Table, column: int, unit_column: int | None) -> pa.ChunkedArray | None:
    """Each row's unit, where rows have their own: in a column of units, or after the number."""
    if unit_column is not None:
        return as_text(table.columns[unit_column])
    if any(re.search(r"(?i)\d\s*[km]?wh?$", cell) for cell in table.sample(column)):
        return pc.replace_substring_regex(as_text(table.columns[column]), r"^.*\d[\s\pZ]*", "")
    return None


def _in_one_unit(table: Table, values: Floats, cells: pa.ChunkedArray) -> tuple[Floats, str | None]:
    coded = cells.combine_chunks().dictionary_encode()
    units, codes = [unit_in(cell) for cell in coded.dictionary.to_pylist()], coded.indices.to_numpy()
    first = next(filter(None, units), "kW")
    factors = [KILO[unit] / KILO[first] if unit and unit[-1] == first[-1] else np.nan for unit in units]
    scaled = values * np.array(factors)[codes]
    if (lost := np.isnan(scaled) & ~np.isnan(values)).any():
        row = int(lost.argmax())
        raise table.error(
            row, f"the unit '{cells[row]}' does not go with {first}. Mend the row, or set loads.unit."
        )
    return scaled, first


def with_units(
    table: Table,
    columns: list[int],
    numbers: list[Floats],
    unit_column: int | None,
    setting: str | None,
    notes: list[str],
) -> tuple[list[Floats], list[str | None]]:
    """The readings and each column's unit: by its cells, the headers, the title or the file's name."""
    numbers, stated = list(numbers), [unit_in(table.header[column]) for column in columns]
    for place, column in enumerate(columns):
        if not setting and (cells := _unit_cells(table, column, unit_column)) is not None:
            numbers[place], stated[place] = _in_one_unit(table, numbers[place], cells)
    others = " ".join(f"({unit})" for unit in set(stated) if unit)
    shared = unit_in(others) if others else unit_in(table.title) or unit_in(table.stem)
    units = [unit or shared for unit in stated]
    if setting:
        if overridden := sorted({unit for unit in units if unit and unit != setting}):
            notes.append(
                f"loads.unit is {setting}, which overrides the {some(overridden)} that the data states."
            )
        return numbers, [setting] * len(columns)
    for column, unit in zip(columns, units, strict=True):
        if unit is None and (others or names_energy(table.header[column])):
            raise GridnudgeError(
                f"{table.name} gives no unit for '{table.header[column]}'. Set loads.unit to {_CHOICES}."
            )
    return numbers, units


def check_unstated(meters: list[Meter], notes: list[str]) -> None:
    """Readings with no unit pass as kW, with a note, only if they are the size of a household's kW."""
    unstated = [meter for meter in meters if meter.unit is None]
    sizes = [np.abs(meter.values[np.isfinite(meter.values) & (meter.values != 0)]) for meter in unstated]
    # Spikes are not yet out, so the highest readings are left aside.
    means = [size[size <= np.quantile(size, 0.95, method="lower")].mean() for size in sizes if len(size)]
    if not means:
        return
    source, typical = unstated[0].source, float(np.median(means))
    if stated := next((meter for meter in meters if meter.unit not in (None, "kW")), None):
        raise GridnudgeError(
            f"{source} states no unit, while {stated.source} is in {stated.unit}. Set loads.unit."
        )
    if not _HOUSEHOLD_KW[0] <= typical <= _HOUSEHOLD_KW[1]:
        raise GridnudgeError(
            f"{source} states no unit, and readings of about {typical:.3g} are not a household's kW. "
            f"Set loads.unit to {_CHOICES}."
        )
    notes.append(
        f"The data states no unit, and kW was assumed. If that is wrong, set loads.unit to {_CHOICES}."
    )
