"""What the Snakefile does around its jobs: check the config, and look after the results folder."""

import argparse
import gc
import json
import os
import re
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from gridnudge.jobs.execute import superseded
from gridnudge.plan.choose import plans_for
from gridnudge.plan.drawings import PAGE
from gridnudge.plan.effort import seconds_for
from gridnudge.plan.folder import claim, last_change, prune, reserve
from gridnudge.plan.inputs import DOWNLOAD, RECORDS
from gridnudge.study.overlay import gather
from gridnudge.support.errors import GridnudgeError

LAUNCHER = "GRIDNUDGE_LAUNCHER"
"""The variable that holds the process id of `gridnudge run`."""
WORK = "GRIDNUDGE_WORK"
"""Set by a launcher that shows progress. It also starts the line that gives each job's milliseconds."""
# Snakemake's options that change the folder without passing through `onstart`.
_UNHOOKED = {"--delete-all-output", "--cleanup-metadata", "--cm", "--no-hooks"}


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (GridnudgeError, OSError) as error:
        print(f"gridnudge: {error}", file=sys.stderr)
        raise SystemExit(2) from None


def _end_with(launcher: int) -> None:
    """If `gridnudge run` is killed, its Snakemake must not go on unseen and hold the folder."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(launcher)
        while process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def _with_numbers(value: Any) -> Any:
    """Snakemake reads 1e5 and 1e-4 as text, as YAML 1.1 does."""
    if isinstance(value, Mapping):
        return {key: _with_numbers(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(_with_numbers, value))
    is_number = isinstance(value, str) and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+", value)
    return float(value) if is_number else value


def _guard_page(page: Path) -> None:
    """Snakemake's own report has our page's name, unless it is given another."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--report", "--report-html-path", nargs="?", const=PAGE)
    if (theirs := parser.parse_known_args()[0].report) and (page.parent / theirs).resolve() == page:
        raise GridnudgeError(
            f"Snakemake's report would overwrite {page}. Name another file: --report snakemake.html"
        )
    with suppress(FileNotFoundError):  # a profile can ask for it too, unseen
        with page.open("rb") as file:
            head = file.read(4096)
        if b"<title>Snakemake Report</title>" in head:
            page.replace(page.with_name("report.snakemake.html"))


def _lift_default_rate_limit(scheduler: Any) -> None:
    """Under a limit on jobs a second, each finished job wakes Snakemake's scheduler once a second for good.

    After some hundred jobs that takes a whole core. No flag lifts the default, which our jobs never reach.
    """
    if (limit := getattr(scheduler, "job_rate_limiter", None)) and (limit.max_jobs, limit.timespan) == (
        100,
        1,
    ):
        scheduler.job_rate_limiter = None


def check_cluster_paths(words: Iterable[str], as_script: bool) -> None:
    """Snakemake puts Python's path and these words into each job's shell command, with too few quotes."""
    if re.search(r"""[\s"'`$\\;&|()<>]""", sys.executable):
        raise GridnudgeError(
            f"Snakemake cannot start {sys.executable} on a cluster, for it does not quote that path. "
            "Install gridnudge in a folder with no space or punctuation in its path."
        )
    for word in words:
        if re.search("[$`]", word) and not as_script:
            raise GridnudgeError(
                f"On SLURM, a shell would expand part of {word}. Add --slurm-pass-command-as-script."
            )


def _named_files(jobs: Any) -> list[str]:
    """Outputs and logs, but for blocks of seeds: there are many, and no user's file has such a name."""
    return [
        str(file) for job in jobs if "first" not in job.wildcards_dict for file in (*job.output, *job.log)
    ]


class Session:
    """One reading of the Snakefile. A fault in the study ends the process with one message.

    Many commands only look, so the results folder is taken no sooner than `before_jobs`.
    """

    def __init__(self, workflow: Any, config: Mapping[str, Any], standalone: bool) -> None:
        self._workflow, self.standalone = workflow, standalone
        gc.set_threshold(100_000)  # planning makes many objects, and they all stay
        if launcher := os.environ.pop(LAUNCHER, None):
            threading.Thread(target=_end_with, args=[int(launcher)], daemon=True).start()
        given = workflow.config_settings
        with _plain_errors():
            files, values = (given.configfiles, given.config) if standalone else ([], config)
            # With --directory, Snakemake has already gone there.
            out = os.getcwd() if standalone and workflow.overwrite_workdir else None
            self.plan, self.reporting = plans_for(gather(files, _with_numbers(values)), out)
            if workflow.is_main_process:
                self._look_at_folder(self.plan.out, workflow.output_settings.dryrun)
            elif superseded(self.plan.out):
                raise GridnudgeError("The run that queued this job has ended, and another has begun.")

    @property
    def prefix(self) -> str:
        """The way from Snakemake's working directory to `out`: empty, or ending in a slash."""
        out, here = self.plan.out, Path.cwd()
        if self.standalone or out == here:
            return ""
        return f"{(out.relative_to(here) if out.is_relative_to(here) else out).as_posix()}/"

    def under_out(self, files: list[str]) -> list[str]:
        """Results, as Snakemake names them."""
        return [self.prefix + file for file in files]

    def _look_at_folder(self, out: Path, dry: bool) -> None:
        self._planned_after = last_change(out)
        if self.standalone:
            _guard_page(out / PAGE)
            if not dry and _UNHOOKED & set(sys.argv):
                claim(out, self._planned_after)
        if dry:
            print(self.plan.describe(), file=sys.stderr)
        elif self.plan.study.loads.source == "smartstar" and not self.plan.archive.exists():
            (out / DOWNLOAD).unlink(missing_ok=True)  # fetch it again, if a job needs it
        # Snakemake tells what changed from its records. Where they are gone, this new file reruns all.
        records = (out if self.standalone else Path()) / RECORDS
        if not records.exists():
            records.parent.mkdir(parents=True, exist_ok=True)
            records.write_text(str(time.time_ns()))

    def before_jobs(self) -> None:
        """Take the folder, and refuse to overwrite a user's file."""
        workflow, dag = self._workflow, self._workflow.dag
        _lift_default_rate_limit(workflow.scheduler)
        jobs = [job for job in dag.jobs if "first" not in job.wildcards_dict]
        recorded = [job for job in jobs if workflow.touch or workflow.persistence.has_metadata(job)]
        with _plain_errors():
            if workflow.non_local_exec:
                as_script = getattr(workflow.executor_settings, "pass_command_as_script", True)
                check_cluster_paths([str(self.plan.out), workflow.main_snakefile, *sys.argv[1:]], as_script)
            claim(self.plan.out, self._planned_after)
            reserve(self.plan.out, _named_files(jobs), _named_files(recorded))
        if os.environ.pop(WORK, None):
            due = [job for job in dag.needrun_jobs() if job.output]
            seconds = {dag.jobid(job): seconds_for(job.params.spec, job.input.get("feeder")) for job in due}
            print(WORK, json.dumps({job: round(1000 * each) for job, each in seconds.items()}), flush=True)

    def after_jobs(self) -> None:
        """After a whole run, leave no table or figure of an earlier study."""
        jobs = list(self._workflow.dag.jobs)
        if any(job.rule.name == "all" for job in jobs):
            with _plain_errors():
                prune(self.plan.out, _named_files(jobs))
