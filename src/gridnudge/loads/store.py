"""Loads on disk: one Parquet table, a column a household, from which jobs read only the rows they need."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from gridnudge.loads.dataset import Loads, Readings
from gridnudge.support.arrays import Floats
from gridnudge.support.errors import GridnudgeError
from gridnudge.support.storage import read_about, write_table

_GROUP_READINGS = 2**17
_CACHE_BYTES = 2**26


def write_loads(loads: Loads, path: Path) -> None:
    """Write the local time and each household's kW."""
    mean_kw = loads.kw.mean(axis=0, dtype=np.float64)
    if not (np.isfinite(mean_kw) & ((mean_kw > 0) | loads.net)).all():
        raise GridnudgeError(
            "Loads cannot be stored with a gap, or with a household whose mean is not positive."
        )
    time = "time"
    while time in loads.households:
        time = f"_{time}"
    table = pa.table([loads.times, *loads.kw.T], names=[time, *loads.households])
    provenance = {**loads.summary(), "label": loads.label, "sha256": loads.sha256}
    write_table(
        table,
        path,
        {"loads": provenance, "household_mean_kw": mean_kw.tolist(), "coverage": loads.coverage},
        row_group_size=max(1024, _GROUP_READINGS // len(loads.households)),
        use_dictionary=False,
        write_statistics=False,
    )


class StoredLoads:
    """A file of `write_loads`."""

    def __init__(self, path: Path) -> None:
        about = read_about(path)
        if "household_mean_kw" not in about:
            raise GridnudgeError(f"{path} is a table of gridnudge, but not one of loads.")
        self._path = path
        self._metadata = pq.read_metadata(path)
        self._time, *households = self._metadata.schema.names
        self.households: list[str] = households
        self.provenance: dict[str, Any] = about["loads"]
        self.mean_kw: Floats = np.array(about["household_mean_kw"])
        self.length: int = self._metadata.num_rows
        self.step_minutes: float = self.provenance["step_minutes"]
        self._group_rows: int = self._metadata.row_group(0).num_rows
        group_bytes = 4 * self._group_rows * len(households)
        self._group = lru_cache(max(1, _CACHE_BYTES // group_bytes))(self._read_group)

    def _read_group(self, index: int) -> Readings:
        with pq.ParquetFile(self._path, metadata=self._metadata) as file:
            columns = file.read_row_group(index, use_threads=False).columns[1:]
        return np.stack([column.to_numpy() for column in columns], axis=1)

    def times(self) -> NDArray[np.datetime64]:
        """The local time at the start of every row: (length,). It jumps where the clocks changed."""
        with pq.ParquetFile(self._path, metadata=self._metadata) as file:
            times = file.read([self._time], use_threads=False).column(0).to_numpy()
        return np.asarray(times, "datetime64[s]")

    def hour_of_day(self) -> Floats:
        """The local hour of every row, from 0 to under 24, with minutes as a fraction: (length,)."""
        times = self.times()
        return (times - times.astype("datetime64[D]")) / np.timedelta64(1, "h")

    def rows(self, start: int, count: int) -> Floats:
        """Demand in kW from row `start` on, wrapping round past the end: (count, households)."""
        kw = np.empty((count, len(self.households)))
        done = 0
        while done < count:
            group, row = divmod(int(start + done) % self.length, self._group_rows)
            part = self._group(group)[row : row + count - done]
            kw[done : done + len(part)] = part
            done += len(part)
        return kw
