"""The compile cache, as many jobs on a shared file system meet it."""

import os
import shutil
import subprocess
import sys

import pytest

from gridnudge.support.sources import PACKAGE

# It waits for a line, so that all processes reach the cache at once. Numba says whether it compiled.
JOB = """
from numba.core import event
from gridnudge.compiled.jit import Compiled
from gridnudge.compiled.randomness import state_at

draw = Compiled(state_at)
print("ready", flush=True)
input()
with event.install_recorder("numba:compile") as compiling:
    print(float(draw(7, 3)), bool(compiling.buffer))
"""


def together(count, **environment):
    """Each process's result, and whether it compiled."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    jobs = [
        subprocess.Popen([sys.executable, "-c", JOB], env=os.environ | environment, **pipes)
        for _ in range(count)
    ]
    assert [job.stdout.readline() for job in jobs] == ["ready\n"] * count
    for job in jobs:
        print(file=job.stdin, flush=True)
    return [tuple(job.communicate()[0].split()) for job in jobs]


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    return cache, together(6, GRIDNUDGE_CACHE=str(cache))


def test_jobs_that_start_at_once_compile_once(shared):
    values, compiled = zip(*shared[1], strict=True)
    assert sorted(compiled) == ["False"] * 5 + ["True"]
    assert len(set(values)) == 1
    assert together(1, GRIDNUDGE_CACHE=str(shared[0])) == [(values[0], "False")]


def test_another_installation_of_the_same_source_does_not_compile_again(shared, tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "gridnudge", copy_function=shutil.copy)
    assert together(1, GRIDNUDGE_CACHE=str(shared[0]), PYTHONPATH=str(tmp_path))[0][1] == "False"


def test_a_job_with_no_writable_cache_still_runs(shared, tmp_path):
    (tmp_path / "file").touch()  # not even root can make a folder under a file
    nowhere = dict.fromkeys(("GRIDNUDGE_CACHE", "XDG_CACHE_HOME", "HOME"), str(tmp_path / "file" / "cache"))
    assert together(1, **nowhere) == [(shared[1][0][0], "True")]
