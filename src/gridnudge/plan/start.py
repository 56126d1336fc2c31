"""What the Snakefile does around its jobs: check the config, and look after the results folder."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridnudge.jobs.execute import superseded
from gridnudge.plan.folder import claim, prune, reserve
from gridnudge.plan.study import DOWNLOAD, RECORDS, Plan
from gridnudge.study.overlay import gather
from gridnudge.study.study import load_study
from gridnudge.support.errors import GridnudgeError

LAUNCHER = "GRIDNUDGE_LAUNCHER"


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (GridnudgeError, OSError) as error:
        print(f"gridnudge: {error}", file=sys.stderr)
        raise SystemExit(2) from None


def _end_with(launcher: int) -> None:
    """If `gridnudge run` is killed, its Snakemake must not go on unseen and hold the folder."""
    while os.getppid() == launcher:
        time.sleep(0.2)
    os._exit(1)


def start(workflow: Any) -> Plan:
    """The plan for Snakemake's command line. A fault in it ends the process with one message."""
    if launcher := os.environ.pop(LAUNCHER, None):
        threading.Thread(target=_end_with, args=[int(launcher)], daemon=True).start()
    given = workflow.config_settings
    with _plain_errors():
        # With --directory, Snakemake has already gone there.
        out = os.getcwd() if workflow.overwrite_workdir else None
        plan = Plan(load_study(gather(given.configfiles, given.config)), out)
        if not workflow.is_main_process:
            if superseded(plan.out):
                raise GridnudgeError("The run that queued this job has ended, and another has begun.")
            return plan
        if workflow.output_settings.dryrun:
            print(plan.describe())
        else:
            claim(plan.out)
            if plan.study.loads.source == "smartstar" and not plan.archive.exists():
                (plan.out / DOWNLOAD).unlink(missing_ok=True)  # fetch it again, if a job needs it
        # Snakemake tells what changed from its records. Where they are gone, this new file reruns all.
        records = plan.out / RECORDS
        if not records.exists():
            records.parent.mkdir(parents=True, exist_ok=True)
            records.write_text(str(time.time_ns()))
    return plan


def _named_files(jobs: Any) -> list[str]:
    """Outputs and logs, but for blocks of seeds: there are many, and no user's file has such a name."""
    return [
        str(file) for job in jobs if "first" not in job.wildcards_dict for file in (*job.output, *job.log)
    ]


def before_jobs(plan: Plan, workflow: Any) -> None:
    """Refuse to overwrite a user's file."""
    jobs = [job for job in workflow.dag.jobs if "first" not in job.wildcards_dict]
    recorded = [job for job in jobs if workflow.touch or workflow.persistence.has_metadata(job)]
    with _plain_errors():
        reserve(plan.out, _named_files(jobs), _named_files(recorded))


def after_jobs(plan: Plan, workflow: Any) -> None:
    """After a whole run, leave no table or figure of an earlier study."""
    jobs = list(workflow.dag.jobs)
    if any(job.rule.name == "all" for job in jobs):
        with _plain_errors():
            prune(plan.out, _named_files(jobs))
