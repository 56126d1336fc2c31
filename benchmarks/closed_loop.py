"""Time a step of the compiled loop: against plain NumPy, and as the feeder grows. Loads are synthetic.

Compiled times are of whole runs as a sweep makes them, set-up and metrics included.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import numpy_loops

from gridnudge.grid.read import load_feeder
from gridnudge.loads.read import read_loads
from gridnudge.loads.settings import LoadSettings
from gridnudge.loads.store import StoredLoads, write_loads
from gridnudge.study.generate import make_instance
from gridnudge.study.instance import Grid
from gridnudge.study.run import Baselines, run
from gridnudge.study.study import load_study

SEEDS = range(3)
PAPER = load_study({}).setups["quadratic"]
ANY_OPTIMUM = Baselines(*np.ones((3, 1)))  # the metrics cost the same whatever it is


def best_seconds(work):
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def compiled_step(loads, feeder, plant, algorithm, iterations):
    scenario = PAPER.scenario.model_copy(update={"plant": plant, "iterations": iterations})
    grid, contender = Grid(feeder, scenario), PAPER.contenders[algorithm]
    instances = [make_instance(scenario, feeder, loads, 0, seed) for seed in SEEDS]
    runs = [partial(run, scenario, grid, contender, instance, ANY_OPTIMUM, 0) for instance in instances]
    return np.mean([best_seconds(one) for one in runs]) / iterations


def numpy_step(loads, feeder, algorithm, iterations=10_000):
    response = make_instance(PAPER.scenario, feeder, loads, 0, 0).responses[0]
    case = numpy_loops.Quadratic(response, Grid(feeder, PAPER.scenario).model(response.setpoint_mw))
    rng = np.random.default_rng(0)
    extra = [lambda _: rng.uniform(-1, 1, len(case.t))] if algorithm == "zoio" else []
    return best_seconds(partial(getattr(numpy_loops, algorithm), case, iterations, *extra)) / iterations


def main(loads):
    case33 = load_feeder("case33bw")
    for algorithm in ("foio", "zoio"):
        plain, fast = (
            numpy_step(loads, case33, algorithm),
            compiled_step(loads, case33, "paper", algorithm, 100_000),
        )
        print(
            f"{algorithm}: NumPy {plain * 1e6:.1f} us, compiled {fast * 1e6:.3f} us a step: "
            f"{plain / fast:.0f} times faster"
        )
    feeders = {buses: load_feeder(f"radial-{buses}") for buses in (33, 330, 3300)}
    for plant in ("linear", "ac"):
        for algorithm in ("foio", "zoio"):
            steps = [compiled_step(loads, feeder, plant, algorithm, 10_000) for feeder in feeders.values()]
            times = ", ".join(
                f"{buses} buses {step * 1e6:.2f} us" for buses, step in zip(feeders, steps, strict=True)
            )
            print(
                f"{algorithm} on {plant}: {times}; "
                f"ratios {steps[1] / steps[0]:.1f} and {steps[2] / steps[1]:.1f}"
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_loads(read_loads(LoadSettings()), Path(folder, "loads.parquet"))
        main(StoredLoads(Path(folder, "loads.parquet")))
