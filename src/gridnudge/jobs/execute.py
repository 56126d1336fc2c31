"""Run one job inside Snakemake: on one thread, with a log, and with users' errors told plainly."""

import gc
import importlib
import json
import os
import re
import resource
import signal
import sys
import time
import traceback
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from gridnudge.support.errors import GridnudgeError

FAILED = "Failed: "
RUN_FILE, RUN_VARIABLE = ".snakemake/current-run", "GRIDNUDGE_RUN"
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR", "RAYON")


def superseded(out: Path) -> bool:
    """Whether another run has taken the folder since this process's run did."""
    try:
        return RUN_VARIABLE in os.environ and (out / RUN_FILE).read_text() != os.environ[RUN_VARIABLE]
    except OSError:  # a shared file system's hiccup is no reason to drop a job
        return False


def _stop_when_orphaned() -> None:
    """A job that outlives its run could write over a later run's result, made with other settings."""
    parent, out = os.getppid(), Path.cwd()

    def check(*_: Any) -> None:
        if os.getppid() != parent or superseded(out):
            os._exit(1)

    signal.signal(signal.SIGALRM, check)
    signal.siginterrupt(signal.SIGALRM, False)
    signal.setitimer(signal.ITIMER_REAL, 0.001, 1)


def _peak_mb() -> float:
    with suppress(OSError):  # On Linux, getrusage counts the memory of the Snakemake that started us.
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(found[1]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)


def _work(job: dict[str, Any], inputs: dict[str, Any], outputs: list[str]) -> None:
    started = time.perf_counter()
    print(f"Making {outputs[0]}")
    paths = {name: Path(at) if isinstance(at, str) else list(map(Path, at)) for name, at in inputs.items()}
    gc.disable()  # imports make many objects that all stay, and collecting them is a fifth of start-up
    module = importlib.import_module(job["module"])
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()
    imports = time.perf_counter() - started
    module.main(job["settings"], paths, list(map(Path, outputs)))
    gc.freeze()  # or they are all searched again at exit
    print(
        f"Done in {time.perf_counter() - started:.1f} s ({imports:.1f} s of imports), "
        f"CPU {time.process_time():.1f} s, peak memory {_peak_mb():.0f} MB"
    )


def execute(spec: str, inputs: dict[str, Any], outputs: list[str], log: str) -> None:
    """Call `main(settings, inputs, outputs)` of the job's module. Each input is a path or a list of them."""
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in _THREAD_LIMITS}, ARROW_IO_THREADS="1")
    _stop_when_orphaned()
    try:
        with (
            open(log, "w", buffering=1, encoding="utf-8", errors="backslashreplace") as file,
            redirect_stdout(file),
            redirect_stderr(file),
        ):
            _work(json.loads(spec), inputs, outputs)
    except (Exception, SystemExit) as error:
        plain = isinstance(error, GridnudgeError)
        cause = " ".join((str(error) if plain else f"{type(error).__name__}: {error}").splitlines())
        print(f"{FAILED}{cause} (log: {Path(log).resolve()})", file=sys.stderr, flush=True)
        with suppress(OSError), open(log, "a", encoding="utf-8", errors="backslashreplace") as file:
            print("" if plain else traceback.format_exc(), FAILED, cause, sep="", file=file)
        raise SystemExit(1) from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
