"""`gridnudge run`: check the study, drive Snakemake, show progress, and say how it went."""

import json
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from gridnudge.bundle import PROFILES, SNAKEFILE
from gridnudge.errors import GridnudgeError
from gridnudge.jobs.execute import FAILED
from gridnudge.jobs.plan import Plan
from gridnudge.storage import atomic
from gridnudge.study.study import digest, load_study

_PROGRESS = re.compile(r"(\d+) of (\d+) steps")
_DRY = {"-n", "--dry-run", "--dryrun"}
_CORES = re.compile(r"-[cj](\d*|all)$|--(cores|jobs|profile|executor)(=|$)")


def launch(overlay: Mapping[str, Any], snakemake_arguments: Sequence[str]) -> int:
    """Run the study that `overlay` describes. Returns the exit code."""
    plan = Plan(load_study(overlay))
    if not _DRY & set(snakemake_arguments):  # the Snakefile describes a dry run
        print(plan.describe(), flush=True)
    # Jobs on a cluster read the config again when they start, so give them a copy that cannot change.
    settled = {**overlay, "out": str(plan.out)}
    config = plan.out / ".snakemake" / "configs" / f"{digest(settled)}.json"
    try:
        with atomic(config) as scratch:
            scratch.write_text(json.dumps(settled, ensure_ascii=False), encoding="utf-8")
    except OSError as error:
        raise GridnudgeError(f"Cannot write to {plan.out}: {error.strerror}. Choose another --out.") from None

    # Our bundled profiles can be named as Snakemake's own are.
    arguments = [
        str(PROFILES / word)
        if before == "--profile" and word == "slurm" and not Path(word).exists()
        else word
        for before, word in zip(["", *snakemake_arguments], snakemake_arguments, strict=False)
    ]
    cores = [] if any(map(_CORES.match, arguments)) else ["--cores", "all"]
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "--configfile",
        str(config),
        *cores,
        "--directory",
        str(plan.out),
    ]
    command += ["--workflow-profile", str(PROFILES / "default"), "--snakefile", str(SNAKEFILE), *arguments]
    code = subprocess.call(command) if arguments else _with_progress(command)
    if code == 0 and _is_whole_run(arguments):
        from gridnudge.report.digest import closing_words

        print(closing_words(plan.out))
    return code


def _is_whole_run(arguments: Sequence[str]) -> bool:
    """Whether the arguments only say where and how widely to run, so that every result is now current."""
    before = ["", *arguments]
    return all(
        _CORES.match(word) or (_CORES.match(before[at]) and word.isalnum()) or before[at] == "--profile"
        for at, word in enumerate(arguments)
    )


def _with_progress(command: list[str]) -> int:
    """Show a bar in place of Snakemake's commentary, which is in .snakemake/log."""
    said: list[str] = []
    failures: list[str] = []
    gap = 0.2 if sys.stderr.isatty() else 20
    with (
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
        ) as run,
        tqdm(desc="Jobs", unit="job", mininterval=gap, miniters=1, delay=0.5, smoothing=0) as bar,
    ):
        assert run.stdout is not None
        for line in run.stdout:
            said = [*said[-29:], line]
            if step := _PROGRESS.match(line):
                bar.total = int(step[2])
                bar.update(int(step[1]) - bar.n)
            elif line.startswith((FAILED, "gridnudge: ")):
                failures.append(line)
            elif "B/s" in line and line.strip():  # a download's own bar
                bar.set_description(line.strip())
            elif line.startswith("Nothing to be done"):
                print("Everything is up to date.")
    if run.returncode:
        # The same cause often stops many jobs: tell it once.
        causes = {line.rsplit(" (log: ", 1)[0]: line for line in reversed(failures)}
        print("".join(reversed(causes.values()) if causes else said), end="", file=sys.stderr)
        if any(line.startswith(FAILED) for line in failures):
            print("Finished jobs are kept. Mend the cause, and run the same command again.", file=sys.stderr)
    return run.returncode
