"""The process that does Snakemake's jobs: one at a time, on one thread, each with all its output in its log.

Importing the libraries takes longer than most jobs do. So on Linux this process imports them once, and
each job is a fork of it that leaves nothing behind. Elsewhere forks are unsafe, and it does one job and ends.
"""

import faulthandler
import gc
import importlib
import json
import os
import re
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from gridnudge.support.errors import GridnudgeError

FAILED = "Failed: "
RUN_FILE, RUN_VARIABLE = ".snakemake/current-run", "GRIDNUDGE_RUN"
REPLY = "\0"  # starts a line of JSON for plan/workers.py; other lines are for the user
FORKS = sys.platform == "linux"
# Whatever else a job imports is the user's, and may not survive a fork.
_SHARED = re.compile(r"(gridnudge|cvxpy|highspy|matplotlib|numba|numpy|pandas|pyarrow|scipy|seaborn)(\.|$)")

terminal: TextIO = sys.stderr
"""Reaches the user, while stdout and stderr go to the job's log."""


def superseded(out: Path) -> bool:
    """Whether another run has taken the folder since this process's run did."""
    try:
        return RUN_VARIABLE in os.environ and (out / RUN_FILE).read_text() != os.environ[RUN_VARIABLE]
    except OSError:  # a shared file system's hiccup is no reason to drop a job
        return False


def _reply(**facts: Any) -> None:
    print(f"\n{REPLY}{json.dumps(facts)}", file=terminal, flush=True)


def _stop_when_orphaned(done: threading.Event) -> None:
    """A job that outlives its run could write over a later run's result, made with other settings."""
    with suppress(OSError):
        while not superseded(Path()):
            os.write(terminal.fileno(), b"\n")  # fails once Snakemake has gone
            if done.wait(1):
                return
    print("The run that started this job has ended.")
    os._exit(1)


def _peak_memory() -> str:
    with suppress(OSError):  # Only Linux tells it apart from that of the process that started us.
        if found := re.search(rb"VmHWM:\s*(\d+)", Path("/proc/self/status").read_bytes()):
            return f", peak memory {int(found[1]) / 1024:.0f} MB"
    return ""


def _work(job: dict[str, Any], started: float, earlier_cpu: float) -> int:
    """Call `main(settings, inputs, outputs)` of the job's module. Returns the exit code."""
    imports, known, done = time.perf_counter() - started, set(sys.modules), threading.Event()
    (watch := threading.Thread(target=_stop_when_orphaned, args=[done], daemon=True)).start()
    inputs = {
        name: Path(at) if isinstance(at, str) else list(map(Path, at)) for name, at in job["inputs"].items()
    }
    try:
        importlib.import_module(job["module"]).main(job["settings"], inputs, list(map(Path, job["outputs"])))
        print(
            f"Done in {time.perf_counter() - started:.1f} s ({imports:.1f} s of imports), "
            f"CPU {earlier_cpu + time.process_time():.1f} s{_peak_memory()}"
        )
        cause = None
    except (Exception, SystemExit) as error:
        plain = isinstance(error, GridnudgeError)
        cause = " ".join((str(error) if plain else f"{type(error).__name__}: {error}").splitlines())
        with suppress(OSError):  # the disk may be full
            print("" if plain else traceback.format_exc(), FAILED, cause, sep="")
    done.set()
    watch.join()
    _reply(cause=cause, imported=[name for name in sys.modules if name not in known and _SHARED.match(name)])
    return int(cause is not None)


def _prepare(job: dict[str, Any]) -> None:
    """Turn to the job's log, and import its module and what such jobs have imported before."""
    with open(job["log"], "ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    gc.disable()  # imports make many objects that all stay, and collecting them is a fifth of start-up
    for name in (job["module"], *job["imports"]):
        with suppress(Exception):  # the job meets it again, and tells it
            importlib.import_module(name)
    gc.freeze()
    gc.enable()


def serve() -> None:
    """Do the job on each line of input."""
    global terminal
    terminal = os.fdopen(os.dup(1), "w", encoding="utf-8", errors="backslashreplace")
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    faulthandler.enable()
    gc.set_threshold(50_000)
    for job in map(json.loads, requests):
        started, cpu = time.perf_counter(), time.process_time()
        _prepare(job)
        cpu = time.process_time() - cpu if FORKS else 0  # a fork's clock starts again
        if not (FORKS and (child := os.fork())):
            code = _work(job, started, cpu)
            # Tearing the libraries down is slow, and only a user's code can have anything left to do.
            (sys.exit if any(name.startswith("gridnudge_user_") for name in sys.modules) else os._exit)(code)
        _reply(code=os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    os._exit(0)
