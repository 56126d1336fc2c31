"""The processes that do jobs, driven without Snakemake, on jobs of a few lines."""

import json
import os
import sys
from pathlib import Path

import pytest

from gridnudge.jobs.execute import RUN_FILE, RUN_VARIABLE
from gridnudge.plan import workers
from gridnudge.support.errors import GridnudgeError

JOB = """
import ctypes, os, sys, time

seen = []

def main(settings, inputs, outputs):
    exec(settings["code"])
    outputs[0].write_text(repr(eval(settings["result"])))
"""


@pytest.fixture
def do(tmp_path, monkeypatch):
    """Run a statement as a job, and return what an expression then is."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))
    monkeypatch.setattr(workers, "_idle", idle := [])
    monkeypatch.setattr(workers, "_imports", {})
    Path("little.py").write_text(JOB)

    def do(code="", result="None", module="little"):
        spec = json.dumps({"module": module, "settings": {"code": code, "result": result}})
        workers.perform(spec, {}, ["result"], ["log"])
        return eval(Path("result").read_text())

    yield do
    for worker in idle:
        worker.close()


def test_jobs_share_their_imports_and_nothing_else(do):
    first = do("import gridnudge.support.text, wave; seen.append(1)", "os.getppid(), os.getpid(), seen")
    second = do("seen.append(2)", "os.getppid(), os.getpid(), seen, list(sys.modules)")
    assert first[0] == second[0]
    assert first[1] != second[1]
    assert (first[2], second[2]) == ([1], [2])
    assert "gridnudge.support.text" in second[3]
    assert "wave" not in second[3]


def test_a_job_never_runs_older_source_than_is_on_disk(do, monkeypatch, tmp_path):
    monkeypatch.setattr(workers, "PACKAGE", tmp_path)
    assert do(result="seen") == []
    Path("little.py").write_text(JOB.replace("seen = []", "seen = ['edited']"))
    assert do(result="seen") == ["edited"]


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("os.write(2, b'libfoo: bad input\\n'); os._exit(3)", "exited with code 3. .*: libfoo: bad input$"),
        ("os._exit(0)", "exited with code 0. It said nothing"),
        ("print('step 7'); ctypes.string_at(0)", "signal 11 .*: step 7 / Fatal Python error: Segmentation"),
        ("os.kill(os.getpid(), 9)", "signal 9 .* when memory runs out"),
        ("os.kill(os.getppid(), 9)", "signal 9"),
        ("sys.exit('no more')", "^SystemExit: no more$"),
        ("input()", "^EOFError"),
    ],
)
def test_whatever_ends_a_job_is_told_and_the_next_job_runs(do, code, words):
    with pytest.raises(GridnudgeError, match=words) as failure:
        do(code)
    assert ("memory" in str(failure.value)) == ("signal 9" in words)
    assert do(result="1 + 1") == 2


def test_a_python_that_cannot_start_or_import_is_quoted(do, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setenv("PYTHONHASHSEED", "none")
        with pytest.raises(GridnudgeError, match="PYTHONHASHSEED must be"):
            do()
    with pytest.raises(GridnudgeError, match="No module named 'absent'"):
        do(module="absent")


def test_where_forks_are_unsafe_each_job_has_a_new_python(do):
    Path("sitecustomize.py").write_text("from gridnudge.jobs import execute; execute.FORKS = False")
    first, second = (do(result="os.getppid(), os.getpid()") for _ in range(2))
    assert first[0] == second[0] == os.getpid()
    assert first[1] != second[1]
    with pytest.raises(GridnudgeError, match="ZeroDivisionError"):
        do("1 / 0")


def test_a_job_of_an_earlier_run_stops_before_it_writes(do, monkeypatch):
    Path(".snakemake").mkdir()
    Path(RUN_FILE).write_text("first")
    monkeypatch.setenv(RUN_VARIABLE, "first")
    assert do(result="1") == 1
    Path(RUN_FILE).write_text("second")
    with pytest.raises(GridnudgeError, match="The run that started this job has ended"):
        do("time.sleep(900)", "2")
    assert Path("result").read_text() == "1"
