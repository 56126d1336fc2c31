"""Hand a job from Snakemake to a process of jobs/execute.py, and say why if it fails."""

import atexit
import json
import os
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridnudge.jobs.execute import FAILED, REPLY
from gridnudge.support.errors import GridnudgeError
from gridnudge.support.sources import PACKAGE

_THREADED = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR", "RAYON")
_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in _THREADED},
    **{"ARROW_IO_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1", "PYTHONIOENCODING": "utf-8:backslashreplace"},
}
LAST_LINES = 3


def _source_dates() -> list[int]:
    return [file.stat().st_mtime_ns for file in PACKAGE.rglob("[!.]*.py")]


class _Worker:
    def __init__(self) -> None:
        self.source_dates = _source_dates()
        self.process = subprocess.Popen(
            [sys.executable, "-Puc", "from gridnudge.jobs.execute import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | _ENVIRONMENT,
            encoding="utf-8",
            errors="replace",
        )

    def do(self, job: dict[str, Any]) -> dict[str, Any]:
        """The job's exit `code`, what was `said` outside its log, and whatever else it replied."""
        assert self.process.stdin and self.process.stdout
        with suppress(OSError):  # if it could not start, it says why
            print(json.dumps(job), file=self.process.stdin, flush=True)
        outcome: dict[str, Any] = {"said": deque(maxlen=LAST_LINES)}
        for line in filter(str.strip, self.process.stdout):
            if not line.startswith(REPLY):
                sys.stderr.write(line)
                outcome["said"].append(line)
            elif line.endswith("\n"):
                outcome |= json.loads(line[1:])
            if "code" in outcome:
                return outcome
        return outcome | {"code": self.close()}

    def close(self) -> int:
        with suppress(OSError), self.process:
            pass
        return self.process.wait()


_idle: list[_Worker] = []
_imports: dict[str, list[str]] = {}
atexit.register(lambda: [worker.close() for worker in _idle])


def _take() -> _Worker:
    with suppress(IndexError):
        while worker := _idle.pop():
            # One that holds older code than the files would compile it under the newer code's name.
            if worker.process.poll() is None and worker.source_dates == _source_dates():
                return worker
            worker.close()
    return _Worker()


def _last_words(outcome: dict[str, Any], log: Path) -> str:
    """How a job ended that could not say so itself."""
    code = outcome["code"]
    how = (
        f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
    )
    if code == -9:
        how += ", which `kill -9` sends, and the system when memory runs out"
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - 2**16))
        lines = [*outcome["said"], *file.read().decode(errors="replace").splitlines()]
    # After a crash, Python adds its stack, which is indented, and a list of modules.
    noise = (" ", "Making ", "Thread 0x", "Current thread", "Extension modules:")
    words = [line.strip()[:300] for line in lines if line.strip() and not line.startswith(noise)]
    return f"A job {how}. " + (
        f"Its last words: {' / '.join(words[-LAST_LINES:])}" if words else "It said nothing."
    )


def perform(spec: str, inputs: Mapping[str, Any], outputs: Sequence[str], logs: Sequence[str]) -> None:
    """Do a rule's job. Each input is a path or a list of them."""
    log = Path(logs[0]).resolve()
    job = json.loads(spec) | {"inputs": dict(inputs.items()), "outputs": list(outputs), "log": str(log)}
    imports = _imports.setdefault(job["module"], [])
    try:
        log.write_text(f"Making {outputs[0]}\n", encoding="utf-8", errors="backslashreplace")
        worker = _take()
        outcome = worker.do(job | {"imports": imports})
        _idle.append(worker)
        imports += outcome.get("imported", [])
        if outcome["code"] == 0 and "cause" in outcome:
            return
        cause = outcome.get("cause") or _last_words(outcome, log)
    except OSError as error:
        cause = str(error)
    sys.stderr.write(f"{FAILED}{cause} (log: {log})\n")
    raise GridnudgeError(cause)
