"""The compile cache, as many jobs on a shared file system meet it."""

import os
import shutil
import subprocess
import sys

import pytest

from gridnudge.compiled.cache import cached
from gridnudge.support.sources import PACKAGE

# It waits for a line, so that all processes reach the cache at once. Only compiling imports Numba.
JOB = """
import sys
from gridnudge.compiled.jit import Compiled
from gridnudge.compiled.randomness import state_at

draw = Compiled(state_at)
print("ready", flush=True)
input()
print(draw(7, 3), "numba" in sys.modules)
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


def test_of_the_jobs_that_meet_an_emptied_cache_one_compiles_again(shared, tmp_path):
    for file in shared[0].iterdir():
        (tmp_path / file.name).touch()
    value = shared[1][0][0]
    assert sorted(together(3, GRIDNUDGE_CACHE=str(tmp_path))) == [(value, "False")] * 2 + [(value, "True")]


DAMAGE = {
    "empty": lambda file: file.write_bytes(b""),
    "truncated": lambda file: file.write_bytes(file.read_bytes()[:-1]),
    "one byte changed": lambda file: file.write_bytes(file.read_bytes()[:-1] + b"?"),
    "garbage": lambda file: file.write_bytes(bytes(range(256))),
    "missing": lambda file: file.unlink(),
    "a folder": lambda file: (file.unlink(), file.mkdir()),
    "no cache": lambda file: shutil.rmtree(file.parent, ignore_errors=True),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_code_is_never_run_and_is_made_again_once(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDNUDGE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "spare"))
    assert cached("step", "key", lambda: b"first") == b"first"
    for file in list((tmp_path / "cache").iterdir()):
        DAMAGE[damage](file)
    assert cached("step", "key", lambda: b"second") == b"second"
    assert cached("step", "key", lambda: b"third") == b"second"
