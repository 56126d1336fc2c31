"""What the Snakefile does first: check the config, and claim the results folder."""

import sys
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from gridnudge.errors import GridnudgeError
from gridnudge.jobs.plan import RECORDS, Plan
from gridnudge.study.overlay import gather
from gridnudge.study.study import load_study

_held: list[FileLock] = []


def start(workflow: Any) -> Plan:
    """The plan for Snakemake's command line. A fault in it ends the process with one message."""
    given = workflow.config_settings
    try:
        study = load_study(gather(given.configfiles, given.config))
        plan = Plan(study, workflow.overwrite_workdir)
        if workflow.is_main_process:
            if workflow.output_settings.dryrun:
                print(plan.describe())
            else:
                _claim(plan.out)
            # Snakemake tells what changed from its records. Where they are gone, this new file reruns all.
            records = plan.out / RECORDS
            if not records.exists():
                records.parent.mkdir(parents=True, exist_ok=True)
                records.write_text(str(records.parent.stat().st_mtime_ns))
    except (GridnudgeError, OSError) as error:
        print(f"gridnudge: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    return plan


def _claim(out: Path) -> None:
    """Hold the folder until this process ends, however it ends."""
    lock = FileLock(out / ".snakemake" / "gridnudge.lock")
    if any(held.lock_file == lock.lock_file for held in _held):
        return
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise GridnudgeError(
            f"Another run is writing to {out}. Wait for it to end, or choose another folder with --out."
        ) from None
    _held.append(lock)
