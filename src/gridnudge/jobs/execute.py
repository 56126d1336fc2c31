"""Run one job inside Snakemake: on one thread, with a log, and with users' errors told plainly."""

import importlib
import json
import os
import resource
import sys
import time
import traceback
from pathlib import Path
from typing import Any

from gridnudge.errors import GridnudgeError

FAILED = "Failed: "
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR", "RAYON")


def execute(spec: str, inputs: dict[str, Any], outputs: list[str], log: str) -> None:
    """Call `main(settings, inputs, outputs)` of the job's module. Each input is a path or a list of them."""
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in _THREAD_LIMITS}, ARROW_IO_THREADS="1")
    job, started = json.loads(spec), time.perf_counter()
    paths = {name: Path(at) if isinstance(at, str) else list(map(Path, at)) for name, at in inputs.items()}
    terminal = sys.stderr
    with open(log, "w", buffering=1, encoding="utf-8") as sys.stdout:
        sys.stderr = sys.stdout
        try:
            print(f"Making {outputs[0]}")
            module = importlib.import_module(job["module"])
            ready = time.perf_counter()
            module.main(job["settings"], paths, list(map(Path, outputs)))
        except Exception as error:
            if not isinstance(error, GridnudgeError):
                traceback.print_exc()
            cause = str(error) if isinstance(error, GridnudgeError) else f"{type(error).__name__}: {error}"
            print(f"{FAILED}{cause} (log: {Path(log).resolve()})", file=terminal, flush=True)
            print(FAILED + cause)
            raise SystemExit(1) from None
        else:
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024 ** (
                1 + (sys.platform == "darwin")
            )
            seconds, imports = time.perf_counter() - started, ready - started
            print(f"Done in {seconds:.1f} s ({imports:.1f} s of imports), peak memory {peak_mb:.0f} MB")
        finally:
            sys.stdout, sys.stderr = sys.__stdout__, terminal
