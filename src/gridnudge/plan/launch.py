"""`gridnudge run`: check the study, drive Snakemake, show progress, and say how it went."""

import json
import os
import re
import subprocess
import sys
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from platformdirs import site_config_path, user_config_path
from tqdm import tqdm

from gridnudge.jobs.execute import FAILED
from gridnudge.plan.choose import plans_for
from gridnudge.plan.start import LAUNCHER, WORK
from gridnudge.study.study import digest
from gridnudge.support.bundle import PROFILES, SNAKEFILE
from gridnudge.support.errors import GridnudgeError
from gridnudge.support.storage import atomic

_FINISHED = re.compile(r"Finished jobid: (\d+)")
_BAR = "{desc}: {percentage:3.0f}% of the work|{bar}| {elapsed}, {remaining} left"
_DRY = re.compile(r"-[pkF]*n[pkqF]*$|--dry-?run$")
_CORES = re.compile(r"-[cj](\d*|all)$|--(cores|jobs|profile|executor)(=|$)")
_WHERE = re.compile(r"--(slurm-[\w-]+|(default|set)-resources|retries|latency-wait)(=|$)")
MOST_CAUSES = 10


def launch(overlay: Mapping[str, Any], snakemake_arguments: Sequence[str]) -> int:
    """Run the study that `overlay` describes. Returns the exit code."""
    plan, _ = plans_for(overlay)
    dry = any(map(_DRY.match, snakemake_arguments))
    if not dry:  # the Snakefile describes a dry run
        # Snakemake's other commands, such as --dag, need stdout to themselves.
        print(
            plan.describe(), file=sys.stdout if _is_whole_run(snakemake_arguments) else sys.stderr, flush=True
        )
    # Jobs on a cluster read the config again when they start, so give them a copy that cannot change.
    settled = {**overlay, "out": str(plan.out)}
    config = plan.out / ".snakemake" / "configs" / f"{digest(settled)}.json"
    try:
        with atomic(config) as scratch:
            scratch.write_text(json.dumps(settled, ensure_ascii=False), "utf-8", "backslashreplace")
    except OSError as error:
        raise GridnudgeError(
            f"Cannot write to {plan.out}: {error.strerror}. Mend that, or choose another folder with --out."
        ) from None

    if _is_whole_run(snakemake_arguments):
        plan.check_inputs(remember=True)
    arguments = list(_with_our_profiles(snakemake_arguments))
    cores = [] if any(map(_CORES.match, arguments)) else ["--cores", "all"]
    command = [sys.executable, "-m", "snakemake", "--configfile", str(config), *cores]
    command += ["--directory", str(plan.out), "--workflow-profile", str(PROFILES / "default")]
    command += ["--snakefile", str(SNAKEFILE), *arguments]
    environment = {**os.environ, LAUNCHER: str(os.getpid())}
    if dry:
        code = subprocess.call(command, env=environment)
    elif arguments:
        code = _with_commentary(command, environment)
    else:
        code = _with_progress(command, environment | {WORK: "1"})
    if code == 0 and _is_whole_run(arguments):
        print(plan.closing_words())
    if code < 0:
        print("gridnudge: Snakemake was killed. Run the same command again to go on.", file=sys.stderr)
    return code if code >= 0 else 128 - code


def _with_our_profiles(arguments: Sequence[str]) -> Iterator[str]:
    """`slurm` names the bundled profile, unless Snakemake would find a profile of the user's by that name."""
    places = Path(), user_config_path("snakemake", "snakemake"), site_config_path("snakemake", "snakemake")
    theirs = any(
        (place / "slurm").is_file() or any(place.glob(f"slurm/{name}*.yaml"))
        for place in places
        for name in ("config", "profile")
    )
    for before, word in zip(["", *arguments], arguments, strict=False):
        named = word == "--profile=slurm" or (before, word) == ("--profile", "slurm")
        yield word.replace("slurm", str(PROFILES / "slurm")) if named and not theirs else word


def _is_whole_run(arguments: Sequence[str]) -> bool:
    """Whether the arguments only say where and how widely to run, so that every result is now current."""
    option = ""
    for before, word in zip(["", *arguments], arguments, strict=False):
        option = word if word.startswith("-") else option
        has_value = "=" in option or re.match(r"-[cj].", option)
        belongs = word == option or (before == option and not has_value) or "-resources" in option
        if not (belongs and (_CORES.match(option) or _WHERE.match(option))):
            return False
    return True


def _with_commentary(command: list[str], environment: dict[str, str]) -> int:
    """Pass on all that Snakemake says, and then repeat the causes of failure, which that buries."""
    failures = []
    with subprocess.Popen(command, stderr=subprocess.PIPE, errors="replace", env=environment) as run:
        assert run.stderr is not None
        for line in run.stderr:
            print(line, end="", file=sys.stderr, flush=True)
            if line.startswith(FAILED):
                failures.append(line.rstrip())
    if run.returncode > 0 and failures:
        print("", *_causes(failures, []), sep="\n", file=sys.stderr)
    return run.returncode


def _with_progress(command: list[str], environment: dict[str, str]) -> int:
    """Show a bar in place of Snakemake's commentary, which is in .snakemake/log."""
    said: deque[str] = deque(maxlen=30)
    failures: list[str] = []
    work: dict[str, int] = {}
    finished = 0
    gap = 0.2 if sys.stderr.isatty() else 20
    with (
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace", env=environment
        ) as run,
        tqdm(bar_format=_BAR, mininterval=gap, miniters=0, delay=0.5, smoothing=0) as bar,
    ):
        assert run.stdout is not None
        for line in map(str.rstrip, run.stdout):
            if line.startswith(WORK):
                work = json.loads(line.removeprefix(WORK))
                bar.total = sum(work.values())
                continue
            said.append(line)
            if (job := _FINISHED.match(line)) and job[1] in work:
                finished += 1
                bar.set_description_str(f"{finished:,} of {len(work):,} jobs", refresh=False)
                bar.update(work[job[1]])
            elif line.startswith((FAILED, "gridnudge: ")):
                failures.append(line)
            elif "B/s" in line:  # a download's own bar
                bar.set_description_str(line.strip())
            elif line.startswith("Nothing to be done"):
                print("Everything is up to date.")
    if run.returncode > 0:
        print(*_causes(failures, said), sep="\n", file=sys.stderr)
    return run.returncode


def _causes(failures: list[str], said: Sequence[str]) -> list[str]:
    """Why a run failed. The same cause often stops many jobs, and is told once."""
    causes: dict[str, str] = {}
    for line in failures:
        causes.setdefault(line.rsplit(" (log: ", 1)[0], line)
    lines = list(causes.values())[:MOST_CAUSES]
    if len(causes) > MOST_CAUSES:
        lines.append(f"Jobs failed in {len(causes) - MOST_CAUSES:,} more ways.")
    if full := next((line for line in said if re.search("No space left on|Disk quota exceeded", line)), None):
        lines = lines or [f"{FAILED}The disk is full. {full.strip()}"]
    if any(line.startswith(FAILED) for line in lines):
        lines.append("Finished jobs are kept. Mend the cause, and run the same command again.")
    return lines or list(said)
