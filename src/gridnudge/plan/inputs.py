"""What the plans of all studies share: the jobs that read loads and feeders, and blocks of seeds."""

import os
import re
from collections.abc import Callable, Iterable
from functools import cache, wraps
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from platformdirs import user_cache_path

from gridnudge.grid.names import is_feeder_file, is_opendss
from gridnudge.loads.files import source_files
from gridnudge.plan.spec import Job, file_hash, fingerprint, job
from gridnudge.study.overlay import NAMED_LOADS
from gridnudge.study.study import Seeded, digest
from gridnudge.support.bundle import ROOT
from gridnudge.support.errors import GridnudgeError
from gridnudge.support.userfiles import user_path

RECORDS = ".snakemake/records-since"
DOWNLOAD = "inputs/download.json"
LOADS = "inputs/loads.parquet"

Method = TypeVar("Method", bound=Callable[..., Job])


def remembered(method: Method) -> Method:
    """Snakemake asks for a job's inputs and its settings apart, and more than once."""
    return wraps(method)(cache(method))  # type: ignore[return-value]


def feeder_key(source: str) -> str:
    """Names a feeder's file among the results. A path is told from others by its hash."""
    return digest(source) if is_feeder_file(source) else re.sub(r"[^\w-]", "_", source)


@cache
def feeder_content(source: str) -> Any:
    """What changes when a feeder's files do. An OpenDSS model has many, and depends on the engine too."""
    if not is_opendss(source):
        return file_hash(source) if is_feeder_file(source) else None
    from gridnudge.grid.opendss.files import Model

    return digest([version("dss-python-backend"), *map(file_hash, Model(Path(source)).files)])


def feeder_path(source: str) -> str:
    """Where a feeder is stored."""
    return f"inputs/feeder-{feeder_key(source)}.json"


def download_folder() -> Path:
    """Downloads are shared by all studies: in a checkout's resources/, or else in the user's cache."""
    usual = (
        ROOT / "resources" if (ROOT / "resources" / "README.md").exists() else user_cache_path("gridnudge")
    )
    return user_path(os.environ.get("GRIDNUDGE_DOWNLOADS", usual / "downloads"))


class Inputs:
    is_season = False

    def __init__(self, study: Seeded, feeders: Iterable[str], out: str | Path | None) -> None:
        self.study = study
        self.out = Path(out or study.config.out).resolve()
        self._feeders = {feeder_key(source): source for source in feeders}
        for source in self._feeders.values():
            feeder_content(source)  # a missing file is told before any job runs
        source = study.loads.source
        self._load_files = [] if source in NAMED_LOADS else source_files(Path(source))
        if self._load_files and self.out.is_relative_to(source):
            raise GridnudgeError(
                f"out: {self.out} is inside the folder of the loads. Choose another with --out."
            )

    def describe(self) -> str:
        """The study's size, for people."""
        raise NotImplementedError

    def closing_words(self) -> str:
        """Notes and a summary of a finished run. The last line gives the report's path."""
        raise NotImplementedError

    def check_inputs(self, remember: bool) -> list[str]:
        """Refuse what only the loads and the feeders show to be wrong, and say what is doubtful.

        With `remember`, inputs that have passed once in `out` are not read again.
        """
        return []

    def feeders(self) -> dict[str, str]:
        """The source of each of the study's feeders, by where it is stored."""
        return {feeder_path(source): source for source in self._feeders.values()}

    def blocks(self, folder: str) -> list[str]:
        """The file of each block of seeds in a folder."""
        return [f"{folder}/seeds-{first}.parquet" for first in self.study.blocks]

    def _load_settings(self) -> dict[str, Any]:
        return {}

    def download(self) -> Job:
        url = self.study.loads.url
        return job("download", {"url": url, "archive": str(self.archive)}, {})

    @property
    def archive(self) -> Path:
        return download_folder() / digest(self.study.loads.url) / "apartment-electrical.tar.gz"

    @remembered
    def loads(self) -> Job:
        settings, inputs = self.study.loads.model_dump(), {"records": RECORDS}
        source = settings["source"]
        if source == "smartstar":
            settings["source"], inputs["download"] = str(self.archive), DOWNLOAD
        content = fingerprint(self._load_files, Path(source).parent)
        seed = self.study.config.seed if source == "synthetic" else 0
        return job(
            "loads", {"loads": settings, "seed": seed, "content": content, **self._load_settings()}, inputs
        )

    def feeder(self, feeder: str) -> Job:
        source = self._feeders[feeder]
        return job("feeder", {"source": source, "content": feeder_content(source)}, {"records": RECORDS})

    def _seeds(self, first: str) -> dict[str, Any]:
        if int(first) not in self.study.blocks:
            raise GridnudgeError(f"No block of this study starts at seed {first}.")
        seeds = self.study.seeds(int(first))
        return {"base_seed": self.study.config.seed, "seeds": [seeds[0], seeds[-1] + 1]}
