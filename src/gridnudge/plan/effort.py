"""How long a block of seeds takes, from the work that it holds."""

import json
import math
from pathlib import Path
from typing import Any

from gridnudge.plan.spec import Job

# CPU seconds on case33bw, rounded up from the logs of the shipped studies. PYTHON_SECONDS is a guess.
INSTANCE_SECONDS = 0.01  # each seed and minute
BASELINE_SECONDS = 0.02  # each seed and minute
FIRST_BASELINE_SECONDS = 1.0  # each seed: its first minute is solved cold, and twice
THEOREM_SECONDS = 5.0  # each seed
RUN_SECONDS = 0.005  # each run and minute, besides its iterations
OFFER_SECONDS = {"paper": 0.4e-6, "linear": 0.4e-6, "ac": 2e-6}  # each offer of a compiled rule, by plant
PYTHON_SECONDS = 100e-6  # each iteration of a user's algorithm
BRIO_SECONDS = 0.5  # each run and minute
CASE33_BYTES = 8192  # A stored feeder's size stands for its number of buses.

MARGIN = 4  # for slower nodes and harder instances
START_MINUTES = 5  # imports from a shared file system, and compiling or waiting for the job that does


def _run_seconds(scenario: dict[str, Any], contender: dict[str, Any], minutes: int) -> float:
    if contender["base"] == "brio":
        return BRIO_SECONDS * minutes
    varying = scenario["change"] != "none"
    iterations = minutes * scenario["iterations_per_minute"] if varying else scenario["iterations"]
    compiled = OFFER_SECONDS[scenario["plant"]] * (3 if contender["base"] == "zoio" else 1)
    each = PYTHON_SECONDS if "file" in contender["options"] else compiled
    return float(RUN_SECONDS * minutes + each * iterations)


def seconds_for(job: Job) -> float:
    """The expected work of a job on a block of seeds."""
    spec = json.loads(job.spec)
    kind, settings = spec["module"].rpartition(".")[2], spec["settings"]
    scenario = settings.get("scenario") or settings["population"]
    minutes = 1 if scenario["change"] == "none" else scenario["minutes"]
    each_seed = {
        "instances": INSTANCE_SECONDS * minutes,
        "baselines": FIRST_BASELINE_SECONDS + BASELINE_SECONDS * minutes,
        "theorems": THEOREM_SECONDS,
        "runs": sum(_run_seconds(scenario, one, minutes) for _, one in settings.get("points", [])),
    }[kind]
    feeder = Path(job.inputs["feeder"])  # It may be missing while jobs are ordered, but not at submission.
    size = max(1.0, feeder.stat().st_size / CASE33_BYTES) if feeder.exists() else 1.0
    return each_seed * len(range(*settings["seeds"])) * size


def minutes_for(job: Job, attempt: int) -> int:
    """Its time limit. Each further attempt has twice the last one's."""
    return (START_MINUTES + math.ceil(MARGIN * seconds_for(job) / 60)) << (attempt - 1)
