"""Which columns of a table hold the times, the households' names and the readings."""

import re
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow.compute as pc

from gridnudge.loads import headers, limits
from gridnudge.loads.dataset import some
from gridnudge.loads.limits import check_limit
from gridnudge.loads.meter import Meter, Times, runs_of
from gridnudge.loads.numbers import read_numbers
from gridnudge.loads.settings import LoadSettings
from gridnudge.loads.spelling import is_clock, is_date, is_number, is_numeric_time
from gridnudge.loads.table import Table, as_text
from gridnudge.loads.times import Stamps, read_times
from gridnudge.loads.units import with_units
from gridnudge.support.arrays import Floats, Ints
from gridnudge.support.errors import GridnudgeError, suggest


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _coded(table: Table, column: int) -> tuple[list[str], Ints]:
    """A column's distinct cells, and which of them each row has."""
    coded = as_text(table.columns[column]).combine_chunks().dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.int64)


class Layout:
    """A table that is understood: wide, long, or of one household."""

    def __init__(self, table: Table, settings: LoadSettings, notes: list[str]) -> None:
        self._table, self._settings, self._notes = table, settings, notes
        ignored = {name.strip().casefold() for name in settings.ignore_columns}
        samples = {
            i: table.sample(i) for i, name in enumerate(table.header) if name.casefold() not in ignored
        }
        self._samples = samples
        self._free = list(samples)
        """The columns that have no role yet."""
        stamps = self._read_times()
        timed = np.isfinite(stamps.seconds)
        self._note_untimed(table.only(~timed))
        self._table = table.only(timed)
        self._offsets = None if stamps.offsets is None else stamps.offsets[timed]
        self._seconds = stamps.seconds[timed].astype(np.int64)
        if self._offsets is not None:
            self._seconds -= self._offsets

    def _title(self, column: int) -> str:
        return self._table.header[column] or f"column {column + 1}"

    def _named(self, setting: str) -> int | None:
        """The column that a setting names. Without a header, columns go by `column 1` and so on."""
        if (name := getattr(self._settings, setting)) is None:
            return None
        titles = {self._title(column): column for column in self._samples}
        for title, column in titles.items():
            if title.casefold() == name.strip().casefold():
                return column
        raise GridnudgeError(
            f"loads.{setting}: {self._table.name} has no column '{name}'. {suggest(name, titles)}"
        )

    def _read_times(self) -> Stamps:
        header, samples = self._table.header, self._samples
        dates = [column for column in self._free if _mostly(is_date, samples[column][:20])]
        numeric = [column for column in self._free if _mostly(is_numeric_time, samples[column][:20])]
        labelled = [column for column in numeric if headers.names_time(header[column])]
        if (time := self._named("time_column")) is None:
            # The times vary, unlike an export date or a meter's number that looks like a time.
            candidates = dates + labelled or numeric
            most = max((len(set(samples[column])) for column in candidates), default=0)
            time = next((column for column in candidates if 2 * len(set(samples[column])) > most), None)
        if time is None or time not in dates + numeric:
            raise GridnudgeError(
                f"{self._table.name} has no column of dates and times. Check loads.time_column."
            )
        clocks = [column for column in self._free if _mostly(is_clock, samples[column][:20])]
        dates_alone = not any(
            re.search(r"\d:\d\d", re.sub(r"00:00(:00)?", "", cell)) for cell in samples[time]
        )
        clock = clocks[0] if clocks and dates_alone else None
        self._free = [column for column in self._free if column not in {time, *dates, *labelled, *clocks}]
        stamps = read_times(self._table, time, clock, self._settings.day_first, self._notes)
        if not np.isfinite(stamps.seconds).any():
            raise self._table.error(0, f"'{samples[time][0]}' is not a time. Check loads.time_column.")
        if stamps.offsets is None and re.search(r"(?i)(?<![a-z])(utc|gmt)(?![a-z]| ?[+-])", header[time]):
            return Stamps(stamps.seconds, np.zeros(len(stamps.seconds), np.int64))
        return stamps

    def _note_untimed(self, untimed: Table) -> None:
        numbers = (pc.match_substring_regex(as_text(untimed.columns[i]), r"^-?\d") for i in self._free)
        if len(untimed.lines) and len(
            lines := untimed.lines[np.any([np.array(found) for found in numbers], axis=0)]
        ):
            self._notes.append(
                f"Skipped rows with no time in {untimed.name}: {some([str(line) for line in lines])}."
            )

    def _household_column(self) -> int | None:
        """In a long table, the column that says whose reading a row is."""
        if (named := self._named("household_column")) is not None or len(self._free) < 2:
            return named
        rows = len(self._seconds)
        distinct_times, time_codes = np.unique(self._seconds, return_inverse=True)
        repeated = len(distinct_times) < 0.75 * rows
        found = []
        for column in self._free[:50]:
            cells, header = self._samples[column], self._table.header[column]
            labelled = headers.names_household(header)
            fractions = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*(e.*)?", cell) for cell in cells)
            other = fractions or headers.unit_in(header) or headers.names_counter(header)
            if not cells or other or not (labelled or repeated):
                continue
            names, codes = _coded(self._table, column)
            pairs = len(np.unique(time_codes * len(names) + codes))
            # Whole numbers of watts repeat too, so numbers must do more than words to pass as names.
            words = not _mostly(is_number, cells)
            if pairs > 1.3 * len(distinct_times):
                convincing = labelled or words or pairs > 0.9 * rows
            else:
                in_blocks = len(runs_of(codes)[0]) == len(names)
                convincing = labelled and not repeated and (words or in_blocks or "id" in header.lower())
            if convincing and 2 * len(names) <= rows:
                found.append((-round(pairs / rows, 1), not labelled, len(names), column))
        return min(found)[-1] if found else None

    def _unit_column(self) -> int | None:
        for column in self._free:
            if _mostly(
                lambda cell: headers.unit_in(cell) and not headers.without_unit(cell),
                self._samples[column][:20],
            ):
                return column
        return None

    def _is_row_number(self, column: int) -> bool:
        """Whether this is a first column that counts the rows, or has no name, as pandas writes it."""
        if column or headers.unit_in(self._table.header[0]):
            return False
        if not self._table.header[0] and any(self._table.header):
            return True
        cells = as_text(self._table.columns[0][:50]).to_pylist()
        return all(map(str.isdecimal, cells)) and set(np.diff(list(map(float, cells)))) in ({1}, {-1})

    def _value_columns(self, long: bool) -> list[int]:
        if (named := self._named("value_column")) is not None:
            return [named]
        header = self._table.header

        def holds_numbers(column: int) -> bool:
            cells = self._samples[column]
            with_digits = [cell for cell in cells if re.search(r"\d", cell)][:20]
            return _mostly(is_number, with_digits) or (not cells and bool(header[column]))

        columns = [column for column in self._free if holds_numbers(column)]
        columns = [
            i for i in columns if not headers.names_something_else(header[i]) and not self._is_row_number(i)
        ]
        if sum(is_clock(header[column]) for column in columns) > 1:
            raise GridnudgeError(
                f"{self._table.name} has a column for each time of day. Give each time its own row."
            )
        if len(columns) > 2:
            columns = [column for column in columns if not headers.names_total(header[column])] or columns
        if long or any(headers.names_demand(header[column]) for column in columns):
            columns = [column for column in columns if self._samples[column]] or columns
            stated = [column for column in columns if headers.unit_in(header[column])]
            columns = (
                stated or [column for column in columns if headers.names_demand(header[column])] or columns
            )
            if len(columns) > 1 and (long or len({header[column] for column in columns}) > 1):
                raise GridnudgeError(
                    f"{self._table.name} has several columns that could be the readings: "
                    f"{some([self._title(column) for column in columns])}. Set loads.value_column."
                )
        if not columns:
            raise GridnudgeError(
                f"{self._table.name} has no column of power or energy. Set loads.value_column."
            )
        if skipped := [self._title(i) for i in self._free if i not in columns and self._samples[i]]:
            self._notes.append(f"Ignored columns that are not households' demand: {some(skipped)}.")
        return columns

    def _meters(self, rows: Ints | slice, readings: list[tuple[str, Floats, str | None]]) -> Iterator[Meter]:
        seconds, offsets = self._seconds[rows], None
        if self._offsets is not None:
            order = np.argsort(seconds, kind="stable")
            changes = order[runs_of(self._offsets[rows][order])[0]]
            offsets = seconds[changes], self._offsets[rows][changes]
        times = Times(seconds)
        for name, values, unit in readings:
            # Energy may be a running total, whose differences need every digit.
            energy = unit is not None and unit.endswith("h")
            kept = values[rows] if energy else values[rows].astype(np.float32)
            yield Meter(name, self._table.name, times, kept, unit, offsets)

    def meters(self) -> Iterator[Meter]:
        """Every household's readings."""
        table = self._table
        unit_column = self._unit_column()
        self._free = [column for column in self._free if column != unit_column]
        household_column = self._household_column()
        self._free = [column for column in self._free if column != household_column]
        columns = self._value_columns(long=household_column is not None)
        numbers = read_numbers(table, columns, self._settings.decimal)
        numbers, units = with_units(table, columns, numbers, unit_column, self._settings.unit, self._notes)
        if household_column is None:
            names = [headers.without_unit(table.header[i]) or f"column {i + 1}" for i in columns]
            uses = Counter(names)
            names = [
                f"{name} (column {i + 1})" if uses[name] > 1 else name
                for name, i in zip(names, columns, strict=True)
            ]
            names = names if len(names) > 1 else [table.stem]
            yield from self._meters(slice(None), list(zip(names, numbers, units, strict=True)))
            return
        names, codes = _coded(table, household_column)
        check_limit(len(names), limits.COLUMNS, "households", table.name)
        if "" in names:
            raise table.error(int(np.argmax(codes == names.index(""))), "the household's name is missing.")
        order = np.argsort(codes, kind="stable")
        for name, rows in zip(names, np.split(order, np.bincount(codes).cumsum()[:-1]), strict=True):
            yield from self._meters(rows, [(" ".join(name.split()), numbers[0], units[0])])
